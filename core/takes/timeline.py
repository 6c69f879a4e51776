"""Which frames of the cameras were taken together. No frame is dropped, repeated or invented.

timestamps.csv has a row for each frame of each camera, with its time in seconds.
"""

import csv
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..cameras.camera import name_key, quoted
from ..errors import MienError
from ..storage.atomic import replacing
from ..storage.tables import Row, read_table
from .limits import MAX_FRAMES

ABSENT = -1
DEFAULT_FPS = 30.0
_CLOCK_READING = 10**9  # a number this large in a file's name is a date or a time, not a count
_SAME_INSTANT = 0.6  # periods; over a half, as jitter widens some gaps
_STEADY_PHASE = 0.7  # the mean resultant length above which a camera's lag counts as constant

TIMESTAMPS = "timestamps.csv"
_WRONG_UNIT_RATIO = 200  # a nominal frame rate may be far off, but milliseconds are 1000 times off
_CALISCOPE_COLUMNS = {"cam_id": "camera", "port": "camera", "frame_time": "time"}
_CALISCOPE_PREFIXES = ("cam_", "port_")  # its camera 0 is the file cam_0.mp4


@dataclass(frozen=True, eq=False)
class Timeline:
    times: np.ndarray  # (F,) seconds from the first frame
    positions: dict[str, np.ndarray]  # (F,) where each frame is in a camera's footage, or ABSENT
    camera_times: dict[str, np.ndarray]  # by position in the footage, on the clock of `times`
    origin_s: float  # what the cameras' own clock reads at the first frame

    def within(self, start_s: float, stop_s: float) -> "Timeline":
        """The frames in this span of the cameras' own clock."""
        kept = (self.times + self.origin_s >= start_s) & (self.times + self.origin_s <= stop_s)
        shift = self.times[kept.argmax()]
        return Timeline(
            self.times[kept] - shift,
            {camera: positions[kept] for camera, positions in self.positions.items()},
            {camera: times - shift for camera, times in self.camera_times.items()},
            self.origin_s + shift,
        )


def pair_by_time(camera_times: Mapping[str, np.ndarray]) -> Timeline:
    """The fullest camera sets the beat. Other frames join the nearest instant, or found one."""
    fullest, *others = sorted(camera_times, key=lambda camera: -len(camera_times[camera]))
    instants = camera_times[fullest]
    period = frame_period(instants)
    joined = {fullest: instants}
    for camera in others:
        joined[camera] = _join(camera_times[camera], instants, period)
        instants = np.union1d(instants, joined[camera])
    return _timeline(joined, camera_times)


def pair_with(timeline: Timeline, lead: str, camera_times: Mapping[str, np.ndarray]) -> Timeline:
    """The frames of one camera, with the others' at corrected times. The rest join no frame."""
    own = timeline.positions[lead][timeline.positions[lead] != ABSENT]
    instants, positions = camera_times[lead][own], {}
    for camera, times in camera_times.items():
        joined = _join(times, instants, frame_period(instants))
        joining = np.flatnonzero(np.isin(joined, instants))
        positions[camera] = np.full(len(instants), ABSENT)
        positions[camera][np.searchsorted(instants, joined[joining])] = joining
    start = float(instants[0])
    since_start = {camera: times - start for camera, times in camera_times.items()}
    return Timeline(instants - start, positions, since_start, timeline.origin_s + start)


def pair_exactly(camera_times: Mapping[str, np.ndarray]) -> Timeline:
    """For times that come from counting."""
    return _timeline(camera_times, camera_times)


def frame_period(times: np.ndarray) -> float:
    """The usual seconds between frames; infinite for a single frame."""
    return float(np.median(np.diff(times))) if len(times) > 1 else np.inf


def mean_period(times: np.ndarray) -> float:
    """Leaving out gaps. Unlike `frame_period`, it does not show the rounding of times."""
    steps = np.diff(times)
    return float(steps[steps < 1.5 * frame_period(times)].mean()) if len(steps) else 1 / DEFAULT_FPS


def count_images(
    numbers: Mapping[str, tuple[int, ...] | None], lengths: Mapping[str, int]
) -> dict[str, np.ndarray]:
    """Each image's frame number from 0: by its name if the cameras share numbers, else its rank."""
    numbered = {camera: own for camera, own in numbers.items() if own}
    fullest = max(map(set, numbered.values()), key=len, default=set())
    shared = all(2 * len(fullest.intersection(own)) >= len(own) for own in numbered.values())
    if len(numbered) < len(numbers) or not shared:
        return {camera: np.arange(lengths[camera]) for camera in numbers}
    every = sorted(set().union(*numbered.values()))
    are_frames = bool(every) and every[-1] < _CLOCK_READING and every[-1] - every[0] < MAX_FRAMES
    count = {number: number - every[0] if are_frames else rank for rank, number in enumerate(every)}
    return {camera: np.array([count[number] for number in own]) for camera, own in numbered.items()}


