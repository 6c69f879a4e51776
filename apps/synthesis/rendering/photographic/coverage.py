"""What a rendering needed that the footage never showed, as warnings."""

from __future__ import annotations

import threading
from collections.abc import Iterator

import numpy as np

from .....core.appearance.appearance import FACE_CENTRE, Appearance, Shows
from .....core.appearance.features import Features

_SLACK_DEG = np.array([12.0, 20.0])  # of yaw and of pitch beyond the pictures, that hardly shows
_PARTED_MM, _WIDE_MM = 3.0, 6.0  # between lips: in the footage, and in the rendering
_SHUT_MM, _OPEN_MM = 2.5, 4.5  # between lids


class Coverage:
    """Tell it of each frame, from any thread."""

    def __init__(self) -> None:
        self._seen: list[np.ndarray] = []  # the least and the most of yaw, pitch and three gaps
        self._lock = threading.Lock()

    def add(self, eye: np.ndarray, features: Features) -> None:
        values = np.r_[_angles_deg(eye - FACE_CENTRE), features.gaps_mm]
        with self._lock:
            both = [*self._seen, values]
            self._seen = [np.min(both, axis=0), np.max(both, axis=0)]

    def warnings(self, person: Appearance, features: Features, is_whole: bool) -> Iterator[str]:
        """`features` are those of the person's pictures. Views count only for a whole person."""
        if not self._seen:
            return
        (least, most), gaps_mm = self._seen, features.gaps_mm
        views = [_angles_deg(one.direction) for one in person.pictures if one.shows == Shows.BUST]
        low, high = np.min(views, axis=0), np.max(views, axis=0)
        if is_whole and (np.maximum(low - least[:2], most[:2] - high) > _SLACK_DEG).any():
            yield (
                f"The head is shown from {_spans(least, most)}, but was filmed only from "
                f"{_spans(low, high)}. What lies beyond is stretched: choose a nearer view."
            )
        if gaps_mm[:, 2].max() < _PARTED_MM and most[4] > _WIDE_MM:
            yield "The mouth never opened in the footage, so the teeth and tongue are stock ones."
        if gaps_mm[:, :2].max() < _SHUT_MM and most[2:4].max() > _OPEN_MM:
            yield "The eyes never opened in the footage, so the eyeballs are stock ones."
        if gaps_mm[:, :2].min() > _OPEN_MM and least[2:4].min() < _SHUT_MM / 2:
            yield "The eyes never shut in the footage, so shut lids are stretched from open ones."


def _angles_deg(direction: np.ndarray) -> np.ndarray:
    x, y, z = direction
    return np.degrees([np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))])


def _spans(low: np.ndarray, high: np.ndarray) -> str:
    yaw, pitch = (
        " to ".join(dict.fromkeys(str(round(end[axis])) for end in (low, high))) for axis in (0, 1)
    )
    return f"{yaw} degrees to their left and {pitch} up"
