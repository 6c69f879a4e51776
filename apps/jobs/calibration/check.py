"""Whether a calibration still fits the rig that filmed a take, of a face or of a board."""

from __future__ import annotations

import operator
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ....calib.assessment import square_sides_mm
from ....calib.boards.board import Board
from ....calib.detection.survey import survey_take
from ....calib.solving.bundle_adjustment import Observations
from ....calib.solving.rig import RigFit, solve_rig
from ....calib.views import select_views
from ....core.cameras.camera import Camera
from ....core.errors import MienError
from ....core.head.model import load_head_model
from ....core.parallel import single_threaded_libraries
from ....core.progress import Progress, no_progress
from ....core.takes.layout import find_file
from ....core.takes.take import Frame, Take
from ....core.takes.timeline import frame_period
from ....recon.inputs import Inputs
from ....recon.landmarks.triangulation import Observation, search_faces
from ....recon.matching.views import Images
from ....recon.multiview.point_tracks import Tracks
from ....recon.multiview.pose_refinement import PoseRefinement, find_moved_cameras
from ....recon.multiview.skin_tracks import FaceSurvey, find_mirrored, survey_face
from ....recon.rig_survey import RigSurvey
from ...jobs.reconstruction.inputs import open_inputs
from ..reconstruction.survey import survey_of, time_rig
from .calibrate import board_of
from .verdict import PAIR_IS_BLIND, CalibrationCheck, conclude, mirrored_sentence, with_mirrored

_TRIED_FRAMES = 4
_NO_BUMP = "A lag is no fault of the calibration, and `mien reconstruct` makes up for it."
_FACE_TOLERANCE_PX = 1.0  # of the views; sound calibrations of real rigs stay under half of this

_BOARD_TOLERANCE_PX = 0.5
_LEAST_CORNERS, _MOST_CORNERS = 6, 1500
_SQUARE_TOLERANCE = 0.004


def check_calibration(
    take: str | Path,
    *,
    calibration: str | Path | None = None,
    cameras: Sequence[str] | None = None,
    frame: int | None = None,
    board: Board | str | Path | None = None,
    progress: Progress = no_progress,
) -> CalibrationCheck:
    """Say which cameras moved, by a face, or by the `board` or the take's own board.toml."""
    inputs = open_rig_take(take, calibration, cameras)
    with single_threaded_libraries():
        if board or find_file(inputs.take.path, "board.toml"):
            return check_against_board(inputs, board_of(inputs.take, board), progress)
        return FaceEvidence.gather(in_step_by_face(inputs, cameras), frame).check()


def open_rig_take(
    take: str | Path, calibration: str | Path | None, cameras: Sequence[str] | None
) -> Inputs:
    inputs = open_inputs(take, calibration=calibration, cameras=cameras)
    if not inputs.calibration_path and len(inputs.cameras) > 1:
        raise MienError(
            f"{inputs.take.path} has no calibration.toml. Put it there, or name it with "
            "--calibration. `mien reconstruct` makes one from the face."
        )
    if len(inputs.cameras) < 2:
        raise MienError(
            f"Only camera '{inputs.cameras[0].name}' of {inputs.take.path} would be used, and a "
            "face can test a calibration only in two or more. Add cameras, or film a board."
        )
    return inputs


def in_step_by_face(inputs: Inputs, cameras: Sequence[str] | None) -> Inputs:
    """With any lags made up for, and noted. A moving face would else make them look like bumps."""
    if not (survey := survey_of(time_rig(inputs))):
        return inputs
    rig: dict = {"calibration": inputs.calibration_path, "cameras": cameras}
    timed = open_inputs(inputs.take.path, **rig, survey=survey, is_quiet=True)
    lags = [*survey.lag_sentences(frame_period(inputs.take.times))]
    return replace(timed, notes=[*timed.notes, *lags, *[_NO_BUMP] * bool(lags)])


@dataclass(frozen=True, eq=False)
class FaceEvidence:
    cameras: tuple[Camera, ...]
    frame: Frame
    observations: list[Observation]
    survey: FaceSurvey
    notes: list[str]  # what was assumed of the calibration
    timing: RigSurvey

    @classmethod
    def gather(cls, inputs: Inputs, frame: int | None) -> FaceEvidence:
        """From the frame named, or else the first of a few in which two cameras see a face."""
        tried = _frames_to_try(inputs.take, frame)
        for moment in inputs.take.frames(tried, grey=True):
            if len(observations := search_faces(inputs.cameras, moment.images)) >= 2:
                survey = _survey_or_explain(inputs.cameras, moment.images, observations)
                return cls(
                    inputs.cameras, moment, observations, survey, inputs.notes, inputs.survey
                )
        raise MienError(
            f"No two cameras of {inputs.take.path} see a face in frame "
            f"{' or '.join(map(str, tried))}. Name a frame with --frame in which it is lit, "
            "uncovered and at least 60 pixels wide. If it shows a board, give --board."
        )

    def with_cameras(self, changed: Mapping[str, Camera]) -> FaceEvidence:
        """The same images, scanned and matched anew."""
        cameras = {camera.name: camera for camera in self.cameras} | dict(changed)
        observations = [replace(one, camera=cameras[one.camera.name]) for one in self.observations]
        rig = tuple(cameras.values())
        survey = survey_face(load_head_model(), rig, self.frame.images, observations)
        return replace(self, cameras=rig, observations=observations, survey=survey)

    def refinement(self, known: Collection[str] = ()) -> PoseRefinement | None:
        """None if no two cameras can be compared."""
        survey = self.survey
        if not survey.cameras:
            return None
        return find_moved_cameras(
            survey.cameras, survey.tracks, _FACE_TOLERANCE_PX * survey.pixel_mm, known
        )

    def check(self, known: Collection[str] = ()) -> CalibrationCheck:
        check = conclude(self.cameras, self.refinement(known), "face", self.survey.strays)
        if self.mirrored:  # which misleads the timing too
            return with_mirrored(check, self.mirrored)
        suspects = [] if check.passed else [k.name for k in check.cameras if k.moved is not False]
        if strange := tuple(self.timing.stranger_sentences(suspects)):
            unsure = tuple(replace(one, moved=one.moved and None) for one in check.cameras)
            return CalibrationCheck(unsure, False, strange)
        return replace(check, verdict=(*self.notes, *check.verdict))

    @cached_property
    def mirrored(self) -> list[str]:
        rows = conclude(self.cameras, self.refinement(), "face", self.survey.strays).cameras
        suspects = {k.name: self.survey.matches(k.name) for k in rows if k.moved is not False}
        return find_mirrored(self.cameras, self.frame.images, self.observations, suspects)


