"""How the skin moves in one camera, from image to image, at some of the landmarks.

Shapes: N steps between images, P points.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from ...core.cameras.camera import Camera
from ...core.errors import MienError
from ...core.geometry.ramp import ramp
from ...core.geometry.rigid import Rigid
from ...core.geometry.sampling import farthest_first
from ...core.head.landmark_binding import landmark_binding
from ...core.head.model import load_head_model
from ...core.head.regions import regions_of
from ...core.images import inside_by
from ...core.landmarks.names import OVAL
from ...core.landmarks.region import FaceRegion
from ...core.meshes.surface import dot, lengths, unit, vertex_normals
from ...core.takes.retiming import LONGEST_GAP_S
from ...core.takes.take import Footage
from ..landmarks.consensus import mean_head_pose
from ..landmarks.triangulation import Observation, follow_face, search_faces

_POINTS, _FROM_EDGES_MM = 80, 4.0  # of lips and lids, whose windows would straddle two motions
_LANDMARKS_EVERY, _SEARCH_EVERY, _MOST_VAIN_SEARCHES = 10, 20, 3  # images
_FACE_PX, _WINDOW_PX, _LEVELS = 200, 15, 2  # the face is halved until it is under twice that
_UNTIL = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.005
_LEAST_STEPS, _CHANGED, _UNCOVERED = 10, 2.5, 0.7  # the last two against what is usual
_FACING = 0.2, 0.5  # cosines, as a point comes into clear view
_BLUR = 0.8  # periods; a narrower one would leave less noise at half a frame's lag, and favour it
_JOLTED = 2000.0, 4000.0  # mm a second squared, as it comes to be a false match


@dataclass(frozen=True, eq=False)
class Sample:
    """A camera's motion at T other instants than its own."""

    velocities: np.ndarray  # (T, P, 2) mm a second
    accelerations: np.ndarray
    weights: np.ndarray  # (T, P)
    places: np.ndarray  # (T, P, 2) in the picture, from -0.5 to 0.5
    across: np.ndarray  # (T, P, 2, 3) from a velocity in the camera's frame to the one it sees
    turns: np.ndarray  # (T, 3, 3) from the head's frame


@dataclass(frozen=True, eq=False)
class SkinMotion:
    camera: Camera  # its lens alone counts
    times: np.ndarray  # (N,) midway between the images, as the take states them
    pixels: np.ndarray  # (N, P, 2) there
    velocities: np.ndarray  # (N, P, 2) pixels a second
    weights: np.ndarray  # (N, P) 0 where a point is hidden or lost
    poses: np.ndarray  # (N, 4, 4) a rough `camera_from_head`, for a mean head

    @property
    def period_s(self) -> float:
        return float(np.median(np.diff(self.times)))

    @classmethod
    def joined(cls, parts: Sequence["SkinMotion"]) -> "SkinMotion":
        """Of one camera, in the order of time."""
        arrays = zip(*([*vars(one).values()][1:] for one in parts), strict=True)
        return cls(parts[0].camera, *map(np.concatenate, arrays))

    def sample(self, stated: np.ndarray, period_s: float, readout_s: np.ndarray) -> Sample:
        """At the times `stated` of the picture's middle, blurred as suits frames so far apart."""
        camera, blur_s = self.camera, _BLUR * period_s
        reach = 3 * round(period_s / self.period_s + 0.3)
        near = np.searchsorted(self.times, stated)[:, None] + np.arange(-reach, reach)
        rows = near.clip(0, len(self.times) - 1)
        pixels, poses = self.pixels[rows[:, reach]], self.poses[rows[:, reach]]
        places = (pixels + 0.5) / camera.size - 0.5
        ahead_s = (self.times[rows] - stated[:, None])[..., None] + (places @ readout_s)[:, None]
        bell = np.exp(-0.5 * (ahead_s / blur_s) ** 2) * (near == rows)[..., None]
        covered_s = self.period_s * np.sum(bell * (self.weights[rows] > 0), axis=1)
        bell /= bell.sum(axis=1, keepdims=True) + 1e-9
        # Landmarks misjudge the distance by more than a head moves, so it is taken to be constant.
        depths_mm = poses[:, 2, :3] @ followed_points()[1].T + np.median(self.poses[:, 2, 3])
        velocities, accelerations = (
            np.einsum("tkp,tkpx->tpx", one * depths_mm[:, None], self.velocities[rows])
            / camera.focal_px
            for one in (bell, bell * ahead_s / blur_s**2)
        )
        weights = self.weights[rows[:, reach]] * ramp(lengths(accelerations), *_JOLTED[::-1])
        weights *= covered_s > 0.97 * np.sqrt(2 * np.pi) * blur_s
        rays = (pixels - camera.matrix[:2, 2]) / camera.focal_px
        across = np.concatenate([np.broadcast_to(np.eye(2), (*rays.shape, 2)), -rays[..., None]], 3)
        arrays = velocities, accelerations, weights, places, across, poses[:, :3, :3]
        return Sample(*(one.astype(np.float32) for one in arrays))


