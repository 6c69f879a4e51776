"""A take: every camera's footage on one timeline."""

import hashlib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..errors import MienError
from ..parallel import parallel_map
from .images import ImageFolder
from .layout import Source, find_cameras, find_file, select_cameras
from .limits import check_camera_count, check_frame_count
from .manifest import MANIFEST, read_manifest
from .retiming import RetimedReader, Retiming, Shutter, plan_retiming
from .timeline import (
    ABSENT,
    DEFAULT_FPS,
    TIMESTAMPS,
    Timeline,
    count_images,
    frame_period,
    pair_by_time,
    pair_exactly,
    pair_with,
    read_timestamps,
)
from .video import Video, VideoReader

Footage = Video | ImageFolder
Reader = VideoReader | ImageFolder | RetimedReader


@dataclass(frozen=True, eq=False)
class Frame:
    """What the cameras saw at one instant. A camera that missed it is absent."""

    index: int
    time: float
    images: dict[str, np.ndarray]  # uint8 RGB (H, W, 3), or full-range luma (H, W)
    times: dict[str, float]  # when each camera took its image, on the clock of `time`


@dataclass(frozen=True, eq=False)
class Take:
    """Made by `open_take`. It holds no open file, so several streams may run at once."""

    path: Path
    calibration_path: Path | None
    is_selection: bool  # the user chose these cameras, so others are left out on purpose
    _footage: dict[str, Footage] = field(repr=False)
    _timeline: Timeline = field(repr=False)
    _retimings: dict[str, Retiming] = field(default_factory=dict, repr=False)
    _shutters: dict[str, Shutter] = field(default_factory=dict, repr=False)
    _as_filmed: Timeline | None = field(default=None, repr=False)  # before any retiming

    def __len__(self) -> int:
        return len(self.times)

    @property
    def cameras(self) -> tuple[str, ...]:
        return tuple(self._footage)

    @property
    def sizes(self) -> dict[str, tuple[int, int]]:
        """Each camera's width and height, after its rotation tag."""
        return {camera: footage.size for camera, footage in self._footage.items()}

    @property
    def times(self) -> np.ndarray:
        """(F,) seconds from the first frame."""
        return self._timeline.times

    @property
    def is_video(self) -> bool:
        """Whether some camera's frames come from a video, and so follow each other closely."""
        return any(isinstance(footage, Video) for footage in self._footage.values())

    @property
    def missing(self) -> dict[str, list[int]]:
        """The frames that a camera lacks, for the cameras that lack any."""
        return {
            camera: np.flatnonzero(positions == ABSENT).tolist()
            for camera, positions in self._timeline.positions.items()
            if ABSENT in positions
        }

    @property
    def camera_counts(self) -> np.ndarray:
        """(F,) how many cameras have each frame."""
        return np.sum([one != ABSENT for one in self._timeline.positions.values()], axis=0)

    def fingerprint(self) -> str:
        """A digest that changes when the footage or its timing does."""
        digest = hashlib.sha256()
        for camera, footage in self._footage.items():
            digest.update(ascii((camera, footage.digest)).encode())
            digest.update(self._timeline.camera_times[camera].tobytes())
            digest.update(self._timeline.positions[camera].tobytes())
        return digest.hexdigest()[:16]

    def frames(
        self, indices: Iterable[int] | None = None, *, grey: bool = False
    ) -> Iterator[Frame]:
        """Stream all frames, or those at rising `indices`."""
        with ExitStack() as stack:
            readers: dict[str, Reader] = {}
            for camera, footage in self._footage.items():
                reader, retiming = footage.reader(), self._retimings.get(camera)
                readers[camera] = RetimedReader(reader, retiming) if retiming else reader
                stack.callback(readers[camera].close)
            previous = -1
            for index in range(len(self)) if indices is None else indices:
                if not 0 <= index < len(self):
                    raise MienError(
                        f"{self.path} has no frame {index}. Choose from 0 to {len(self) - 1}."
                    )
                if index <= previous:
                    raise ValueError(f"Frame indices must rise, but {index} follows {previous}.")
                previous = int(index)
                yield self._read(readers, previous, grey)

    def frame(self, index: int, grey: bool = False) -> Frame:
        """One frame. For many, `frames` is far faster."""
        (frame,) = self.frames([index], grey=grey)
        return frame

    def _read(self, readers: dict[str, Reader], index: int, grey: bool) -> Frame:
        present = {
            camera: int(positions[index])
            for camera, positions in self._timeline.positions.items()
            if positions[index] != ABSENT
        }
        try:
            images = parallel_map(lambda name: readers[name].read(present[name], grey), present)
        except MienError as error:
            raise MienError(
                f"Cannot read frame {index} of the take. {error} "
                "The frames before the fault can still be chosen with --frames."
            ) from error
        clocks = self._timeline.camera_times
        times = {camera: float(clocks[camera][position]) for camera, position in present.items()}
        return Frame(
            index, float(self.times[index]), dict(zip(present, images, strict=True)), times
        )


