"""A pair of glasses: tubes along its rims, bridge and temples, rigid on the skull.

Shapes: G points along the tubes, joined by L links. Lenses are left out, as they hardly show.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ..cameras.camera import Camera
from ..images import extended
from ..meshes.subdivision import triangulate
from ..meshes.surface import unit
from ..parallel import kernel, single
from ..raster.rasteriser import depth_buffer, project_mesh, rasterise

SLACK_MM = 8.0  # by which the frame may lie inside a head's mesh, and still show
_ERASED_MM = 0.8, 1.6  # beyond the frame
_TUBE_SIDES = 8


@dataclass(frozen=True, eq=False)
class Glasses:
    points: np.ndarray  # (G, 3) float32, in the head's frame
    radii_mm: np.ndarray  # (G,)
    links: np.ndarray  # (L, 2) int32

    def ribbons(self, eye: np.ndarray, margins_mm: tuple[float, float]) -> np.ndarray:
        """(4 G, 3) across each tube as seen from `eye`: the outer, two inner, and the outer margin."""
        sideways = unit(np.cross(self._tangents, eye - self.points))
        inner, outer = (self.radii_mm + margin for margin in margins_mm)
        reach = np.column_stack([-outer, -inner, inner, outer])
        vertices = self.points[:, None] + reach[..., None] * sideways[:, None]
        return vertices.reshape(-1, 3).astype(np.float32)

    @cached_property
    def ribbon_faces(self) -> np.ndarray:
        return self._strips(4, np.arange(3))

    @property
    def ribbon_opacity(self) -> np.ndarray:
        return np.tile(np.array([0, 1, 1, 0], np.float32), len(self.points))

    def tubes(self) -> tuple[np.ndarray, np.ndarray]:
        """Vertices and triangles, for other programs."""
        first = unit(np.cross(self._tangents, [0.6, 0.1, 0.8]))
        second, turns = np.cross(self._tangents, first), np.arange(_TUBE_SIDES) / _TUBE_SIDES
        cosines, sines = (wave(2 * np.pi * turns)[:, None] for wave in (np.cos, np.sin))
        rings = self.radii_mm[:, None, None] * (cosines * first[:, None] + sines * second[:, None])
        vertices = (self.points[:, None] + rings).reshape(-1, 3).astype(np.float32)
        return vertices, self._strips(_TUBE_SIDES, np.arange(_TUBE_SIDES))

    def clearance_mm(self, eye: np.ndarray, places: np.ndarray) -> np.ndarray:
        """(N,) by how much the line of sight from `eye` to each place (N, 3) misses the frame."""
        start = np.asarray(eye, np.float32)
        return _clearance(
            np.asarray(places, np.float32) - start, self.points - start, self.radii_mm
        )

    def erased(
        self, picture: np.ndarray, camera: Camera, vertices: np.ndarray, faces: np.ndarray
    ) -> np.ndarray:
        """A uint8 picture with skin filled in under the frame, but not where the head hides it."""
        ribbons = self.ribbons(camera.position, _ERASED_MM)
        if not (found := camera.window(camera.project(ribbons), 8)):
            return picture
        window, camera = found
        frame = rasterise(camera, ribbons, self.ribbon_faces)
        head_depth = depth_buffer(*project_mesh(camera, vertices), faces, *camera.size)[1]
        covered = frame.interpolate(self.ribbon_opacity[:, None], self.ribbon_faces)[..., 0]
        covered *= frame.depth < head_depth + SLACK_MM
        plain, colours = picture.copy(), np.atleast_3d(picture[window]).astype(np.float32)
        plain[window] = cv2.convertScaleAbs(extended(colours, 1 - covered))
        return plain

    @cached_property
    def _tangents(self) -> np.ndarray:
        steps, tangents = np.diff(self.points[self.links], axis=1), np.zeros_like(self.points)
        np.add.at(tangents, self.links, steps)
        return unit(tangents)

    def _strips(self, per_point: int, across: np.ndarray) -> np.ndarray:
        here, there = (per_point * end[:, None] for end in self.links.T)
        beside = (across + 1) % per_point
        quads = np.dstack([here + across, here + beside, there + beside, there + across])
        return triangulate(quads.reshape(-1, 4)).astype(np.int32)


@kernel
def _clearance(places: np.ndarray, points: np.ndarray, radii_mm: np.ndarray) -> np.ndarray:
    """With the eye at the origin. A frame that touches the skin counts as before it."""
    xs, ys, zs = points[:, 0].copy(), points[:, 1].copy(), points[:, 2].copy()
    least = np.empty(len(places), np.float32)
    for place in range(len(places)):
        x, y, z = places[place, 0], places[place, 1], places[place, 2]
        distance, nearest = np.sqrt(x * x + y * y + z * z), single(99)
        x, y, z = x / distance, y / distance, z / distance
        for point in range(len(xs)):
            along = min(xs[point] * x + ys[point] * y + zs[point] * z, distance + single(3))
            u, v, w = xs[point] - along * x, ys[point] - along * y, zs[point] - along * z
            nearest = min(nearest, np.sqrt(u * u + v * v + w * w) - radii_mm[point])
        least[place] = nearest
    return least
