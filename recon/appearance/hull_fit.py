"""The shape of hair, ears and clothes: outlines inflate the hull, and stereo refines it (Liu 5.3).

Shapes: K pictures; R by C rays of the hull.
"""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...core.appearance.appearance import FACE_CENTRE
from ...core.appearance.hull import (
    COLUMNS,
    ROWS,
    along_rays,
    bare_hull,
    gridded,
    hull_faces,
    hull_points,
    hull_rays,
    with_head,
)
from ...core.geometry.ramp import ramp
from ...core.head.model import load_head_model
from ...core.head.regions import regions_of
from ...core.images import read_at, signed_distance
from ...core.meshes.surface import dot, scatter_points, unit
from ...core.parallel import parallel_map
from ...core.raster.rasteriser import depth_buffer, project_mesh
from .hull_stereo import refine_hull
from .photo import Photo

_SHOULDERS_MM, _USUAL_SHOULDERS_MM = np.arange(-25, 60, 5.0), 10.0
_OFFSETS_MM = np.r_[-90:-20:7, -20:40:3, 40:150:6].astype(np.float32)  # from the bare hull
_AGREED_MM = 10.0
_LEAST_MM = 25.0  # of any ray
_AT_RIM = 0.3, 0.1  # cosines between a ray and a line of sight, as the outline comes to measure it
_AT_OUTLINE_MM = 9.0, 4.0
_ROUND, _DOWN = 0.5, 0.25  # stiffness along rows and columns, against one outline's weight
_HELD_WEIGHT, _SENSED_WEIGHT, _BARE_WEIGHT = 50.0, 30.0, 0.002


