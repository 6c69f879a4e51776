"""Which key pictures each region is drawn from: those nearest in its own shape, and in view.

Weights are continuous in the shape and the view, so nothing pops. Shapes: K pictures, R regions.
"""

from dataclasses import dataclass

import numpy as np

from .....core.appearance.appearance import FACE_CENTRE, Appearance, Shows
from .....core.appearance.features import REGIONS, Features, region_masks
from .....core.appearance.torso import as_vector
from .....core.geometry.ramp import ramp
from .....core.geometry.rigid import Rigid
from .....core.geometry.sampling import farthest_first
from .....core.meshes.surface import lengths, unit

HAIR, TORSO = len(REGIONS), len(REGIONS) + 1
EYES, MOUTH = (1, 2), 3
_LEAST_SHOWN = np.array([Shows.FACE, Shows.EYES, Shows.EYES, Shows.FACE, Shows.BUST, Shows.BUST])

# Each cause of unlikeness is turned into millimetres of the skin's motion.
_VIEW_MM_PER_RAD = np.array([4.0, 4.0, 4.0, 6.0, 10.0, 10.0])
_POSE_SHARE = np.array([0.015, 0.015, 0.015, 0.02, 0.04, 0.04])  # of the head's motion on the torso
_ELSEWHERE_SHARE = np.array([0.15, 0.1, 0.1, 0.15, 0.0, 0.0])  # of the other regions' differences
_NARROWER_SHARE = 0.3  # of the gap that a key lacks, as it cannot show what lips or lids hid
_SAME_MM = np.array([0.25, 0.3, 0.3, 0.35, 0.4, 0.4])  # within which pictures are as good as equal
_AT_ONCE, _LEAST_WEIGHT = 4, 0.12
_UNEXPLAINED_MM = 0.8, 2.5
_SIDE_VIEWS, _SIDES_APART = 5, 0.2

_BEYOND_FACE_MM = 14.0, 42.0  # over which the face's keys give way, beside it and below it


@dataclass(frozen=True, eq=False)
class Choice:
    shares: np.ndarray  # (K, R), whose columns sum to 1
    unexplained: np.ndarray  # (R,) 1 where no picture is like the expression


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
        self._excluded = np.where(shows[:, None] >= _LEAST_SHOWN, 0, np.inf)

        reach_mm = np.interp(proxy.rest[:, 1], [-95, -50], _BEYOND_FACE_MM[::-1])
        self.on_face = ramp(proxy.from_face_mm / reach_mm, 1, 0.25).astype(np.float32)
        on_face = self.on_face[:, None]
        outer = np.column_stack([1 - proxy.with_torso, proxy.with_torso])
        self.masks = np.hstack(
            [on_face * region_masks(proxy.rest), (1 - on_face) * outer], dtype="f"
        )

        busts, gaps_mm = np.flatnonzero(shows == Shows.BUST), self.features.gaps_mm
        ways = self._views[busts, 0]
        sides = farthest_first(lambda k: lengths(ways - ways[k]), 0, _SIDE_VIEWS, _SIDES_APART)
        frontal = ramp(self._views[:, 0, 2], 0.5, 1)
        widest = (gaps_mm[:, 2] * frontal * (shows >= Shows.FACE)).argmax()
        # For what the nearest pictures do not show: other sides, open eyes and teeth.
        self.reserves = [*busts[sides].tolist()]
        self.inner_reserves = [0, int(widest), int((gaps_mm[:, :2].min(axis=1) * frontal).argmax())]

    def choose(self, features: Features, eye: np.ndarray, head_from_torso: Rigid) -> Choice:
        """For a camera at `eye`, in the head's frame."""
        own_mm = self.features.distances_mm(features)
        shapes_mm = np.pad(own_mm, ((0, 0), (0, 2)))
        shapes_mm[:, 1:4] += _NARROWER_SHARE * np.maximum(
            features.gaps_mm - self.features.gaps_mm, 0
        )
        views = lengths(self._views - _views(eye, head_from_torso))[:, [0] * TORSO + [1]]
        squares = shapes_mm**2 + (_VIEW_MM_PER_RAD * views) ** 2 + _SAME_MM**2 + self._excluded
        squares += (_ELSEWHERE_SHARE * lengths(own_mm)[:, None]) ** 2
        squares += (_POSE_SHARE * lengths(self._poses - as_vector(head_from_torso))[:, None]) ** 2
        shares = nearest_shares((squares.min(axis=0) / squares) ** 2)
        left_mm = np.pad((own_mm + self._excluded[:, :HAIR]).min(axis=0), (0, 2))
        return Choice(shares.astype(np.float32), ramp(left_mm, *_UNEXPLAINED_MM))


def nearest_shares(nearness: np.ndarray) -> np.ndarray:
    """Along the first axis, whose greatest is 1. They reach 0 at the first that is left out."""
    left_out = -np.sort(-nearness, axis=0)[_AT_ONCE] if len(nearness) > _AT_ONCE else 0
    shares = np.maximum(nearness - np.maximum(0.9 * left_out, _LEAST_WEIGHT), 0)
    return shares / shares.sum(axis=0)


def _views(eye: np.ndarray, head_from_torso: Rigid) -> np.ndarray:
    """(2, 3) towards a camera, from the head and from the torso."""
    return unit(np.array([eye, head_from_torso.inverse().apply(eye)]) - FACE_CENTRE)
