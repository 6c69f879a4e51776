"""The hull on which pairs of pictures agree, by a cost volume along its rays (Liu 5.3).

Shapes: R by C rays of the hull.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...core.appearance.appearance import FACE_CENTRE
from ...core.appearance.hull import (
    COLUMNS,
    ROWS,
    hull_faces,
    hull_points,
    hull_rays,
    with_head,
)
from ...core.appearance.proxy import Proxy
from ...core.geometry.ramp import ramp
from ...core.geometry.sampling import farthest_first
from ...core.images import read_at
from ...core.meshes.surface import dot, lengths, vertex_normals
from ...core.parallel import parallel_map
from ...core.raster.visibility import facing
from .cost_volume import add_pair, regularised, texture_of
from .photo import Photo


@dataclass(frozen=True)
class _Search:
    refinement: int  # of the hull's grid
    blur_mm: float
    inwards_mm: float
    outwards_mm: float
    step_mm: float
    smoothness: float  # the inverse of Liu's lambda


_SEARCHES = _Search(1, 2.0, 30, 12, 3.0, 0.2), _Search(2, 0.8, 9, 6, 1.0, 0.3)
_LATER_WEIGHT = 0.2  # of a pair of two instants
_TORSO_SCALE, _LEAST_SLANT = 1.5, 0.35
_BASELINES_DEG, _MOST_PAIRS = (9.0, 22.0, 42.0), 24  # the least, the best and the most
_OUTSIDE_COST, _STRAYING_COST = 0.15, 0.002  # for each mm

Pair = tuple[Photo, Photo]


def refine_hull(
    neutral: np.ndarray,
    photos: Sequence[Photo],
    hull_mm: np.ndarray,
    bounds_mm: tuple[np.ndarray, np.ndarray],
    freedom: np.ndarray,
) -> np.ndarray:
    """(R, C) the hull on which pairs of pictures agree: first roughly, and then finely."""
    pairs = _pairs(photos)
    used = list(dict.fromkeys(photo for pair in pairs for photo in pair))
    decoded = parallel_map(lambda one: cv2.cvtColor(one.key.rgba(), cv2.COLOR_RGBA2GRAY), used)
    greys = dict(zip(used, decoded, strict=True))
    for search in _SEARCHES if pairs else ():
        rays = _Rays(Proxy(neutral, hull_mm), hull_mm, freedom, search)
        views = dict(zip(greys, parallel_map(rays.seen_in, greys.items()), strict=True))
        costs = rays.costs(pairs, views) + rays.penalties(bounds_mm)
        hull_mm = hull_mm + rays.best_mm(costs, _edge_weights(photos[0], rays))
    return hull_mm


class _Rays:
    """The hull's rays, each with its candidates round the surface so far."""

    def __init__(
        self, proxy: Proxy, hull_mm: np.ndarray, freedom: np.ndarray, search: _Search
    ) -> None:
        self._proxy, self._hull_mm, self._search = proxy, hull_mm, search
        self.points = hull_points(self._refined(hull_mm))
        self.on_head, self._directions = with_head(self.points), hull_rays(search.refinement)[1]
        normals = vertex_normals(proxy.rest, hull_faces() + proxy.layout.hull.start)[
            proxy.layout.hull
        ]
        # A ray that grazes the surface, as on a shoulder, must go further for the same depth.
        slant = np.maximum(dot(normals.reshape(ROWS, COLUMNS, 3), hull_rays()[1]), _LEAST_SLANT)
        self._scales = self._refined(freedom / slant) * (
            _TORSO_SCALE + (1 - _TORSO_SCALE) * self.on_head
        )
        self._steps_mm = np.arange(
            -search.inwards_mm, search.outwards_mm + 0.1, search.step_mm, dtype="f"
        )

    def seen_in(self, view: tuple[Photo, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of a photo in grey: its texture, the pixels of the rays' ends, and how clear they are."""
        photo, grey = view
        key, proxy, faces = photo.key, self._proxy, self._proxy.layout.faces
        vertices = proxy.vertices(key.frame.head, key.frame.head_from_torso)
        cosines = facing(photo.camera, vertices, vertex_normals(vertices, faces), faces)
        opacity = read_at(photo.coarse, photo.camera.project(vertices))[:, 3] / 255
        clarity = (ramp(cosines, 0.1, 0.4) * opacity)[proxy.layout.hull].reshape(ROWS, COLUMNS)
        ways = (self._scales[..., None] * self._directions)[:, :, None]
        ends = self.points[:, :, None] + ways * self._steps_mm[[0, -1], None]
        pixels = key.camera.project(photo.posed(ends, self.on_head[..., None]))
        fine_px = max(self._search.blur_mm / key.camera.pixel_mm(FACE_CENTRE), 0.6)
        return texture_of(grey, fine_px), pixels, self._refined(clarity)

    def costs(
        self, pairs: Sequence[Pair], views: Mapping[Photo, tuple[np.ndarray, ...]]
    ) -> np.ndarray:
        def summed(some: Sequence[Pair]) -> tuple[np.ndarray, np.ndarray]:
            total = np.zeros_like(self.on_head)
            costs = np.zeros((*total.shape, len(self._steps_mm)), np.float32)
            for first, second in some:
                # Hair sways, and the torso's own motion is known too roughly to give its depth.
                is_rigid = (
                    1 if first.key.frame is second.key.frame else _LATER_WEIGHT * self.on_head
                )
                weights = views[first][2] * views[second][2] * is_rigid * (self._scales > 0.05)
                add_pair(costs, weights.astype("f"), *views[first][:2], *views[second][:2])
                total += weights
            return costs, total

        (costs, total), (more_costs, more) = parallel_map(summed, (pairs[::2], pairs[1::2]))
        costs, total = costs + more_costs, total + more
        return cv2.GaussianBlur(costs, (3, 3), 0) / (cv2.blur(total, (3, 3)) + 0.5)[..., None]

    def penalties(self, bounds_mm: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """For leaving the outlines, for entering the skull, and a little for any change."""
        changes_mm = self._scales[..., None] * self._steps_mm
        least, most = (
            self._refined(np.clip(one - self._hull_mm, -99, 99))[..., None] for one in bounds_mm
        )
        outside_mm = np.maximum(np.minimum(least, 0) - changes_mm, changes_mm - np.maximum(most, 0))
        return _OUTSIDE_COST * np.maximum(outside_mm, 0) + _STRAYING_COST * np.abs(self._steps_mm)

    def best_mm(self, costs: np.ndarray, edge_weights: np.ndarray) -> np.ndarray:
        """(R, C) what to add to the hull."""
        search = self._search
        found = regularised(
            costs, search.smoothness * edge_weights, search.inwards_mm / search.step_mm
        )
        change_mm = self._scales * (search.step_mm * found - search.inwards_mm)
        return cv2.resize(change_mm, (COLUMNS, ROWS), interpolation=cv2.INTER_AREA)

    def _refined(self, values: np.ndarray) -> np.ndarray:
        factor = self._search.refinement
        return cv2.resize(values.astype(np.float32), None, None, factor, factor)


def _edge_weights(photo: Photo, rays: _Rays) -> np.ndarray:
    """Liu's G: depth may step where the reference picture has an edge."""
    colours = read_at(photo.coarse, photo.camera.project(photo.posed(rays.points, rays.on_head)))
    slopes = np.gradient(np.log(colours[..., :3].mean(axis=2) + 20), axis=(0, 1))
    return (0.4 + 0.6 * np.exp(-6 * np.hypot(*slopes))).astype(np.float32)


def _pairs(photos: Sequence[Photo]) -> list[Pair]:
    """Spread over the views, each with a partner at a good baseline, best of the same instant."""
    ways = np.array([photo.key.direction for photo in photos])
    apart_deg = np.degrees(np.arccos(np.clip(ways @ ways.T, -1, 1)))
    is_same_instant = np.array([[a.key.frame is b.key.frame for b in photos] for a in photos])
    least, best, most = _BASELINES_DEG
    misfit = np.abs(apart_deg - best) + best * ~is_same_instant
    misfit[(apart_deg < least) | (apart_deg > most)] = np.inf
    pairs = []
    for row in farthest_first(lambda row: lengths(ways - ways[row]), 0, _MOST_PAIRS):
        if np.isfinite(misfit[row, partner := int(misfit[row].argmin())]):
            pairs.append((photos[row], photos[partner]))
            misfit[partner, row] = np.inf
    return pairs
