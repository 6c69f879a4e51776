"""What differs between several cameras, depth and a single video: the start, and the tracker."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..core.errors import MienError
from ..core.geometry.rigid import Rigid
from ..core.geometry.sampling import spread_evenly
from ..core.head.expressions import EXPRESSION_NAMES
from ..core.head.eyeball import with_gaze
from ..core.head.regions import regions_of
from ..core.meshes.surface import lengths
from ..core.progress import Progress
from ..core.takes.depth import DepthSource
from .inputs import Inputs
from .landmark_track import LandmarkTrack
from .landmarks.consensus import Consensus, NoFaceError, place_head
from .landmarks.neutral_frame import SURVEYED_FRAMES, Neutral, find_neutral
from .landmarks.triangulation import search_faces
from .matching.views import Images, Shot
from .settings import Settings
from .tracking.actor_placement import place_actor_in_frame
from .tracking.gaze import IrisReader
from .tracking.subject import Subject
from .tracking.tracked_frame import TrackedFrame
from .tracking.tracker import Tracker

SCANNING = "Scanning the head"
_SHARED_FRAMES = 0.3  # the least share of the frames that is searched for the reference
_AT_REST_MM = 2.0  # from an actor's neutral


@dataclass(frozen=True, eq=False)
class Initialisation:
    """The reference frame, and the head in it."""

    neutral: Neutral
    images: Images  # of that frame
    subject: Subject
    depth: DepthSource  # of the sensors that fit the face
    warnings: list[str]
    is_at_rest: bool
    # Of a single video: the person's landmarks, and the colour pictures for the texture.
    landmark_track: LandmarkTrack | None = None
    pictures: Images | None = None

    def vertices(self) -> np.ndarray:
        """The head in the reference frame, in the world, looking where the person did."""
        head, state = self.subject.head, self.subject.state
        gaze = IrisReader(
            head.rig, self.subject.cameras, self.images, state.world_from_head
        ).gaze_at_rest
        turned = head.posed(with_gaze(state.weights, gaze)) + head.mesh.spread @ state.offsets
        return state.world_from_head.apply(turned.astype(np.float32))


class Method(ABC):
    """One way to reconstruct a take. All that follows its tracker is the same for every method."""

    name: ClassVar[str]  # as a performance records it
    # The warning for a face that was measured only in part. That share is formatted into it.
    weak_scan: ClassVar[str] = ""

    def __init__(self, inputs: Inputs, settings: Settings) -> None:
        self.inputs, self.settings, self.model = inputs, settings, inputs.head_model()

    @abstractmethod
    def describe(self) -> str:
        """A sentence for the user."""

    @abstractmethod
    def initialise(self, progress: Progress) -> Initialisation:
        """Choose the reference frame, and scan the head in it."""

    def tracker(self, start: Initialisation) -> Tracker:
        return Tracker(start.subject, start.images, self.settings)

    def refine(
        self, start: Initialisation, tracked: Iterable[TrackedFrame]
    ) -> tuple[Initialisation, Iterable[TrackedFrame]]:
        """With what all the frames together tell of the head's shape."""
        return start, tracked

    def reference_frame(self) -> tuple[Neutral, Images, Consensus]:
        """The frame that the user named, or else the one nearest to rest, and the face in it."""
        inputs, found = self.inputs, None
        if inputs.neutral is not None or inputs.points:
            frame = inputs.frames[0] if inputs.neutral is None else inputs.neutral
            neutral = Neutral(frame, np.zeros(len(EXPRESSION_NAMES)))
        else:
            neutral, found = self._search_for_neutral(self._usable_frames())
        images = inputs.take.frame(neutral.frame, grey=True).images
        return neutral, images, found or self._find_face(neutral.frame, images)

    def _usable_frames(self) -> Sequence[int]:
        """Those that the most cameras share, as takes start at rest and cameras start apart."""
        frames = np.array(self.inputs.frames)
        counts = self.inputs.take.camera_counts[frames]
        return frames[
            counts >= max(np.quantile(counts, 1 - _SHARED_FRAMES), min(counts.max(), 2))
        ].tolist()

    def _search_for_neutral(self, usable: Sequence[int]) -> tuple[Neutral, Consensus]:
        take = self.inputs.take
        frames = take.frames(spread_evenly(usable, SURVEYED_FRAMES), grey=True)
        try:
            return find_neutral(self.model, self.inputs.cameras, frames)
        except NoFaceError as error:
            raise MienError(
                f"Cannot start on frames {usable[0]} to {usable[-1]} of {take.path}. {error}"
            ) from error

    def _find_face(self, frame: int, images: Images) -> Consensus:
        take, cameras, points = self.inputs.take, self.inputs.cameras, self.inputs.points
        try:
            return place_head(
                self.model, points or search_faces(cameras, images), len(cameras) == 1
            )
        except NoFaceError as error:
            if points:
                raise MienError(
                    "The hand-placed points do not meet in a face with this calibration. Check "
                    "their cameras and x and y, and that left and right are the person's own."
                ) from error
            raise MienError(f"Cannot start on frame {frame} of {take.path}. {error}") from error


class MetricMethod(Method):
    """A method that measures the head's true shape in the reference frame alone."""

    @abstractmethod
    def check_depth(self, frame: int, found: Consensus) -> tuple[DepthSource, Rigid, list[str]]:
        """The sensors to use, the head's rough pose, and warnings."""

    @abstractmethod
    def scan(self, shot: Shot, found: Consensus, pose: Rigid, expression: np.ndarray) -> Subject:
        """The head of a person who has no actor."""

    def initialise(self, progress: Progress) -> Initialisation:
        inputs = self.inputs
        progress(SCANNING, 0, 2)
        neutral, images, found = self.reference_frame()
        progress(SCANNING, 1, 2)
        depth, pose, warnings = self.check_depth(neutral.frame, found)
        shot = Shot(images, depth.frame(neutral.frame))
        if actor := inputs.actor:
            cameras = [one for one in inputs.cameras if one.name not in found.outliers]
            known = actor.rig(self.model), actor.texture, actor.weights
            subject = place_actor_in_frame(*known, cameras, shot, pose, self.settings)
            if subject is None:
                raise MienError(
                    f"The actor cannot be placed in frame {neutral.frame} of {inputs.take.path}. "
                    "Name a frame that shows the whole face with --neutral."
                )
            subject = subject.with_any_glasses(images)
            warnings += [
                f"Camera '{name}' sees the face elsewhere, and was left out."
                for name in found.outliers
            ]
        else:
            subject = self.scan(shot, found, pose, neutral.expression)
        progress(SCANNING, 2, 2)
        is_at_rest = is_actor_at_rest(subject) if inputs.actor else neutral.is_at_rest
        return Initialisation(neutral, images, subject, depth, warnings, is_at_rest)


def is_actor_at_rest(subject: Subject) -> bool:
    head, state = subject.head, subject.state
    moved_mm = lengths(
        state.world_from_head.inverse().apply(head.vertices(state)) - head.rig.neutral
    )
    return bool(np.quantile(moved_mm[regions_of(head.model).face > 0.9], 0.95) < _AT_REST_MM)
