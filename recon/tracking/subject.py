"""The person as scanned in the reference frame, and which cameras agree with that scan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.cameras.camera import Camera, seen_from
from ...core.head.eyeball import SIDES, eyeball_sphere
from ...core.head.model import HeadModel
from ...core.head.regions import regions_of
from ...core.head.rig import HeadRig
from ...core.meshes.surface import lengths
from ..appearance.glasses import find_glasses, views_of
from ..fitting.deformable_head import DeformableHead, HeadState
from ..fitting.head_shape import HeadScan
from ..matching.patches import Appearance
from ..matching.views import Images, Shot
from .gaze import IrisReader, with_parallel_eyes
from .reference import skin_patches
from .scene import Scene, frame_head

WELL_MATCHED = 0.8  # of the face
EYE_DISTANCES_MM = 48, 76  # from a young child's to the widest adult's
_UNRELIABLE = 0.4  # under the quality of frames that are distrusted
_LEAST_RELIABILITY = 0.1  # as a quality of 0 says that no face was seen

_MOST_OFFSET_PX = 1.5  # of the views; sound calibrations stay under half of this
_LEAST_LIKENESS = 0.2
_LEAST_PATCHES = 30


@dataclass(frozen=True)
class Alignment:
    offset_mm: float  # how far the camera's picture of the face lies from the others'
    is_off: bool
    is_alike: bool  # after moving it back, it does show the same skin
    is_judged: bool  # enough skin is shared to tell


def measure_alignment(model: HeadModel, scene: Scene) -> list[Alignment]:
    """Slide each view as a whole, coarse to fine, until it looks like the blend of the others."""
    views, vertices = scene.views, scene.vertices
    clarity = (scene.clarity * regions_of(model).face).astype(np.float32)
    shifts = np.zeros((len(clarity), 1, 2))
    for level in (3, 2, 1):
        patches = skin_patches(model, vertices, views.pixel_mm, max(level, 2), level)
        wanted = _seen_by_others(patches.look(views, vertices, clarity))
        for _ in range(5):
            matches = patches.match(views, vertices, clarity, wanted, shifts / 2**level)
            trust = matches.trust(0.0, 0.7)[..., None]
            normal = np.sum(trust * matches.information, axis=1)[:, [[0, 1], [1, 2]]] + np.eye(2)
            pull = np.sum(trust * matches.pull, axis=1)[..., None]
            shifts += 2**level * np.linalg.solve(normal, pull).swapaxes(1, 2)
    shared = matches.coverage.sum(axis=1)
    likeness = np.sum(matches.correlation * matches.coverage, axis=1) / (shared + 1e-9)
    return [
        Alignment(
            float(offset_px * views.pixel_mm),
            bool(offset_px > _MOST_OFFSET_PX),
            bool(alike > _LEAST_LIKENESS),
            bool(patch_count > _LEAST_PATCHES),
        )
        for offset_px, alike, patch_count in zip(
            lengths(shifts[:, 0]), likeness, shared, strict=True
        )
    ]


def _seen_by_others(look: Appearance) -> Appearance:
    votes = look.weights**2
    total = votes.sum(axis=1, keepdims=True) - votes
    values = (votes * look.values).sum(axis=1, keepdims=True) - votes * look.values
    return Appearance(values / (total + 1e-3), np.sqrt(np.clip(total, 0, 1)))


@dataclass(frozen=True, eq=False)
class Subject:
    head: DeformableHead
    state: HeadState  # in the reference frame
    cameras: tuple[Camera, ...]  # those to use
    misaligned: dict[str, Alignment]  # cameras that disagree with the others, whether used or not
    pixel_mm: float
    matched_share: float  # of the face in stereo view, on which the cameras agree

    @property
    def is_weakly_textured(self) -> bool:
        return self.matched_share < WELL_MATCHED

    @property
    def is_head_sized(self) -> bool:
        return EYE_DISTANCES_MM[0] < self.eye_distance_mm < EYE_DISTANCES_MM[1]

    @property
    def reliability(self) -> float:
        """From 0 to 1. It scales each frame's quality, as a wrong head can track steadily."""
        is_misshapen = any(camera.name in self.misaligned for camera in self.cameras)
        most = _UNRELIABLE if is_misshapen or not self.is_head_sized else 1.0
        return max(min(self.matched_share / WELL_MATCHED, most), _LEAST_RELIABILITY)

    def with_any_glasses(self, images: Images) -> "Subject":
        """With those that the reference frame's `images` show, so that they are not tracked."""
        pose, rig = self.state.world_from_head, self.head.rig
        glasses = find_glasses(rig.neutral, views_of(self.cameras, images, pose))
        return replace(self, head=DeformableHead(rig, glasses)) if glasses else self

    def without_glasses(self, images: Images, state: HeadState) -> Images:
        """The pictures of a frame, with skin filled in under any glasses."""
        if not (glasses := self.head.glasses):
            return images
        pose, faces = state.world_from_head, self.head.occluders
        head = pose.inverse().apply(self.head.vertices(state))
        return {
            one.name: glasses.erased(images[one.name], seen_from(one, pose), head, faces)
            for one in self.cameras
            if one.name in images
        }

    @property
    def eye_distance_mm(self) -> float:
        return eye_distance_mm(self.head.model, self.head.rig.neutral)


def eye_distance_mm(model: HeadModel, head: np.ndarray) -> float:
    right, left = (eyeball_sphere(head[model.topology.part(f"{side}_eye")])[0] for side in SIDES)
    return float(np.linalg.norm(left - right))


def camera_alignments(
    subject: Subject, cameras: Sequence[Camera], images: Images
) -> list[Alignment]:
    head, state = subject.head, subject.state
    framing = frame_head(cameras, head, state.world_from_head, subject.pixel_mm)
    return measure_alignment(head.model, Scene.of(Shot(images), framing, head, state))


def misaligned_cameras(subject: Subject, images: Images) -> dict[str, Alignment]:
    cameras = subject.cameras
    if len(cameras) < 2:
        return {}
    alignments = camera_alignments(subject, cameras, images)
    return {
        camera.name: alignment
        for camera, alignment in zip(cameras, alignments, strict=True)
        if alignment.is_judged and alignment.is_off and alignment.is_alike
    }


def subject_of(
    model: HeadModel,
    scan: HeadScan,
    expression: np.ndarray,
    cameras: Sequence[Camera],
    images: Images,
) -> Subject:
    """The person whose scan shows `expression`."""
    neutral = scan.vertices - np.tensordot(expression.astype(np.float32), model.expressions, 1)
    rig = HeadRig.for_person(model, neutral)
    gaze = IrisReader(rig, cameras, images, scan.world_from_head).gaze_at_rest
    head = DeformableHead(replace(rig, neutral=with_parallel_eyes(rig, gaze)), scan.glasses)
    state = head.at_rest(scan.world_from_head, expression)
    # The person's own blink differs a little from the template's, which was taken off.
    offsets = (scan.vertices - head.expression(expression))[head.mesh.nodes] * 1.0
    state = replace(state, offsets=offsets)
    return Subject(head, state, tuple(cameras), {}, scan.pixel_mm, scan.matched_share)
