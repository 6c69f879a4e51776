"""Pictures of an actor in their own room, in any pose and with any expression (HeadOn 6)."""

import numpy as np

from ....core.actor import Actor
from ....core.appearance.appearance import Appearance
from ....core.cameras.camera import seen_from
from ....core.errors import MienError
from ....core.geometry.rigid import Rigid
from ....core.performance.frame import PerformanceFrame
from ..editing.morphing import face_of
from ..rendering.look import WhiteBalance
from ..rendering.photographic.painter import PhotoPainter
from ..rendering.white_balance import balanced, cast_gains
from .background import Background, backdrop, before, upright_camera
from .retargeting import Amounts, Retargeter

_MOST_PX, _NEAR_RAD = 2048, 0.3


class ActorRenderer:
    """Any number of threads may share it."""

    def __init__(
        self,
        actor: Actor,
        background: Background = None,
        balance: WhiteBalance = "none",
        most_px: int = _MOST_PX,
    ) -> None:
        self.face = face = face_of(actor)
        if not (face.likeness and (person := face.likeness.wearer)):
            raise MienError(
                f"{face.name} has no appearance, as actors of Mien's first release had one only "
                "from an RGB-D scan. Make the actor again, or reenact --onto a video of the person."
            )
        self.camera, self.home = upright_camera(person).at_most(most_px), _rest(actor, person)
        self._gains, self._pivots = cast_gains(face, balance), actor.skeleton.joints.astype(float)
        self._room = backdrop(person, background, self.camera.size)
        self._room = balanced(self._room, self._gains) if background is None else self._room
        pixel_mm = self.camera.pixel_mm(person.home.translation)
        self._painter = PhotoPainter(face, face.likeness, pixel_mm)

    def retargeter(self, start: PerformanceFrame, amounts: Amounts) -> Retargeter:
        return Retargeter(self._pivots, start, amounts)

    def picture(self, frame: PerformanceFrame, retargeter: Retargeter) -> np.ndarray:
        """uint8 RGB. The frame has the actor's face, and the performer's pose."""
        torso, head = retargeter.posture(frame)
        camera = seen_from(self.camera, self.home @ head)
        cutout = self._painter.draw(frame, camera, head.inverse() @ torso)
        return before(self._room, balanced(cutout, self._gains))

    def warnings(self) -> list[str]:
        return self._painter.warnings()


def _rest(actor: Actor, person: Appearance) -> Rigid:
    """The pose that a scan began in, if that was near its most frontal picture's."""
    turn = (person.home.inverse() @ actor.world_from_head).rotation_vector
    is_near = actor.sweep is not None and np.linalg.norm(turn) < _NEAR_RAD
    return actor.world_from_head if is_near else person.home
