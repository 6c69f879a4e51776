"""Choosing a bounded set of frames that spans a take's expressions and poses (Liu 5.3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.appearance.features import Features, region_samples
from ...core.geometry.ramp import ramp
from ...core.head.model import load_head_model
from ...core.head.regions import regions_of
from ...core.meshes.surface import lengths
from ...core.performance.frame import PerformanceFrame

_MOST_FRAMES, _MOST_PICTURES, _LEAST_FRAMES = 72, 90, 12
_MM_PER_RAD = 7.0  # a turn that changes the picture as much as this motion of the skin
_SAME_MM = 0.25  # frames closer than this only differ by noise
_UNMATCHED, _MOVED_MM = (0.6, 0.2), (5.0, 2.0)
_LEAST_QUALITY = 0.5  # of the best frame's
_FIRST_FAVOURED = 0.9  # the trust at which a frame is as good as a later twin


@dataclass(frozen=True, eq=False)
class Candidate:
    number: int  # in the take
    frame: PerformanceFrame
    trust: float
    shapes: np.ndarray  # (5, F) each region's features, and then the pose's


def trust_in(frame: PerformanceFrame) -> float:
    """The share of the face that looked as it does in the reference frame."""
    return float(frame.confidence[regions_of(load_head_model()).face > 0.9].mean())


def doubts_of(candidates: Sequence[Candidate]) -> np.ndarray:
    """(K, 4) how much each region looks changed but has not moved, as if a blink was missed."""
    matched = np.array([one.frame.confidence[region_samples()].mean(axis=1) for one in candidates])
    moved_mm = lengths(np.array([one.shapes[:-1, :-3] for one in candidates]))
    return ramp(matched / (matched.max(axis=0) + 1e-6), *_UNMATCHED) * ramp(moved_mm, *_MOVED_MM)


class KeyFrameChooser:
    """Offer it every frame. Of the two that are most alike, it drops one whenever it is full."""

    def __init__(self, neutral: np.ndarray, camera_count: int, reference: int) -> None:
        """The frame numbered `reference` always stays."""
        self.neutral, self.reference = neutral, reference
        self._most = int(np.clip(_MOST_PICTURES // camera_count, _LEAST_FRAMES, _MOST_FRAMES))
        self._kept: list[Candidate] = []
        self._apart_mm = np.zeros((0, 0))

    def offer(self, number: int, frame: PerformanceFrame) -> None:
        if frame.quality == 0 and number != self.reference:
            return
        shapes = np.pad(Features.of(frame.head_vertices, self.neutral).shapes, ((0, 1), (0, 0)))
        shapes[-1, :9] = _MM_PER_RAD / np.sqrt(2) * frame.world_from_head.rotation.ravel()
        light = replace(frame, creases=None, displacement=None)
        self._kept.append(Candidate(number, light, trust_in(frame), shapes))
        self._apart_mm = np.pad(self._apart_mm, (0, 1))
        apart_mm = lengths(np.array([one.shapes for one in self._kept]) - shapes).max(axis=1)
        self._apart_mm[-1] = self._apart_mm[:, -1] = np.r_[apart_mm[:-1], np.inf]
        if len(self._kept) > self._most or self._apart_mm.min() < _SAME_MM:
            self._drop(self._least_needed())

    def chosen(self) -> list[Candidate]:
        """In the take's order."""
        least = _LEAST_QUALITY * max((one.frame.quality for one in self._kept), default=0)
        return [k for k in self._kept if k.frame.quality >= least or k.number == self.reference]

    def _least_needed(self) -> int:
        """A frame at the end of a movement has one near neighbour, and any other has two."""
        nearest, second = np.sort(np.minimum(self._apart_mm, 1e3), axis=1)[:, :2].T
        trusts = np.array([one.trust * one.frame.quality for one in self._kept])
        need = (nearest + 0.3 * second) * (0.05 + ramp(trusts / (trusts.max() + 1e-9), 0.1, 0.7))
        if len(self._kept) <= self._most:
            # Of twins the first stays, or else one key would creep along with a slow movement.
            need = np.where(nearest < _SAME_MM, trusts, np.inf)
            need[-1] *= _FIRST_FAVOURED
        need[[one.number == self.reference for one in self._kept]] = np.inf
        return int(need.argmin())

    def _drop(self, row: int) -> None:
        del self._kept[row]
        self._apart_mm = np.delete(np.delete(self._apart_mm, row, 0), row, 1)
