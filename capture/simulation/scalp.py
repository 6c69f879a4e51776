"""Where hair grows, and how high a point stands above a person's skin."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...core.head.appearance.complexion import Complexion
from ...core.head.appearance.hair import paint_scalp
from ...core.head.appearance.islands import Island
from ...core.head.model import HeadModel
from ...core.head.regions import regions_of
from ...core.meshes.surface import SurfacePoints, dot, unit, vertex_normals

_NEIGHBOURS = 6


def on_scalp(model: HeadModel, points: SurfacePoints) -> np.ndarray:
    """A mask (N,), read from the painted hair so that the two share a hairline."""
    paint = np.ones((len(points), 3), np.float32)
    island = replace(Island.of(model, "head", 64), texels=points)
    paint_scalp(paint, island, Complexion(hair=(0, 0, 0)))
    return paint[:, 0] < 0.5


class Skull:
    """A person's outer skin, without the ears."""

    def __init__(self, model: HeadModel, neutral: np.ndarray) -> None:
        faces = regions_of(model).outer_faces
        outer = np.unique(faces)
        self._points, self._normals = neutral[outer], vertex_normals(neutral, faces)[outer]
        self._tree = KDTree(self._points)

    def above(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The heights (...) of points (..., 3) in mm, and the normals (..., 3) beneath them."""
        near = self._tree.query(points, _NEIGHBOURS)[1]
        normals = unit(self._normals[near].sum(axis=-2))
        return dot(points - self._points[near].mean(axis=-2), normals), normals
