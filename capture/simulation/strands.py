"""Hair as thin lines, which cost far less to draw than triangles of their size."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.cameras.camera import Camera
from ...core.geometry.rigid import Rigid
from ...core.parallel import kernel, single, unsigned
from ...core.raster.rasteriser import NEAR_MM, project_mesh

_SHEEN, _SHEEN_SHARPNESS = 0.05, 60.0  # as a share of white paper's brightness, and an exponent
_TINTED_SHEEN = 0.9  # of the albedo: light that has been through the strand


@dataclass(frozen=True, eq=False)
class Strands:
    """S strands of P points. They lie in L locks, which cast and catch the shadows for them."""

    points: np.ndarray  # (S, P, 3) float32, from root to tip
    widths_mm: np.ndarray  # (S, P)
    albedo: np.ndarray  # (S, 3) linear
    openness: np.ndarray  # (S, P) the share of its lock's light that reaches a point
    lock_points: np.ndarray  # (S, P) the nearest of the locks' L * Q points
    locks: np.ndarray  # (L, Q, 3)
    lock_normals: np.ndarray  # (L, Q, 3) away from the skull

    def moved(self, pose: Rigid) -> Strands:
        turn, shift = pose.rotation.T.astype("f"), pose.translation.astype("f")
        return replace(
            self,
            points=self.points @ turn + shift,
            locks=self.locks @ turn + shift,
            lock_normals=self.lock_normals @ turn,
        )

    def draw(self, camera: Camera, depth: np.ndarray) -> np.ndarray:
        """Draw into a depth image. Returns what `draw_lines` does."""
        pixels, depths = project_mesh(camera, self.points.reshape(-1, 3))
        depths = depths.reshape(self.widths_mm.shape)
        widths = self.widths_mm * np.float32(camera.focal_px) / np.maximum(depths, NEAR_MM)
        return draw_lines(pixels.reshape(*depths.shape, 2), depths, widths, depth)

    def colours(self, lock_light: np.ndarray, key: np.ndarray, eye: np.ndarray) -> np.ndarray:
        """Linear RGB (S * P, 3) under the locks' irradiance, after Kajiya and Kay (1989)."""
        towards_eye = eye - self.locks[0, 0]
        halfway = key + towards_eye / np.linalg.norm(towards_eye)
        halfway = (halfway / max(np.linalg.norm(halfway), 1e-9)).astype(np.float32)
        light = lock_light.take(self.lock_points, axis=0)
        return _shine(self.points, self.albedo, self.openness, light, halfway).reshape(-1, 3)


@kernel
def _shine(
    points: np.ndarray,
    albedo: np.ndarray,
    openness: np.ndarray,
    light: np.ndarray,
    halfway: np.ndarray,
) -> np.ndarray:
    """A strand shines where it runs square to the direction halfway from the lamp to the eye."""
    colours, last = np.empty_like(points), points.shape[1] - 1
    for strand, point in np.ndindex(openness.shape):
        along, squared = single(0), single(1e-9)
        for k in range(3):
            step = points[strand, min(point + 1, last), k] - points[strand, max(point - 1, 0), k]
            along, squared = along + step * halfway[k], squared + step * step
        sheen = openness[strand, point] / (1 + _SHEEN_SHARPNESS / 2 * along**2 / squared) ** 2
        for k in range(3):
            reflected = albedo[strand, k] * (1 + _TINTED_SHEEN * sheen) + _SHEEN * sheen
            colours[strand, point, k] = (
                reflected * openness[strand, point] * light[strand, point, k]
            )
    return colours


@kernel
def draw_lines(
    pixels: np.ndarray, depths: np.ndarray, widths: np.ndarray, depth: np.ndarray
) -> np.ndarray:
    """Draw lines (S, P, 2), with widths in pixels, where they are nearer than the image `depth`.

    Lowers `depth`, and returns the place seen at each pixel: 7.5 is halfway from the seventh of
    all S * P points to the eighth, and -1 is no line.
    """
    places = np.full(depth.shape, -1, np.float32)
    flat_places, flat_depth = places.ravel(), depth.ravel()
    sides, strides = (depth.shape[1], depth.shape[0]), (1, depth.shape[1])
    for line, a in np.ndindex(len(pixels), pixels.shape[1] - 1):
        start, end, near = pixels[line, a], pixels[line, a + 1], depths[line, a]
        major = int(abs(end[1] - start[1]) > abs(end[0] - start[0]))
        minor = 1 - major
        run, rise = end[major] - start[major], end[minor] - start[minor]
        if not (1e-6 < abs(run) < 1e6 and min(near, depths[line, a + 1]) > NEAR_MM):
            continue
        spread = single(0.5) * np.sqrt(single(1) + (rise / run) ** 2)
        half, widening = spread * widths[line, a], spread * (widths[line, a + 1] - widths[line, a])
        receding, place = depths[line, a + 1] - near, single(line * pixels.shape[1] + a)
        first = max(int(np.ceil(min(start[major], end[major]))), 0)
        stop = min(int(np.ceil(max(start[major], end[major]))), sides[major])
        origin, offset, per_step = start[major], start[minor], single(1) / run
        side, stride, cross_stride = sides[minor], strides[major], strides[minor]
        for step in range(first, stop):
            share = (single(step) - origin) * per_step
            centre, reach = offset + share * rise, half + share * widening
            here = near + share * receding
            low, high = int(np.ceil(centre - reach)), int(np.ceil(centre + reach))
            for across in range(max(low, 0), min(high, side)):
                pixel = unsigned(step * stride + across * cross_stride)
                if here < flat_depth[pixel]:
                    flat_depth[pixel], flat_places[pixel] = here, place + share
    return places