def fit_shoulders(neutral: np.ndarray, references: Sequence[Photo]) -> np.ndarray:
    """The bare hull whose shoulders are as high as the reference frame shows them."""
    torso = hull_points(bare_hull(neutral))[:, [COLUMNS // 4, -COLUMNS // 4]].reshape(-1, 3)
    ridge = torso[(np.abs(torso[:, 0]) > 110) & (torso[:, 1] > -215)]
    points = ridge + _SHOULDERS_MM[:, None, None] * [0, 1, 0]
    costs = 0.05 * np.abs(_SHOULDERS_MM - _USUAL_SHOULDERS_MM)
    for photo in references:
        pixels = photo.camera.project(points)
        misses_mm = np.where(photo.in_view(pixels), np.abs(read_at(photo.beyond_mm, pixels)), 10)
        costs += np.minimum(misses_mm, 25).mean(axis=1)
    return bare_hull(neutral, _SHOULDERS_MM[costs.argmin()])


def fit_hull(
    neutral: np.ndarray, bare_mm: np.ndarray, photos: Sequence[Photo], sensed: np.ndarray
) -> np.ndarray:
    """(R, C). `sensed` (N, 3) are points of the person at rest that a depth sensor measured."""
    outlines = parallel_map(lambda photo: _outline(photo, bare_mm), photos)
    offsets_mm, weights, bounds_mm = map(np.array, zip(*outlines, strict=True))
    # A low quantile, and not the least, as one matte may have lost an ear.
    most_mm = bare_mm + np.quantile(bounds_mm, 0.2, axis=0, method="nearest")
    held, (sensed_mm, is_sensed) = _held(neutral), _sensed(sensed)
    is_sensed &= held == 0
    measures = [
        (_weighted_median(offsets_mm, weights), np.minimum(weights.sum(axis=0), 1)),
        (sensed_mm - bare_mm, _SENSED_WEIGHT * is_sensed),
        (0 * bare_mm, _HELD_WEIGHT * held + _BARE_WEIGHT),
    ]
    inflated_mm = np.minimum(bare_mm + _smoothest(measures), np.maximum(most_mm, bare_mm - 8))
    inflated_mm = np.where(is_sensed, sensed_mm, np.maximum(inflated_mm, _LEAST_MM))
    freedom = (1 - np.minimum(held, 1)) * ~is_sensed
    least_mm = np.maximum(
        bare_mm - np.interp(hull_rays()[0][..., 1], [-150, -50], [80, 8]), _LEAST_MM
    )
    hull_mm = refine_hull(neutral, photos, inflated_mm, (least_mm, most_mm), freedom)
    return cv2.GaussianBlur(np.maximum(hull_mm, _LEAST_MM).astype(np.float32), None, 0.5)


def _sensed(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(R, C) lengths, and where the points agree on one, as those of a mistracked torso do not."""
    mean_mm, counts = gridded(points)
    squares = gridded(points, along_rays(points) ** 2)[0]
    return mean_mm, (counts > 1) & (squares - mean_mm**2 < _AGREED_MM**2)


def _outline(photo: Photo, bare_mm: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How far beyond the bare hull each ray leaves the person; the weight of that as a measure of
    the surface; and that again as a bound, which is infinite if the ray left the picture first.
    """
    bare = hull_points(bare_mm)
    ends = [photo.posed(bare + one * hull_rays()[1], with_head(bare)) for one in (0, 100)]
    near, far = (photo.camera.project(one)[:, :, None] for one in ends)
    pixels = near + (far - near) * (_OFFSETS_MM[:, None] / 100)
    beyond_mm, in_view = read_at(photo.beyond_mm, pixels), photo.in_view(pixels)
    is_person = (beyond_mm < 0) & in_view
    last = (len(_OFFSETS_MM) - 1 - is_person[..., ::-1].argmax(axis=2))[..., None]
    following = np.minimum(last + 1, len(_OFFSETS_MM) - 1)
    inner, outer = (np.take_along_axis(beyond_mm, one, 2)[..., 0] for one in (last, following))
    has_left = np.take_along_axis(in_view, following, 2)[..., 0] & (outer >= 0) & (inner < 0)
    share = np.where(has_left, inner / np.minimum(inner - outer, -1e-6), 1)
    offsets_mm = np.interp(last[..., 0] + share, range(len(_OFFSETS_MM)), _OFFSETS_MM)
    cosines = np.abs(dot(unit(ends[1] - ends[0]), unit(photo.camera.position - ends[0])))
    is_cut_off = is_person.any(axis=2) & (offsets_mm > 0) & (offsets_mm < _OFFSETS_MM[-1])
    weights = ramp(cosines, *_AT_RIM) * _at_outline(photo, ends[0])
    weights *= np.where(has_left, 1, 0.1 * is_cut_off)
    return offsets_mm, weights, np.where(has_left, offsets_mm, np.inf)


def _at_outline(photo: Photo, points: np.ndarray) -> np.ndarray:
    """(R, C) 1 near a hull's outline. Other rays run before a shoulder, and end nowhere near it."""
    pixels, depths = project_mesh(photo.camera, points.reshape(-1, 3))
    is_hull = depth_buffer(pixels, depths, hull_faces(), *photo.camera.size)[0] >= 0
    inside_mm = -read_at(signed_distance(is_hull), pixels) * photo.camera.pixel_mm(FACE_CENTRE)
    return ramp(inside_mm, *_AT_OUTLINE_MM).reshape(ROWS, COLUMNS)


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order = values.argsort(axis=0)
    totals = np.take_along_axis(weights, order, 0).cumsum(axis=0)
    middle = np.take_along_axis(order, (totals < totals[-1] / 2).sum(axis=0)[None], 0)
    return np.take_along_axis(values, middle, 0)[0]


def _held(neutral: np.ndarray) -> np.ndarray:
    """(R, C) 1 behind the face, whose own mesh shows; and a little down the chest and the back."""
    model = load_head_model()
    points = scatter_points(model.mean, regions_of(model).tracked_faces, 2.0).on(neutral)
    is_front = points[:, 2] > np.interp(points[:, 1], [-130, -90, 20, 60], [-55, -42, -30, 5])
    held = (gridded(points[is_front & (points[:, 1] < 58) & (points[:, 1] > -105)])[1] > 0).astype(
        np.uint8
    )
    held = cv2.morphologyEx(held, cv2.MORPH_CLOSE, np.ones((7, 7))).astype(float)
    origins, directions = hull_rays()
    return np.maximum(held, 0.01 * (origins[..., 1] < -130) * (np.abs(directions[..., 0]) < 0.4))


def _smoothest(measures: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The membrane (R, C) nearest to some pairs of values and weights."""
    around = sparse.eye_array(COLUMNS, k=1) + sparse.eye_array(COLUMNS, k=1 - COLUMNS)
    around = sparse.kron(sparse.eye_array(ROWS), around - sparse.eye_array(COLUMNS))
    down = sparse.eye_array(ROWS - 1, ROWS, k=1) - sparse.eye_array(ROWS - 1, ROWS)
    down = sparse.kron(down, sparse.eye_array(COLUMNS))
    weights = np.sum([weight for _, weight in measures], axis=0).ravel()
    system = _ROUND * around.T @ around + _DOWN * down.T @ down + sparse.diags_array(weights)
    pulls = np.sum([value * weight for value, weight in measures], axis=0).ravel()
    return spsolve(sparse.csc_array(system), pulls, "MMD_AT_PLUS_A").reshape(ROWS, COLUMNS)
