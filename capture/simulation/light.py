"""Soft light: many distant lamps, each with a shadow map, gathered at the vertices."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.geometry.rigid import Rigid
from ...core.meshes.surface import dot, unit
from ...core.parallel import kernel, parallel_map
from ...core.raster.rasteriser import depth_buffer
from .scene import Scene
from .strands import draw_lines

_CELL_MM = 2.5  # of a shadow map
_LOCK_WIDTH_MM = 4.0  # of the shadow that a lock of hair casts
_LOCK_LIFT_MM = 4.0  # a lock's light is taken this far out, as light passes into hair
_DOME_LAMPS, _KEY_LAMPS = 10, 4
_BOUNCE = np.array([0.2, 0.18, 0.17], np.float32)  # reflected light, where the surface is open
_WARM, _COOL = np.array([1.04, 1.0, 0.94]), np.array([0.96, 1.0, 1.06])


@dataclass(frozen=True, eq=False)
class Lighting:
    directions: np.ndarray  # (L, 3) towards each lamp, in the world
    colours: np.ndarray  # (L, 3) linear
    key: np.ndarray  # (3,) towards the soft box, whose reflection is the highlight

    @classmethod
    def studio(
        cls, world_from_stage: Rigid, key_yaw_deg: float = -28, key_pitch_deg: float = 18
    ) -> Lighting:
        """A soft box, and a dome of weaker light round the front of the stage."""
        yaw, pitch = np.radians([key_yaw_deg, key_pitch_deg])
        key = np.array([np.sin(yaw) * np.cos(pitch), np.sin(pitch), np.cos(yaw) * np.cos(pitch)])
        box = unit(key + 0.3 * _spiral(_KEY_LAMPS, lowest=-1))
        dome = _spiral(_DOME_LAMPS, lowest=-0.15)
        box_colours = np.tile(0.58 * _WARM, (_KEY_LAMPS, 1)) / _KEY_LAMPS
        dome_colours = np.outer(0.64 + 0.36 * dome[:, 1], _COOL) / _DOME_LAMPS
        turn = world_from_stage.rotation.T
        return cls(
            np.vstack([box, dome]) @ turn, np.vstack([box_colours, dome_colours]), key @ turn
        )


@dataclass(frozen=True, eq=False)
class LitScene:
    """A scene with the part of its shading that all cameras share."""

    scene: Scene
    irradiance: np.ndarray  # (V, 3) linear; 1 shows the albedo as it is
    gloss: np.ndarray  # (V,) the material's, less where the surface is enclosed
    sharpness: np.ndarray  # (V,)
    key: np.ndarray
    lock_irradiance: np.ndarray  # (N, 3) at the points of the hair's locks, if it has any

    def highlights(self, eye: np.ndarray) -> np.ndarray:
        """The soft box's reflection (V,), seen from a point."""
        towards_eye = unit(eye.astype(np.float32) - self.scene.vertices)
        alignment = dot(unit(towards_eye + self.key.astype(np.float32)), self.scene.normals)
        # The floor keeps denormal numbers, which are slow, out of the shading.
        return self.gloss * np.exp(np.maximum(self.sharpness * (alignment - 1), -20))


def illuminate(scene: Scene, lighting: Lighting) -> LitScene:
    points, normals, count = scene.vertices, scene.normals, len(scene.vertices)
    if scene.strands:
        points = np.vstack([points, scene.strands.locks.reshape(-1, 3)])
        normals = np.vstack([normals, scene.strands.lock_normals.reshape(-1, 3)])
    one_lamp = partial(_exposure, scene, points, normals)
    exposure = np.stack(parallel_map(one_lamp, lighting.directions))
    direct = exposure.T @ lighting.colours.astype(np.float32)
    openness = np.minimum(np.sqrt(3 * exposure.mean(axis=0)), 1)
    gloss, sharpness, ambient = scene.finish
    irradiance = direct + np.outer(0.2 + openness, _BOUNCE)
    on_bodies, on_locks = irradiance[:count] + ambient[:, None], irradiance[count:]
    return LitScene(scene, on_bodies, gloss * openness[:count], sharpness, lighting.key, on_locks)


def _spiral(count: int, lowest: float) -> np.ndarray:
    """Evenly spread directions (count, 3) with z from `lowest` to 1."""
    z = 1 - (np.arange(count) + 0.5) / count * (1 - lowest)
    radius, turn = np.sqrt(1 - z * z), np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([radius * np.cos(turn), radius * np.sin(turn), z])


def _exposure(
    scene: Scene, points: np.ndarray, normals: np.ndarray, direction: np.ndarray
) -> np.ndarray:
    """One lamp's cosine at the vertices and then the locks' points, less what is in shadow."""
    direction = direction.astype(np.float32)
    across = np.linalg.svd(direction[None])[2][1:]
    cells = across / _CELL_MM @ points.T
    # Whole cells, so that the map's grid stays put in the world as the scene moves.
    low, high = np.floor(cells.min(axis=1)) - 1, np.ceil(cells.max(axis=1)) + 2
    cells = np.column_stack(cells - low[:, None])
    along = points @ direction
    depths = along.max() + 2000 - along  # so far off that the rasteriser's perspective vanishes
    nearest = depth_buffer(cells, depths, scene.faces, *(high - low).astype(int).tolist())[1]
    if scene.strands:
        locks, shape = slice(len(scene.vertices), None), scene.strands.locks.shape[:2]
        widths = np.full(shape, _LOCK_WIDTH_MM / _CELL_MM, np.float32)
        draw_lines(cells[locks].reshape(*shape, 2), depths[locks].reshape(shape), widths, nearest)
        depths[locks] -= _LOCK_LIFT_MM
    return _unshadowed(cells, depths, nearest, normals @ direction)


@kernel
def _unshadowed(
    cells: np.ndarray, depths: np.ndarray, nearest: np.ndarray, cosines: np.ndarray
) -> np.ndarray:
    """Depth tests are filtered and soft, so that shadows do not flicker as the mesh moves."""
    exposure = np.zeros_like(cosines)
    for vertex, cosine in enumerate(cosines):
        if cosine <= 0:
            continue
        slope = min(np.sqrt(max(1 - cosine * cosine, 0)) / cosine, 3)
        limit = depths[vertex] - 0.8 * _CELL_MM * slope - 0.3
        x, y = cells[vertex, 0], cells[vertex, 1]
        for row in range(int(y), int(y) + 2):
            for column in range(int(x), int(x) + 2):
                clear = min(max(1 + (nearest[row, column] - limit) / _CELL_MM, 0), 1)
                exposure[vertex] += cosine * clear * (1 - abs(x - column)) * (1 - abs(y - row))
    return exposure
