"""Edits in time. Frames between the recorded ones are interpolated."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ....core.errors import MienError
from ....core.head.motion import between
from ....core.performance.animation import Animation, Source, editable
from ....core.performance.expression_transfer import NeutralHead
from ....core.performance.frame import PerformanceFrame
from ....core.takes.limits import MAX_FRAMES
from .checks import check_range
from .combination import mix_attributes
from .phases import PHASES, find_phases

Moment = float | str  # seconds from the first frame, or one of PHASES
_SAME_FRAME = 1e-3  # of the step between two frames
_IN_STEP_S = 0.001  # frames that move further than this against the sound lose it
MAX_FPS = 1000


def trim(source: Source, start: Moment | None = None, stop: Moment | None = None) -> Animation:
    """The recorded frames from `start` to `stop`, both included."""
    animation = editable(source)
    first = 0 if start is None else _frame_of(animation, start)
    last = len(animation) - 1 if stop is None else _frame_of(animation, stop)
    if last < first:
        raise MienError(f"The stop ({stop}) comes before the start ({start}). Swap them.")
    places = np.arange(first, last + 1)
    times = animation.times[places] - animation.times[first]
    return resample(animation, places, times, {"edit": "trim", "start": start, "stop": stop})


def retime(
    source: Source,
    *,
    speed: float | None = None,
    seconds: float | None = None,
    fps: float | None = None,
) -> Animation:
    """At a constant rate, played at `speed` or so that its frames fill `seconds`."""
    animation = editable(source)
    rate = animation.fps if fps is None else check_range("frame rate", fps, 1, MAX_FPS)
    if speed is not None and seconds is not None:
        raise MienError("A speed and a length cannot both be met. Give one of them.")
    if seconds is None:
        step_s = check_range("speed", 1 if speed is None else speed, 0.01, 100) / rate
        moments = step_s * np.arange(frame_count(animation.duration_s / step_s + 0.5 + 1))
    else:
        count = frame_count(check_range("length in seconds", seconds, 0.001, 1e5) * rate + 0.5)
        moments = np.linspace(0, animation.duration_s, count)
    edit = {"edit": "retime", "speed": speed, "seconds": seconds, "fps": rate}
    places, times = places_at(animation, moments), np.arange(len(moments)) / rate
    return resample(animation, places, times, edit, "its speed is changed")


def reverse(source: Source) -> Animation:
    """Played backwards."""
    animation = editable(source)
    times = animation.times[-1] - animation.times[::-1]
    places = np.arange(len(animation))[::-1]
    return resample(animation, places, times, {"edit": "reverse"}, "it is played backwards")


def hold(source: Source, seconds: float, at: Moment = "apex") -> Animation:
    """Standing still at one moment for `seconds` more, in silence."""
    animation = editable(source)
    held, rate = _frame_of(animation, at), animation.fps
    extra = frame_count(check_range("hold in seconds", seconds, 0, 1e5) * rate + 1.5) - 1
    frames = np.arange(len(animation))
    places = np.insert(frames, held, np.full(extra, held))
    times = animation.times[places] + (np.arange(len(places)) - places) / rate
    longer = resample(animation, places, times, {"edit": "hold", "seconds": seconds, "at": at})
    at_s = float(animation.times[held] - animation.times[0])
    sound = animation.sound and animation.sound.with_silence(at_s, extra / rate)
    return replace(longer, sound=sound, why_silent=animation.why_silent)


def resample(
    animation: Animation,
    places: np.ndarray,
    times: np.ndarray,
    edit: Mapping[str, Any],
    why_silent: str = "it is warped in time",
) -> Animation:
    """The frames at `places`, which may be fractions, shown at `times`.

    The sound is kept if they play at their own speed, and is otherwise dropped for `why_silent`.
    """

    def frame_at(index: int) -> PerformanceFrame:
        return replace(_interpolated(animation, float(places[index])), time=float(times[index]))

    origin = {**edit, "of": animation.origin}
    edited = replace(animation, times=times, frame_at=frame_at, origin=origin)
    if animation.sound is None:
        return edited
    recorded_s = np.interp(places, np.arange(len(animation)), animation.times - animation.times[0])
    heard_s = np.minimum(recorded_s[0] + times - times[0], animation.duration_s)
    if np.abs(recorded_s - heard_s).max() > _IN_STEP_S:
        return replace(edited, sound=None, why_silent=why_silent)
    seconds = edited.duration_s + 1 / (edited if len(edited) > 1 else animation).fps
    return replace(edited, sound=animation.sound.cut(float(recorded_s[0]), seconds))


def places_at(animation: Animation, seconds: np.ndarray) -> np.ndarray:
    """Fractional frame numbers, for times since the first frame."""
    return np.interp(seconds, animation.times - animation.times[0], np.arange(len(animation)))


def frame_count(frames: float) -> int:
    if frames > MAX_FRAMES + 1:
        raise MienError(
            f"That makes {frames:,.0f} frames, and the limit is {MAX_FRAMES:,}. Make it shorter."
        )
    return max(int(frames), 1)


def _interpolated(animation: Animation, place: float) -> PerformanceFrame:
    if abs(place - round(place)) < _SAME_FRAME:
        return animation[round(place)]
    before, after, share = animation[int(place)], animation[int(place) + 1], place % 1
    vertices = before.head_vertices + share * (after.head_vertices - before.head_vertices)
    return replace(
        mix_attributes([before, after], np.array([1 - share, share])),
        head_vertices=NeutralHead.of(animation.face).settle(vertices),
        world_from_head=between(before.world_from_head, after.world_from_head, share),
    )


def _frame_of(animation: Animation, moment: Moment) -> int:
    if isinstance(moment, str):
        if moment not in PHASES:
            raise MienError(f"'{moment}' is no moment. Give seconds, or {', '.join(PHASES)}.")
        moment = getattr(find_phases(animation), moment)
    if not 0 <= float(moment) <= animation.duration_s + 1.5 / animation.fps:
        raise MienError(
            f"{animation.face.name} lasts {animation.duration_s:.2f} s, so it has no moment "
            f"{moment:g} s. Count seconds from its first frame."
        )
    return round(float(places_at(animation, np.array(moment))))
