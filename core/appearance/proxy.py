"""The proxy: the surface through which one picture is warped into another (HeadOn 5.2).

It is the template's face and eyeballs, a sheet between the lips, and the hull. All people's proxies
have one topology, of N vertices.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..cameras.camera import Camera
from ..geometry.ramp import ramp
from ..geometry.rigid import Rigid
from ..head.eyeball import SIDES
from ..head.model import load_head_model
from ..head.regions import regions_of
from ..head.rims import lip_rim
from ..meshes.subdivision import triangulate
from ..raster.rasteriser import project_mesh
from .hull import COLUMNS, ROWS, hull_faces, hull_points, with_head

_BEYOND_FACE_MM = 8.0  # of the template's skin, so that it overlaps the hull
_SHEET_ROWS = 28
_CARRIERS, _CARRIED_MM = 24, (120.0, 15.0)  # skin vertices that move a hull's point, and how far
_SETBACKS_MM = [-95, -75], [10.0, 1.5]  # heights, and the hull's there: most at the throat


@dataclass(frozen=True, eq=False)
class ProxyLayout:
    skin: np.ndarray  # the template's vertices, which come first
    eyeballs: tuple[slice, ...]
    sheet: slice  # in rows, from the upper lip's edge to the lower's
    upper_lip: np.ndarray  # (E,) the template's vertices at the ends of the sheet's columns
    lower_lip: np.ndarray
    hull: slice
    head_faces: np.ndarray
    faces: np.ndarray  # those, and then the hull's

    @property
    def openings(self) -> tuple[slice, ...]:
        """What shows between the right lids, the left lids and the lips."""
        return *self.eyeballs, self.sheet

    def spread(self, values: np.ndarray, on_hull: float = 0.0) -> np.ndarray:
        """(N,) from values (V,) of the template."""
        lips = np.tile(values[self.upper_lip], _SHEET_ROWS)
        return np.r_[values[self.skin], lips, np.full(ROWS * COLUMNS, on_hull)].astype(np.float32)


@cache
def proxy_layout() -> ProxyLayout:
    model = load_head_model()
    regions, rim = regions_of(model), lip_rim(model)
    outer = regions.outer_faces
    is_near = (regions.from_tracked_mm[outer] < _BEYOND_FACE_MM).all(axis=1)
    eyes = model.faces_of("right_socket", "left_socket", "right_eye", "left_eye")
    skin, faces = np.unique(np.vstack([outer[is_near], eyes]), return_inverse=True)
    parts = (model.topology.parts[f"{side}_eye"] for side in SIDES)
    eyeballs = tuple(slice(*np.searchsorted(skin, part).tolist()) for part in parts)

    upper, lower = _lip_columns(model.mean[:, 0], rim.loop, rim.upper)
    sheet = slice(len(skin), len(skin) + _SHEET_ROWS * len(upper))
    grid = np.arange(sheet.start, sheet.stop).reshape(_SHEET_ROWS, -1)
    quads = np.dstack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]]).reshape(-1, 4)
    head_faces = np.vstack([faces.reshape(-1, 3), triangulate(quads)]).astype(np.int32)
    hull = slice(sheet.stop, sheet.stop + ROWS * COLUMNS)
    whole = np.vstack([head_faces, hull_faces() + hull.start]).astype(np.int32)
    return ProxyLayout(skin, eyeballs, sheet, upper, lower, hull, head_faces, whole)


def _lip_columns(
    across: np.ndarray, loop: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs from corner to corner that use every vertex of both edges, so no crack opens."""
    far = int(across[loop].argmax())
    arcs = loop[: far + 1], np.r_[loop[0], loop[: far - 1 : -1]]
    top, bottom = arcs if upper[0] in arcs[0] else arcs[::-1]
    pairs = [(0, 0)]
    while pairs[-1] != (len(top) - 1, len(bottom) - 1):
        i, j = pairs[-1]
        steps = (i + 1, j + 1), (i + 1, j), (i, j + 1)
        possible = [(a, b) for a, b in steps if a < len(top) and b < len(bottom)]
        pairs.append(min(possible, key=lambda to: abs(across[top[to[0]]] - across[bottom[to[1]]])))
    firsts, seconds = np.array(pairs).T
    return top[firsts], bottom[seconds]


class Proxy:
    def __init__(
        self, neutral: np.ndarray, hull_mm: np.ndarray, moves: np.ndarray | float = 0.0
    ) -> None:
        """`moves` (R * C, 3) take the hull's points off their rays."""
        self.layout, self._hull_mm = proxy_layout(), hull_mm
        self._hull = hull_points(hull_mm).reshape(-1, 3) + moves
        self.rest, (x, y, _) = self._unposed(neutral), self._hull.T
        self._setbacks_mm = np.interp(y + np.maximum(np.abs(x) - 45, 0), *_SETBACKS_MM).astype("f")

    def around(self, neutral: np.ndarray) -> "Proxy":
        """For another head, such as a morph's. The hull goes with the skin, so no seam shows."""
        skin = self.rest[: len(self.layout.skin)]
        if np.allclose(moves := neutral[self.layout.skin] - skin, 0, atol=1e-3):
            return self
        apart_mm, near = cKDTree(skin).query(self._hull, _CARRIERS)
        weights = 1 / (apart_mm**2 + 1)
        carried = np.einsum("hk,hkx->hx", weights / weights.sum(axis=1)[:, None], moves[near])
        return Proxy(neutral, self._hull_mm, carried * ramp(apart_mm[:, :1], *_CARRIED_MM))

    def vertices(self, head: np.ndarray, head_from_torso: Rigid) -> np.ndarray:
        """(N, 3) float32 in the head's frame, for a head (V, 3)."""
        points = self._unposed(head)
        return points + self.with_torso[:, None] * (head_from_torso.apply(points) - points)

    def project(self, camera: Camera, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pixels, and depths by which the face's own mesh wins where it meets the hull."""
        pixels, depths = project_mesh(camera, vertices)
        depths[self.layout.hull] += self._setbacks_mm
        return pixels, depths

    @cached_property
    def from_face_mm(self) -> np.ndarray:
        """(N,) at rest."""
        is_face = self.layout.spread(regions_of(load_head_model()).face) > 0.5
        is_face[self.layout.eyeballs[0].start : self.layout.sheet.stop] = True
        return cKDTree(self.rest[is_face]).query(self.rest)[0].astype(np.float32)

    @cached_property
    def with_torso(self) -> np.ndarray:
        """(N,) the share by which each vertex follows the torso."""
        return (1 - with_head(self.rest)) * ramp(self.from_face_mm, 0, 35)

    def _unposed(self, head: np.ndarray) -> np.ndarray:
        upper, lower = head[self.layout.upper_lip], head[self.layout.lower_lip]
        sheet = upper + np.linspace(0, 1, _SHEET_ROWS)[:, None, None] * (lower - upper)
        return np.vstack(
            [head.take(self.layout.skin, 0), sheet.reshape(-1, 3), self._hull], dtype="f"
        )
