"""The hull: one closed surface round the hair, the ears, the neck and the shoulders.

Its points lie on a fixed grid of rays from an axis, so a hull is just their lengths. Rows run from
the crown to the chest, and columns round from the back. Behind the face it stays inside the head.
"""

from functools import cache

import cv2
import numpy as np

from ..geometry.ramp import ramp
from ..head.model import load_head_model
from ..head.regions import regions_of
from ..images import membrane
from ..meshes.subdivision import triangulate
from ..meshes.surface import SurfacePoints, lengths, scatter_points, unit

_DOME_ROWS, _TRUNK_ROWS, COLUMNS = 24, 60, 96
ROWS = _DOME_ROWS + _TRUNK_ROWS
_DOME_Y_MM, _HEM_Y_MM = 15.0, -360.0
_AXIS = [-360, -220, -130, -60, 15], [-80, -88, -84, -68, -64]  # heights, and the depth at each
_FLATTENING = [-210, -130], [2.0, 1.0]  # heights, and the rays' spread across over that in depth

# A usual adult's torso: heights, and the half width and half depth at each.
_TORSO = [-360, -260, -215, -190, -165, -145, -125], [215, 215, 195, 160, 100, 64, 54]
_TORSO_DEPTH_MM = [115, 108, 92, 78, 62, 52, 48]
_SUNK_MM = 1.5, 10.0  # under the skin, and under the face


@cache
def hull_rays(refinement: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Origins and unit directions (R, C, 3), with `refinement` times the rows and the columns."""
    rows = (np.arange(ROWS * refinement) + 0.5) / refinement - 0.5
    turns = 2 * np.pi * ((np.arange(COLUMNS * refinement) + 0.5) / refinement - 0.5) / COLUMNS
    elevations = np.pi / 2 * np.clip(1 - rows / _DOME_ROWS, 0, 1)[:, None]
    down = np.maximum(rows - _DOME_ROWS, 0) / (_TRUNK_ROWS - 1)
    heights = _DOME_Y_MM + (_HEM_Y_MM - _DOME_Y_MM) * (0.7 * down + 0.3 * down**4)
    spread = np.interp(heights, *_FLATTENING)[:, None]
    parts = -spread * np.sin(turns), np.zeros(1), -np.cos(turns)
    level = unit(np.stack(np.broadcast_arrays(*parts), axis=-1))
    directions = np.cos(elevations)[..., None] * level
    directions[..., 1] = np.sin(elevations)
    origins = np.column_stack([0 * heights, heights, np.interp(heights, *_AXIS)])[:, None]
    return np.broadcast_to(origins, directions.shape).astype("f"), directions.astype("f")


def hull_points(lengths_mm: np.ndarray) -> np.ndarray:
    """(R, C, 3) for lengths (R, C) at any refinement."""
    origins, directions = hull_rays(len(lengths_mm) // ROWS)
    return origins + lengths_mm[..., None] * directions


@cache
def hull_faces(refinement: int = 1) -> np.ndarray:
    here = np.arange(ROWS * COLUMNS * refinement**2, dtype=np.int32).reshape(ROWS * refinement, -1)
    beside = np.roll(here, -1, axis=1)
    return triangulate(np.dstack([here[:-1], here[1:], beside[1:], beside[:-1]]).reshape(-1, 4))


def with_head(points: np.ndarray) -> np.ndarray:
    """The share by which points (..., 3) at rest follow the head, and not the torso."""
    return ramp(points[..., 1], -150, -90).astype(np.float32)


def gridded(points: np.ndarray, values: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """For each ray, the mean value of the points (N, 3) nearest to it, and how many they are.

    By default a point's value is its distance along the ray.
    """
    heights = hull_rays()[0][:, 0, 1]
    level, (x, y, z) = np.minimum(points[:, 1], _DOME_Y_MM), _from_axis(points).T
    rows = np.where(
        y > 0,
        _DOME_ROWS * (1 - np.arctan2(y, np.hypot(x, z)) / (np.pi / 2)),
        np.interp(-level, -heights[_DOME_ROWS:], np.arange(_DOME_ROWS, ROWS)),
    )
    columns = np.arctan2(-x / np.interp(level, *_FLATTENING), -z) * COLUMNS / (2 * np.pi)
    cells = np.rint(rows).astype(int) * COLUMNS + np.rint(columns).astype(int) % COLUMNS
    values = along_rays(points) if values is None else values
    totals, counts = (np.bincount(cells, one, ROWS * COLUMNS) for one in (values, None))
    return (totals / np.maximum(counts, 1)).reshape(ROWS, -1), counts.reshape(ROWS, -1)


def along_rays(points: np.ndarray) -> np.ndarray:
    """(N,) how far points (N, 3) are from their rays' origins."""
    return lengths(_from_axis(points))


def _from_axis(points: np.ndarray) -> np.ndarray:
    level = np.minimum(points[:, 1], _DOME_Y_MM)
    return points - np.column_stack([0 * level, level, np.interp(level, *_AXIS)])


def bare_hull(neutral: np.ndarray, shoulders_mm: float = 0.0) -> np.ndarray:
    """(R, C) just inside this bald head, on a usual torso that is raised by `shoulders_mm`."""
    skin = _skin_samples().on(neutral)
    is_behind_face = _skin_samples().on(regions_of(load_head_model()).face) < 0.5
    (rest_mm, counts), (all_mm, covered) = gridded(skin[is_behind_face]), gridded(skin)
    origins, directions = hull_rays()
    heights = origins[..., 1]
    width = np.interp(heights - shoulders_mm, *_TORSO)
    depth = np.interp(heights, _TORSO[0], _TORSO_DEPTH_MM)
    torso_mm = 1 / (lengths(directions / np.dstack([width, width, depth])) + 1e-9)
    is_torso = (heights < -135) | ((counts == 0) & (heights < -115))
    known_mm = np.where(is_torso, torso_mm, rest_mm).astype(np.float32)
    filled = membrane(known_mm[..., None], is_torso | (counts > 0))[..., 0]
    is_shoulder = (heights < -100) & (directions[..., 2] < 0.5)
    filled = np.where(is_shoulder, np.maximum(filled, torso_mm), filled)
    is_face = (counts == 0) & (covered > 0) & ~is_torso
    filled = np.where(is_face, np.minimum(filled, all_mm - _SUNK_MM[1]), filled)
    return cv2.GaussianBlur(filled.astype(np.float32), None, 0.8) - _SUNK_MM[0]


@cache
def _skin_samples() -> SurfacePoints:
    model = load_head_model()
    return scatter_points(model.mean, regions_of(model).outer_faces, 2.0)
