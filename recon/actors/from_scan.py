"""An actor from a swivel-chair scan or a hand-held sweep (HeadOn 4)."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import cv2
import numpy as np

from ...core.actor import Actor, Sweep, encoded
from ...core.cameras.camera import Camera, seen_from
from ...core.cameras.depth_image import DepthImage
from ...core.errors import MienError
from ...core.geometry.rigid import Rigid
from ...core.geometry.sampling import farthest_first
from ...core.head.landmark_binding import landmark_binding
from ...core.head.model import HeadModel
from ...core.head.skeleton import Skeleton
from ...core.meshes.surface import unit, vertex_normals
from ...core.parallel import parallel_map, parallel_stream
from ...core.progress import Progress
from ...core.takes.take import Frame
from ..appearance.matting import find_person
from ..inputs import Inputs
from ..landmarks.consensus import find_consensus
from ..landmarks.model_fit import with_shut_eyes
from ..landmarks.triangulation import Observation, follow_face, search_faces, with_close_look
from ..rgbd.depth_check import place_by_depth
from ..rgbd.fusion import FOUND_ABOVE, Fused, fuse
from ..rgbd.icp import Cloud, align_cloud
from ..rgbd.method import Rgbd
from ..rgbd.segmentation import SHOULDER_LINE_MM, is_torso
from ..rgbd.template_fit import ScannedSurface, fit_template
from ..settings import Settings
from ..texture.baking import bake_texture
from ..tracking.subject import Subject, subject_of
from ..warnings import spans
from .blendshapes import transferred
from .bust import Photo, make_bust, meets_depth

_STAGE = "Rigging"
_FUSED_NOISE_MM = 0.3
_LANDMARK_VIEWS, _LANDMARKS_WITHIN_DEG = 5, 22.0
_TEXTURE_VIEWS, _TEXTURE_APART_DEG = 9, 15.0
_MOST_KEYS, _KEYS_APART_DEG, _MASK_PX = 80, 1.5, 256
_LEAST_TURN_DEG = 35.0  # to each side, or the ears stay unseen
_RETRACKED_POINTS = 4000

MOST_FRAMES = 600  # a longer scan is thinned to this
_STEP_MM = 0.1  # which fits 6.5 m in 16 bits
_MOST_PIXELS = 2 * 640 * 480  # larger depth images are halved


class DepthCache:
    """Fusion runs both ways from its first frame, and video reads only forwards."""

    def __init__(self, inputs: Inputs, seed: int, progress: Progress) -> None:
        self.frames = sorted({*inputs.frames[:: -(-len(inputs.frames) // MOST_FRAMES)], seed})
        self._steps: dict[int, np.ndarray] = {}
        for done, (frame, depths) in enumerate(
            zip(self.frames, inputs.depth.frames(self.frames), strict=True), 1
        ):
            for depth in depths.values():
                mm, camera = depth.mm, depth.camera
                while mm.size > _MOST_PIXELS:
                    camera = camera.resized((camera.size[0] // 2, camera.size[1] // 2))
                    mm = cv2.resize(mm, camera.size, interpolation=cv2.INTER_AREA)
                self._camera = camera
                self._steps[frame] = np.rint(
                    np.where(mm < 65535 * _STEP_MM, mm / _STEP_MM, 0)
                ).astype(np.uint16)
            progress("Reading depth", done, len(self.frames))

    def __call__(self, frame: int) -> DepthImage | None:
        if frame not in self._steps:
            return None
        steps = self._steps[frame]
        return DepthImage(
            self._camera, np.where(steps > 0, steps * np.float32(_STEP_MM), np.float32("nan"))
        )


def actor_from_scan(method: Rgbd, progress: Progress) -> Actor:
    model, inputs = method.model, method.inputs
    (camera,) = inputs.cameras
    neutral, _, found = method.reference_frame()
    seed = neutral.frame
    _, rough, warnings = method.check_depth(seed, found)
    depth_at = DepthCache(inputs, seed, progress)
    fused = fuse(
        depth_at, depth_at.frames, seed, rough, lambda at: _find_head(model, inputs, at), progress
    )

    progress(_STAGE, 0, 4)
    subject = _fitted_subject(model, inputs, fused, seed, found.observations[0])
    model_from_head, weights = subject.state.world_from_head, subject.state.weights
    head = model_from_head.inverse().apply(subject.head.vertices(subject.state))
    scan = model_from_head.inverse().apply(fused.vertices), fused.faces
    progress(_STAGE, 1, 4)
    poses = {frame: pose @ model_from_head for frame, pose in fused.world_from_model.items()}
    heads, torsos = _retracked(depth_at, poses, *scan)

    progress(_STAGE, 2, 4)
    directions = view_directions(camera, heads)
    views = spread_frames(directions, seed, _TEXTURE_APART_DEG, _TEXTURE_VIEWS)
    photos = _photos(inputs, depth_at, views, heads)
    texture = bake_texture(
        model,
        [view for view, _, _ in photos],
        {view.name: image for view, image, _ in photos},
        head,
        confirmed={view.name: meets_depth(depth, head) for view, _, depth in photos},
    )
    progress(_STAGE, 3, 4)
    rig = transferred(subject.head.rig)
    skeleton = Skeleton.fitted(model, rig.neutral)
    bust = make_bust(model, head, texture, skeleton, scan, _photos(inputs, depth_at, views, torsos))
    keys = spread_frames(directions, seed, _KEYS_APART_DEG, _MOST_KEYS)

    def kept(frame: Frame) -> tuple[np.ndarray, bytes]:
        view, image = seen_from(camera, heads[frame.index]), frame.images[camera.name]
        return find_person(image, view, view.at_most(_MASK_PX)) > 0.5, encoded(image)

    masks, jpegs = zip(*parallel_stream(kept, inputs.take.frames(keys)), strict=True)
    sweep = Sweep(
        camera,
        np.array(list(heads)),
        np.array([pose.matrix for pose in heads.values()]),
        np.array([pose.matrix for pose in torsos.values()]),
        np.searchsorted(list(heads), keys),
        np.array(masks),
        jpegs,
    )
    warnings = [*inputs.notes, *warnings, *_warnings(depth_at.frames, directions, subject)]
    first = next(iter(heads.values()))
    progress(_STAGE, 4, 4)
    return Actor(
        model.topology,
        rig.neutral,
        rig.expressions,
        texture,
        skeleton,
        first,
        weights,
        bust,
        sweep,
        tuple(warnings),
    )


def _find_head(model: HeadModel, inputs: Inputs, frame: int) -> Rigid | None:
    observations = search_faces(inputs.cameras, inputs.take.frame(frame, grey=True).images)
    if found := find_consensus(model, observations, is_alone=True):
        (depth,) = inputs.depth.frame(frame).values()
        with suppress(MienError):
            return place_by_depth(model, found, depth, "", 1.0).world_from_head
    return None


def _fitted_subject(
    model: HeadModel, inputs: Inputs, fused: Fused, seed: int, first: Observation
) -> Subject:
    """In the fused model's frame, where each nearly frontal frame is a camera of its own."""
    camera, poses = first.camera, fused.world_from_model
    directions = view_directions(camera, poses)
    least = np.cos(np.radians(_LANDMARKS_WITHIN_DEG))
    frontal = {frame: way for frame, way in directions.items() if way[2] > least or frame == seed}
    frames = spread_frames(frontal, seed, 6.0, _LANDMARK_VIEWS if first.weights.all() else 1)
    observations, images = [], {}
    for frame in inputs.take.frames(frames, grey=True):
        view, image = (
            seen_from(camera, poses[frame.index], str(frame.index)),
            frame.images[camera.name],
        )
        expected = view.project(landmark_binding().points.on(model.mean))
        rough = (
            replace(first, camera=view)
            if frame.index == seed
            else follow_face(view, image, expected)
        )
        if rough:
            observations.append(with_close_look(rough, image))
            images[view.name] = image

    at_rest, origin = np.zeros(len(model.expressions)), Rigid.identity()
    expression = with_shut_eyes(model, observations, origin, at_rest)
    surface = ScannedSurface(
        fused.vertices, vertex_normals(fused.vertices, fused.faces), _FUSED_NOISE_MM
    )
    scan = fit_template(model, surface, observations, images, origin, expression, Settings(), True)
    return subject_of(model, scan, expression, [one.camera for one in observations], images)


