"""Which key pictures each region is drawn from: those nearest in its own shape, and in view.

Weights are continuous in the shape and the view, so nothing pops. Shapes: K pictures, R regions.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from .....core.appearance.appearance import FACE_CENTRE, Appearance, Shows
from .....core.appearance.features import REGIONS, Features, region_masks
from .....core.appearance.torso import as_vector
from .....core.geometry.directions import angles_of, direction_of
from .....core.geometry.ramp import ramp
from .....core.geometry.rigid import Rigid
from .....core.geometry.sampling import farthest_first
from .....core.meshes.surface import lengths, unit

HAIR, TORSO = len(REGIONS), len(REGIONS) + 1
_EYES = [1, 2]
_LEAST_SHOWN = np.array([Shows.FACE, Shows.EYES, Shows.EYES, Shows.FACE, Shows.BUST, Shows.BUST])

# Each cause of unlikeness is turned into millimetres of the skin's motion.
_VIEW_MM_PER_RAD = np.array([5.0, 5.0, 5.0, 7.0, 10.0, 10.0])
_POSE_SHARE = np.array([0.02, 0.02, 0.02, 0.025, 0.06, 0.06])  # of the head's motion on the torso
_ELSEWHERE_SHARE = np.array([0.15, 0.1, 0.1, 0.15, 0.0, 0.0])  # of the other regions' differences
_NARROWER_SHARE = 0.3  # of the gap that a key lacks, as it cannot show what lips or lids hid
_SAME_MM = np.array([0.25, 0.3, 0.3, 0.35, 0.4, 0.4])  # within which pictures are as good as equal
_SHARPNESS = np.array([2, 2, 2, 2, 4, 4])  # hair and cloth move by themselves, and would show twice
_AT_ONCE, _LEAST_WEIGHT = 3, 0.12
_SAME_POSE_MM, _LIGHT_VIEW_MM = 6.0, 30.0  # the light follows the pose, and gloss the view too
_DOUBTFUL_MM = 4.0
_WINK_MM = 1.5, 4.0  # between the two eyes' gaps
_UNEXPLAINED_MM = 0.8, 2.5
_SIDE_VIEWS, _SIDES_APART = 5, 0.2

_MOBILE_FROM_MM, _MOBILE_TO_MM = -15.0, 55.0  # the depth and height of skin that expressions change
_BEYOND_FACE_MM = 22.0, 48.0  # over which its keys give way to the hair's, beside it and below it


@dataclass(frozen=True, eq=False)
class Choice:
    shares: np.ndarray  # (K, R), whose columns sum to 1
    shading: np.ndarray  # (3,) of the pictures in which the head was posed most alike
    unexplained: np.ndarray  # (R,) 1 where no picture is like the expression
    nearest_mm: np.ndarray  # (R,) how unlike the best picture is, all told


class KeySelector:
    def __init__(self, person: Appearance) -> None:
        pictures, proxy = person.pictures, person.proxy
        frames = {one.frame: Features.of(one.frame.head, person.neutral) for one in pictures}
        self.features = Features.stack([frames[one.frame] for one in pictures])
        self._views = np.array(
            [_views(k.camera.position, k.frame.head_from_torso) for k in pictures]
        )
        self._poses = np.array([as_vector(one.frame.head_from_torso) for one in pictures])
        shows = np.array([one.shows for one in pictures])
        self._shading, self._is_lit = (
            np.array([one.shading for one in pictures]),
            shows >= Shows.FACE,
        )
        self._excluded = np.where(shows[:, None] >= _LEAST_SHOWN, 0, np.inf)
        self._doubts_mm = _DOUBTFUL_MM * np.array([one.frame.doubts for one in pictures])

        x, y, z = proxy.rest.T
        is_mobile = (proxy.from_face_mm == 0) & (z > _MOBILE_FROM_MM) & (y < _MOBILE_TO_MM)
        beyond_mm = cKDTree(proxy.rest[is_mobile]).query(proxy.rest)[0]
        reach_mm = np.interp(y + np.abs(x), [-85, -35], _BEYOND_FACE_MM[::-1])
        on_face = ramp(beyond_mm / reach_mm, 1, 0.2)[:, None]
        outer = np.column_stack([1 - proxy.with_torso, proxy.with_torso])
        self.masks = np.hstack(
            [on_face * region_masks(proxy.rest), (1 - on_face) * outer], dtype="f"
        )

        busts, gaps_mm = np.flatnonzero(shows == Shows.BUST), self.features.gaps_mm
        ways = self._views[busts, 0]
        self.filmed_deg = angles_of(ways).min(axis=0), angles_of(ways).max(axis=0)
        sides = farthest_first(lambda k: lengths(ways - ways[k]), 0, _SIDE_VIEWS, _SIDES_APART)
        frontal = ramp(self._views[:, 0, 2], 0.5, 1)
        self.bared_mm = np.array([one.bared_mm for one in pictures])
        opened = np.column_stack([gaps_mm[:, :2].min(axis=1), gaps_mm[:, 2], self.bared_mm])
        opened *= frontal[:, None] * (shows[:, None] >= _LEAST_SHOWN[[1, 3, 3, 3]])
        # For what the nearest pictures do not show: other sides; and open eyes, a tongue and teeth.
        self.reserves = busts[sides].tolist()
        self.inner_reserves = list(dict.fromkeys([0, *opened.argmax(axis=0).tolist()]))

    def nearest_filmed(self, direction: np.ndarray) -> np.ndarray:
        """The direction, with its yaw and its pitch within those of the pictures of the bust."""
        return direction_of(*angles_of(direction).clip(*self.filmed_deg))

    def choose(self, features: Features, eye: np.ndarray, head_from_torso: Rigid) -> Choice:
        """For a camera at `eye`, in the head's frame."""
        own_mm = self.features.distances_mm(features)
        shapes_mm = np.pad(np.hypot(own_mm, self._doubts_mm), ((0, 0), (0, 2)))
        shapes_mm[:, 1:4] += _NARROWER_SHARE * np.maximum(
            features.gaps_mm - self.features.gaps_mm, 0
        )
        # Both eyes come from the same pictures, unless one winks.
        together = ramp(np.ptp(features.gaps_mm[:2]), *_WINK_MM[::-1])
        eyes_mm = shapes_mm[:, _EYES]
        shapes_mm[:, _EYES] = eyes_mm + together * (eyes_mm.max(axis=1, keepdims=True) - eyes_mm)
        views = lengths(self._views - _views(eye, head_from_torso))[:, [0] * TORSO + [1]]
        squares = shapes_mm**2 + (_VIEW_MM_PER_RAD * views) ** 2 + _SAME_MM**2 + self._excluded
        squares += (_ELSEWHERE_SHARE * lengths(own_mm)[:, None]) ** 2
        posed_mm = lengths(self._poses - as_vector(head_from_torso))
        squares += (_POSE_SHARE * posed_mm[:, None]) ** 2
        lit_alike = (
            self._is_lit
            / (posed_mm**2 + _SAME_POSE_MM**2 + (_LIGHT_VIEW_MM * views[:, 0]) ** 2) ** 2
        )
        shading = lit_alike @ self._shading / lit_alike.sum()
        shares = nearest_shares((squares.min(axis=0) / squares) ** _SHARPNESS)
        left_mm = np.pad((own_mm + self._excluded[:, :HAIR]).min(axis=0), (0, 2))
        return Choice(
            shares.astype(np.float32),
            shading,
            ramp(left_mm, *_UNEXPLAINED_MM),
            np.sqrt(squares.min(axis=0)),
        )


def nearest_shares(nearness: np.ndarray) -> np.ndarray:
    """Along the first axis, whose greatest is 1. They reach 0 at the first that is left out."""
    left_out = -np.sort(-nearness, axis=0)[_AT_ONCE] if len(nearness) > _AT_ONCE else 0
    shares = np.maximum(nearness - np.maximum(0.9 * left_out, _LEAST_WEIGHT), 0)
    return shares / shares.sum(axis=0)


def _views(eye: np.ndarray, head_from_torso: Rigid) -> np.ndarray:
    """(2, 3) towards a camera, from the head and from the torso."""
    return unit(np.array([eye, head_from_torso.inverse().apply(eye)]) - FACE_CENTRE)
