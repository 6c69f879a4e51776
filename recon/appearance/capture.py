"""From key frames and their footage to an appearance. `capture_appearance` is the outline."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import cv2
import numpy as np
from scipy.spatial import cKDTree

from ...core.appearance.appearance import FACE_CENTRE, Appearance, KeyFrame, Shows
from ...core.appearance.hull import with_head
from ...core.appearance.proxy import Proxy
from ...core.appearance.torso import TorsoModel, as_vector
from ...core.cameras.camera import Camera, seen_from
from ...core.cameras.depth_image import DepthImage
from ...core.geometry.sampling import farthest_first
from ...core.head.model import load_head_model
from ...core.head.regions import regions_of
from ...core.images import extended, read_at
from ...core.meshes.surface import lengths, unit
from ...core.parallel import parallel_map, parallel_stream, side_by_side
from .exposure import match_exposure
from .glasses import find_glasses
from .hull_fit import fit_hull, fit_shoulders
from .matting import find_person
from .openings import fit_openings
from .photo import Photo
from .torso_alignment import TorsoAligner

_PICTURE_BYTES = 20_000_000  # of them all, which leaves room for the meshes within 30 MB
_BUST_SHARE = 2.0  # of those bytes, against a picture of the face alone
_MOST_CAMERAS, _MOST_BUSTS = 8, 32
_MM_PER_RAD, _POSE_WEIGHT, _BUSTS_APART_MM = 100.0, 0.4, 10.0
_ROOM_PX, _SENSED_STEP, _ON_FACE_MM = 1280, 2, 6.0


@dataclass(frozen=True, eq=False)
class KeyShot:
    """What the cameras saw in one key frame."""

    frame: KeyFrame
    images: Mapping[str, np.ndarray]  # uint8 RGB
    depths: Mapping[str, DepthImage] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Known:
    """What was found out before, and is not found again."""

    has_torso: bool = False  # in the key frames
    surface: np.ndarray | None = None  # (N, 3) points of the person at rest


def capture_appearance(
    neutral: np.ndarray,
    cameras: Sequence[Camera],
    frames: Sequence[KeyFrame],
    shots: Iterable[KeyShot],
    known: Known,
) -> Appearance | None:
    """The first of `frames` is the reference. `shots` show them, in any order.

    None if no camera shows the person in the reference frame.
    """
    cameras = _spread(cameras, frames[0])
    photos, room, sensed = _photographed(cameras, frames, shots)
    references = [one for one in photos if one.key.frame is frames[0]]
    if not references:
        return None
    bare_mm = fit_shoulders(neutral, references)
    if not known.has_torso:
        photos = _with_torsos(photos, TorsoAligner(references, bare_mm))
    busts = [one for one in photos if one.key.shows == Shows.BUST]
    surface, keys = sensed if known.surface is None else known.surface, [one.key for one in photos]
    views = [(one.key.camera, one.key.rgba) for one in busts]
    hull_mm, glasses = side_by_side(
        lambda: fit_hull(neutral, bare_mm, busts, surface), lambda: find_glasses(neutral, views)
    )
    exposure, inside = side_by_side(
        lambda: match_exposure(Proxy(neutral, hull_mm), photos), lambda: fit_openings(neutral, keys)
    )
    pictures = tuple(
        replace(
            keys[row],
            gains=exposure.gains[row],
            shading=exposure.shading[row],
            bared_mm=inside.bared_mm[row],
        )
        for row in np.flatnonzero(exposure.is_clear)
    )
    camera = next(one for one in cameras if one.name == pictures[0].camera.name)
    return Appearance(
        neutral,
        pictures,
        hull_mm,
        exposure.colours,
        inside.teeth_mm,
        inside.depths_mm,
        camera,
        room,
        glasses,
    )


def _direction(camera: Camera, frame: KeyFrame) -> np.ndarray:
    return unit(frame.world_from_head.inverse().apply(camera.position) - FACE_CENTRE)


def _spread(cameras: Sequence[Camera], reference: KeyFrame) -> list[Camera]:
    """The most frontal, and then those that add most."""
    ways = np.array([_direction(camera, reference) for camera in cameras])
    first = int(ways[:, 2].argmax())
    rows = farthest_first(lambda row: lengths(ways - ways[row]), first, _MOST_CAMERAS)
    return [cameras[row] for row in rows]


def _busts(cameras: Sequence[Camera], frames: Sequence[KeyFrame]) -> set[tuple[KeyFrame, str]]:
    """Hair and clothes change with the view and the pose alone, so fewer pictures hold them."""
    pairs = [(frame, camera) for frame in frames for camera in cameras]
    undo = frames[0].world_from_head.inverse()
    views = _MM_PER_RAD * np.array([_direction(camera, frame) for frame, camera in pairs])
    poses = np.array([as_vector(undo @ frame.world_from_head) for frame, _ in pairs])
    places = np.hstack([views, _POSE_WEIGHT * poses])

    def distances_to(row: int) -> np.ndarray:
        others = places[: len(cameras)] if row == 0 else places[[row]]
        return lengths(places[:, None] - others).min(axis=1)

    more = farthest_first(
        distances_to, 0, _MOST_BUSTS - len(cameras) + 1, _BUSTS_APART_MM / len(cameras)
    )
    return {(pairs[row][0], pairs[row][1].name) for row in (*range(len(cameras)), *more)}


def _photographed(
    cameras: Sequence[Camera], frames: Sequence[KeyFrame], shots: Iterable[KeyShot]
) -> tuple[list[Photo], bytes, np.ndarray]:
    """The photos in the order of the frames and cameras; the room; and what depth sensors saw."""
    busts, rooms, sensed = _busts(cameras, frames), dict[str, bytes](), [np.zeros((0, 3))]
    face_bytes = _PICTURE_BYTES / (len(frames) * len(cameras) + (_BUST_SHARE - 1) * len(busts))

    def tasks() -> Iterator[tuple[KeyShot, Camera]]:
        for shot in shots:
            present = [camera for camera in cameras if camera.name in shot.images]
            if shot.frame is frames[0] and present:
                rooms[""] = _empty_room(shot, present[0])
            yield from ((shot, camera) for camera in present)

    def photographed(task: tuple[KeyShot, Camera]) -> tuple[Photo | None, np.ndarray | None]:
        shot, camera = task
        is_bust, depth = (shot.frame, camera.name) in busts, shot.depths.get(camera.name)
        shows, share = (Shows.BUST, _BUST_SHARE) if is_bust else (Shows.FACE, 1)
        image = shot.images[camera.name]
        photo = Photo.of(shot.frame, camera, image, depth, shows, int(share * face_bytes))
        return photo, _sensed(photo, depth) if photo and depth and is_bust else None

    photos = []
    for photo, points in parallel_stream(photographed, tasks()):
        photos += [photo] if photo else []
        sensed += [] if points is None else [points]
    photos.sort(key=lambda one: frames.index(one.key.frame))
    return photos, rooms.get("", b""), np.vstack(sensed)


def _sensed(photo: Photo, depth: DepthImage) -> np.ndarray:
    """(N, 3) of the person, at rest."""
    frame, every = photo.key.frame, np.s_[::_SENSED_STEP, ::_SENSED_STEP]
    points = frame.world_from_head.inverse().apply(depth.points[every][depth.is_inner[every]])
    pixels = photo.camera.project(points)
    points = points[photo.in_view(pixels) & (read_at(photo.beyond_mm, pixels) < -2)]
    face = frame.head[regions_of(load_head_model()).face > 0.5]  # a chin would become a shelf
    points = points[cKDTree(face).query(points, distance_upper_bound=_ON_FACE_MM)[0] > _ON_FACE_MM]
    on_torso = frame.head_from_torso.inverse().apply(points)
    points = on_torso + with_head(on_torso)[:, None] * (points - on_torso)
    return points[(np.abs(points[:, 0]) < 280) & (np.abs(points[:, 2] + 70) < 160)]


def _with_torsos(photos: Sequence[Photo], aligner: TorsoAligner) -> list[Photo]:
    """Frames whose pictures hold only the face get the torso that goes with their head's pose."""
    reference, busts = photos[0].key.frame, dict[KeyFrame, list[Photo]]()
    for photo in photos:
        if photo.key.shows == Shows.BUST and photo.key.frame is not reference:
            busts.setdefault(photo.key.frame, []).append(photo)
    torsos = parallel_map(aligner.head_from_torso, busts.values())
    moved = {old: replace(old, head_from_torso=new) for old, new in zip(busts, torsos, strict=True)}
    moved[reference] = reference
    model = TorsoModel(reference.world_from_head, list(moved.values()))
    for frame in {photo.key.frame for photo in photos} - set(moved):
        moved[frame] = replace(frame, head_from_torso=model.head_from_torso(frame.world_from_head))
    return [photo.with_frame(moved[photo.key.frame]) for photo in photos]


def _empty_room(shot: KeyShot, camera: Camera) -> bytes:
    """A JPEG, in which what the person hid is made up."""
    image = shot.images[camera.name]
    camera = seen_from(camera, shot.frame.world_from_head)
    belief = find_person(image, camera, camera.at_most(_ROOM_PX // 4))
    size = camera.at_most(_ROOM_PX).size
    is_clear = cv2.resize(cv2.dilate(belief, np.ones((13, 13))), size) < 0.1
    picture = cv2.resize(image, size, interpolation=cv2.INTER_AREA).astype(np.float32)
    room = cv2.convertScaleAbs(extended(picture, is_clear))
    return cv2.imencode(".jpg", cv2.cvtColor(room, cv2.COLOR_RGB2BGR))[1].tobytes()