def _survey_or_explain(
    cameras: Sequence[Camera], images: Images, observations: Sequence[Observation]
) -> FaceSurvey:
    try:
        return survey_face(load_head_model(), cameras, images, observations)
    except MienError:
        suspects = {one.camera.name: 0 for one in observations}
        if mirrored := find_mirrored(cameras, images, observations, suspects):
            raise MienError(" ".join(map(mirrored_sentence, mirrored))) from None
        raise


def _frames_to_try(take: Take, frame: int | None) -> list[int]:
    if frame is None:
        gaps = {index for missing in take.missing.values() for index in missing}
        whole = [index for index in range(len(take)) if index not in gaps] or list(range(len(take)))
        return sorted({whole[len(whole) * n // _TRIED_FRAMES] for n in range(_TRIED_FRAMES)})
    if not 0 <= operator.index(frame) < len(take):
        raise MienError(
            f"{take.path} has no frame {frame} for --frame. Choose from 0 to {len(take) - 1}."
        )
    return [frame]


def check_against_board(inputs: Inputs, board: Board, progress: Progress) -> CalibrationCheck:
    survey, sizes = survey_take(inputs.take, board, progress), inputs.take.sizes
    views = select_views(survey.views, survey.board, sizes)
    seeing = [camera for camera in inputs.cameras if any(v.camera == camera.name for v in views)]
    if len(seeing) < 2:
        return conclude(inputs.cameras, None, "board")
    # Posing the cameras afresh numbers the corners alike, and shows how well they could agree.
    lenses = {camera.name: camera for camera in seeing}
    fit = solve_rig(views, survey.board, {name: sizes[name] for name in lenses}, lenses)
    given = replace(
        fit.bundle, cameras_from_world=np.array([c.camera_from_world.matrix for c in seeing])
    )
    pinholes = [given.camera(n, name) for n, name in enumerate(lenses)]

    seen = Observations.of(fit.sights)
    _, own, poses, _ = fit.bundle.seen_by(seen)
    pixel_mm = np.median(np.linalg.norm(poses[:, :3, 3], axis=1) / own[:, 0])
    noise_px = max(float(np.median(fit.bundle.errors_px(seen))), 0.1)
    tolerance_mm = float(pixel_mm * max(_BOARD_TOLERANCE_PX, 1.5 * noise_px))
    kept, tracks = _tracks(fit, pinholes, noise_px).well_seen(_LEAST_CORNERS)
    refinement = (
        find_moved_cameras([pinholes[n] for n in kept], tracks, tolerance_mm) if kept else None
    )
    check = conclude(inputs.cameras, refinement, "board")
    if not check.passed:
        return check
    return _with_scale(check, float(np.median(square_sides_mm(given, fit.sights, board))), board)


def _tracks(fit: RigFit, cameras: Sequence[Camera], noise_px: float) -> Tracks:
    seen = Observations.of(fit.sights)
    groups = seen.corners_by_place(fit.board.square_mm)[1]
    pixels = np.full((len(cameras), groups.max() + 1, 2), np.nan)
    pixels[seen.of_corners(seen.cameras), groups] = seen.pixels
    pixels = pixels[:, np.isfinite(pixels[..., 0]).sum(axis=0) > 1]
    pixels = pixels[:, np.random.default_rng(0).permutation(pixels.shape[1])[:_MOST_CORNERS]]
    return Tracks.of(cameras, pixels, np.where(np.isnan(pixels[..., 0]), np.inf, noise_px))


def _with_scale(check: CalibrationCheck, measured_mm: float, board: Board) -> CalibrationCheck:
    """Unlike a face, a board has a known size, which shows what agreeing rays can hide."""
    verdict = [sentence for sentence in check.verdict if sentence != PAIR_IS_BLIND]
    verdict.append(f"The {board.square_mm:g} mm square measures {measured_mm:.2f} mm.")
    if abs(measured_mm / board.square_mm - 1) < _SQUARE_TOLERANCE:
        return replace(check, verdict=tuple(verdict))
    verdict.append(
        "That is too far off: a camera turned towards or away from another, or the board's size "
        "was given wrongly then or now. Measure the board, and calibrate again."
    )
    unsure = tuple(replace(camera, moved=None) for camera in check.cameras)
    return CalibrationCheck(unsure, False, tuple(verdict))
