"""From a frame to its picture, and where the head, the camera and the lamp stand for it."""

import logging
from collections.abc import Iterable, Iterator
from functools import cached_property

import cv2
import numpy as np

from ....core.appearance.torso import TorsoMotion
from ....core.cameras.camera import Camera, seen_from
from ....core.geometry.directions import direction_of
from ....core.geometry.ramp import ramp
from ....core.geometry.rigid import Rigid
from ....core.head.eyeball import SIDES, eyeball_sphere
from ....core.meshes.surface import unit
from ....core.parallel import kernel, parallel_stream, single
from ....core.performance.animation import Source, editable
from ....core.performance.face import Face
from ....core.performance.frame import PerformanceFrame
from .look import Look
from .portrait import Portrait

_CLAY_LAMP, _GLINT_LAMP = (-30.0, 35.0), (-18.0, 20.0)

EYE_DISTANCE_MM = 63.0  # the usual adult's
_SPAN_MM, _SPAN_WITH_HAIR_MM = 285.0, 335.0  # from the picture's top to its bottom
_DISTANCE_MM = 1000.0  # far enough that perspective flatters no nose
_PIVOT = np.array([0.0, -14.0, -30.0])
_OVAL_TOP = np.array([0.0, 66.0, -5.0])  # just below a usual hairline
_OVAL_EDGE_MM = 4.0

_log = logging.getLogger("mien")


class Renderer:
    """Draws one face in one look. Any number of threads may share it."""

    def __init__(
        self, face: Face, look: Look, start: PerformanceFrame, camera: Camera | None = None
    ) -> None:
        """The face looks straight ahead in the frame `start`, unless a `camera` sees its world."""
        wearer = face.wearer if look.style == "photographic" else None
        self.look, self._stage = look, Stage(face, look, wearer is not None)
        stage_from_world = self._stage.stage_from_head @ start.world_from_head.inverse()
        self._camera = camera or seen_from(self._stage.camera, stage_from_world)
        self._is_staged = camera is None
        pixel_mm = camera.pixel_mm(start.world_from_head.translation) if camera else None
        self._portrait = Portrait(face, look, pixel_mm or self._stage.pixel_mm)
        self._lamp = look.light or (_CLAY_LAMP if look.style == "clay" else _GLINT_LAMP)
        self._torso = TorsoMotion(start, wearer if camera else None)

    def picture(self, frame: PerformanceFrame) -> np.ndarray:
        """uint8 RGB (H, W, 3)."""
        return over(self.cutout(frame), self.look.background)

    def cutout(self, frame: PerformanceFrame) -> np.ndarray:
        """uint8 RGBA (H, W, 4), multiplied by its opacity."""
        camera = seen_from(self._camera, frame.world_from_head)
        lamp = lamp_beside(camera, self._lamp)
        cutout = self._portrait.cutout(frame, camera, self._torso.head_from_torso(frame), lamp)
        return self._stage.framed(cutout) if self._is_staged else cutout

    def warnings(self) -> list[str]:
        """About the frames that have been drawn."""
        return self._portrait.warnings()


def render(
    source: Source, look: Look | None = None, frames: Iterable[int] | None = None
) -> Iterator[np.ndarray]:
    """uint8 RGB pictures (H, W, 3) of these frames, or of all. The head starts level."""
    animation = editable(source)
    renderer = Renderer(animation.face, look or Look(), animation[0])
    chosen = range(len(animation)) if frames is None else frames

    def pictures() -> Iterator[np.ndarray]:
        yield from parallel_stream(lambda index: renderer.picture(animation[index]), chosen)
        for warning in renderer.warnings():
            _log.warning("Warning: %s", warning)

    return pictures()


@kernel
def over(cutout: np.ndarray, background: tuple[int, int, int]) -> np.ndarray:
    """uint8 RGB."""
    picture = np.empty((cutout.shape[0], cutout.shape[1], 3), np.uint8)
    colour = np.array(background, np.float32)
    for row, column in np.ndindex(cutout.shape[:2]):
        clear = single(255 - cutout[row, column, 3]) / single(255)
        for channel in range(3):
            behind = colour[channel] * clear + single(0.5)
            picture[row, column, channel] = min(cutout[row, column, channel] + behind, single(255))
    return picture


class Stage:
    """A level head, and the camera that frames it as every other."""

    def __init__(self, face: Face, look: Look, has_hair: bool) -> None:
        eyes = (face.neutral[face.topology.part(f"{side}_eye")] for side in SIDES)
        right, left = (eyeball_sphere(eye)[0].astype(float) for eye in eyes)
        across = unit(left - right)
        forward = unit(np.cross(across, [0, 1, 0]))
        level = np.stack([across, np.cross(forward, across), forward])
        self.stage_from_head = Rigid(level, -level @ (left + right) / 2)

        # A larger face is seen from further away, which is the same as scaling it.
        scale = np.linalg.norm(left - right) / EYE_DISTANCE_MM if look.align == "eyes" else 1.0
        size, span_mm = look.size, _SPAN_WITH_HAIR_MM if has_hair else _SPAN_MM
        focal_px = look.zoom * min(size[1], 1.3 * size[0]) * _DISTANCE_MM / span_mm
        position = _PIVOT + _DISTANCE_MM * direction_of(*look.view)
        up = np.array([0.0, 1.0, 0.0])
        self.camera = Camera.looking_at(
            "stage", size, focal_px, scale * position, scale * _PIVOT, up
        )
        self.pixel_mm = float(scale * _DISTANCE_MM / focal_px)
        self._look, self._scale = look, scale

    def framed(self, cutout: np.ndarray) -> np.ndarray:
        """RGBA of the final size, masked and flipped as the look asks."""
        if self._look.mask == "oval":
            cutout = cv2.multiply(cutout, self._oval, dtype=cv2.CV_8U)
        return cv2.flip(cutout, 1) if self._look.flip else cutout

    @cached_property
    def _oval(self) -> np.ndarray:
        """(H, W, 4) at the final size: 1 on the face, and 0 on the hair, the ears and the neck."""
        camera = self.camera
        pixel_mm = _DISTANCE_MM / camera.focal_px
        rows, columns = np.indices(camera.size[::-1])
        radii_mm = np.divide(self._look.oval_mm, 2)
        centre = camera.project(self._scale * (_OVAL_TOP - [0, radii_mm[1], 0]))
        x, y = (columns - centre[0]) / radii_mm[0], (rows - centre[1]) / radii_mm[1]
        edge = _OVAL_EDGE_MM / radii_mm[0]
        oval = ramp(np.hypot(x, y) * pixel_mm, 1 + edge / 2, 1 - edge / 2)
        return cv2.merge([oval.astype(np.float32)] * 4)


def lamp_beside(camera: Camera, direction_deg: tuple[float, float] = _GLINT_LAMP) -> np.ndarray:
    """The direction to a lamp that stands to the camera's right and above it by these angles."""
    return direction_of(*direction_deg) * [1, -1, -1] @ camera.camera_from_world.rotation
