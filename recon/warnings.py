"""A reconstruction's warnings, each with its remedy."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..core.performance.frame import DISTRUSTED_BELOW
from .inputs import Inputs
from .method import Initialisation, Method
from .monocular.head_scan import ASSUMED_EYE_DISTANCE_MM
from .tracking.subject import Subject
from .tracking.tracked_frame import TrackingStatistics

_COARSE_PIXEL_MM = 1.2
_BLIND_SHARE = 0.45  # of what the other cameras match
_BLIND_FRAMES = 3
_MOST_SPANS = 6
_REMEDY = "`mien calibration refine` repairs a bump from this take; otherwise calibrate again."
_BUMPED = f"A camera was bumped, or the calibration is poor at the face. {_REMEDY}"
_MISNAMED = f"It was bumped or is mirrored, or its name is swapped with another's. {_REMEDY}"
_SPARE_END_S = 0.15  # of a take, in which a camera that lags is not missed
_SCALE = "The scale is assumed:"
ASSUMED_SCALE = (
    f"{_SCALE} pictures alone cannot tell size from distance, so the eyes were put "
    f"{ASSUMED_EYE_DISTANCE_MM:.0f} mm apart. For true millimetres, give the person's --actor, or "
    "reconstruct with --pupils."
)
_DOUBTFUL_TURN_DEG = 1.5


def list_warnings(
    method: Method, start: Initialisation, statistics: TrackingStatistics
) -> list[str]:
    inputs, off = method.inputs, start.subject.misaligned
    return [
        *inputs.notes,
        *start.warnings,
        *([*inputs.survey.stranger_sentences(off)] or misalignments(start.subject)),
        *([ASSUMED_SCALE] if inputs.is_scale_assumed else []),
        *_doubtful_rig(inputs),
        *_odd_size(start.subject),
        *_weak_footage(method, start),
        *_distrusted_frames(statistics),
        *_blind_cameras(start.subject, statistics),
        *_missing_frames(inputs),
    ]


def without_scale(warnings: Iterable[str]) -> list[str]:
    """For a picture, which shows no millimetres."""
    return [one for one in warnings if _SCALE not in one]


def spans(frames: Sequence[int] | np.ndarray, step: int = 1) -> str:
    """Such as "frames 3 to 9, 12"."""
    runs = np.split(np.asarray(frames), np.flatnonzero(np.diff(frames) > step) + 1)
    words = [f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]
    more = f" and {sum(map(len, runs[_MOST_SPANS:]))} more" if len(runs) > _MOST_SPANS else ""
    return f"frame{'s' * (len(frames) > 1)} {', '.join(words[:_MOST_SPANS])}{more}"


def misalignments(subject: Subject) -> Iterator[str]:
    used = [camera.name for camera in subject.cameras]
    for name, alignment in subject.misaligned.items():
        if name not in used:
            where = f"{alignment.offset_mm:.1f} mm from" if alignment.is_alike else "elsewhere than"
            yield (
                f"Camera '{name}' sees the face {where} where the others do, so it was left out. "
                f"{_BUMPED if alignment.is_alike else _MISNAMED}"
            )
    if kept := [name for name in used if name in subject.misaligned]:
        offset_mm = max(subject.misaligned[name].offset_mm for name in kept)
        yield (
            f"Camera '{kept[0]}' and the rest see the face {offset_mm:.1f} mm apart, so the shape "
            f"is unreliable. {_BUMPED}"
        )


def _doubtful_rig(inputs: Inputs) -> Iterator[str]:
    turn_deg = max((one["turn_deg"] for one in inputs.survey.uncertainty.values()), default=0)
    if turn_deg > _DOUBTFUL_TURN_DEG:
        yield (
            f"The face gives the angles between the cameras only within {turn_deg:.1f} degrees, so "
            "it may be a little too flat or too deep. Add a camera, or calibrate with a board."
        )


def _odd_size(subject: Subject) -> Iterator[str]:
    if not subject.is_head_sized:
        yield (
            f"The eyes are {subject.eye_distance_mm:.0f} mm apart, where about 63 is usual. Check "
            "the square size that was given for the calibration's board."
        )


def _weak_footage(method: Method, start: Initialisation) -> Iterator[str]:
    inputs, subject = method.inputs, start.subject
    if subject.pixel_mm > _COARSE_PIXEL_MM:
        yield (
            f"The face is small in the images, at {subject.pixel_mm:.1f} mm to a pixel, so detail "
            "is lost. Move the cameras closer, or zoom in."
        )
    if subject.is_weakly_textured and inputs.actor:
        yield (
            f"Only {subject.matched_share:.0%} of the face looks like the actor's, so vertices may "
            "not lie on the same spots as in other takes. Check that it is this person's."
        )
    elif subject.is_weakly_textured:
        yield method.weak_scan.format(subject.matched_share)
    if not (start.is_at_rest or inputs.actor):
        yield (
            f"No frame shows the face at rest, so its neutral was estimated from frame "
            f"{start.neutral.frame}. If the take has one, name it with --neutral."
        )


def _distrusted_frames(statistics: TrackingStatistics) -> Iterator[str]:
    step = _step(statistics)
    if statistics.lost.any():
        yield (
            f"The face was not seen in {spans(statistics.frames[statistics.lost], step)}. "
            "The mesh holds still there."
        )
    if (poor := (statistics.quality < DISTRUSTED_BELOW) & ~statistics.lost).any():
        yield (
            f"Distrust {spans(statistics.frames[poor], step)}: little of the skin matches the "
            "reference frame there. It may be covered, blurred or turned away."
        )


def _blind_cameras(subject: Subject, statistics: TrackingStatistics) -> Iterator[str]:
    best = np.nan_to_num(statistics.view_shares).max(axis=1)
    for camera, shares in zip(subject.cameras, statistics.view_shares.T, strict=True):
        blind = (shares < _BLIND_SHARE * best) & (statistics.quality >= DISTRUSTED_BELOW)
        if blind.sum() >= _BLIND_FRAMES:
            yield (
                f"Camera '{camera.name}' matches far less of the skin than the others in "
                f"{spans(statistics.frames[blind], _step(statistics))}. It was covered, "
                "bumped or out of step there."
            )


def _missing_frames(inputs: Inputs) -> Iterator[str]:
    times, spare_s = inputs.take.times, _SPARE_END_S if inputs.survey.shutters else -1
    for name, missing in inputs.take.missing.items():
        chosen = [frame for frame in missing if frame in inputs.frames]
        if any(spare_s < times[frame] < times[-1] - spare_s for frame in chosen):
            yield f"Camera '{name}' has no image for {spans(chosen, inputs.frames.step)}."


def _step(statistics: TrackingStatistics) -> int:
    return int(np.diff(statistics.frames[:2]).sum())
