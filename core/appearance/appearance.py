"""What a person looks like: key pictures, and the shape of what the head's mesh leaves out.

Lengths are in mm, in the head's frame. The torso's frame is the head's in the reference frame.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import cv2
import numpy as np

from ..cameras.camera import Camera
from ..geometry.rigid import Rigid
from ..meshes.surface import unit
from .glasses import Glasses
from .proxy import Proxy

FACE_CENTRE = np.array([0.0, -20.0, 0.0])  # from which views are measured
USUAL_NORMAL = np.array([0, 0, 0.7], np.float32)  # the mean over a face


class Shows(IntEnum):
    """What a key picture may be used for. Each includes those before it."""

    STOCK = 0  # the model's teeth and eyeballs, drawn for want of the person's own
    EYES = 1
    FACE = 2
    BUST = 3


@dataclass(frozen=True, eq=False)
class KeyFrame:
    """An instant, of which each camera may give a picture."""

    head: np.ndarray  # (V, 3) float32
    world_from_head: Rigid
    head_from_torso: Rigid
    # For each region of the face, from 0 to 1: it looks changed, though its mesh hardly moved.
    doubts: np.ndarray = field(default_factory=lambda: np.zeros(4))


@dataclass(frozen=True, eq=False)
class KeyPicture:
    frame: KeyFrame
    camera: Camera  # of this crop, in the head's frame
    shows: Shows
    jpeg: bytes = field(repr=False)  # the person's colours, which run on where the room was
    matte: bytes = field(repr=False)  # a PNG of their opacity; empty if all is opaque
    gains: np.ndarray = field(default_factory=lambda: np.ones(3))  # to the reference's exposure
    # The skin's log brightness, less its usual one, is this times `normal - USUAL_NORMAL`.
    shading: np.ndarray = field(default_factory=lambda: np.zeros(3))
    bared_mm: np.ndarray = field(default_factory=lambda: np.zeros(2))  # of upper and lower teeth

    @cached_property
    def direction(self) -> np.ndarray:
        """(3,) towards the camera."""
        return unit(self.camera.position - FACE_CENTRE)

    def rgba(self) -> np.ndarray:
        """uint8, with the gains, and not multiplied by its opacity."""
        rgb = cv2.imdecode(np.frombuffer(self.jpeg, np.uint8), cv2.IMREAD_COLOR_RGB)
        rgba = cv2.cvtColor(cv2.transform(rgb, np.diag(self.gains)), cv2.COLOR_RGB2RGBA)
        if self.matte:
            rgba[..., 3] = cv2.imdecode(np.frombuffer(self.matte, np.uint8), cv2.IMREAD_GRAYSCALE)
        return rgba


@dataclass(frozen=True, eq=False)
class Appearance:
    neutral: np.ndarray  # (V, 3) float32
    pictures: tuple[KeyPicture, ...]  # the first is the reference frame's most frontal
    hull_mm: np.ndarray  # the lengths of the hull's rays
    colours: np.ndarray  # (N, 3) uint8, of the proxy's vertices, for where no picture shows them
    teeth_mm: np.ndarray  # (2,) heights of the upper and the lower front teeth's edges, at rest
    depths_mm: np.ndarray  # (2,) by which the irises and the teeth lie behind the mesh's
    camera: Camera  # the first picture's, uncropped and in the world
    room: bytes = field(repr=False)  # a JPEG of what that camera saw behind the person
    glasses: Glasses | None = None

    @cached_property
    def proxy(self) -> Proxy:
        return Proxy(self.neutral, self.hull_mm)

    @property
    def home(self) -> Rigid:
        """`world_from_head` in the reference frame."""
        return self.pictures[0].frame.world_from_head


@dataclass(frozen=True, eq=False)
class Likeness:
    """The people whose pictures a face is drawn from: one, or those of a morph."""

    people: tuple[Appearance, ...]
    shares: tuple[float, ...] = (1.0,)
    hair: int | None = 0  # whose hair, glasses and clothes it wears

    @property
    def wearer(self) -> Appearance | None:
        return None if self.hair is None else self.people[self.hair]
