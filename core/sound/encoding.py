"""Writing sound: as a FLAC file, or as the AAC track of a video."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.container import OutputContainer

from .sound import Sound, layout_of

_FULL_SCALE_24_BIT = 2**23
_AAC_RATES_HZ = 48_000, 44_100  # which every player takes; others become the first
_AAC_BITS_PER_S = 128_000  # for each channel
_FOREVER_SAMPLES = 2**62


def write_flac(path: Path, sound: Sound) -> None:
    """In 24 bits, which hold every sample of a 16-bit or 24-bit recording exactly."""
    # Without the library's version in it, equal sound gives an equal file.
    with av.open(str(path.absolute()), "w", "flac", {"fflags": "+bitexact"}) as container:
        stream = container.add_stream("flac", sound.rate)
        assert isinstance(stream, av.AudioStream)
        stream.layout, stream.format = layout_of(sound.channels), "s32"
        done = 0
        for block in sound.blocks():
            levels = np.rint(block * _FULL_SCALE_24_BIT)
            levels = levels.clip(-_FULL_SCALE_24_BIT, _FULL_SCALE_24_BIT - 1).astype(np.int32)
            container.mux(stream.encode(_frame(levels << 8, "s32", sound.rate, done)))
            done += len(block)
        container.mux(stream.encode(None))


class AacTrack:
    """Written beside a video's frames, and as long as they are. Make it before the first."""

    def __init__(self, container: OutputContainer, sound: Sound) -> None:
        self._container, self._rate = container, sound.rate
        rate = sound.rate if sound.rate in _AAC_RATES_HZ else _AAC_RATES_HZ[0]
        self._stream = container.add_stream("aac", rate)
        self._stream.layout = layout_of(sound.channels)
        self._stream.bit_rate = _AAC_BITS_PER_S * sound.channels
        self._blocks = sound.blocks(0, _FOREVER_SAMPLES)
        self._waiting, self._done = np.zeros((0, sound.channels), np.float32), 0

    def write_until(self, time_s: float) -> None:
        while (lacking := round(time_s * self._rate) - self._done) > 0:
            block = self._waiting if len(self._waiting) else next(self._blocks)
            block, self._waiting = block[:lacking], block[lacking:]
            frame = _frame(block.astype(np.float32), "flt", self._rate, self._done)
            self._container.mux(self._stream.encode(frame))
            self._done += len(block)

    def finish(self) -> None:
        self._container.mux(self._stream.encode(None))

    def close(self) -> None:
        """Lets go of the file that the sound is read from."""
        self._blocks.close()


def _frame(block: np.ndarray, sample_format: str, rate: int, first: int) -> av.AudioFrame:
    interleaved = np.ascontiguousarray(block).reshape(1, -1)
    frame = av.AudioFrame.from_ndarray(interleaved, sample_format, layout_of(block.shape[1]))
    frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), first
    return frame
