"""H.264 MP4 files that every player shows in the same colours."""

import math
from contextlib import ExitStack, suppress
from fractions import Fraction
from pathlib import Path
from types import TracebackType
from typing import Self

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter

from ..errors import MienError
from ..sound.encoding import AacTrack
from ..sound.sound import Sound
from ..storage.atomic import replacing

_BT709 = 1  # FFmpeg's code for the matrix, the primaries and the transfer curve alike


class VideoWriter:
    """A constant-rate video that replaces `path` when the `with` block ends without an error.

    `lossless` keeps every luma value. Colour is still at half resolution, and few players
    other than FFmpeg's open the result. `sound` starts at frame 0, and is cut or padded with
    silence to the video's length.
    """

    def __init__(
        self,
        path: str | Path,
        size: tuple[int, int],
        fps: float,
        *,
        crf: float = 18,
        lossless: bool = False,
        preset: str = "fast",
        comment: str = "",
        sound: Sound | None = None,
    ) -> None:
        if min(size) < 2 or size[0] % 2 or size[1] % 2:
            raise MienError(
                f"Cannot write {path} at {size[0]}x{size[1]}. H.264 needs an even width and height."
            )
        if not 0.001 <= fps < math.inf:
            raise MienError(f"Cannot write {path} at {fps} frames a second. Give a positive rate.")
        self.path, self.size = Path(path), size
        self._rate = Fraction(fps).limit_denominator(1001)
        self._options = {"preset": preset} | ({"qp": "0"} if lossless else {"crf": str(crf)})
        self._reformatter = VideoReformatter()
        self._next_index, self._tags = 0, {"comment": comment} if comment else {}
        self._sound = sound

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            temporary = stack.enter_context(replacing(self.path))
            self._container = av.open(str(temporary), "w", "mp4", {"movflags": "+faststart"})
            stack.push(self._close)
            self._container.metadata.update(self._tags)
            self._stream = self._container.add_stream("libx264", self._rate, self._options)
            codec = self._stream.codec_context
            codec.width, codec.height = self.size
            codec.pix_fmt, codec.color_range = "yuv420p", ColorRange.MPEG
            codec.colorspace = codec.color_primaries = codec.color_trc = _BT709
            self._track = AacTrack(self._container, self._sound) if self._sound else None
            if self._track:
                stack.callback(self._track.close)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._cleanup.__exit__(kind, error, traceback)

    def write(self, rgb: np.ndarray, index: int | None = None) -> None:
        """Add a uint8 image (H, W, 3). An `index` beyond the next leaves a gap in time."""
        index = self._next_index if index is None else int(index)
        if index < self._next_index:
            raise ValueError(
                f"Frame indices must rise, but {index} follows {self._next_index - 1}."
            )
        if rgb.shape != (self.size[1], self.size[0], 3) or rgb.dtype != np.uint8:
            raise ValueError(
                f"Expected uint8 RGB of size {self.size}, not {rgb.dtype} {rgb.shape}."
            )
        frame = self._reformatter.reformat(
            av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb), "rgb24"),
            format="yuv420p",
            dst_colorspace=Colorspace.ITU709,
            dst_color_range=ColorRange.MPEG,
            interpolation=Interpolation.AREA | Interpolation.ACCURATE_RND,
        )
        frame.pts, frame.time_base = index, 1 / self._rate
        self._container.mux(self._stream.encode(frame))
        self._next_index = index + 1
        if self._track:
            self._track.write_until(float(self._next_index / self._rate))

    def _close(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                if self._next_index == 0:
                    raise MienError(f"Cannot write {self.path}: there are no frames to put in it.")
                self._container.mux(self._stream.encode(None))
                if self._track:
                    self._track.finish()
                self._container.close()
        finally:
            with suppress(av.FFmpegError):  # the first error is the one to report
                self._container.close()