def _retracked(
    depth_at: DepthCache, poses: Mapping[int, Rigid], vertices: np.ndarray, faces: np.ndarray
) -> tuple[dict[int, Rigid], dict[int, Rigid]]:
    """Head and torso, each on its own against the finished scan (4.5)."""
    whole, heights = Cloud(vertices, vertex_normals(vertices, faces)), vertices[:, 1]
    parts = whole[heights > SHOULDER_LINE_MM + 25], whole[is_torso(vertices)]
    head, torso = (part.thinned(_RETRACKED_POINTS) for part in parts)

    def refined(frame: int) -> list[Rigid]:
        depth, start, result = depth_at(frame), poses[frame], []
        for part, holding in ((head, 0.0), (torso, 5.0)):
            found = (
                depth
                and len(part.points)
                and align_cloud(part, depth, start, [8, 4, 3, 2, 2], holding)
            )
            result.append(found.world_from_model if found and found.share > FOUND_ABOVE else start)
        return result

    heads, torsos = zip(*parallel_map(refined, poses), strict=True)
    return dict(zip(poses, heads, strict=True)), dict(zip(poses, torsos, strict=True))


def _photos(
    inputs: Inputs, depth_at: DepthCache, frames: list[int], poses: Mapping[int, Rigid]
) -> list[Photo]:
    (camera,), photos = inputs.cameras, []
    for frame in inputs.take.frames(frames):
        pose, depth = poses[frame.index], depth_at(frame.index)
        assert depth is not None
        photos.append(
            (
                seen_from(camera, pose, str(frame.index)),
                frame.images[camera.name],
                depth.moved(pose),
            )
        )
    return photos


