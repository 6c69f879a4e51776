"""A rig's lenses and poses from the face that it filmed: by landmarks, then by ever finer skin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.cameras.camera import Camera, quoted, seen_from
from ...core.errors import MienError
from ...core.geometry.rigid import Rigid, fit_similarity
from ...core.geometry.sampling import spread_evenly
from ...core.head.landmark_binding import landmark_binding
from ...core.head.model import HeadModel
from ...core.head.regions import face_areas, regions_of
from ...core.meshes.surface import unit
from ...core.takes.take import Take
from ..landmarks.consensus import Consensus, find_consensus, mean_head_pose
from ..landmarks.model_fit import clarity_from, landmark_precision
from ..landmarks.neutral_frame import SURVEYED_FRAMES, find_neutral
from ..landmarks.triangulation import Observation, search_faces
from ..matching.views import Framing, Images, Shot
from ..settings import Settings
from ..tracking.reference import skin_patches
from ..tracking.subject import eye_distance_mm
from .rig_adjustment import AdjustedRig, Sightings, adjust_rig
from .skin_tracks import match_skin
from .stereo_scan import scan_head

_TRIED_FRAMES = 4
_LANDMARK_NOISE = 3.0  # times the network's scatter, as all of a view's landmarks err alike
_SKIN_NOISE = 0.3, 0.5, 1.0, 1.5  # the least on each level, where few patches would be overfitted
_LEVELS = (3, 3, 2, 2, 1), (2, 1, 0), (1, 0, 0)  # of the pyramid, after each scan
_TRACKS_TO_MOVE, _TRACKS_TO_TRUST = 12, 60
_LEAST_ANGLE_DEG = 4.0
_REMEDY = "Calibrate with a board, or choose other cameras with --cameras."


@dataclass(frozen=True, eq=False)
class SolvedRig:
    """The world is the head's frame, in the frame of the take that was used."""

    adjusted: AdjustedRig
    head: np.ndarray  # (V, 3) as scanned there

    def with_eyes_apart(self, model: HeadModel, distance_mm: float) -> list[Camera]:
        return self._scaled(distance_mm / eye_distance_mm(model, self.head))

    def as_large_as(self, model: HeadModel, neutral: np.ndarray) -> list[Camera]:
        return self._scaled(fit_similarity(self.head, neutral, face_areas(model, neutral))[1])

    def _scaled(self, factor: float) -> list[Camera]:
        poses = (one.camera_from_world for one in self.adjusted.cameras)
        return [
            replace(camera, camera_from_world=Rigid(pose.rotation, factor * pose.translation))
            for camera, pose in zip(self.adjusted.cameras, poses, strict=True)
        ]


def solve_rig(
    model: HeadModel, take: Take, guesses: Sequence[Camera], neutral: int | None
) -> SolvedRig:
    """From a take whose cameras are in step, in its frame `neutral` or else the nearest to rest."""
    counts = take.camera_counts
    shared = [neutral] if neutral is not None else np.flatnonzero(counts == counts.max()).tolist()
    rig, frame, expression = _first_rig(model, take, guesses, shared), shared[0], None
    _check_angles(take, rig)
    if neutral is None:
        surveyed = take.frames(spread_evenly(shared, SURVEYED_FRAMES), grey=True)
        rest = find_neutral(model, rig, surveyed)[0]
        frame, expression = rest.frame, rest.expression
    images = take.frame(frame, grey=True).images
    observations = search_faces(rig, images)
    if len(observations) == len(rig):
        rig = _by_landmarks(model, observations, guesses)
    for levels in _LEVELS:
        found = _face_in(model, take, rig, observations)
        weights = np.zeros(len(model.expressions)) if expression is None else expression
        scan = scan_head(model, rig, Shot(images), found, weights, Settings())
        head = scan.world_from_head.apply(scan.vertices)
        for level in levels:
            solved = _by_skin(model, take, images, rig, guesses, head, scan.pixel_mm, level)
            rig, head = solved.adjusted.cameras, solved.head
    return solved


