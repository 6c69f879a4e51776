"""Reconstruction from one camera without depth (Garrido 5 to 7, Liu 4)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core.errors import MienError
from ...core.head.expressions import EXPRESSION_NAMES
from ...core.head.model import HeadModel
from ...core.images import grey_of
from ...core.progress import Progress
from ..inputs import Inputs
from ..landmark_track import LandmarkTrack
from ..landmarks.consensus import Consensus
from ..landmarks.neutral_frame import Candidate, Neutral, choose_neutral
from ..landmarks.triangulation import Observation
from ..method import SCANNING, Initialisation, Method, is_actor_at_rest
from ..tracking.tracked_frame import TrackedFrame
from ..tracking.tracker import Tracker
from .aligned_face import aligned_face
from .depth_from_tracking import with_tracked_depth
from .face_selection import grey_images, select_face
from .head_scan import place_actor, scan_from_video
from .keyframes import score_frames, usable, well_spread
from .landmark_flow import corrected_landmarks
from .tracker import MonocularTracker

_JUDGED_FRAMES = 24
_POOR_REFERENCE_MM = 4.0  # of its penalty


class Monocular(Method):
    name = "monocular"

    def describe(self) -> str:
        lens = "calibrated" if self.inputs.calibration_path else "uncalibrated"
        return f"Monocular reconstruction from the {lens} camera '{self.inputs.cameras[0].name}'."

    def initialise(self, progress: Progress) -> Initialisation:
        inputs = self.inputs
        if inputs.points:  # for a face that the networks miss, so the skin is followed without them
            neutral, _, placed = self.reference_frame()
            return self._scan(neutral, [placed], None, [], progress)
        landmark_track, warnings = select_face(inputs, progress)
        neutral, candidates = _choose_frames(self.model, inputs, landmark_track)
        landmark_track = _corrected_by_flow(inputs, landmark_track, candidates[0], progress)
        if candidates[0].penalty_mm > _POOR_REFERENCE_MM:
            warnings.append(
                f"The reference, frame {neutral.frame}, seems covered, blurred, dark or to have "
                "shut eyes, and the texture will show it. If there is a better one, name it with "
                "--neutral."
            )
        return self._scan(
            neutral, [one.found for one in candidates], landmark_track, warnings, progress
        )

    def tracker(self, start: Initialisation) -> Tracker:
        if start.landmark_track is None:
            return super().tracker(start)
        return MonocularTracker(start.subject, start.images, self.settings)

    def refine(
        self, start: Initialisation, tracked: Iterable[TrackedFrame]
    ) -> tuple[Initialisation, Iterable[TrackedFrame]]:
        if self.inputs.actor:
            return start, tracked
        subject, tracked = with_tracked_depth(start.subject, tracked, len(self.inputs.frames))
        return replace(start, subject=subject), tracked

    def _scan(
        self,
        neutral: Neutral,
        found: Sequence[Consensus],
        landmark_track: LandmarkTrack | None,
        warnings: list[str],
        progress: Progress,
    ) -> Initialisation:
        model, inputs, settings = self.model, self.inputs, self.settings
        progress(SCANNING, 0, 1)
        name, is_guessed = inputs.cameras[0].name, inputs.calibration_path is None
        picture = inputs.take.frame(neutral.frame).images[name]
        if inputs.actor:
            images = {name: grey_of(picture)}
            subject = place_actor(model, inputs.actor, found, images, is_guessed, settings)
        else:
            others = _others(inputs, landmark_track, neutral.frame) if landmark_track else []
            subject, picture = scan_from_video(
                model,
                found,
                neutral.expression,
                picture,
                others,
                is_guessed,
                settings,
                inputs.pupils_mm,
            )
        progress(SCANNING, 1, 1)
        is_at_rest = is_actor_at_rest(subject) if inputs.actor else not subject.state.weights.any()
        images = {name: grey_of(picture)}
        return Initialisation(
            neutral,
            images,
            subject.with_any_glasses(images),
            inputs.depth,
            warnings,
            is_at_rest,
            landmark_track,
            {name: picture},
        )


def _choose_frames(
    model: HeadModel, inputs: Inputs, landmark_track: LandmarkTrack
) -> tuple[Neutral, list[Candidate]]:
    """The neutral, and the frames to solve the shape from, which begin with it."""
    named = [] if inputs.neutral is None else [inputs.neutral]
    frames = sorted({*landmark_track.spread(_JUDGED_FRAMES), *named})
    sighted = (
        (frame, Observation.of(inputs.cameras[0], points), image)
        for frame, image in zip(frames, grey_images(inputs, frames), strict=True)
        if image is not None and (points := landmark_track[frame]) is not None
    )
    candidates = {one.frame: one for one in score_frames(model, sighted)}
    if named and named[0] not in candidates:
        raise MienError(
            f"The face is not found in frame {named[0]} of {inputs.take.path}. "
            "Name another with --neutral."
        )
    if not candidates:
        raise MienError(f"{inputs.take.path} never shows the face clearly. Turn it to the camera.")
    if named:
        neutral = Neutral(named[0], np.zeros(len(EXPRESSION_NAMES)))
    else:
        neutral, _ = choose_neutral(model, usable([*candidates.values()]), 1)
    return neutral, well_spread(candidates[neutral.frame], [*candidates.values()])


def _corrected_by_flow(
    inputs: Inputs, landmark_track: LandmarkTrack, reference: Candidate, progress: Progress
) -> LandmarkTrack:
    def footage() -> Iterator[tuple[np.ndarray | None, np.ndarray | None]]:
        for row, image in enumerate(grey_images(inputs, landmark_track.frames)):
            yield image, landmark_track[landmark_track.frames[row]]
            progress("Steadying landmarks", row + 1, len(landmark_track.frames))

    (image,) = inputs.take.frame(reference.frame, grey=True).images.values()
    usual = aligned_face(image, reference.found.observations[0].pixels)
    return LandmarkTrack.of(landmark_track.frames, corrected_landmarks(footage(), usual))


def _others(
    inputs: Inputs, landmark_track: LandmarkTrack, reference: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for frame in inputs.take.frames(
        one for one in landmark_track.spread(_JUDGED_FRAMES) if one != reference
    ):
        (image,), points = frame.images.values(), landmark_track[frame.index]
        assert points is not None
        yield image, points
