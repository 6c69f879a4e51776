"""A file's sound track, with each sample at its presentation time.

FFmpeg drops an encoder's priming samples where the container states them, as MP4's edit list does.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from ..errors import MienError
from ..takes.video_index import open_media
from .sound import Blocks, Sound, layout_of, silence

_JITTER_S = 0.01  # containers round their times; a larger jump is a gap or an overlap
_SEEKS_EXACTLY = {"flac", "wav"}  # other tracks are decoded from their start
_RATES_HZ = range(1000, 384_001)


def open_track(
    path: Path, start_s: float, seconds: float, on_damage: Callable[[], None]
) -> Sound | None:
    """From the presentation time `start_s`, in mono or stereo. None if the file has no track.

    Damage that is met later, while reading, becomes silence after a call of `on_damage`.
    """
    undecodable = MienError(f"The sound of {path.name} cannot be decoded")
    try:
        with open_media(path) as container:
            if not container.streams.audio:
                return None
            first = next(filter(None, _frames(container)), None)
    except (av.FFmpegError, OSError) as error:
        raise undecodable from error
    if first is None or first.sample_rate not in _RATES_HZ:
        raise undecodable
    rate, channels = first.sample_rate, min(first.layout.nb_channels, 2)
    offset = round(start_s * rate)

    def read(start: int, stop: int) -> Blocks:
        return read_track(path, rate, channels, range(offset + start, offset + stop), on_damage)

    return Sound(rate, channels, round(seconds * rate), read)


def read_track(
    path: Path, rate: int, channels: int, wanted: range, on_damage: Callable[[], None]
) -> Blocks:
    """Exactly the `wanted` samples, counted from presentation time 0. Gaps are silent."""
    done, is_damaged = wanted.start, False
    try:
        with open_media(path) as container:
            if container.format.name in _SEEKS_EXACTLY and wanted.start > rate:
                with suppress(av.FFmpegError):  # past the end
                    container.seek((wanted.start // rate - 1) * av.time_base)
            for place, block in _placed(_frames(container), rate, channels):
                if block is None:
                    is_damaged = True
                    continue
                # Damage matters only where it leaves a hole in what is wanted.
                if is_damaged and place > done:
                    on_damage()
                is_damaged = False
                yield from silence(min(place, wanted.stop) - done, channels)
                done = max(done, min(place, wanted.stop))
                if len(kept := block[max(done - place, 0) : max(wanted.stop - place, 0)]):
                    yield kept
                    done += len(kept)
                if done == wanted.stop:
                    return
    except (av.FFmpegError, OSError, ValueError):
        is_damaged = True
    if is_damaged:
        on_damage()
    yield from silence(wanted.stop - done, channels)


def _frames(container: InputContainer) -> Iterator[av.AudioFrame | None]:
    """Of the first track. None stands for a packet that cannot be decoded."""
    stream = container.streams.audio[0]
    if stream.codec_context is None:  # FFmpeg has no decoder for it
        return
    for packet in container.demux(stream):
        try:
            yield from packet.decode()
        except av.FFmpegError:
            yield None


def _placed(
    frames: Iterator[av.AudioFrame | None], rate: int, channels: int
) -> Iterator[tuple[int, np.ndarray | None]]:
    """Each frame's samples, and the number of the first."""
    place, kind, resampler, is_unbroken = 0, None, av.AudioResampler(), False
    for frame in frames:
        if frame is None:
            is_unbroken = False
            yield place, None
            continue
        if kind != (kind := (frame.format.name, frame.layout.name, frame.sample_rate)):
            resampler = av.AudioResampler("flt", layout_of(channels), rate)
        for block in resampler.resample(frame):
            stated = place if block.time is None else round(block.time * rate)
            if not is_unbroken or abs(stated - place) > _JITTER_S * rate:
                place, is_unbroken = stated, True
            yield place, np.nan_to_num(block.to_ndarray().reshape(-1, channels)).clip(-1, 1)
            place += block.samples