def _warnings(
    frames: list[int], directions: Mapping[int, np.ndarray], subject: Subject
) -> Iterator[str]:
    if lost := [frame for frame in frames if frame not in directions]:
        step = int(np.diff(frames).max())
        yield (
            f"Tracking was lost in {spans(lost, step)}, which the scan leaves out. Turn more "
            "slowly, hold the head still on the body, and keep it in view."
        )
    turns_deg = np.degrees([np.arctan2(way[0], way[2]) for way in directions.values()])
    for side, reach_deg in (("left", turns_deg.max()), ("right", -turns_deg.min())):
        if reach_deg < _LEAST_TURN_DEG:
            yield (
                f"The scan reaches only {max(reach_deg, 0):.0f} degrees round the person's {side}, "
                "so that side has the model's shape. Turn to a profile each way."
            )
    if subject.is_weakly_textured:
        yield (
            f"The scan fits only {subject.matched_share:.0%} of the face. Take off glasses, put "
            "hair back, and hold one expression."
        )


def view_directions(camera: Camera, world_from_head: Mapping[int, Rigid]) -> dict[int, np.ndarray]:
    """Towards the camera, in the head's frame."""
    return {
        frame: unit(pose.inverse().apply(camera.position))
        for frame, pose in world_from_head.items()
    }


def spread_frames(
    directions: Mapping[int, np.ndarray], first: int, apart_deg: float, most: int
) -> list[int]:
    """`first`, and then always the frame least like those so far, in the take's order."""
    frames, vectors = list(directions), np.array(list(directions.values()))
    start, apart = frames.index(first), -np.cos(np.radians(apart_deg))
    rows = farthest_first(lambda row: -(vectors @ directions[frames[row]]), start, most, apart)
    return sorted(frames[row] for row in rows)
