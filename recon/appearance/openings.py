"""What lies between the lips and the lids: how deep teeth and irises are, and where teeth end.

Seen from the skull, the upper teeth end at the same height in every picture, and the lower do when
seen from the jaw. Each edge is where pale teeth give way to what is darker or redder.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...core.appearance.appearance import KeyFrame, KeyPicture
from ...core.appearance.features import Features
from ...core.appearance.mouth import Mouth
from ...core.geometry.ramp import ramp
from ...core.geometry.sampling import spread_evenly
from ...core.head.eyeball import SIDES
from ...core.head.model import load_head_model
from ...core.images import read_at
from ...core.meshes.surface import lengths

_LEAST_GAP_MM, _MOST_PICTURES, _FRONTAL = 4.0, 12, 0.8
_DEPTHS_MM, _DEPTH_DOUBT_MM, _MOST_FRAMES = np.arange(-10, 10.1, 0.25), 25.0, 3
_ACROSS_MM, _STEP_MM = np.linspace(-8, 8, 17), 0.25
_HEIGHTS_MM = np.arange(-8, 8, _STEP_MM)  # from the usual edge
_DOUBT_MM = 5.0  # of the usual edge
_LEAST_STEP = 0.04  # in the logarithm of paleness, for each mm

_BLACK, _HUE_WEIGHT, _PALER = np.float32(25), 2.0, 0.15
_ON_LIP_MM = np.array([0, 2.5, 2.0])  # from its edge

Reader = Callable[[KeyPicture, np.ndarray], np.ndarray]  # how pale points (..., 3) are in a picture


@dataclass(frozen=True, eq=False)
class Openings:
    """As `Appearance` and `KeyPicture` describe them."""

    teeth_mm: np.ndarray
    depths_mm: np.ndarray
    bared_mm: np.ndarray  # (K, 2)


def fit_openings(neutral: np.ndarray, pictures: Sequence[KeyPicture]) -> Openings:
    frontal = [one for one in pictures if one.direction[2] > _FRONTAL]
    gaps_mm = {k: Features.of(k.head, neutral).gaps_mm for k in {one.frame for one in pictures}}
    decoded = lru_cache(_MOST_PICTURES)(KeyPicture.rgba)

    def logs(picture: KeyPicture, points: np.ndarray) -> np.ndarray:
        return np.log(read_at(decoded(picture), picture.camera.project(points))[..., :3] + _BLACK)

    def paleness(picture: KeyPicture, points: np.ndarray) -> np.ndarray:
        return logs(picture, points)[..., 1:].mean(axis=-1)

    awake = [one for one in frontal if gaps_mm[one.frame][:2].min() > _LEAST_GAP_MM]
    parted = [one for one in frontal if gaps_mm[one.frame][2] > _LEAST_GAP_MM]
    irises_mm = _depth(awake, _irises, paleness)
    arch_mm = _depth(parted, lambda frame: _upper_teeth(Mouth.of(frame.head, neutral)), paleness)
    teeth_mm, bared_mm = _edges(neutral, parted, arch_mm, paleness), np.zeros((len(pictures), 2))
    for row, picture in enumerate(pictures):
        if gaps_mm[picture.frame][2] > _LEAST_GAP_MM / 2:
            mouth = Mouth.of(picture.frame.head, neutral)
            bared_mm[row] = _bared_mm(mouth, teeth_mm, arch_mm, partial(logs, picture))
    return Openings(teeth_mm, np.array([irises_mm, arch_mm]), bared_mm)


def _bared_mm(
    mouth: Mouth, teeth_mm: np.ndarray, depth_mm: float, logs: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """(2,) the heights, of those that the lips' mesh leaves, that are paler than the lips."""
    edges_mm, middle = mouth.edges_mm(teeth_mm), len(mouth.upper_lip) // 2
    inner = slice(middle // 2, -middle // 2)
    lips = logs(
        np.r_[mouth.upper_lip[inner] + _ON_LIP_MM, mouth.lower_lip[inner] + _ON_LIP_MM * [1, -1, 1]]
    )
    (bottom, top), heights_mm = _opening(mouth), mouth.uncovered_mm(edges_mm)
    y = np.array([top - heights_mm[0], bottom]) + np.linspace(0, 1, 12)[:, None] * heights_mm
    y = y.T[..., None] + 0 * _ACROSS_MM
    x = mouth.middle[0] + _ACROSS_MM + 0 * y
    z = mouth.arch_depth(x) - depth_mm + np.array([0, mouth.jaw[2]])[:, None, None]
    red, green, _ = np.moveaxis(logs(np.stack([x, y, z], axis=-1)) - np.median(lips, axis=0), -1, 0)
    is_tooth = np.median(green + _HUE_WEIGHT * (green - red), axis=2) > _PALER
    return heights_mm * is_tooth.mean(axis=1)


def _depth(
    pictures: Sequence[KeyPicture], points_in: Callable[[KeyFrame], np.ndarray], read: Reader
) -> float:
    """How far back some points must be for each instant's cameras to agree; 0 for one camera."""
    frames = list(dict.fromkeys(one.frame for one in pictures))
    costs = 0.1 * (_DEPTHS_MM / _DEPTH_DOUBT_MM) ** 2
    for frame in (frames[row] for row in spread_evenly(range(len(frames)), _MOST_FRAMES)):
        own = sorted((one for one in pictures if one.frame is frame), key=lambda k: k.direction[0])
        points = points_in(frame) - _DEPTHS_MM[:, None, None] * [0, 0, 1]
        for first, second in pairwise(read(one, points) for one in own) if own[1:] else ():
            differences = first - second
            costs += np.abs(differences - np.median(differences, axis=1, keepdims=True)).mean(
                axis=1
            )
    return float(_DEPTHS_MM[costs.argmin()])


def _irises(frame: KeyFrame) -> np.ndarray:
    """Their left and right edges, which the lids leave in view."""
    eyeballs = (frame.head[load_head_model().topology.part(f"{side}_eye")] for side in SIDES)
    near = [
        one[(lengths(one - one[0]) < 9) & (np.abs(one[:, 1] - one[0, 1] + 1) < 2.5)]
        for one in eyeballs
    ]
    return np.vstack(near)


def _upper_teeth(mouth: Mouth) -> np.ndarray:
    bottom, top = _opening(mouth)
    heights = np.linspace(max(bottom + 1, top - 10), top - 1.5, 12)
    x, y = np.meshgrid(mouth.middle[0] + np.linspace(-12, 12, 40), heights)
    return np.dstack([x, y, mouth.arch_depth(x)]).reshape(-1, 3)


def _edges(
    neutral: np.ndarray, pictures: Sequence[KeyPicture], depth_mm: float, read: Reader
) -> np.ndarray:
    usual_mm = Mouth.of(neutral, neutral).usual_teeth_mm
    steps, counts = np.zeros((2, 2, len(_HEIGHTS_MM)))
    for picture in (pictures[row] for row in spread_evenly(range(len(pictures)), _MOST_PICTURES)):
        mouth = Mouth.of(picture.frame.head, neutral)
        bottom, top = _opening(mouth)
        for jaw, way in enumerate((1, -1)):
            x, y = np.meshgrid(mouth.middle[0] + _ACROSS_MM, usual_mm[jaw] + _HEIGHTS_MM)
            points = np.dstack([x, y, mouth.arch_depth(x) - depth_mm]) + jaw * mouth.jaw
            heights, paleness = points[:, 0, 1], read(picture, points).mean(axis=1)
            is_inside = ramp(top - heights, 0.3, 1.5) * ramp(heights - bottom, 0.3, 1.5)
            slopes = gaussian_filter1d(paleness, 0.5 / _STEP_MM, order=1) / _STEP_MM
            steps[jaw] += way * slopes * is_inside
            counts[jaw] += is_inside
    scores = steps / (counts + 2) * np.exp(-0.5 * (_HEIGHTS_MM / _DOUBT_MM) ** 2)
    return usual_mm + _HEIGHTS_MM[scores.argmax(axis=1)] * (scores.max(axis=1) > _LEAST_STEP)


def _opening(mouth: Mouth) -> tuple[float, float]:
    middle = len(mouth.upper_lip) // 2
    return mouth.lower_lip[middle, 1], mouth.upper_lip[middle, 1]
