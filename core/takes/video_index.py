"""What a video holds, found from its packets without decoding them."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer

from ..errors import MienError
from .limits import check_frame_count, check_image_size

_REMEDY = "Copy it again from its source, or leave it out."
_FREE_RUNNING_CLOCKS = {"mpegts", "mpeg", "asf", "flv"}  # their first time means nothing
_DECODING_ORDER_ONLY = {"avi", "h264", "hevc"}  # FFmpeg guesses their presentation times
# Cameras write titles in any code page. PyAV 18 must be told to allow that, and 19 cannot be.
_ANY_METADATA: dict[str, Any] = {"metadata_errors": "ignore"} if av.__version__ < "19" else {}


@dataclass(frozen=True, eq=False)
class VideoIndex:
    """One entry for each frame, in the order of presentation."""

    times: np.ndarray  # (N,) seconds, rising
    stamps: np.ndarray | None  # (N,) in the stream's time base, if they identify the frames
    keys: np.ndarray  # the positions of the key frames
    checksum: int
    origin_s: float = 0.0  # the presentation time that `times` counts from


def open_media(path: Path) -> InputContainer:
    # An absolute path, so that FFmpeg takes no colon in a name for a protocol.
    return av.open(str(path.absolute()), "r", **_ANY_METADATA)


def open_video(path: Path) -> tuple[InputContainer, av.VideoStream]:
    """The file, which the caller closes, and its picture stream."""
    try:
        if path.stat().st_size == 0:
            raise MienError(f"{path} is empty. {_REMEDY}")
        container = open_media(path)
    except (FileNotFoundError, PermissionError) as error:
        raise MienError(f"Cannot read {path}: {error.strerror}. {_REMEDY}") from error
    except (av.FFmpegError, OSError) as error:
        raise MienError(f"{path} is damaged, cut short, or not a video. {_REMEDY}") from error
    for stream in container.streams.video:
        is_cover_art = stream.disposition & av.stream.Disposition.attached_pic
        if stream.codec_context and not is_cover_art:
            return container, stream
    cause = "has sound but no picture" if container.streams.audio else "has no readable picture"
    container.close()
    raise MienError(f"{path} {cause}. {_REMEDY}")


def index_video(path: Path) -> VideoIndex:
    container, stream = open_video(path)
    with container:
        codec = stream.codec_context
        if codec.width and codec.height:
            check_image_size(path, (codec.width, codec.height))
        stamps, is_key, checksum = _scan(path, container, stream)
        if not stamps:
            raise MienError(f"{path} holds no frames. {_REMEDY}")
        known = [stamp for stamp in stamps if stamp is not None]
        if len(known) < len(stamps) or not stream.time_base:
            times = np.arange(len(stamps)) / float(stream.guessed_rate or 30)
            origin_s = float((stamps[0] or 0) * (stream.time_base or 0))
            return VideoIndex(times, None, np.zeros(0, int), checksum, origin_s)

        order = np.argsort(known, kind="stable")
        ordered, keys = np.array(known)[order], np.flatnonzero(np.array(is_key)[order])
        times = ordered * float(stream.time_base)
        if _is_cut_short(path, container, stream, times):
            raise MienError(f"{path} is cut short: it ends after {len(times)} frames. {_REMEDY}")
        counts_from_first = container.format.name in _FREE_RUNNING_CLOCKS | _DECODING_ORDER_ONLY
        origin_s = float(times[0]) if counts_from_first else 0.0
        times -= origin_s
        guessed = container.format.name in _DECODING_ORDER_ONLY and codec.has_b_frames
        repeated = not np.diff(ordered).all()
        if repeated:
            times += 1e-6 * np.arange(len(times))
        return VideoIndex(times, None if guessed or repeated else ordered, keys, checksum, origin_s)


def _scan(
    path: Path, container: InputContainer, stream: av.VideoStream
) -> tuple[list[int | None], list[bool], int]:
    """The stamp and key flag of each packet that will be shown, and a checksum of them all."""
    stamps: list[int | None] = []
    is_key: list[bool] = []
    checksum, first_key, torn = 0, None, False
    by_decoding_time = container.format.name == "avi"
    try:
        for packet in container.demux(stream):
            stamp = packet.dts if by_decoding_time else packet.pts
            if packet.is_keyframe and first_key is None:
                first_key = stamp or 0
            # An edit list hides frames, and those before the first key frame cannot be decoded.
            hidden = first_key is None or (stamp is not None and stamp < first_key)
            checksum = zlib.crc32(packet, checksum) if packet.size else checksum
            if packet.size and not packet.is_discard and not hidden:
                stamps.append(stamp)
                is_key.append(packet.is_keyframe)
                torn = packet.is_corrupt
                check_frame_count(path, len(stamps))
    except av.FFmpegError as error:
        raise MienError(f"{path} is damaged after {len(stamps)} frames. {_REMEDY}") from error
    whole = len(stamps) - torn  # a recorder that was killed leaves half a packet
    return stamps[:whole], is_key[:whole], checksum


def _is_cut_short(
    path: Path, container: InputContainer, stream: av.VideoStream, times: np.ndarray
) -> bool:
    """Whether a finished file promises more than it holds. An unfinished one promises nothing."""
    if "mp4" in container.format.name:
        # Its frame count includes frames that an edit list hides, so ask where the last one lies.
        last = stream.index_entries[-1] if stream.frames and len(stream.index_entries) else None
        return last is not None and last.pos + last.size > path.stat().st_size
    promised = 0.0
    if container.format.name == "avi":
        promised = float(stream.frames * (stream.time_base or 0))
    elif "matroska" in container.format.name and len(container.streams) == 1:
        promised = (container.duration or 0) / av.time_base
    longest_frame = np.diff(times).max() if len(times) > 1 else np.inf
    return bool(promised > times[-1] + 3 * longest_frame)
