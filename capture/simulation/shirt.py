"""Shoulders in a checked shirt. The neck turns inside the collar, and only pushes it aside."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.interpolate import PchipInterpolator

from ...core.geometry.ramp import ramp
from ...core.geometry.rigid import Rigid
from ...core.head.appearance.islands import noise
from ...core.head.model import HeadModel
from ...core.meshes.topology import Topology
from .grids import grid_faces, joined
from .scene import Body, Label, Material

_NECK = np.array([0.0, -121.0, -72.0])  # the middle of the collar's base
_SLOPE = 0.3  # of that base, down to the front
_NECK_BAND_MM = 12.0  # the skin up to this height above it can meet the shirt
_SPOKES, _RINGS = 96, 30
_TURNS = np.arange(_SPOKES) * 2 * np.pi / _SPOKES  # from the front, to the person's left
# Each ring's drop below the collar's base, and how far it stands out sideways and fore and aft.
_TORSO = np.array(
    [
        [-4, -8, -8],
        [-6, 1, 1],
        [2, 3, 3],
        [14, 22, 11],
        [30, 62, 23],
        [46, 108, 35],
        [64, 138, 45],
        [105, 156, 57],
        [180, 163, 66],
        [300, 165, 68],
    ]
)
# The collar's rows, from the neck over the fold to its edge: rise, and distance from the neck.
_COLLAR = np.array([[4, -3], [12, 1.5], [14, 4], [11, 7], [2, 12], [-7, 19], [-9, 20], [-9, 16]])
_COLLAR_COLUMNS = 64
_STILL_BEYOND_MM = 70.0  # cloth this far from the collar does not feel the neck
_CLOTH_MM, _TEXELS = 560.0, 1024
_DYES = (74, 110, 150), (150, 62, 58), (70, 116, 96), (176, 146, 84), (104, 92, 140)


@dataclass(frozen=True, eq=False)
class Shirt:
    rest: Body  # in the stage's frame
    neck: np.ndarray  # the head's vertices that can meet the shirt
    radii_mm: np.ndarray  # (spokes,) of the resting neck
    turns: np.ndarray  # (V,) each vertex's angle round the neck
    follows: np.ndarray  # (V,) its share of the neck's push

    @classmethod
    def fitted(cls, model: HeadModel, neutral: np.ndarray, seed: int) -> Shirt:
        is_low = _about_neck(model.mean)[2] < _NECK_BAND_MM
        neck = np.flatnonzero(model.vertices_of("head", "neck") & is_low)
        radii = _radii(neutral[neck])
        torso, collar = _torso(radii, seed), _collar(radii)
        vertices, faces = joined(
            [
                (torso.reshape(-1, 3), grid_faces(*torso.shape[:2])),
                (collar.reshape(-1, 3), grid_faces(*collar.shape[:2], wraps=False)),
            ]
        )
        uvs = 0.5 + np.vstack([_draped(torso), _unrolled(collar)], dtype=np.float32) / _CLOTH_MM
        topology = Topology(faces, uvs, faces, {"shirt": (0, len(vertices))})
        turns, distances, heights = _about_neck(vertices)
        from_collar = np.hypot(distances - _round(radii, turns), heights)
        body = Body(vertices, topology, Material(_cloth(seed)), Label.SHIRT)
        return cls(body, neck, radii, turns, ramp(from_collar, _STILL_BEYOND_MM, 20))

    def worn(
        self, world_from_chair: Rigid, world_from_head: Rigid, head: np.ndarray
    ) -> tuple[Body, np.ndarray]:
        """The shirt, and the head (V, 3) with the flared base of its neck tucked in."""
        chair_from_world = world_from_chair.inverse()
        shift = (chair_from_world @ world_from_head).apply(_NECK) - _NECK
        neck = chair_from_world.apply(head[self.neck]) - shift
        radii = _radii(neck)
        push = shift + _outwards(self.turns, _round(radii - self.radii_mm, self.turns))
        vertices = world_from_chair.apply(self.rest.vertices + self.follows[:, None] * push)

        turns, distances, heights = _about_neck(neck)
        excess = np.maximum(distances - _round(radii, turns), 0) * ramp(heights, 2, -2)
        tucked = head.copy()
        tucked[self.neck] -= _outwards(turns, excess) @ world_from_chair.rotation.T
        return replace(self.rest, vertices=vertices), tucked


def _about_neck(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Angles round the neck's axis, distances from it, and heights above the collar's base."""
    x, y, z = (points - _NECK).T
    return np.arctan2(x, z), np.hypot(x, z), y + _SLOPE * z


