"""What a rendering needed that the footage never showed, as warnings."""

from __future__ import annotations

import threading
from collections.abc import Iterator

import numpy as np

from .....core.appearance.appearance import FACE_CENTRE
from .....core.appearance.features import Features
from .....core.geometry.directions import angles_of
from .selection import KeySelector

_SLACK_DEG = np.array([12.0, 20.0])  # of yaw and of pitch beyond the pictures, that hardly shows
_PARTED_MM = 3.0  # between lips
_SHUT_MM, _OPEN_MM = 2.5, 4.5  # between lids


class Coverage:
    """Tell it of each frame, from any thread."""

    def __init__(self) -> None:
        self._seen: list[np.ndarray] = []  # the least and the most of yaw, pitch and three gaps
        self._has_stock_teeth = False
        self._lock = threading.Lock()

    def add(self, eye: np.ndarray, features: Features, has_stock_teeth: bool) -> None:
        values = np.r_[angles_of(eye - FACE_CENTRE), features.gaps_mm]
        with self._lock:
            self._has_stock_teeth |= has_stock_teeth and features.gaps_mm[2] > _PARTED_MM
            both = [*self._seen, values]
            self._seen = [np.min(both, axis=0), np.max(both, axis=0)]

    def warnings(self, selector: KeySelector, is_whole: bool) -> Iterator[str]:
        """Against one person's pictures. Views count only for the one whose hair is drawn."""
        if not self._seen:
            return
        (least, most), (low, high) = self._seen, selector.filmed_deg
        gaps_mm = selector.features.gaps_mm
        if is_whole and (np.maximum(low - least[:2], most[:2] - high) > _SLACK_DEG).any():
            yield (
                f"The head is shown from {_spans(least, most)}, but was filmed only from "
                f"{_spans(low, high)}. What lies beyond is stretched: keep within "
                f"{_spans(low - _SLACK_DEG, high + _SLACK_DEG)}."
            )
        if self._has_stock_teeth:
            is_partly = gaps_mm[:, 2].max() > _PARTED_MM
            cause = "showed too little of the teeth" if is_partly else "never opened"
            rest = " where it has none of its own" * bool(is_partly)
            yield f"The mouth {cause} in the footage, so stock teeth are drawn{rest}."
        if gaps_mm[:, :2].max() < _SHUT_MM and most[2:4].max() > _OPEN_MM:
            yield "The eyes never opened in the footage, so the eyeballs are stock ones."
        if gaps_mm[:, :2].min() > _OPEN_MM and least[2:4].min() < _SHUT_MM / 2:
            yield "The eyes never shut in the footage, so shut lids are stretched from open ones."


def _spans(low: np.ndarray, high: np.ndarray) -> str:
    yaw, pitch = (
        " to ".join(dict.fromkeys(str(round(end[axis])) for end in (low, high))) for axis in (0, 1)
    )
    return f"yaw {yaw} and pitch {pitch} degrees"
