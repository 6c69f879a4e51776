"""A face in one look, through any camera: the choice of painter for each style."""

import cv2
import numpy as np

from ....core.cameras.camera import Camera
from ....core.geometry.rigid import Rigid
from ....core.performance.face import Face
from ....core.performance.frame import PerformanceFrame
from .look import Look
from .painter import SAMPLES, HeadPainter
from .photographic.mixing import Part
from .photographic.painter import PhotoPainter, laid_over
from .shading import added_light
from .white_balance import balanced, cast_gains

NO_APPEARANCE = (
    "The face has no appearance, so it is drawn as a bare textured head. Live results have none, "
    "nor have those of Mien's first release: reconstruct the take again."
)


class Portrait:
    """Any number of threads may share it."""

    def __init__(self, face: Face, look: Look, pixel_mm: float) -> None:
        self._look, likeness = look, None if look.style == "clay" else face.likeness
        is_whole = look.style == "photographic" and face.wearer is not None
        self._head = None if is_whole else HeadPainter(face, look, pixel_mm / SAMPLES)
        part = Part.WHOLE if is_whole else Part.FACE
        part = Part.LIPS_AND_LIDS if look.style == "textured" else part
        self._photo = likeness and PhotoPainter(face, likeness, pixel_mm, part, look.creases)
        self._gains = cast_gains(face, "none" if look.style == "clay" else look.white_balance)

    def cutout(
        self, frame: PerformanceFrame, camera: Camera, head_from_torso: Rigid, lamp: np.ndarray
    ) -> np.ndarray:
        """uint8 RGBA, multiplied by its opacity. `camera` and `lamp` are in the head's frame."""
        layers = []
        if self._head:
            fine = camera.resized((SAMPLES * camera.size[0], SAMPLES * camera.size[1]))
            samples, _ = self._head.draw(frame, fine, lamp)
            layers.append(cv2.resize(samples, camera.size, interpolation=cv2.INTER_AREA))
        if self._photo:
            light = (lambda normals: added_light(normals, lamp)) if self._look.light else None
            layers.append(self._photo.draw(frame, camera, head_from_torso, light))
        return balanced(laid_over(*layers[::-1]) if len(layers) > 1 else layers[0], self._gains)

    def warnings(self) -> list[str]:
        """About the frames that have been drawn."""
        if self._photo:
            return self._photo.warnings()
        return [NO_APPEARANCE] * (self._look.style == "photographic")