@cache
def followed_points() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(P,) which landmarks, and their places and normals (P, 3) on the mean head."""
    model, anchors = load_head_model(), landmark_binding().points
    regions, places = regions_of(model), anchors.on(model.mean)
    apart_mm = anchors.on(np.minimum(regions.from_lips_mm, regions.from_lids_mm).clip(max=99))
    usable = np.setdiff1d(np.flatnonzero(apart_mm > _FROM_EDGES_MM), OVAL)
    spread = farthest_first(lambda row: lengths(places[usable] - places[usable[row]]), 0, _POINTS)
    normals = anchors.on(vertex_normals(model.mean, model.topology.faces))
    return usable[spread], places[usable[spread]], unit(normals[usable[spread]])


def follow_skin(
    camera: Camera, footage: Footage, positions: np.ndarray, times: np.ndarray
) -> SkinMotion | None:
    """Through the images at rising `positions`. None if they hardly show a face."""
    steps = list(_steps(camera, _sound_images(footage, positions), times))
    if len(steps) < _LEAST_STEPS:
        return None
    middles, pixels, velocities, weights, changes, poses = map(np.array, zip(*steps, strict=True))
    # Where a hand passes, or a fold opens, a window changes far more than it usually does.
    weights *= changes < _CHANGED * (np.median(changes, axis=0) + 1)
    weights *= weights.mean(axis=1, keepdims=True) > _UNCOVERED * np.median(weights.mean(axis=1))
    return SkinMotion(camera, middles, pixels, velocities, weights, _interpolated(poses, middles))


def _sound_images(footage: Footage, positions: np.ndarray) -> Iterator[np.ndarray]:
    """Up to any damage, as the frames before it can still be reconstructed."""
    with suppress(MienError), closing(footage.reader()) as reader:
        yield from (reader.read(int(position), True) for position in positions)


def _interpolated(held: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Poses (N, 4, 4), each of which was held until the next was measured."""
    fresh = np.r_[True, (held[1:] != held[:-1]).any(axis=(1, 2))]
    entries = held[fresh].reshape(-1, 16).T
    return np.transpose([np.interp(times, times[fresh], one) for one in entries]).reshape(-1, 4, 4)


def _steps(camera: Camera, images: Iterator[np.ndarray], times: np.ndarray) -> Iterator[tuple]:
    chosen, places, normals = followed_points()
    face, pose, before, vain = None, Rigid.identity(), np.zeros(0), 0
    for row, image in enumerate(images):
        if face is not None and (step_s := times[row] - times[row - 1]) < LONGEST_GAP_S:
            moves, is_found, changes = _flow(before, image, face, chosen)
            cosines = dot(normals, unit(pose.inverse().translation - places))
            weights = ramp(cosines, *_FACING) * is_found
            middle = face[chosen] + moves / 2
            yield times[row] - step_s / 2, middle, moves / step_s, weights, changes, pose.matrix
            face = face + _spread_over(face, chosen, moves, weights)
        seen, before = None, image
        if face is not None and row % _LANDMARKS_EVERY == 0:
            seen, face = follow_face(camera, image, face), None
        if face is None and not seen and row % _SEARCH_EVERY == 0:
            seen = next(iter(search_faces([camera], {camera.name: image})), None)
            if (vain := vain + (seen is None)) == _MOST_VAIN_SEARCHES:
                return
        if seen:
            face, pose = seen.pixels, _camera_from_head(seen)


def _flow(
    before: np.ndarray, after: np.ndarray, face: np.ndarray, chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(P, 2) pixels by Lucas and Kanade, whether each was found, and its change in grey levels."""
    region = FaceRegion.around(face)
    low = np.clip(region.centre - region.size_px / 2, 0, np.array(before.shape[::-1]) - 32)
    (left, top), side = low.astype(int), max(int(region.size_px), 32)
    crops, scale = [one[top : top + side, left : left + side] for one in (before, after)], 1
    while side / scale > 2 * _FACE_PX:
        crops, scale = [cv2.pyrDown(one) for one in crops], 2 * scale
    starts = ((face[chosen] - [left, top]) / scale).astype(np.float32)
    ends, is_found, changes = cv2.calcOpticalFlowPyrLK(
        crops[0], crops[1], starts, starts.copy(), None, None, (_WINDOW_PX,) * 2, _LEVELS, _UNTIL
    )
    is_found = (is_found.ravel() > 0) & (inside_by(starts, crops[0].shape[::-1]) > _WINDOW_PX / 2)
    return (
        scale * (ends - starts) * is_found[:, None],
        is_found,
        np.where(is_found, changes.ravel(), 255),
    )


def _spread_over(
    face: np.ndarray, chosen: np.ndarray, moves: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """(468, 2) the points' own moves, and their median for the other landmarks."""
    every = np.zeros_like(face) + (np.median(moves[weights > 0], axis=0) if weights.any() else 0)
    every[chosen[weights > 0]] = moves[weights > 0]
    return every


def _camera_from_head(seen: Observation) -> Rigid:
    return seen.camera.camera_from_world @ mean_head_pose(load_head_model(), seen)
