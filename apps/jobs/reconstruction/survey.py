"""Timing a rig, and calibrating one that had no board, from the face that it filmed."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ....core.cameras.camera import Camera, quoted
from ....core.errors import MienError
from ....core.parallel import single_threaded_libraries
from ....core.progress import Progress, no_progress
from ....core.takes.depth import DepthSource
from ....core.takes.take import in_step, with_shutters
from ....core.takes.timeline import frame_period
from ....recon.finishing import Finisher
from ....recon.inputs import Inputs
from ....recon.monocular.head_scan import ASSUMED_EYE_DISTANCE_MM
from ....recon.multiview.method import MultiView
from ....recon.multiview.self_calibration import solve_rig
from ....recon.pipeline import track
from ....recon.rig_survey import RigSurvey
from ....recon.settings import Settings
from ....recon.timing.lags import Timing, find_timing
from ....recon.timing.readout import readout_left
from ....recon.timing.rough_lags import MOST_LAG_S
from ....recon.tracking.tracked_frame import TrackedFrame
from .inputs import open_inputs

_TRIAL_S = 2.0
Result = TypeVar("Result")
_log = logging.getLogger("mien")


def open_surveyed(take: str | Path, progress: Progress = no_progress, **options: Any) -> Inputs:
    """`open_inputs`, with what the face tells of the rig."""
    inputs = open_inputs(take, **options)
    if not (survey := survey_rig(inputs, options.get("retime", True), progress)):
        return inputs
    period_s = frame_period(inputs.take.times)
    for sentence in (*survey.timing_sentences(period_s), *survey.calibration_sentences()):
        _log.info("%s", sentence)
    return open_inputs(take, **options, survey=survey, is_quiet=True)


def survey_rig(inputs: Inputs, retime: bool = True, progress: Progress = no_progress) -> RigSurvey:
    """It looks at the whole take, so that frame numbers do not depend on which are chosen."""
    if len(inputs.cameras) < 2:
        return RigSurvey()
    with single_threaded_libraries():
        timing = _in_stage(progress, "Timing the cameras", time_rig, inputs) if retime else Timing()
        survey = survey_of(timing)
        if not inputs.calibration_path:
            stage = "Calibrating from the face"
            survey = _in_stage(progress, stage, _with_calibration, survey, inputs, timing, retime)
        if timing.shutters:
            cameras = survey.cameras or inputs.cameras
            timing = _in_stage(progress, "Timing the shutters", _by_trial, timing, inputs, cameras)
            survey = replace(survey, shutters=timing.shutters)
    return RigSurvey.from_record(survey.record())  # as it will be read back, to the last digit


def time_rig(inputs: Inputs) -> Timing:
    """By optical flow alone, which needs no calibration."""
    return find_timing(
        inputs.as_filmed, sorted(inputs.cameras, key=lambda k: k.name != inputs.lead)
    )


def survey_of(timing: Timing) -> RigSurvey:
    errors_s = timing.errors_s if timing.shutters else {}
    return RigSurvey(timing.shutters, errors_s, strangers=timing.strangers)


def _in_stage(progress: Progress, stage: str, work: Callable[..., Result], *given: Any) -> Result:
    progress(stage, 0, 1)
    result = work(*given)
    progress(stage, 1, 1)
    return result


def _by_trial(timing: Timing, inputs: Inputs, cameras: tuple[Camera, ...]) -> Timing:
    """With the read-outs that a few seconds of tracked skin show."""
    take = in_step(with_shutters(inputs.as_filmed, timing.shutters))[0]
    first = int(np.searchsorted(take.times[:-1], timing.liveliest_s(_TRIAL_S)))
    frames = range(first, int(np.searchsorted(take.times, take.times[first] + _TRIAL_S)))
    plain: dict = {"neutral": None, "points": [], "depth": DepthSource({}), "actor": None}
    method = MultiView(
        replace(inputs, take=take, cameras=cameras, frames=frames, **plain), Settings()
    )
    try:
        start = method.initialise(no_progress)
        track(method, start, frames, store := _Kept(), no_progress)
    except MienError:  # the reconstruction will tell, if it concerns the frames that were chosen
        return timing
    finished = Finisher(start.subject.head).finish(store)
    left = readout_left(method.model, start.subject.cameras, timing.ways, finished)
    return timing.with_more_readout(*left)


class _Kept:
    """A `FrameStore` in memory."""

    def __init__(self) -> None:
        self.frames: list[TrackedFrame] = []

    def __len__(self) -> int:
        return len(self.frames)

    def __iter__(self) -> Iterator[TrackedFrame]:
        return iter(self.frames)

    def last(self) -> TrackedFrame:
        return self.frames[-1]

    def append(self, frames: Sequence[TrackedFrame]) -> None:
        self.frames += frames


def _with_calibration(survey: RigSurvey, inputs: Inputs, timing: Timing, retime: bool) -> RigSurvey:
    if timing.strangers:
        raise MienError(
            f"{inputs.take.path} has no calibration.toml, and its videos are not one take: the "
            f"face in {quoted(timing.strangers)} does not move as it does in any other. They show "
            f"different people or moments, one is mirrored, or they start over {MOST_LAG_S:g} s "
            "apart, which `mien import` can mend. Give each unrelated clip its own folder, or use "
            f"one alone with --cameras {inputs.take.cameras[0]}."
        )
    take, model = with_shutters(inputs.as_filmed, survey.shutters), inputs.head_model()
    neutral = inputs.neutral if inputs.neutral in range(len(take)) else None
    solved = solve_rig(model, in_step(take)[0] if retime else take, inputs.cameras, neutral)
    if inputs.actor:
        cameras, scale = solved.as_large_as(model, inputs.actor.neutral), "actor"
    else:
        cameras = solved.with_eyes_apart(model, inputs.pupils_mm or ASSUMED_EYE_DISTANCE_MM)
        scale = "pupils" if inputs.pupils_mm else "assumed"
    fit = solved.adjusted
    errors = {"focal_share": fit.focal_errors, "turn_deg": fit.angle_errors_deg}
    errors["miss_px"] = fit.misses_px
    uncertainty = {
        camera.name: {name: round(float(values[row]), 3) for name, values in errors.items()}
        for row, camera in enumerate(cameras)
    }
    return replace(survey, cameras=tuple(cameras), uncertainty=uncertainty, scale=scale)