def _first_rig(
    model: HeadModel, take: Take, guesses: Sequence[Camera], frames: Sequence[int]
) -> list[Camera]:
    best: list[Observation] = []
    for frame in take.frames(spread_evenly(frames, _TRIED_FRAMES), grey=True):
        best = max(best, search_faces(guesses, frame.images), key=len)
        if len(best) == len(guesses):
            return _by_landmarks(model, best, guesses)
    seeing = {one.camera.name for one in best}
    raise _refusal(
        take,
        f"no face was found by {quoted(k.name for k in guesses if k.name not in seeing)}. It must "
        "be lit, uncovered and at least 60 pixels wide.",
    )


def _by_landmarks(
    model: HeadModel, observations: Sequence[Observation], guesses: Sequence[Camera]
) -> list[Camera]:
    rig, whitening = [], []
    for seen, guess in zip(observations, guesses, strict=True):
        pose = mean_head_pose(model, seen := replace(seen, camera=guess))
        rig.append(seen_from(guess, pose))
        sureness = np.sqrt(clarity_from(model, seen, pose) * landmark_precision())
        whitening.append(sureness[:, None, None] * guess.pixel_mm(pose.translation) * np.eye(2))
    pixels = np.array([one.pixels for one in observations])
    sightings = Sightings(landmark_binding().points, pixels, np.array(whitening))
    return adjust_rig(model, rig, guesses, sightings, _LANDMARK_NOISE).cameras


def _face_in(
    model: HeadModel, take: Take, rig: Sequence[Camera], observations: Sequence[Observation]
) -> Consensus:
    named = {camera.name: camera for camera in rig}
    found = find_consensus(model, [replace(k, camera=named[k.camera.name]) for k in observations])
    if found is None:
        raise _refusal(take, "its cameras' landmarks do not meet in one face.")
    return found


def _by_skin(
    model: HeadModel,
    take: Take,
    images: Images,
    rig: Sequence[Camera],
    guesses: Sequence[Camera],
    head: np.ndarray,
    pixel_mm: float,
    level: int,
) -> SolvedRig:
    face = head[np.unique(regions_of(model).tracked_faces)]
    framing = Framing.of(rig, face, np.array([0, 1.0, 0]), pixel_mm)
    patches = skin_patches(model, head, pixel_mm, min(level + 1, 3), level)
    tracks, anchors = match_skin(model, rig, images, framing, head, patches)
    judged = tracks.well_seen(_TRACKS_TO_MOVE if level else _TRACKS_TO_TRUST)[0]
    if unmatched := [one.name for index, one in enumerate(rig) if index not in judged]:
        raise _refusal(
            take,
            f"the skin that {quoted(unmatched)} see{'s' * (len(unmatched) == 1)} matches no other "
            "camera's. They show different people or moments, one is mirrored, or they are too "
            "dark, too blurred or over 50 degrees apart.",
        )
    adjusted = adjust_rig(
        model, rig, guesses, Sightings.of(anchors, rig, tracks), _SKIN_NOISE[level]
    )
    # The head goes with the points, which may have been stretched along with the rig.
    before = np.column_stack([anchors.on(head), np.ones(len(anchors))])
    stretch = np.linalg.lstsq(before, adjusted.points)[0]
    return SolvedRig(adjusted, (head @ stretch[:3] + stretch[3]).astype(np.float32))


def _check_angles(take: Take, rig: Sequence[Camera]) -> None:
    ways = unit(np.array([camera.position for camera in rig]))
    if (widest_deg := np.degrees(np.arccos((ways @ ways.T).min().clip(-1, 1)))) < _LEAST_ANGLE_DEG:
        raise _refusal(
            take,
            f"its cameras see the face from within {widest_deg:.0f} degrees of each other, which "
            "gives no depth. Put them 15 to 30 degrees apart, or use one alone.",
        )


def _refusal(take: Take, cause: str) -> MienError:
    return MienError(
        f"{take.path} has no calibration.toml, and the face cannot give one: {cause} {_REMEDY}"
    )
