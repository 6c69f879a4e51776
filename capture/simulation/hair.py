"""Seeded hairstyles: locks are combed over the skull, and each is filled with strands."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.geometry.ramp import ramp
from ...core.head.appearance.complexion import Colour
from ...core.head.appearance.islands import blob, noise
from ...core.head.model import HeadModel
from ...core.head.regions import regions_of
from ...core.meshes.surface import dot, scatter_points, unit
from .optics import GAMMA
from .scalp import Skull, on_scalp
from .strands import Strands

_LOCK_POINTS = 12
_STRAY_SHARE, _STRAY_WIDTH_MM = 0.07, 0.22
_FRIZZ_MM, _STRAY_FRIZZ_MM = 1.2, 5.0  # how far a tip wanders from its lock
_LEAST_HEIGHT_MM = 0.4
_EAR, _EAR_RADII_MM, _EAR_HEIGHT_MM = (85, -15, -78), (45, 60, 40), 12.0
_BOB_END_Y = -80.0


def _swept_back(points: np.ndarray, parting_x: float) -> np.ndarray:
    """Up from the forehead and over to one side, and down at the sides and the back."""
    x, y, z = points.T
    on_top = ramp(y, 35, 75) * ramp(z, -140, -90)
    aside = np.tanh((x - parting_x) / 8) * on_top
    return np.column_stack(
        [aside, 1.3 * on_top * ramp(z, -40, 0) + on_top - 1, np.full_like(z, -0.7)]
    )


def _parted(points: np.ndarray, parting_x: float) -> np.ndarray:
    """Away from the parting, round the face, and down."""
    x, y, z = points.T
    aside = np.tanh((x - parting_x) / 2) * ramp(y, 30, 85) * ramp(z, -150, -100)
    clear_of_face = ramp(z, -36, -6) * ramp(y, 95, 60)
    back = 0.65 * clear_of_face + ramp(z, -80, -140) * ramp(y, 20, 80)
    return np.column_stack([1.5 * aside, -0.15 - ramp(np.abs(x) - z / 4 - y / 4, 5, 45), -back])


@dataclass(frozen=True)
class _Style:
    comb: Callable[[np.ndarray, float], np.ndarray]
    height_mm: tuple[float, float]  # of the outer locks, at the sides and on top
    length_mm: tuple[float, float] | None  # likewise; None hangs to the jaw
    spacing_mm: float  # between locks
    strands: int  # in a lock
    points: int  # in a strand
    tousle: float  # how far a lock strays from the comb, in radians
    clumping: float  # how much a lock narrows to its tip
    width_mm: float = 0.6  # a strand stands for several hairs
    curl_mm: float = 0.0  # a ringlet's radius
    turns: float = 0.0


STYLES = {
    "short": _Style(
        _swept_back,
        height_mm=(11, 22),
        length_mm=(24, 58),
        spacing_mm=8.0,
        strands=8,
        points=7,
        tousle=0.2,
        clumping=0.55,
    ),
    "bob": _Style(
        _parted,
        height_mm=(15, 17),
        length_mm=None,
        spacing_mm=9.5,
        strands=5,
        points=14,
        tousle=0.05,
        clumping=0.1,
        width_mm=0.8,
    ),
    "curly": _Style(
        _swept_back,
        height_mm=(16, 23),
        length_mm=(26, 42),
        spacing_mm=8.5,
        strands=4,
        points=18,
        tousle=0.7,
        clumping=0.6,
        curl_mm=4.2,
        turns=2.6,
    ),
}


def grow_hair(
    model: HeadModel, neutral: np.ndarray, style_name: str, colour: Colour, seed: int
) -> Strands:
    """Hair in the head's frame."""
    style, skull = STYLES[style_name], Skull(model, neutral)
    random = np.random.default_rng([seed, *b"hair"])
    sites = scatter_points(model.mean, regions_of(model).outer_faces, style.spacing_mm)
    roots = sites[on_scalp(model, sites)].on(neutral)
    locks = _comb_locks(roots, style, skull, random)
    lock_normals = skull.above(locks)[1]

    lock = np.repeat(np.arange(len(locks)), style.strands)
    along = np.outer(random.uniform(0.8, 1, len(lock)), np.linspace(0, 1, style.points))
    is_stray = random.random(len(lock)) < _STRAY_SHARE
    points, outwards_mm = _fill_locks(locks, lock_normals, along, is_stray, style, random)
    heights, normals = skull.above(points)
    lift = np.maximum(_LEAST_HEIGHT_MM - heights, 0)
    lift[:, 0] = -heights[:, 0]
    points += lift[..., None] * normals

    taper = np.interp(np.linspace(0, 1, style.points), [0, 0.12, 0.7, 1], [0.45, 1, 1, 0.25])
    widths = np.outer(np.where(is_stray, _STRAY_WIDTH_MM, style.width_mm), taper)
    shade = random.normal(0, 0.16, len(locks))[lock] + random.normal(0, 0.3, len(lock))
    albedo = (np.array(colour) / 255) ** GAMMA * np.exp(np.outer(shade, [1, 0.95, 0.85]))
    openness = 0.4 + 0.6 * ramp(outwards_mm, -3, 2.5)
    nearest = lock[:, None] * _LOCK_POINTS + np.rint(along * (_LOCK_POINTS - 1))
    return Strands(
        points.astype(np.float32),
        widths.astype(np.float32),
        np.minimum(albedo, 1).astype(np.float32),
        openness.astype(np.float32),
        nearest.astype(np.int32),
        locks.astype(np.float32),
        lock_normals.astype(np.float32),
    )


