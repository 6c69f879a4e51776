"""The rig page's live tracking of one camera, on a thread of its own."""

import threading
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...core.errors import MienError
from ...recon.live import LiveFrame, Timed
from ..jobs.live import track_live
from ..synthesis.reenactment.live import LiveActor
from ..synthesis.rendering.previews import LiveStatus, beside_actor, draw_live


class LiveFace:
    def __init__(
        self,
        pictures: Iterable[Timed],
        wrinkles: bool,
        actor: LiveActor | None,
        stop: threading.Event,
    ) -> None:
        self._latest: LiveFrame | None = None
        self._first: LiveFrame | None = None  # with a face
        self._actor = actor
        self._stop, self._line, self._problem = stop, "Starting…", ""
        self._thread = threading.Thread(target=self._run, args=(pictures, wrinkles), daemon=True)
        self._thread.start()

    def describe(self) -> dict[str, Any]:
        return {"is_running": self._thread.is_alive(), "line": self._line, "problem": self._problem}

    def picture(self) -> np.ndarray | bytes:
        first, latest = self._first, self._latest
        if self._actor and first and latest:
            return beside_actor(latest, self._actor.picture(latest, first))
        return draw_live(latest) if latest else b""

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self, pictures: Iterable[Timed], wrinkles: bool) -> None:
        status, detail = LiveStatus(), "regression" if wrinkles else None
        try:
            for live in track_live(pictures, detail=detail, stop=self._stop):
                self._latest, self._line = live, status.after(live)
                self._first = self._first or (live if live.frame else None)
        except MienError as error:
            self._problem = "" if self._stop.is_set() else str(error)
