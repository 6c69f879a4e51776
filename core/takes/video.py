"""One camera's footage as a video file, decoded to upright arrays."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import av
import cv2
import numpy as np
from av.video.reformatter import ColorRange, VideoReformatter

from ..errors import MienError
from .limits import check_image_size
from .video_index import VideoIndex, index_video, open_video

_FULL_FROM_LIMITED = np.clip(np.rint((np.arange(256) - 16) * 255 / 219), 0, 255).astype(np.uint8)
_LUMA_PLANE_FIRST = {"nv12", "nv21"} | {
    f"{family}{sampling}p" for family in ("yuv", "yuvj") for sampling in (411, 420, 422, 440, 444)
}


@dataclass(frozen=True)
class Orientation:
    """The quarter turns and mirrorings that a player applies: a transpose, then flips."""

    transposed: bool = False
    flip_x: bool = False
    flip_y: bool = False

    @classmethod
    def of(cls, frame: av.VideoFrame) -> Orientation:
        tag = frame.side_data.get("DISPLAYMATRIX")
        if tag is None:
            return cls()
        # FFmpeg's display matrix shows (x, y) at (a x + c y, b x + d y).
        a, b, _, c, d = np.frombuffer(bytes(tag), np.int32)[:5].tolist()
        return cls(True, c < 0, b < 0) if abs(b) > abs(a) else cls(False, a < 0, d < 0)

    @property
    def down_the_sensor(self) -> tuple[int, int]:
        """The way, to the right and down the upright picture, in which its rows were read."""
        return (1 - 2 * self.flip_x, 0) if self.transposed else (0, 1 - 2 * self.flip_y)

    def apply(self, image: np.ndarray) -> np.ndarray:
        if self.transposed:
            image = cv2.transpose(image)
        if self.flip_x:
            image = cv2.flip(image, 1)
        return cv2.flip(image, 0) if self.flip_y else image


def to_pixels(frame: av.VideoFrame, grey: bool, reformatter: VideoReformatter) -> np.ndarray:
    """Full-range luma (H, W) or RGB (H, W, 3), in memory that the decoder does not reuse."""
    if grey and frame.format.name in _LUMA_PLANE_FIRST:
        plane = frame.planes[0]
        luma = np.asarray(plane).view(np.uint8).reshape(-1, plane.line_size)[:, : frame.width]
        is_full = frame.color_range == ColorRange.JPEG or frame.format.name.startswith("yuvj")
        return luma.copy() if is_full else cv2.LUT(luma, _FULL_FROM_LIMITED)
    converted = reformatter.reformat(
        frame, format="gray" if grey else "rgb24", dst_color_range=ColorRange.JPEG
    )
    return converted.to_ndarray().copy()


@dataclass(frozen=True, eq=False)
class Video:
    path: Path
    index: VideoIndex
    coded_size: tuple[int, int]
    orientation: Orientation

    @classmethod
    def open(cls, path: Path) -> Video:
        index = index_video(path)
        with closing(_Decoder(path, index)) as decoder:
            first = decoder.frame(0)  # PyAV shows the rotation tag only on a decoded frame
        check_image_size(path, (first.width, first.height))
        return cls(path, index, (first.width, first.height), Orientation.of(first))

    def __len__(self) -> int:
        return len(self.index.times)

    @property
    def size(self) -> tuple[int, int]:
        width, height = self.coded_size
        return (height, width) if self.orientation.transposed else (width, height)

    @property
    def digest(self) -> str:
        return f"{self.index.checksum:08x} {self.orientation}"

    def reader(self) -> VideoReader:
        return VideoReader(self)


class VideoReader:
    """Gives a video's images at rising positions."""

    def __init__(self, video: Video) -> None:
        self._video = video
        self._decoder = _Decoder(video.path, video.index)
        self._reformatter = VideoReformatter()

    def read(self, position: int, grey: bool) -> np.ndarray:
        pixels = to_pixels(self.decoded(position), grey, self._reformatter)
        return self._video.orientation.apply(pixels)

    def decoded(self, position: int) -> av.VideoFrame:
        """In its own pixel format, and not yet turned upright."""
        frame = self._decoder.frame(position)
        if (frame.width, frame.height) != self._video.coded_size:
            raise MienError(f"{self._video.path} changes its size. Cut it in two there.")
        return frame

    def close(self) -> None:
        self._decoder.close()


class _Decoder:
    """Decodes forwards, checking every frame against the index."""

    def __init__(self, path: Path, index: VideoIndex) -> None:
        self._path, self._index = path, index
        self._may_seek = index.stamps is not None
        self._start()

    def frame(self, position: int) -> av.VideoFrame:
        keys = self._index.keys
        before = np.searchsorted(keys, position, side="right")
        if self._may_seek and before and keys[before - 1] > self._next:
            self._seek(int(keys[before - 1]))
        while True:
            frame = self._decode_next()
            if self._next > position:
                return frame

    def close(self) -> None:
        self._container.close()

    def _start(self) -> None:
        self._container, self._stream = open_video(self._path)
        self._frames: Iterator[av.VideoFrame] = self._container.decode(self._stream)
        self._next = 0

    def _seek(self, key: int) -> None:
        """Land on this key frame or an earlier one, or else go back to decoding in order."""
        stamps = self._index.stamps
        assert stamps is not None
        try:
            self._container.seek(int(stamps[key]), stream=self._stream)
            frames = self._container.decode(self._stream)
            first = next(frames)
            landed = int(np.searchsorted(stamps, first.pts or 0))
            if landed <= key and stamps[landed] == first.pts and first.key_frame:
                self._frames, self._next = chain([first], frames), landed
                return
        except (av.FFmpegError, StopIteration):
            pass
        self._may_seek = False
        self.close()
        self._start()

    def _decode_next(self) -> av.VideoFrame:
        stamps = self._index.stamps
        try:
            frame = next(self._frames)
        except (av.FFmpegError, StopIteration) as error:
            raise self._damage() from error
        # A decoder hides damage: it paints over the hole, or drops the frame.
        if frame.is_corrupt or (stamps is not None and frame.pts != stamps[self._next]):
            raise self._damage()
        self._next += 1
        return frame

    def _damage(self) -> MienError:
        return MienError(
            f"{self._path} is damaged at its frame {self._next}. Copy it again from its source, "
            "or leave it out."
        )
