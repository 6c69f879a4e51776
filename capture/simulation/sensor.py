"""Imperfect sensors: gain, the transfer curve and noise, and depth with blotches and holes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from ...core.cameras.camera import Camera
from ...core.meshes.surface import dot, unit
from ...core.parallel import kernel
from ...core.raster.rasteriser import rasterise
from .optics import GAMMA
from .scene import Scene

_GAIN_SPREAD, _TINT_SPREAD = 0.1, 0.025  # between cameras, in linear light
_STEPS = 8192
_CURVE = (255 * np.linspace(0, 1, _STEPS) ** (1 / GAMMA)).astype(np.float32)

_NOISE_MM, _NOISE_AT_MM, _BLOTCH_PX = 0.7, 600.0, 1.5
_LEAST_COSINE = 0.2
_WALL_BEHIND_MM = 350.0


@dataclass(frozen=True, eq=False)
class Sensor:
    gain: np.ndarray  # (3,) for red, green and blue
    noise: float  # the standard deviation, in grey levels

    @classmethod
    def drawn(cls, random: np.random.Generator, noise: float) -> Sensor:
        """A sensor whose exposure and white balance are a little off."""
        return cls(
            np.exp(random.normal(0, _GAIN_SPREAD) + random.normal(0, _TINT_SPREAD, 3)), noise
        )

    def expose(self, radiance: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The uint8 image of linear RGB (H, W, 3)."""
        height, width = radiance.shape[:2]
        grain = _grain(3 * width)
        starts = random.integers(len(grain) - 3 * width, size=height)
        gains = np.tile(self.gain * (_STEPS - 1), width).astype(np.float32)
        rows = _expose(radiance.reshape(height, -1), gains, grain, starts, np.float32(self.noise))
        return rows.reshape(radiance.shape)


@cache
def _grain(row_length: int) -> np.ndarray:
    """Each row reads its noise from a random place here, as drawing it anew is slow."""
    return np.random.default_rng(0).standard_normal(1000 * row_length, np.float32)


@kernel
def _expose(
    rows: np.ndarray, gains: np.ndarray, grain: np.ndarray, starts: np.ndarray, noise: np.float32
) -> np.ndarray:
    image = np.empty(rows.shape, np.uint8)
    for row in range(len(rows)):
        light, speckle = rows[row], grain[starts[row] :]
        for entry in range(len(light)):
            step = min(max(int(light[entry] * gains[entry]), 0), _STEPS - 1)
            value = _CURVE[np.uint32(step)] + noise * speckle[entry] + np.float32(0.5)
            image[row, entry] = min(max(int(value), 0), 255)
    return image


def sense_depth(camera: Camera, scene: Scene, random: np.random.Generator) -> np.ndarray:
    fragments = rasterise(camera, scene.vertices, scene.faces)
    cosines = dot(scene.normals, unit(camera.position - scene.vertices))
    is_grazing = (
        fragments.interpolate(np.abs(cosines)[:, None], scene.faces)[..., 0] < _LEAST_COSINE
    )
    if scene.strands:
        is_grazing &= scene.strands.draw(camera, fragments.depth) < 0
    wall_mm = np.median(camera.depth(scene.vertices)) + _WALL_BEHIND_MM
    mm = np.minimum(fragments.depth, wall_mm)
    blotches = cv2.GaussianBlur(random.standard_normal(mm.shape, np.float32), None, _BLOTCH_PX)
    mm += blotches / blotches.std() * _NOISE_MM * (mm / _NOISE_AT_MM) ** 2
    return np.rint(mm * ~(is_grazing & fragments.covered)).astype(np.uint16)
