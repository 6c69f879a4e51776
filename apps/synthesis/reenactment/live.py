"""An actor who moves as someone does before a camera."""

import numpy as np

from ....core.actor import Actor
from ....core.performance.animation import Animation
from ....recon.live import LiveFrame
from ..editing.combination import combine
from .onto_actor import ActorRenderer
from .retargeting import Amounts

_MOST_PX = 640


class LiveActor:
    def __init__(self, actor: Actor) -> None:
        self._renderer = ActorRenderer(actor, most_px=_MOST_PX)

    def picture(self, live: LiveFrame, first: LiveFrame) -> np.ndarray:
        """uint8 RGB. `first` is the earliest with a face, whose pose is the actor's rest."""
        frame, face, start = live.frame, live.face, first.frame
        assert frame and face and start
        moment = Animation(face, np.zeros(1), lambda _: frame)
        worn = combine([moment], [1], self._renderer.face, False, {})[0]
        return self._renderer.picture(worn, self._renderer.retargeter(start, Amounts()))
