"""The sound of a take's frames: its microphone's, or else that of a camera's video."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import MienError
from ..sound.decoding import open_track
from ..sound.sound import Sound
from .layout import find_file
from .manifest import MANIFEST, read_manifest
from .take import Take, clock_origin_s, video_clocks
from .timeline import mean_period

_MICROPHONE = "audio.wav"
_NEGLIGIBLE_DRIFT_S = 0.001  # over all the frames; below it, the samples stay as they are
_GREATEST_DRIFT = 0.002  # twice that between 29.97 and 30 frames a second


def sound_of(take: Take, frames: range, warnings: list[str]) -> Sound | None:
    """From the first of `frames` to the end of the last. Reading it may add to `warnings` too."""

    def warn(warning: str) -> None:
        if warning not in warnings:
            warnings.append(warning)

    times = take.times[frames]
    seconds = float(times[-1] - times[0]) + mean_period(times if len(times) > 1 else take.times)
    causes = []
    for path, clocks in _recordings(take, times):
        on_damage = partial(warn, f"The sound of {path.name} is damaged, and silent in places.")
        try:
            if sound := _in_step(path, clocks, float(times[0]), seconds, on_damage):
                return sound
        except MienError as error:
            causes.append(str(error))
    if causes:
        warn(f"{causes[0]}, so the performance has no sound.")
    return None


def _recordings(take: Take, times: np.ndarray) -> Iterator[tuple[Path, np.ndarray]]:
    """Files that may have sound, best first, with (2, N) moments on the take's clock and theirs."""
    microphone, manifest = find_file(take.path, _MICROPHONE), find_file(take.path, MANIFEST)
    if microphone and manifest and (start_s := read_manifest(manifest).audio_start_s) is not None:
        yield microphone, np.array([[start_s - clock_origin_s(take)], [0.0]])

    def uncovered_s(video: tuple[Path, np.ndarray]) -> float:
        filmed = video[1][0]
        return round(float(max(filmed[0] - times[0], 0) + max(times[-1] - filmed[-1], 0)), 1)

    yield from sorted(video_clocks(take), key=uncovered_s)


def _in_step(
    path: Path, clocks: np.ndarray, start_s: float, seconds: float, on_damage: Callable[[], None]
) -> Sound | None:
    """The clocks differ by a constant, unless timestamps.csv gives the frames other times."""
    elapsed_s, lead_s = clocks[0] - start_s, clocks[1] - clocks[0]
    drift, offset_s = np.polyfit(elapsed_s, lead_s, 1) if len(lead_s) > 1 else (0.0, lead_s[0])
    scatter_s = np.abs(lead_s - offset_s - drift * elapsed_s).max()
    is_drifting = abs(drift) * seconds > _NEGLIGIBLE_DRIFT_S
    speed = 1 + float(drift) if is_drifting else 1.0
    sound = open_track(path, start_s + float(offset_s), seconds * speed, on_damage)
    # Jitter in a short take's times looks like drift, so the two are judged together.
    error_s = scatter_s + max(abs(drift) - _GREATEST_DRIFT, 0) * np.ptp(elapsed_s)
    if sound and error_s > mean_period(clocks[0]):
        raise MienError(
            f"The sound of {path.name} does not keep step with the times in timestamps.csv"
        )
    if sound and is_drifting:
        speed = float(np.clip(speed, 1 - _GREATEST_DRIFT, 1 + _GREATEST_DRIFT))
        return sound.at_speed(speed).cut(0, seconds)
    return sound
