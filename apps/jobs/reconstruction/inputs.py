"""Opening and checking all that a reconstruction reads, before any work is done."""

import logging
import operator
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....calib.formats.reading import read_rig
from ....core.actor import Actor
from ....core.cameras.camera import Camera, name_key
from ....core.errors import MienError
from ....core.head.model import load_head_model
from ....core.takes.depth import open_depth
from ....core.takes.matching import match_cameras
from ....core.takes.retiming import LEAST_LAG_S
from ....core.takes.take import Take, in_step, open_take, with_shutters
from ....recon.inputs import Inputs
from ....recon.monocular.identity_fit import guessed_camera
from ....recon.rig_survey import RigSurvey
from ....recon.tracking.subject import EYE_DISTANCES_MM
from ..identity_model import load_model
from ..wrinkle_model import choose_detail
from .choices import read_points

_log = logging.getLogger("mien")


def open_inputs(
    take_path: str | Path,
    *,
    calibration: str | Path | None = None,
    cameras: Sequence[str] | None = None,
    frames: slice | range | None = None,
    neutral: int | None = None,
    points: str | Path | None = None,
    fps: float | None = None,
    model: str | Path | None = None,
    retime: bool = True,
    depth: str | Path | None = None,
    depth_unit_mm: float | None = None,
    actor: str | Path | None = None,
    detail: str | None = None,
    detail_model: str | Path | None = None,
    face: int | Sequence[int] | None = None,
    pupils_mm: float | None = None,
    survey: RigSurvey | None = None,
    is_quiet: bool = False,
) -> Inputs:
    """`survey` is what the face told of the rig. `is_quiet` is for a second opening."""
    as_filmed = open_take(take_path, [cameras] if isinstance(cameras, str) else cameras, fps)
    survey, told = survey or RigSurvey(), list[str]()
    take = with_shutters(as_filmed, survey.shutters)
    calibration_path = Path(calibration) if calibration else take.calibration_path
    if calibration_path:
        survey = replace(survey, cameras=(), uncertainty={}, scale="")
        calibrated, lead, notes = _calibrated_cameras(take, calibration_path, told)
    else:
        solved, lead, notes = {one.name: one for one in survey.cameras}, take.cameras[0], []
        calibrated = {n: solved.get(n) or guessed_camera(n, size) for n, size in take.sizes.items()}
    chosen = _choose_frames(take, slice(None) if frames is None else frames, notes, told)
    stepped = _in_step(take, told) if retime else take
    if survey.shutters and neutral is None:
        _check_shared(stepped, chosen)
    for sentence in [] if is_quiet else told:  # at once too, as the run may be long, or fail
        _log.info("%s", sentence)
    source = open_depth(take, calibrated, depth, depth_unit_mm)
    is_monocular = len(take.cameras) == 1 and not source.tracks
    if not calibration_path and not is_monocular and (source.tracks or points):
        raise MienError(
            f"{take.path} has no calibration.toml, which {'--points' if points else 'depth'} "
            "needs. Put it there, or name it with --calibration."
        )
    _check_pupils(pupils_mm, bool(actor or (calibration_path and not is_monocular)))
    if face is not None and (points or not is_monocular):
        raise MienError(
            "--face chooses among the faces found in one camera without depth or --points. "
            "Leave it out."
        )
    if neutral is not None and not 0 <= operator.index(neutral) < len(take):
        raise MienError(
            f"{take.path} has no frame {neutral} for --neutral. Choose from 0 to {len(take) - 1}."
        )
    return Inputs(
        stepped,
        as_filmed,
        calibration_path,
        tuple(calibrated.values()),
        chosen,
        neutral,
        read_points(Path(points), calibrated) if points else [],
        None if model is None else load_model(model, load_head_model().topology),
        notes,
        source,
        None if actor is None else Actor.open(actor),
        choose_detail(detail, detail_model),
        _face_numbers(face),
        lead,
        survey,
        pupils_mm,
    )


def _in_step(take: Take, told: list[str]) -> Take:
    take, lags_s = in_step(take)
    if max(lags_s.values(), default=0) >= LEAST_LAG_S:
        told.append(
            f"Making up for cameras up to {1000 * max(lags_s.values()):.0f} ms out of step."
        )
    return take


def _calibrated_cameras(
    take: Take, path: Path, told: list[str]
) -> tuple[dict[str, Camera], str, list[str]]:
    """Also the one that the file has first, and notes."""
    sizes = set(take.sizes.values())
    rig, assumptions = read_rig(path, size=sizes.pop() if len(sizes) == 1 else None)
    told += assumptions
    cameras, notes = match_cameras(take, rig)
    ranks = {name_key(name): rank for rank, name in enumerate(rig)}
    return cameras, min(cameras, key=lambda name: ranks.get(name_key(name), 0)), assumptions + notes


def _check_shared(take: Take, chosen: range) -> None:
    shared = np.flatnonzero(take.camera_counts > 1)
    if len(shared) and not np.isin(chosen, shared).any():
        raise MienError(
            f"Only one camera of {take.path} was filming in frames {chosen[0]} to {chosen[-1]}. "
            f"Choose --frames within {shared[0]}:{shared[-1] + 1}."
        )


def _check_pupils(pupils_mm: float | None, is_size_known: bool) -> None:
    if pupils_mm is not None and is_size_known:
        raise MienError("The actor or the calibration gives the size already. Leave out --pupils.")
    if pupils_mm is not None and not EYE_DISTANCES_MM[0] < pupils_mm < EYE_DISTANCES_MM[1]:
        raise MienError(
            f"--pupils is {pupils_mm:g}. Give their distance in millimetres, between "
            f"{EYE_DISTANCES_MM[0]} and {EYE_DISTANCES_MM[1]}."
        )


def _choose_frames(take: Take, frames: slice | range, notes: list[str], told: list[str]) -> range:
    if not isinstance(frames, slice | range):
        raise MienError(f"frames={frames!r} is not a slice. Write it like slice(10, 50).")
    if (frames.step or 1) < 0:
        raise MienError("Frames cannot be chosen backwards. Give a positive step.")
    chosen = range(len(take))[frames.start : frames.stop : frames.step]
    if not chosen:
        raise MienError(
            f"{take.path} has frames 0 to {len(take) - 1}, and --frames "
            f"{frames.start or 0}:{'' if frames.stop is None else frames.stop} holds none of them."
        )
    if frames.stop is not None and frames.stop > len(take):
        notes.append(
            f"--frames ends at {frames.stop}, but the take has only {len(take)} frames, so the "
            f"last is frame {chosen[-1]}."
        )
        told.append(notes[-1])
    return chosen


def _face_numbers(face: int | Sequence[int] | None) -> tuple[int, ...]:
    numbers = np.unique([] if face is None else face)
    if len(numbers) and (numbers.dtype.kind not in "iu" or numbers[0] < 1):
        raise MienError(f"--face {face} names no face. They are numbered from 1.")
    return tuple(numbers.tolist())
