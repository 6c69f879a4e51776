"""BlazeFace (Bazarevsky et al. 2019): rough places of upright faces that fill much of a crop."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from .networks import DETECTOR, brighten, probability
from .region import FACE_MARGIN, FaceRegion, direction_of

_GRIDS = ((16, 2), (8, 6))  # for each of the network's two heads: cells across, anchors in a cell
_LEAST_SCORE = 0.4  # below MediaPipe's 0.5, as the mesh network verifies each face
_SAME_FACE_OVERLAP = 0.3  # intersection over union


@dataclass(frozen=True, eq=False)
class Detection:
    """Where to point the mesh network."""

    region: FaceRegion
    score: float


def detect(image: np.ndarray, tile: FaceRegion) -> list[Detection]:
    """Faces that are roughly upright in the tile, the likeliest first."""
    offsets, logits = DETECTOR.run(brighten(tile.crop(image, DETECTOR.side, np.float32)))
    return decode(offsets, probability(logits), tile)


def decode(offsets: np.ndarray, scores: np.ndarray, tile: FaceRegion) -> list[Detection]:
    """Merge the anchors' votes into faces.

    An anchor gives eight pairs: a box's centre and size, the right eye, the left, and four more.
    """
    pairs = offsets.reshape(-1, 8, 2) / DETECTOR.side
    sizes = pairs[:, 1].max(axis=1)
    points = pairs[:, [0, 2, 3]] + anchors()[:, None]

    detections = []
    voters = np.flatnonzero((scores > _LEAST_SCORE) & (sizes > 0))
    while len(voters):
        best = voters[scores[voters].argmax()]
        overlaps = _overlap(points[voters, 0], sizes[voters], points[best, 0], sizes[best])
        agreeing, voters = (
            voters[overlaps > _SAME_FACE_OVERLAP],
            voters[overlaps <= _SAME_FACE_OVERLAP],
        )
        centre, right_eye, left_eye = tile.to_image(
            np.average(points[agreeing], 0, scores[agreeing])
        )
        size_px = tile.size_px * np.average(sizes[agreeing], 0, scores[agreeing])
        region = FaceRegion(
            centre, FACE_MARGIN * float(size_px), direction_of(left_eye - right_eye)
        )
        detections.append(Detection(region, float(scores[best])))
    return detections


@cache
def anchors(grids: tuple[tuple[int, int], ...] = _GRIDS) -> np.ndarray:
    """The centres (N, 2) that a network's answers are relative to, from 0 to 1."""
    centres = []
    for cells, anchors_in_cell in grids:
        rows, columns = np.divmod(np.arange(cells * cells), cells)
        centres.append(np.repeat((np.c_[columns, rows] + 0.5) / cells, anchors_in_cell, axis=0))
    return np.concatenate(centres)


def _overlap(centres: np.ndarray, sizes: np.ndarray, centre: np.ndarray, size: float) -> np.ndarray:
    """Intersection over union of squares with one square."""
    low = np.maximum(centres - sizes[:, None] / 2, centre - size / 2)
    high = np.minimum(centres + sizes[:, None] / 2, centre + size / 2)
    shared = np.maximum(high - low, 0).prod(axis=1)
    return shared / (sizes**2 + size**2 - shared)
