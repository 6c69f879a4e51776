"""What stands in front of the cameras at one moment, and its materials."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...core.geometry.ramp import ramp
from ...core.head.appearance.atlas import paint_head
from ...core.head.appearance.complexion import Complexion
from ...core.head.model import HeadModel
from ...core.meshes.surface import vertex_normals
from ...core.meshes.topology import Topology
from .strands import Strands

# Gloss and sharpness.
_SKIN, _LIPS, _HAIR = (0.035, 22.0), (0.06, 60.0), (0.008, 10.0)
_WET = {("right_eye", "left_eye"): (1.1, 420.0), ("upper_teeth", "lower_teeth"): (0.1, 50.0)}


class Label(IntEnum):
    BACKGROUND = 0
    SKIN = 1  # with the lips, the lids and the brows
    MOUTH = 2  # teeth, tongue and lining
    EYES = 3
    HAIR = 4  # strands, and the painted scalp
    GLASSES = 5
    SHIRT = 6  # or the jumper
    HAND = 7


@dataclass(frozen=True, eq=False)
class Material:
    texture: np.ndarray  # (H, W, 3) uint8 albedo
    gloss: np.ndarray | float = 0.0  # (V,) a highlight's brightness, as a share of white paper's
    sharpness: np.ndarray | float = 20.0  # (V,) its Blinn-Phong exponent
    ambient: np.ndarray | float = 0.0  # (V,) light that no shadow takes away


@dataclass(frozen=True, eq=False)
class Body:
    """A textured mesh. Only the outside of its triangles is drawn."""

    vertices: np.ndarray  # (V, 3), in the world
    topology: Topology
    material: Material
    label: np.ndarray | Label = Label.SKIN  # or one (V,) for each vertex


@dataclass(frozen=True, eq=False)
class Scene:
    """Bodies joined into one mesh, so that they hide and shade each other."""

    bodies: tuple[Body, ...]
    vertices: np.ndarray  # (V, 3) float32
    faces: np.ndarray  # (T, 3), each body's in turn
    normals: np.ndarray  # (V, 3)
    finish: np.ndarray  # (3, V) the materials' gloss, sharpness and ambient light
    strands: Strands | None = None

    @classmethod
    def of(cls, bodies: Sequence[Body], strands: Strands | None = None) -> Scene:
        faces, finish, start = [], [], 0
        for body in bodies:
            faces.append(body.topology.faces + start)
            values = body.material.gloss, body.material.sharpness, body.material.ambient
            finish.append([np.full(len(body.vertices), value, np.float32) for value in values])
            start += len(body.vertices)
        vertices = np.vstack([body.vertices for body in bodies], dtype=np.float32)
        joined = np.vstack(faces, dtype=np.int32)
        normals = vertex_normals(vertices, joined)
        return cls(tuple(bodies), vertices, joined, normals, np.hstack(finish), strands)


def head_material(model: HeadModel, complexion: Complexion, texture_size: int = 1024) -> Material:
    finish = np.array(_HAIR) + np.outer(model.regions["face"], np.subtract(_SKIN, _HAIR))
    finish += model.regions["lips"][:, None] * (_LIPS - finish)
    for pieces, wet in _WET.items():
        finish[model.vertices_of(*pieces)] = wet
    gloss, sharpness = np.ascontiguousarray(finish.T, np.float32)
    # Enamel is translucent, so the front teeth stay bright in the shade of the lips.
    front_teeth = model.vertices_of("upper_teeth", "lower_teeth") * ramp(model.mean[:, 2], -8, 18)
    texture = paint_head(model, complexion, texture_size)
    return Material(texture, gloss, sharpness, ambient=0.25 * front_teeth)