def open_take(
    path: str | Path, cameras: Sequence[str] | None = None, fps: float | None = None
) -> Take:
    """Index a folder of footage, or a lone video. `fps` times images that have no timestamps."""
    path = Path(path)
    if fps is not None and not 0 < fps < math.inf:
        raise MienError(f"The frame rate for {path} is {fps}. Give a positive number.")
    sources = find_cameras(path)
    if cameras is not None:
        sources = select_cameras(path, sources, cameras)
    check_camera_count(path, len(sources))
    footage = dict(zip(sources, parallel_map(_open_footage, sources.values()), strict=True))
    timeline = _pair(footage, find_file(path, TIMESTAMPS), fps)
    if manifest := find_file(path, MANIFEST):
        timeline = _within_span(timeline, manifest)
    check_frame_count(path, len(timeline.times))
    _check_overlap(path, timeline)
    is_selection = cameras is not None or path.is_file()
    return Take(path, find_file(path, "calibration.toml"), is_selection, footage, timeline)


def take_of_videos(videos: Mapping[str, Video]) -> Take:
    """Of files that lie anywhere, as if they had started together."""
    footage: dict[str, Footage] = dict(videos)
    return Take(Path(), None, True, footage, _pair(footage, None, None))


def with_shutters(take: Take, shutters: Mapping[str, Shutter]) -> Take:
    """With corrected times, if there are `shutters`. The frames are then the first one's."""
    if not shutters:
        return take
    stated = take._timeline.camera_times
    times = {name: shutters.get(name, Shutter()).instants(own) for name, own in stated.items()}
    timeline = pair_with(take._timeline, next(iter(shutters)), times)
    return replace(take, _timeline=timeline, _shutters=dict(shutters))


def in_step(take: Take) -> tuple[Take, dict[str, float]]:
    """The take as if all cameras had exposed together, and the usual lag of those that did not."""
    timeline, retimings = take._timeline, plan_retiming(take._timeline, take._shutters)
    # A retimed reader is asked for the take's frames, and not for positions in its footage.
    positions = {
        camera: np.where(retiming.nearest == ABSENT, ABSENT, np.arange(len(take)))
        for camera, retiming in retimings.items()
    }
    retimed = replace(
        timeline,
        positions=timeline.positions | positions,
        camera_times=timeline.camera_times | dict.fromkeys(retimings, timeline.times),
    )
    lags_s = {camera: retiming.usual_lag_s for camera, retiming in retimings.items()}
    as_filmed = take._as_filmed or timeline
    return replace(take, _timeline=retimed, _retimings=retimings, _as_filmed=as_filmed), lags_s


def footage_positions(take: Take, camera: str) -> np.ndarray:
    """(F,) where each frame is in one camera's footage, or ABSENT."""
    return take._timeline.positions[camera]


def camera_footage(take: Take, camera: str) -> tuple[Footage, np.ndarray, np.ndarray]:
    """One camera's footage, the positions in it that the take shows, and their times."""
    positions = take._timeline.positions[camera]
    positions = positions[positions != ABSENT]
    return take._footage[camera], positions, take._timeline.camera_times[camera][positions]


def video_clocks(take: Take) -> list[tuple[Path, np.ndarray]]:
    """Each video, with (2, N) its frames' times on the take's clock and in the file."""
    times = (take._as_filmed or take._timeline).camera_times
    return [
        (video.path, np.array([times[camera], video.index.times + video.index.origin_s]))
        for camera, video in take._footage.items()
        if isinstance(video, Video)
    ]


def clock_origin_s(take: Take) -> float:
    """What the clock of timestamps.csv reads at the first frame."""
    return take._timeline.origin_s


def _within_span(timeline: Timeline, manifest: Path) -> Timeline:
    span_s = read_manifest(manifest).span_s
    kept = timeline.within(*span_s) if span_s else timeline
    if not len(kept.times):
        raise MienError(f"The span_s in {manifest} holds no frame. Widen it, or delete the line.")
    return kept


def _open_footage(source: Source) -> Footage:
    if isinstance(source, list):
        return ImageFolder.open(source[0].parent, source)
    return ImageFolder.open(source) if source.is_dir() else Video.open(source)


def _pair(footage: dict[str, Footage], timestamps: Path | None, fps: float | None) -> Timeline:
    lengths = {camera: len(own) for camera, own in footage.items()}
    times = {camera: own.index.times for camera, own in footage.items() if isinstance(own, Video)}
    if timestamps:
        return pair_by_time(read_timestamps(timestamps, lengths, video_times=times))
    numbers = {name: own.numbers for name, own in footage.items() if isinstance(own, ImageFolder)}
    # Images beside videos run at the videos' rate, from their start.
    beat = max(times.values(), key=len, default=np.zeros(1))
    period = 1 / (fps or DEFAULT_FPS) if fps or len(beat) == 1 else frame_period(beat)
    pair = pair_by_time if times else pair_exactly
    for camera, counts in count_images(numbers, lengths).items():
        times[camera] = beat[0] + counts * period
    return pair({camera: times[camera] for camera in footage})


def _check_overlap(path: Path, timeline: Timeline) -> None:
    present = {camera: positions != ABSENT for camera, positions in timeline.positions.items()}
    shared = np.sum(list(present.values()), axis=0) > 1
    for camera, frames in present.items():
        if len(present) > 1 and not shared[frames].any():
            raise MienError(
                f"In {path}, camera '{camera}' never records at the same time as another. Put "
                "their times on one clock in timestamps.csv, or leave it out with --cameras."
            )