def _outwards(turns: np.ndarray, mm: np.ndarray) -> np.ndarray:
    """Steps (..., 3) away from the neck's axis, in the plane of the collar's base."""
    return mm[..., None] * np.stack([np.sin(turns), -_SLOPE * np.cos(turns), np.cos(turns)], -1)


def _round(values: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The spokes' values at any angles."""
    return np.interp(turns, _TURNS, values, period=2 * np.pi)


def _radii(neck: np.ndarray) -> np.ndarray:
    """The neck's smoothed outline (spokes,) at the collar's base."""
    turns, distances, heights = _about_neck(neck)
    remoteness = (heights / 4) ** 2 + 50 * (1 - np.cos(turns - _TURNS[:, None]))
    weights = np.exp(np.maximum(remoteness.min(axis=1, keepdims=True) - remoteness, -30))
    return weights @ distances / weights.sum(axis=1)


def _torso(radii: np.ndarray, seed: int) -> np.ndarray:
    """Rings (rings, spokes, 3), with soft folds."""
    knots = np.arange(len(_TORSO))
    rings = np.append([0, 1], np.linspace(2, knots[-1], _RINGS - 2))
    drop, sideways, forward = PchipInterpolator(knots, _TORSO)(rings).T[..., None]
    offsets = sideways * np.sin(_TURNS), -drop * np.ones(_SPOKES), forward * np.cos(_TURNS)
    points = _NECK + _outwards(_TURNS, radii) + np.stack(offsets, axis=-1)
    folds = noise(points.reshape(-1, 3), (22, 70, 40), seed).reshape(points.shape[:2])
    return points + _outwards(_TURNS, 2.0 * folds * ramp(drop, 15, 60))


def _collar(radii: np.ndarray) -> np.ndarray:
    """A strip (rows, columns, 3) whose ends spread into points at the front."""
    rise, away = _COLLAR.T[..., None]
    down_the_leaf = ramp(away, 4, 19)
    gap = 0.04 + 0.36 * np.clip((away - 4) / 15, 0, 1)
    turns = gap + (2 * np.pi - 2 * gap) * np.linspace(0, 1, _COLLAR_COLUMNS)
    in_front = ramp(np.cos(turns), 0.1, 1)
    points = _NECK + _outwards(turns, _round(radii, turns) + away + 3 * in_front * down_the_leaf)
    points[..., 1] += rise - in_front * (6 + 14 * down_the_leaf)
    return points


def _draped(torso: np.ndarray) -> np.ndarray:
    """Places (N, 2) in mm on a cloth that hangs over the ridge of the shoulders."""
    ridge_x, ridge_y, _ = (torso[1:, _SPOKES // 4] - _NECK).T
    x, y, z = (torso.reshape(-1, 3) - _NECK).T
    below = np.interp(np.abs(x), np.maximum.accumulate(ridge_x), ridge_y) - y
    return np.column_stack([x, np.tanh(z / 5) * np.hypot(z, below)]).clip(-278, 278)


def _unrolled(collar: np.ndarray) -> np.ndarray:
    """Places (N, 2) in mm for the collar, which is cut from the cloth of the back."""
    across = np.cumsum(np.hypot(*np.diff(_COLLAR, axis=0, prepend=_COLLAR[:1]).T))
    along = np.linspace(-210, 210, collar.shape[1])
    return np.stack(np.meshgrid(along, across - 200), axis=-1).reshape(-1, 2)


def _cloth(seed: int) -> np.ndarray:
    """A woven check, with a buttoned placket down the front."""
    random = np.random.default_rng([seed, *b"shirt"])
    dye, check_mm = np.array(_DYES[random.integers(len(_DYES))]), random.uniform(16, 26)
    mm = ((np.arange(_TEXELS) + 0.5) / _TEXELS - 0.5) * _CLOTH_MM
    wave = np.cos(2 * np.pi * mm / check_mm)
    threads = 0.3 * ramp(wave, 0.93, 1) - 0.17 * ramp(wave, 0.1, -0.3)
    yarn = cv2.GaussianBlur(random.normal(size=(_TEXELS, _TEXELS)), (0, 0), 0.8)
    shade = 1.08 + threads + threads[:, None] + 0.12 * yarn
    x, y = np.meshgrid(mm, mm)
    shade *= 1 - 0.4 * np.exp(-(((np.abs(x) - 13) / 0.8) ** 2)) * (y > 0)
    buttons = ramp(np.hypot(x, y % 62 - 8), 5, 4) * (y > 62)
    colours = dye * shade[..., None]
    return np.clip(colours + buttons[..., None] * (215 - colours), 0, 255).astype(np.uint8)