def _join(times: np.ndarray, instants: np.ndarray, period: float) -> np.ndarray:
    """The instant of each of one camera's frames."""
    times = times - _steady_lag(times, instants, period)
    nearest = _nearest(instants, times)
    distance = np.abs(times - nearest)
    by_distance = np.argsort(distance, kind="stable")
    closest = by_distance[np.unique(nearest[by_distance], return_index=True)[1]]
    joining = closest[distance[closest] <= _SAME_INSTANT * period]
    times[joining] = nearest[joining]
    return times


def _steady_lag(times: np.ndarray, instants: np.ndarray, period: float) -> float:
    """A camera half a frame behind would otherwise flip between neighbours as its clock jitters."""
    lags = times - _nearest(instants, times)
    lags = lags[np.abs(lags) < period]
    if not np.isfinite(period) or len(lags) == 0:
        return 0.0
    phase = np.exp(2j * np.pi * lags / period).mean()
    return float(np.angle(phase) * period / (2 * np.pi)) if abs(phase) > _STEADY_PHASE else 0.0


def _nearest(instants: np.ndarray, times: np.ndarray) -> np.ndarray:
    return instants[np.searchsorted((instants[:-1] + instants[1:]) / 2, times)]


def _timeline(joined: Mapping[str, np.ndarray], camera_times: Mapping[str, np.ndarray]) -> Timeline:
    instants = np.unique(np.concatenate(list(joined.values())))
    positions = {camera: np.full(len(instants), ABSENT) for camera in camera_times}
    for camera, own in joined.items():
        positions[camera][np.searchsorted(instants, own)] = np.arange(len(own))
    start = instants[0]
    since_start = {camera: times - start for camera, times in camera_times.items()}
    return Timeline(instants - start, positions, since_start, float(start))


def read_timestamps(
    path: Path, frame_counts: Mapping[str, int], video_times: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Each camera's rising times. The k-th earliest belongs to its k-th frame, as in Caliscope."""
    rows: defaultdict[str, list[Row]] = defaultdict(list)
    for row in read_table(path, ["camera", "time"], _CALISCOPE_COLUMNS):
        rows[name_key(row.text("camera"))].append(row)
    if not rows:
        raise MienError(f"{path} has a header but no times. Fill it in, or remove the file.")
    times = {}
    for camera, count in frame_counts.items():
        own = next((rows[key] for key in _spellings(camera) if key in rows), None)
        if own is None:
            raise MienError(
                f"{path} has no times for camera '{camera}', only for {quoted(rows)}. "
                "Rename one to match, or choose cameras with --cameras."
            )
        times[camera] = _rising_times(own, camera)
        if len(own) != count:
            raise MienError(
                f"{path} has {len(own)} times for camera '{camera}', whose footage has {count} "
                "frames. Give each frame one row, or remove the file to use the footage's times."
            )
        if camera in video_times:
            _check_unit(path, camera, frame_period(times[camera]), video_times[camera])
    return times


def write_timestamps(path: Path, times: Mapping[str, np.ndarray]) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["camera", "time"])
        for camera, own in times.items():
            table.writerows((camera, f"{time:.6f}") for time in own)


def _check_unit(path: Path, camera: str, period: float, video_times: np.ndarray) -> None:
    if period > _WRONG_UNIT_RATIO * frame_period(video_times):
        raise MienError(
            f"{path} puts the frames of camera '{camera}' {period:g} seconds apart, far more than "
            "its video does. Write the times in seconds."
        )


def _spellings(camera: str) -> list[str]:
    key = name_key(camera)
    spellings = [key, *(key.removeprefix(prefix) for prefix in _CALISCOPE_PREFIXES)]
    numbers = [int(digits) for digits in spellings if digits.isdecimal()]
    # A spreadsheet saves camera 01 as 1, and a data frame as 1.0.
    return spellings + [f"{number}{tail}" for number in numbers for tail in ("", ".0")]


def _rising_times(rows: list[Row], camera: str) -> np.ndarray:
    timed = sorted(((row.number("time"), row) for row in rows), key=lambda pair: pair[0])
    for (earlier, first), (later, second) in pairwise(timed):
        if earlier == later:
            raise second.error(
                f"camera '{camera}' already has this time on line {first.line}. "
                "Delete the repeated row, or save the times with more decimals."
            )
    return np.array([time for time, _ in timed])