def _comb_locks(
    roots: np.ndarray, style: _Style, skull: Skull, random: np.random.Generator
) -> np.ndarray:
    """The middle lines (L, Q, 3), which rise from the scalp and follow the comb."""
    parting_x = random.choice([-1, 1]) * random.uniform(14, 28)
    seed, count = int(random.integers(10**6)), len(roots)
    on_top, hangs = ramp(roots[:, 1], 0, 75), style.length_mm is None
    if style.length_mm is None:
        # Hair from the crown lies over the rest, and has the curve of the skull to cross.
        fall_mm = roots[:, 1] - _BOB_END_Y + random.normal(0, 3, count)
        length = fall_mm + on_top * np.maximum(85 - np.abs(roots[:, 0]), 0) * 0.75
        layer = 0.35 + 0.65 * on_top * random.uniform(0.7, 1.1, count)
    else:
        length = np.interp(on_top, [0, 1], style.length_mm) * random.uniform(0.8, 1.15, count)
        length *= 1 - 0.5 * blob(roots, _EAR, _EAR_RADII_MM)
        layer = 0.3 + 0.7 * np.sqrt(random.random(count))
    height = np.interp(on_top, [0, 1], style.height_mm) * layer * (1 + 0.1 * noise(roots, 30, seed))
    tousle, step_mm = random.normal(0, style.tousle, (count, 3)), length / (_LOCK_POINTS - 1)

    path, normals = [roots], skull.above(roots)[1]
    for number in range(1, _LOCK_POINTS):
        here, along = path[-1], number / (_LOCK_POINTS - 1)
        waves = np.column_stack([noise(here, 35, seed + axis) for axis in (1, 2, 3)])
        heading = unit(style.comb(here, parting_x)) + tousle + 0.12 * waves
        is_free = hangs * ramp(here[:, 1], 5, -30)
        heading -= ((1 - is_free) * dot(heading, normals))[:, None] * normals
        there = here + step_mm[:, None] * unit(heading)
        heights, normals = skull.above(there)
        if hangs:
            wanted = height * (1 - np.exp(-number * step_mm / 14))
            wanted += _EAR_HEIGHT_MM * blob(there, _EAR, _EAR_RADII_MM) * (1 - 0.5 * layer)
        else:
            wanted = height * np.sin(np.pi / 2 * min(along / 0.85, 1))
        # Hanging hair is only pushed out, but for a slight turn inwards at its ends.
        lift = (wanted - heights) * np.where(wanted > heights, 1, 1 - 0.72 * is_free)
        path.append(there + lift[:, None] * normals)
    return np.stack(path, axis=1)


def _fill_locks(
    locks: np.ndarray,
    normals: np.ndarray,
    along: np.ndarray,
    is_stray: np.ndarray,
    style: _Style,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Strands (S, P, 3) round their locks, and how far (S, P) outside their middles they run."""
    count, lock = len(along), np.arange(len(along))[:, None] // style.strands
    before, share = np.divmod(along * (_LOCK_POINTS - 1 - 1e-6), 1)

    def at_strands(values: np.ndarray) -> np.ndarray:
        first, second = (values[lock, before.astype(int) + step] for step in (0, 1))
        return first + share[..., None] * (second - first)

    tangents = unit(np.gradient(locks, axis=1))
    sideways = unit(np.cross(tangents, normals))
    outwards = np.cross(sideways, tangents)

    # Offsets across a lock are complex: sideways, and outwards.
    spread = random.uniform(-0.7, 0.7, count) + 1j * random.uniform(-0.25, 0.25, count)
    offsets = style.spacing_mm * spread[:, None] * (1 - style.clumping * ramp(along, 0, 0.6))
    frizz_mm = np.where(is_stray, _STRAY_FRIZZ_MM, _FRIZZ_MM)[:, None]
    phases = random.uniform(0.2, 1.2, (count, 1)) * along + random.random((count, 1))
    offsets += frizz_mm * along * np.exp(2j * np.pi * phases)
    turns = style.turns * random.choice([-1, 1], len(locks)) * random.uniform(0.7, 1.1, len(locks))
    coils = np.exp(2j * np.pi * (turns[lock] * along + random.random(len(locks))[lock]))
    offsets += (
        style.curl_mm * random.uniform(0.7, 1.3, len(locks))[lock] * coils * ramp(along, 0, 0.2)
    )

    points = at_strands(locks) + offsets.real[..., None] * at_strands(sideways)
    return points + offsets.imag[..., None] * at_strands(outwards), offsets.imag
