"""One person before one camera or a calibrated rig, tracked without looking ahead."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.actor import Actor
from ..core.cameras.camera import Camera
from ..core.head.expressions import EXPRESSION_NAMES
from ..core.head.model import load_head_model
from ..core.images import grey_of
from ..core.parallel import prefetched
from ..core.performance.face import Face
from ..core.performance.frame import PerformanceFrame
from .detail.displacement import LiveDetail
from .detail.regression import WrinkleModel
from .finishing import Finisher
from .landmarks.consensus import most_frontal, place_head
from .landmarks.triangulation import Observation, search_faces
from .matching.views import Images, Shot
from .monocular.head_scan import place_actor, scan_from_video
from .monocular.keyframes import score_frames
from .monocular.reidentification import LiveFaceSelector
from .monocular.tracker import MonocularTracker
from .multiview.stereo_scan import scan_subject
from .settings import LIVE, LIVE_RIG
from .texture.baking import bake_texture
from .tracking.actor_placement import place_actor_in_frame
from .tracking.subject import Subject
from .tracking.tracked_frame import TrackedFrame
from .tracking.tracker import Tracker
from .warnings import misalignments

_PATIENCE_S = 0.7  # for open eyes that face the camera, before any view of the face will do
_SOUND_MM, _FRONTAL = 2.0, 0.9  # a frame's penalty, and the cosine of the head's turn

Timed = tuple[float, np.ndarray]  # seconds, and a uint8 RGB picture
Moment = tuple[float, Images]  # and one from each camera that has any


@dataclass(frozen=True, eq=False)
class LiveFrame:
    time: float  # seconds
    picture: np.ndarray  # uint8 RGB
    camera: Camera  # of a rig, the one that faces the person best
    face: Face | None  # None until a face has been seen
    frame: PerformanceFrame | None  # while the face is away, the mesh holds still at quality 0


@dataclass(frozen=True, eq=False)
class _Seen:
    time: float
    pictures: Images
    greys: Images
    landmarks: np.ndarray | None  # in a lone camera


@dataclass(frozen=True, eq=False)
class LiveSession:
    cameras: Sequence[Camera]
    is_guessed: bool  # a lone camera, whose focal length is then solved
    actor: Actor | None
    wrinkles: WrinkleModel | None

    def follow(self, moments: Iterable[Moment]) -> Generator[LiveFrame, None, None]:
        """One frame for each moment. The first clear view of the face is taken to be at rest."""
        seen, first_seen_s = self._seen(moments), np.inf
        for one in seen:
            if len(self.cameras) > 1:
                subject = self._scanned(one)
            else:
                first_seen_s = (
                    first_seen_s if one.landmarks is None else min(first_seen_s, one.time)
                )
                subject = self._guessed(one, is_patient=one.time < first_seen_s + _PATIENCE_S)
            if subject:
                yield from self._track(subject, one, seen)
            else:
                shown = next(camera for camera in self.cameras if camera.name in one.pictures)
                yield LiveFrame(one.time, one.pictures[shown.name], shown, None, None)

    def _seen(self, moments: Iterable[Moment]) -> Iterator[_Seen]:
        selector, is_alone = LiveFaceSelector(), len(self.cameras) == 1
        for time, pictures in moments:
            greys = {name: grey_of(picture) for name, picture in pictures.items()}
            yield _Seen(
                time, pictures, greys, selector.landmarks(*greys.values()) if is_alone else None
            )

    def _scanned(self, one: _Seen) -> Subject | None:
        """By stereo. A calibration that cannot fit a face is an error, and no face is not."""
        model, observations = load_head_model(), search_faces(self.cameras, one.greys)
        if len(observations) < 2 or len(one.greys) < len(self.cameras):
            return None
        found, shot = place_head(model, observations), Shot(one.greys)
        if self.actor:
            known = self.actor.rig(model), self.actor.texture, self.actor.weights
            return place_actor_in_frame(*known, self.cameras, shot, found.world_from_head, LIVE_RIG)
        at_rest = np.zeros(len(EXPRESSION_NAMES))
        return scan_subject(model, self.cameras, shot, found, at_rest, LIVE_RIG)

    def _guessed(self, one: _Seen, is_patient: bool) -> Subject | None:
        if one.landmarks is None:
            return None
        model, (camera,), (picture,) = load_head_model(), self.cameras, one.pictures.values()
        observed = 0, Observation.of(camera, one.landmarks), one.greys[camera.name]
        for candidate in score_frames(model, [observed]):
            found = [candidate.found]
            if is_patient and (candidate.penalty_mm > _SOUND_MM or found[0].frontality < _FRONTAL):
                return None
            if self.actor:
                return place_actor(model, self.actor, found, one.greys, self.is_guessed, LIVE)
            at_rest = np.zeros(len(EXPRESSION_NAMES))
            return scan_from_video(model, found, at_rest, picture, [], self.is_guessed, LIVE)[0]
        return None

    def _track(self, subject: Subject, first: _Seen, later: Iterator[_Seen]) -> Iterator[LiveFrame]:
        head, cameras, finisher = subject.head, subject.cameras, Finisher(subject.head)
        tracker = (
            Tracker(subject, first.greys, LIVE_RIG)
            if len(self.cameras) > 1
            else MonocularTracker(subject, first.greys, LIVE)
        )
        front = most_frontal(cameras, subject.state.world_from_head)[0]
        vertices, reliability = head.vertices(subject.state), subject.reliability
        detail = self.wrinkles and LiveDetail(
            head.model, front, first.greys[front.name], vertices, self.wrinkles
        )

        def texture() -> np.ndarray:
            if self.actor:
                return self.actor.texture
            return bake_texture(head.model, cameras, first.pictures, vertices)

        def tracked() -> Iterator[tuple[_Seen, TrackedFrame]]:
            shots = ((one, tracker.prepare(Shot(one.greys, None, one.landmarks))) for one in later)
            estimate, last_s = tracker.at_reference, first.time
            yield first, tracker.record(estimate, last_s)
            for one, shot in prefetched(shots):
                estimate, last_s = tracker.advance(shot, estimate, one.time - last_s), one.time
                yield one, tracker.record(estimate, one.time)

        pores, picture = detail.pores if detail else None, first.pictures[front.name]
        warnings = tuple(misalignments(subject))
        face = Face(front.name, head.model.topology, head.rig.neutral, texture, pores, warnings)
        for one, state in prefetched(tracked()):
            frame = finisher.unsmoothed(replace(state, quality=state.quality * reliability))
            if detail and not state.lost_for and (grey := one.greys.get(front.name)) is not None:
                frame = replace(frame, displacement=detail.displacement(grey, frame.vertices))
            picture = one.pictures.get(front.name, picture)
            yield LiveFrame(one.time, picture, front, face, frame)
