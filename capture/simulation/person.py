"""A seeded person, whose shape and motion go beyond the head model's.

A reconstruction that merely fits the model therefore scores as badly here as on a real face.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...core.errors import MienError
from ...core.geometry.ramp import ramp
from ...core.head.appearance.complexion import Complexion
from ...core.head.appearance.islands import blob, noise
from ...core.head.expressions import EXPRESSION_NAMES, expression_weights
from ...core.head.eyeball import SIDES, eyeball_sphere
from ...core.head.model import HeadModel
from ...core.head.rig import HeadRig
from ...core.meshes.surface import lengths, vertex_normals
from .hair import STYLES

_BUMPS_MM = {42.0: 0.6, 15.0: 0.15}  # how far the resting shape departs, by the departure's size
_QUIRK, _QUIRK_SIZE_MM = 0.08, 32.0  # a unit's departure, as a share of its motion
_WRINKLE_MM, _WRINKLE_SPACING_MM = 0.45, 12.0
_WRINKLING = expression_weights({"browInnerUp": 0.6, "browOuterUp": 0.3})


@dataclass(frozen=True)
class Person:
    seed: int = 0
    complexion: Complexion = field(default_factory=Complexion)
    identity_spread: float = 0.4  # in standard deviations; whole ones make caricatures
    beyond_model: float = 1.0  # scales all that the model cannot express; 0 for exact tests
    wrinkles: float = 0.0  # scales lines too fine for the template, which slow the rendering
    hair: str | None = None  # "short", "bob" or "curly"; without it, hair is only painted on
    glasses: bool = False
    shirt: bool = False  # in place of the jumper, whose neck turns with the head

    def __post_init__(self) -> None:
        if self.seed < 0 or not (0 <= self.identity_spread <= 2 and 0 <= self.beyond_model <= 3):
            raise MienError(
                "A person needs a seed from 0 up, an identity_spread from 0 to 2, "
                "and a beyond_model from 0 to 3."
            )
        if not 0 <= self.wrinkles <= 2:
            raise MienError(f"A person's wrinkles are {self.wrinkles}. Choose from 0 to 2.")
        if self.hair is not None and self.hair not in STYLES:
            raise MienError(f"There is no hair {self.hair!r}. Choose from {', '.join(STYLES)}.")


@dataclass(frozen=True, eq=False)
class Anatomy:
    """A person's head. Its skin is linear in `drive(weights)`."""

    rig: HeadRig
    wrinkles: np.ndarray  # (V, 3) the forehead's folds under fully raised brows

    @classmethod
    def of(cls, model: HeadModel, person: Person) -> Anatomy:
        identity = np.random.default_rng(person.seed).normal(size=len(model.identities))
        seed, amount = 1000 * person.seed, person.beyond_model
        neutral = model.neutral(person.identity_spread * identity)
        rig = HeadRig.for_person(model, neutral + amount * _bumps(model, seed))
        rig = replace(rig, expressions=rig.expressions + amount * _quirks(model, seed + 100))
        return cls(rig, amount * _wrinkles(rig, seed + 900))

    @staticmethod
    def drive(weights: np.ndarray) -> np.ndarray:
        """The 52 weights, and then the wrinkles', which deepen late as skin buckles."""
        return np.append(weights, (weights @ _WRINKLING) ** 2)

    def pose(self, weights: np.ndarray) -> np.ndarray:
        """The head (V, 3) in its own frame."""
        return self.rig.pose(weights) + np.float32(self.drive(weights)[-1]) * self.wrinkles


def _smooth_field(model: HeadModel, size_mm: float, seed: int) -> np.ndarray:
    """Random vectors (V, 3) that vary smoothly in space, so that lips stay together.

    They fade out at the eyes, which must stay round and covered.
    """
    eyes = [eyeball_sphere(model.mean[model.topology.part(f"{side}_eye")])[0] for side in SIDES]
    clear_of_eyes = ramp(lengths(model.mean[:, None] - eyes).min(axis=1), 16, 32)
    vectors = np.column_stack([noise(model.mean, size_mm, seed + axis) for axis in range(3)])
    return vectors * clear_of_eyes[:, None]


def _bumps(model: HeadModel, seed: int) -> np.ndarray:
    octaves = enumerate(_BUMPS_MM.items())
    return np.sum([mm * _smooth_field(model, size, seed + 3 * n) for n, (size, mm) in octaves], 0)


def _quirks(model: HeadModel, seed: int) -> np.ndarray:
    """This person's own way (52, V, 3) of making each expression, other than with the eyes."""
    quirks, skin = np.zeros_like(model.expressions), model.topology.part("skin")
    for unit, name in enumerate(EXPRESSION_NAMES):
        if not name.startswith("eye"):
            direction = _smooth_field(model, _QUIRK_SIZE_MM, seed + 3 * unit)
            quirks[unit, skin] = (_QUIRK * lengths(model.expressions[unit])[:, None] * direction)[
                skin
            ]
    return quirks


def _wrinkles(rig: HeadRig, seed: int) -> np.ndarray:
    mean = rig.model.mean
    height = mean[:, 1] + 0.002 * mean[:, 0] ** 2 + 1.2 * noise(mean, 25, seed)
    forehead = blob(mean, (0, 44, 15), (55, 60, 60)) * ramp(np.abs(mean[:, 1] - 44), 22, 12)
    forehead *= ramp(mean[:, 2], -25, -5)
    relief = _WRINKLE_MM * forehead * np.cos(2 * np.pi * height / _WRINKLE_SPACING_MM)
    return relief[:, None] * vertex_normals(rig.neutral, rig.model.topology.faces)
