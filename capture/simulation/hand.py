"""A hand that sweeps across the face."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from ...core.errors import MienError
from ...core.geometry.rigid import Rigid
from ...core.head.appearance.complexion import Complexion
from ...core.head.eyeball import unit_eyeball
from ...core.meshes.topology import Topology
from .scene import Body, Label, Material

# Rounded rods: the centre's x and y, half the width, length and thickness, and the lean in degrees.
_PARTS = (
    (0, -20, 42, 52, 15, 0),  # palm
    (0, -170, 29, 130, 21, 0),  # forearm
    (-29, 48, 9.5, 46, 9, 5),
    (-9.5, 54, 10, 50, 9.5, 1),
    (10, 50, 9.5, 48, 9, -2),
    (29, 36, 8.5, 44, 8, -7),
    (-48, -14, 11, 44, 11, 32),  # thumb
)
_FINGERTIPS_MM = 104
_SWEEP_MM, _DROP_MM, _LEAN_DEG = 170, 300, 25


@dataclass(frozen=True)
class Occluder:
    """The hand rises from below on the person's right, and sinks on their left."""

    start_s: float
    end_s: float
    height_mm: float = -30.0  # of the fingertips, halfway: -30 covers the mouth, and 40 the eyes
    distance_mm: float = 100.0  # in front of the eyes

    def __post_init__(self) -> None:
        numbers = [self.start_s, self.end_s, self.height_mm, self.distance_mm]
        if not (np.isfinite(numbers).all() and self.start_s < self.end_s):
            raise MienError(f"{self} cannot pass. Give finite numbers, and an end after the start.")

    def bodies(self, time_s: float, world_from_stage: Rigid, complexion: Complexion) -> list[Body]:
        """The hand, while it is about."""
        along = 2 * (time_s - self.start_s) / (self.end_s - self.start_s) - 1
        if abs(along) >= 1:
            return []
        place = (
            _SWEEP_MM * along,
            self.height_mm - _FINGERTIPS_MM - _DROP_MM * along**4,
            self.distance_mm,
        )
        stage_from_hand = Rigid.from_vectors((0, 0, -np.radians(_LEAN_DEG) * along), place)
        vertices, topology = _mesh()
        placed = (world_from_stage @ stage_from_hand).apply(vertices)
        return [Body(placed, topology, _skin(complexion), Label.HAND)]


@cache
def _mesh() -> tuple[np.ndarray, Topology]:
    ball, faces, _ = unit_eyeball()
    x, y, z = ball.T
    fullness = (1 - z**2 + 1e-6) ** -0.3  # squares the ball off towards a rod
    rod = np.column_stack([x * fullness, z, -y * fullness])
    parts = [
        Rigid.from_vectors((0, 0, np.radians(lean)), (across, up, 0)).apply(rod * radii)
        for across, up, *radii, lean in _PARTS
    ]
    vertices = np.vstack(parts)
    joined = np.vstack([faces + len(rod) * n for n in range(len(parts))], dtype=np.int32)
    uvs = (0.5 + (vertices[:, :2] + [0, 100]) / 420).astype(np.float32)
    return vertices, Topology(joined, uvs, joined, {"hand": (0, len(vertices))})


@cache
def _skin(complexion: Complexion) -> Material:
    """Mottled like the face, so that a tracker is tempted to follow it."""
    grain = np.random.default_rng(complexion.seed).normal(size=(512, 512))
    mottling = sum(0.07 * blur * cv2.GaussianBlur(grain, (0, 0), blur) for blur in (1, 4))
    colours = complexion.skin * (0.97 + np.multiply.outer(mottling, [0.75, 1, 1.1]))
    return Material(np.clip(colours, 0, 255).astype(np.uint8), gloss=0.02)
