"""Gaze, and a second estimate of blinks, from the iris network.

The network's errors depend on the person and the viewpoint, so each camera's readings are taken
relative to its own in the reference frame.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.cameras.camera import Camera
from ...core.geometry.rigid import Rigid
from ...core.head.eyeball import FULL_GAZE_RAD, SIDES, eyeball_sphere, turn_eyeball, with_gaze
from ...core.head.landmark_binding import landmark_binding
from ...core.head.rig import HeadRig
from ...core.landmarks.mesh import locate_eye
from ...core.landmarks.names import EYE_CONTOURS, EYE_CORNERS, LOWER_LIDS, UPPER_LIDS
from ...core.meshes.surface import dot, lengths, unit
from ...core.parallel import parallel_map
from ..fitting.constraints import across
from ..landmarks.model_fit import SHUT_MM

_USUAL_GAP_MM = 9.0
_LEAST_COSINE = 0.6
_LEAST_EYE_PX = 12
_MOST_SPLAY = 0.27  # of the full turn: 8 degrees
_OUTWARDS = unit(np.array([[-0.2, 0, 1], [0.2, 0, 1]]))


@dataclass(frozen=True, eq=False)
class IrisReading:
    opening: float  # the gap between the lids, as a share of that at rest
    gaze: np.ndarray  # (2,) to the person's left and up, as a share of the full turn


class IrisReader:
    def __init__(
        self,
        rig: HeadRig,
        cameras: Sequence[Camera],
        images: Mapping[str, np.ndarray],
        world_from_head: Rigid,
    ) -> None:
        self._cameras = cameras
        self._landmarks = landmark_binding().points.on(rig.neutral)
        topology = rig.model.topology
        self._spheres = [eyeball_sphere(rig.neutral[topology.part(f"{s}_eye")]) for s in SIDES]
        pupils = rig.neutral[[topology.part(f"{s}_eye").start for s in SIDES]]
        self._ahead = [_gaze_to(*(pupils[side] - self._spheres[side][0])) for side in range(2)]

        merit = self.merit(images, world_from_head)
        usable = np.argwhere(merit > 0)
        self._at_rest = np.full((len(cameras), 2, 3), np.nan)  # the gap in mm, then the gaze
        readings = parallel_map(lambda pair: self._measure(images, world_from_head, *pair), usable)
        self._at_rest[merit > 0] = np.reshape(readings, (-1, 3))
        eyes = world_from_head.inverse().apply(np.array([camera.position for camera in cameras]))
        self.gaze_at_rest = np.array(
            [self._common_gaze(side, eyes, merit[:, side] ** 4) for side in range(2)]
        )

    def _common_gaze(self, side: int, eyes: np.ndarray, votes: np.ndarray) -> np.ndarray:
        """From the rays together, as each alone is skewed by an error in the eyeball's depth."""
        (centre, radius), seen = self._spheres[side], self._at_rest[:, side, 0] > SHUT_MM
        if not seen.any():
            return np.zeros(2)
        left, up = (self._at_rest[seen, side, 1:] * FULL_GAZE_RAD).T
        hits = radius * np.column_stack(
            [np.sin(left) * np.cos(up), np.sin(up), np.cos(left) * np.cos(up)]
        )
        rays = votes[seen, None, None] * (
            across(unit(centre + hits - eyes[seen])) + 0.01 * np.eye(3)
        )
        x, y, _ = np.linalg.solve(rays.sum(axis=0), np.einsum("cij,cj->i", rays, hits))
        return _gaze_to(x, y, np.sqrt(max(radius**2 - x * x - y * y, 0))) - self._ahead[side]

    def merit(self, images: Mapping[str, np.ndarray], world_from_head: Rigid) -> np.ndarray:
        """(C, 2) how squarely each camera sees each eye; 0 if too slanted, small or out of view."""
        corners = world_from_head.apply(self._landmarks[EYE_CORNERS])
        outwards = _OUTWARDS @ world_from_head.rotation.T
        merit = np.zeros((len(self._cameras), 2))
        for view, camera in enumerate(self._cameras):
            if camera.name in images:
                cosine = dot(unit(camera.position - corners[:, 0]), outwards)
                pixels = camera.project(corners)
                inside = ((pixels > 0) & (pixels < camera.size)).all(axis=(1, 2))
                large = lengths(pixels[:, 0] - pixels[:, 1]) > _LEAST_EYE_PX
                merit[view] = cosine * (inside & large & (cosine > _LEAST_COSINE))
        return merit

    def read(
        self, images: Mapping[str, np.ndarray], world_from_head: Rigid, side: int, merit: np.ndarray
    ) -> IrisReading | None:
        """One eye, from the camera with the most `merit` (C,)."""
        merit = merit * np.isfinite(self._at_rest[:, side, 0])
        if not merit.any():
            return None
        view = int(merit.argmax())
        now, then = self._measure(images, world_from_head, view, side), self._at_rest[view, side]
        if then[0] < SHUT_MM:  # the reference frame shows neither the open lids nor the iris
            then = np.array([_USUAL_GAP_MM, *self._ahead[side]])
        # Two eyes differ less than two readings do, so the other's gap at rest counts a little.
        gaps_mm = self._at_rest[view, :, 0]
        at_rest_mm = (then[0] + np.where(gaps_mm > SHUT_MM, gaps_mm, then[0]).mean()) / 2
        return IrisReading(now[0] / at_rest_mm, now[1:] - then[1:] + self.gaze_at_rest[side])

    def _measure(
        self, images: Mapping[str, np.ndarray], world_from_head: Rigid, view: int, side: int
    ) -> np.ndarray:
        camera = self._cameras[view]
        pixels = camera.project(world_from_head.apply(self._landmarks))
        eye = locate_eye(images[camera.name], pixels, side)
        pixels[EYE_CONTOURS[side]] = eye.contour
        gap_px = lengths(pixels[UPPER_LIDS[side, 2:5]] - pixels[LOWER_LIDS[side, 2:5]]).mean()

        centre, radius = self._spheres[side]
        origin = world_from_head.inverse().apply(camera.position) - centre
        ray = camera.rays(eye.iris_centre) @ world_from_head.rotation
        nearest = origin - (origin @ ray) * ray
        gaze = _gaze_to(*(nearest - np.sqrt(max(radius**2 - nearest @ nearest, 0)) * ray))
        return np.r_[gap_px * lengths(origin) / camera.focal_px, gaze]


def with_parallel_eyes(rig: HeadRig, gaze_at_rest: np.ndarray) -> np.ndarray:
    """The neutral, with its eyeballs turned so that this person's eyes have equal gazes.

    An eyeball's centre is a guess. Were it wrong by 1 mm, a level gaze would squint by 4 degrees.
    """
    neutral, splay = rig.neutral.copy(), gaze_at_rest - gaze_at_rest.mean(axis=0)
    weights = with_gaze(np.zeros(len(rig.expressions)), splay.clip(-_MOST_SPLAY, _MOST_SPLAY))
    for side in SIDES:
        eye = rig.model.topology.part(f"{side}_eye")
        neutral[eye] = turn_eyeball(neutral[eye], side, weights)
    return neutral


def _gaze_to(x: float, y: float, z: float) -> np.ndarray:
    return np.arctan2([x, y], [z, np.hypot(x, z)]) / FULL_GAZE_RAD
