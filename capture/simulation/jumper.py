"""A roll-neck jumper, which hides the edge where the template's neck is cut off."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ...core.geometry.rigid import Rigid
from ...core.head.model import HeadModel
from ...core.meshes.topology import Topology
from .grids import grid_faces
from .scene import Body, Label, Material

_SPOKES = 64
_WOOL = np.array([52, 66, 88])
_COLLAR_Y, _COLLAR_SLOPE = -112, 0.3  # its height at the neck's axis, and its fall to the front
# Each ring's drop below the collar, how far it stands out sideways and fore and aft, and how much
# it follows the head.
_RINGS = np.array(
    [
        [0, -6, -6, 1],
        [-1, 2, 2, 1],
        [2, 5, 4, 1],
        [10, 10, 6, 1],
        [19, 17, 9, 1],
        [25, 28, 13, 1],
        [36, 50, 20, 0.9],
        [50, 82, 30, 0.6],
        [66, 120, 41, 0.25],
        [88, 146, 52, 0],
        [130, 160, 62, 0],
        [200, 165, 68, 0],
        [300, 165, 68, 0],
    ]
)
_AXIS_Z = -72


@dataclass(frozen=True, eq=False)
class Jumper:
    vertices: np.ndarray  # (rings * spokes, 3), in the head's frame
    topology: Topology
    material: Material

    @classmethod
    def fitted(cls, model: HeadModel, neutral: np.ndarray) -> Jumper:
        turn = np.arange(_SPOKES) * 2 * np.pi / _SPOKES
        collar = _collar(model, neutral, turn)
        drop, sideways, forward, _ = _RINGS.T[..., None]
        offsets = sideways * np.sin(turn), -drop * np.ones(_SPOKES), forward * np.cos(turn)
        vertices = (collar + np.stack(offsets, axis=-1)).reshape(-1, 3)

        faces = grid_faces(len(_RINGS), _SPOKES)
        uvs = (0.5 + (vertices[:, :2] - [0, -250]) / 500).astype(np.float32)
        topology = Topology(faces, uvs, faces, {"jumper": (0, len(vertices))})
        return cls(vertices, topology, Material(_knit()))

    def body(self, world_from_stage: Rigid, world_from_head: Rigid) -> Body:
        """The collar turns with the head, and the shoulders stay."""
        follows = np.repeat(_RINGS[:, 3], _SPOKES)[:, None]
        still, moved = world_from_stage.apply(self.vertices), world_from_head.apply(self.vertices)
        return Body(still + follows * (moved - still), self.topology, self.material, Label.SHIRT)


def _collar(model: HeadModel, neutral: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """A smooth loop (spokes, 3) on this person's neck."""
    x, y, z = (model.mean - [0, _COLLAR_Y, _AXIS_Z]).T
    off_plane = np.where(model.vertices_of("head", "neck"), y + _COLLAR_SLOPE * z, np.inf)
    apart = np.angle(np.exp(1j * (np.arctan2(x, z) - turn[:, None])))
    weights = np.exp(-((off_plane / 4) ** 2) - (apart / 0.2) ** 2)
    return weights @ neutral / weights.sum(axis=1, keepdims=True)


def _knit() -> np.ndarray:
    yarn = cv2.GaussianBlur(
        np.random.default_rng(0).normal(size=(512, 512)), (0, 0), 0.6, None, 1.4
    )
    return np.clip(_WOOL * (1 + 0.25 * yarn[..., None]), 0, 255).astype(np.uint8)
