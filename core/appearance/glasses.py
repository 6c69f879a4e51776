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
_FAR_MM, _TOUCHING_MM = single(6.0), single(3.0)
_TUBE_SIDES = 8


@dataclass(frozen=True, eq=False)
class Glasses:
    points: np.ndarray  # (G, 3) float32, in the head's frame
    radii_mm: np.ndarray  # (G,)
    links: np.ndarray  # (L, 2) int32

    def ribbons(self, eye: np.ndarray, margins_mm: tuple[float, float]) -> np.ndarray:
        """(4 G, 3) across each tube as seen from `eye`, at both margins on both its sides."""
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
        """(N,) by how much the line of sight from `eye` to each place (N, 3) misses the frame.

        It is cut off at `_FAR_MM`. A frame that touches the skin counts as before it.
        """
        forward = unit(self.points.mean(axis=0) - eye)
        right = unit(np.cross(forward, [0, 1, 0]))
        axes, distance_mm = (
            np.array([right, np.cross(forward, right), forward]),
            np.linalg.norm(eye - self.points.mean(axis=0)),
        )

        def seen(points: np.ndarray) -> np.ndarray:
            local = ((points - eye) @ axes.T).astype(np.float32)
            local[:, :2] *= distance_mm / np.maximum(local[:, 2:], 1)
            return local

        points = seen(self.points)
        order = points[:, 0].argsort()
        return _clearance(seen(places), points[order], self.radii_mm[order])

    def coverage(
        self,
        camera: Camera,
        margins_mm: tuple[float, float],
        vertices: np.ndarray,
        faces: np.ndarray,
    ) -> np.ndarray:
        """(H, W) 1 on the frame, fading between the margins; but 0 where a head's mesh hides it."""
        ribbons, whole = self.ribbons(camera.position, margins_mm), np.zeros(camera.size[::-1], "f")
        if found := camera.window(camera.project(ribbons), 1):
            window, camera = found
            frame = rasterise(camera, ribbons, self.ribbon_faces)
            head_depth = depth_buffer(*project_mesh(camera, vertices), faces, *camera.size)[1]
            opacity = frame.interpolate(self.ribbon_opacity[:, None], self.ribbon_faces)[..., 0]
            whole[window] = opacity.clip(0, 1) * (frame.depth < head_depth + SLACK_MM)
        return whole

    def erased(
        self, picture: np.ndarray, camera: Camera, vertices: np.ndarray, faces: np.ndarray
    ) -> np.ndarray:
        """A uint8 picture of a head's mesh, with skin filled in under the frame."""
        if not (found := camera.window(camera.project(self.points), 16)):
            return picture
        (window, camera), plain = found, picture.copy()
        is_skin = 1 - self.coverage(camera, _ERASED_MM, vertices, faces)
        colours = np.atleast_3d(picture[window]).astype(np.float32)
        plain[window] = cv2.convertScaleAbs(extended(colours, is_skin))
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
    """Both are across, down and away, and the points are sorted from left to right."""
    least, reach = np.full(len(places), _FAR_MM, np.float32), _FAR_MM + radii_mm.max()
    across, top, bottom = points[:, 0].copy(), points[:, 1].min(), points[:, 1].max()
    for place in range(len(places)):
        x, y, depth = places[place, 0], places[place, 1], places[place, 2]
        if not top - reach < y < bottom + reach:
            continue
        for point in range(np.searchsorted(across, x - reach), np.searchsorted(across, x + reach)):
            behind = max(points[point, 2] - depth - _TOUCHING_MM, single(0))
            apart = np.sqrt((across[point] - x) ** 2 + (points[point, 1] - y) ** 2 + behind**2)
            least[place] = min(least[place], apart - radii_mm[point])
    return least
