"""A stretch of sound, whose samples are read when they are asked for."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace

import numpy as np

Blocks = Generator[np.ndarray, None, None]  # each float32 (samples, channels), within ±1
_SILENT_BLOCK_SAMPLES = 4096


@dataclass(frozen=True, eq=False)
class Sound:
    """That of a performance or an animation starts with its first frame."""

    rate: int  # samples a second
    channels: int  # 1 or 2
    length: int  # samples
    read: Callable[[int, int], Blocks] = field(repr=False)  # a start and a stop within `length`
    digest: str = ""  # of the stored recording that it is cut from

    @property
    def duration_s(self) -> float:
        return self.length / self.rate

    def samples(self) -> np.ndarray:
        """(length, channels) float32, all in memory."""
        return np.concatenate([np.zeros((0, self.channels), np.float32), *self.blocks()])

    def blocks(self, start: int = 0, stop: int | None = None) -> Blocks:
        """The samples from `start` to `stop`, with silence beyond either end."""
        stop = self.length if stop is None else stop
        yield from silence(min(stop, 0) - start, self.channels)
        if max(start, 0) < min(stop, self.length):
            yield from self.read(max(start, 0), min(stop, self.length))
        yield from silence(stop - max(start, self.length), self.channels)

    def cut(self, start_s: float, seconds: float | None = None) -> Sound:
        """From `start_s`, by default to the end. What lies beyond either end is silence."""
        first = round(start_s * self.rate)
        length = self.length - first if seconds is None else round(seconds * self.rate)

        def read(start: int, stop: int) -> Blocks:
            return self.blocks(first + start, first + stop)

        return replace(self, length=max(length, 0), read=read)

    def with_silence(self, at_s: float, seconds: float) -> Sound:
        """Longer by a pause."""
        at, pause = round(at_s * self.rate), round(seconds * self.rate)

        def read(start: int, stop: int) -> Blocks:
            yield from self.blocks(start, min(stop, at))
            yield from silence(min(stop, at + pause) - max(start, at), self.channels)
            yield from self.blocks(max(start - pause, at), stop - pause)

        return replace(self, length=self.length + pause, read=read)

    def at_speed(self, speed: float) -> Sound:
        """For a clock's drift only: it drops or repeats single samples."""

        def read(start: int, stop: int) -> Blocks:
            first = int(start * speed)
            for block in self.blocks(first, int((stop - 1) * speed) + 1):
                beyond = min(int((first + len(block)) / speed) + 2, stop)
                rows = (np.arange(start, beyond) * speed).astype(np.int64) - first
                taken = block[rows[rows < len(block)]]
                start, first = start + len(taken), first + len(block)
                if len(taken):
                    yield taken

        return replace(self, length=round(self.length / speed), read=read)


def silence(samples: int, channels: int) -> Blocks:
    """Nothing, if `samples` is negative."""
    for start in range(0, samples, _SILENT_BLOCK_SAMPLES):
        yield np.zeros((min(samples - start, _SILENT_BLOCK_SAMPLES), channels), np.float32)


def layout_of(channels: int) -> str:
    """FFmpeg's name for it."""
    return "mono" if channels == 1 else "stereo"
