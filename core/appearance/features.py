"""How alike two expressions look, region by region. Distances between features are in mm."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..geometry.ramp import ramp
from ..geometry.sampling import farthest_first
from ..head.eyeball import SIDES
from ..head.model import load_head_model
from ..head.regions import regions_of
from ..head.rims import lid_seam, lip_seam
from ..meshes.surface import lengths

REGIONS = "brows", "right_eye", "left_eye", "mouth"
_SAMPLES = 24  # at a region's heart, and as many again around it
_AXES = np.array([1, 1, 0.4], np.float32)  # depth shows least, and is measured worst
_PARTING_MM = 3.0  # lips and lids look quite different once they are this far apart
_GAZE_WEIGHT, _PARTING_WEIGHT = 0.6, 0.7


@dataclass(frozen=True, eq=False)
class Features:
    shapes: np.ndarray  # (..., 4, F) in the order of REGIONS
    gaps_mm: np.ndarray  # (..., 3) between the right lids, the left lids and the lips
    gaze_mm: np.ndarray  # (..., 2) how far the pupils have moved

    @classmethod
    def of(cls, head: np.ndarray, neutral: np.ndarray) -> "Features":
        model, samples = load_head_model(), region_samples()
        seams = [*(lid_seam(model, side) for side in SIDES), lip_seam(model)]
        gaps_mm = np.maximum([_middle(seam.gap_mm(head)) for seam in seams], 0)
        pupils = [model.topology.parts[f"{side}_eye"][0] for side in SIDES]
        gaze_mm = (head[pupils] - neutral[pupils])[:, :2].mean(axis=0)
        moves = (head[samples] - neutral[samples]) * _AXES / np.sqrt(samples.shape[1])
        marks = np.zeros((len(REGIONS), 3))
        marks[1:3, :2] = _GAZE_WEIGHT * gaze_mm * ramp(gaps_mm[:2, None], 0.5, 4)
        marks[1:, 2] = _PARTING_WEIGHT * _PARTING_MM * np.tanh(gaps_mm / _PARTING_MM)
        shapes = np.hstack([moves.reshape(len(REGIONS), -1), marks], dtype=np.float32)
        return cls(shapes, gaps_mm, gaze_mm)

    @classmethod
    def stack(cls, many: list["Features"]) -> "Features":
        return cls(*map(np.array, zip(*(vars(one).values() for one in many), strict=True)))

    def distances_mm(self, other: "Features") -> np.ndarray:
        """(..., 4)"""
        return lengths(self.shapes - other.shapes)


def region_masks(points: np.ndarray) -> np.ndarray:
    """(N, 4) shares that sum to 1, for points of a head at rest."""
    x, y, _ = points.T
    eyes = ramp(np.hypot((np.abs(x) - 33) / 1.45, y + 2), 25, 14)
    left, upper = ramp(x, -8, 8), ramp(y, -32, 2)
    shares = (1 - eyes) * upper, eyes * (1 - left), eyes * left, (1 - eyes) * (1 - upper)
    return np.column_stack(shares).astype(np.float32)


def _middle(gaps_mm: np.ndarray) -> float:
    return float(gaps_mm[len(gaps_mm) // 3 : -len(gaps_mm) // 3].mean())


@cache
def region_samples() -> np.ndarray:
    """(4, 2 * _SAMPLES) vertices."""
    model = load_head_model()
    regions, (_, y, z) = regions_of(model), model.mean.T
    is_face = (regions.face > 0.5) & model.vertices_of("head") & (z > -15)
    at_lids = regions.from_lids_mm < 6
    hearts = (y > 10) & (y < 28), at_lids, at_lids, regions.from_lips_mm < 8

    def spread(is_candidate: np.ndarray) -> np.ndarray:
        points = regions.opened[candidates := np.flatnonzero(is_candidate & is_face)]
        return candidates[farthest_first(lambda row: lengths(points - points[row]), 0, _SAMPLES)]

    masks = region_masks(model.mean).T > 0.5
    return np.array([np.r_[spread(m & h), spread(m)] for m, h in zip(masks, hearts, strict=True)])
