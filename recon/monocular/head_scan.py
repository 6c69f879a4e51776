"""The person, from a few frames of one camera without depth."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.actor import Actor
from ...core.cameras.camera import Camera
from ...core.geometry.rigid import Rigid
from ...core.head.expressions import EXPRESSION_NAMES
from ...core.head.model import HeadModel
from ...core.head.regions import regions_of
from ...core.images import grey_of
from ...core.landmarks.names import OVAL
from ..fitting.constraints import Constraints
from ..fitting.control_mesh import cage_mesh
from ..fitting.deformable_head import DeformableHead
from ..fitting.head_shape import HeadScan, deform_shape, feature_landmarks, seat_inner_parts
from ..fitting.linear_model import Fit, LinearModel
from ..landmarks.consensus import Consensus, mean_head_pose
from ..landmarks.model_fit import expression_prior, landmark_constraints, with_shut_eyes
from ..landmarks.triangulation import Observation
from ..matching.lip_line import are_closed, lip_line_constraints
from ..matching.views import Framing, Images, Shot, working_pixel_mm
from ..settings import Settings
from ..tracking.actor_placement import place_actor_in_frame
from ..tracking.subject import Subject, eye_distance_mm, subject_of
from .depth_from_motion import depth_from_motion
from .frame_stack import Crop, Posed, median_repaired, stack_frames
from .identity_fit import Shapes, Solution, fit_jointly, outline_constraints

ASSUMED_EYE_DISTANCE_MM = 62.0  # one view cannot tell size from distance
_SCALES_MM = 10, 6, 4, 3, 3
_STIFFENINGS = 30, 10  # landmarks alone must not bend the model much


def place_actor(
    model: HeadModel,
    actor: Actor,
    found: Sequence[Consensus],
    images: Images,
    is_guessed: bool,
    settings: Settings,
) -> Subject:
    """In the first of the frames `found`, whose grey `images` these are."""
    rig = actor.rig(model)
    shapes = Shapes(rig.neutral, model.identities[:0], rig.expressions)
    solved = _fit_landmarks(model, shapes, found, None, is_guessed)
    cameras, pose = (solved.camera,), solved.frames[0].world_from_head
    known = rig, actor.texture, actor.weights
    subject = place_actor_in_frame(*known, cameras, Shot(images), pose, settings)
    if subject and subject.matched_share > 0.4:
        return subject
    # In quite another light, the skin would mislead.
    head, share = DeformableHead(rig), subject.matched_share if subject else 0.0
    pixel_mm = working_pixel_mm(cameras, pose, settings.finest_pixel_mm)
    return Subject(
        head, head.at_rest(pose, solved.frames[0].coefficients), cameras, {}, pixel_mm, share
    )


def scan_from_video(
    model: HeadModel,
    found: Sequence[Consensus],
    expression: np.ndarray,
    image: np.ndarray,
    others: Iterable[tuple[np.ndarray, np.ndarray]],
    is_guessed: bool,
    settings: Settings,
    pupils_mm: float | None = None,
) -> tuple[Subject, np.ndarray]:
    """The subject in the first of the frames `found`, and that frame's RGB `image`, mended.

    It shows about `expression`. `others` are the RGB images and the landmarks of more frames.
    """
    first = found[0]
    at_rest = with_shut_eyes(model, first.observations, first.world_from_head, expression)
    shapes = Shapes(model.usual_identity, model.identities, model.expressions)
    known = None if expression.any() else at_rest
    solved = _fit_landmarks(model, shapes, found, known, is_guessed)
    camera, neutral = solved.camera, model.neutral(solved.identity)
    observation = replace(first.observations[0], camera=camera)
    seen = [(Crop(image, np.zeros(2, np.float32)), observation)]
    seen += [(Crop.around(one, points), Observation.of(camera, points)) for one, points in others]

    def posed_as(neutral: np.ndarray) -> list[Posed]:
        person = LinearModel(neutral, model.expressions)
        return [_posed(model, person, *one, None if n else known) for n, one in enumerate(seen)]

    landmarks = partial(_landmarks, model, [one for _, one in seen])
    neutral = depth_from_motion(model, camera, neutral, posed_as(neutral), landmarks, known)
    size = (pupils_mm or ASSUMED_EYE_DISTANCE_MM) / eye_distance_mm(model, neutral)
    reference, *posed = posed_as(neutral * np.float32(size))
    picture = median_repaired(stack_frames(model, camera, reference, posed), camera, image)

    images, fit = {camera.name: grey_of(picture)}, reference.fit
    pose = fit.world_from_head
    pixel_mm = working_pixel_mm([camera], pose, settings.finest_pixel_mm)
    head = _onto_features(model, reference.head, pose, observation, images, pixel_mm, settings)
    scan = HeadScan(seat_inner_parts(model, reference.head, head), pose, pixel_mm, 1.0)
    return subject_of(model, scan, fit.coefficients, [camera], images), picture


def _fit_landmarks(
    model: HeadModel,
    shapes: Shapes,
    found: Sequence[Consensus],
    first_expression: np.ndarray | None,
    is_guessed: bool,
) -> Solution:
    measure = partial(_landmarks, model, [one.observations[0] for one in found])
    # The network repeats its mistakes, so all the other frames count as one.
    shares = np.r_[0.5, np.full(len(found) - 1, 1 / len(found))]
    rough = [Fit(one.world_from_head, np.zeros(len(EXPRESSION_NAMES))) for one in found]
    camera = found[0].observations[0].camera
    return fit_jointly(
        shapes, camera, rough, measure, shares, _SCALES_MM, first_expression, is_guessed
    )


def _landmarks(
    model: HeadModel,
    observations: Sequence[Observation],
    frame: int,
    camera: Camera,
    head: np.ndarray,
    pose: Rigid,
) -> list[Constraints]:
    observation = replace(observations[frame], camera=camera)
    landmarks = landmark_constraints(model, [observation], pose)
    if not observation.weights.all():  # a few points, placed by hand
        return [landmarks]
    on_skin = np.where(np.isin(np.arange(len(landmarks.anchors)), OVAL), 0.3, 1)
    return [landmarks.weighted(on_skin), outline_constraints(model, observation, head, pose)]


def _posed(
    model: HeadModel,
    person: LinearModel,
    cutting: Crop,
    observation: Observation,
    expression: np.ndarray | None,
) -> Posed:
    rough = Fit(mean_head_pose(model, observation), np.zeros(len(EXPRESSION_NAMES)))
    landmarks = landmark_constraints(model, [observation], rough.world_from_head)
    fit = person.fit([landmarks], rough, expression_prior(expression), [20, *_SCALES_MM])
    return Posed(cutting, fit, person.shape(fit.coefficients))


def _onto_features(
    model: HeadModel,
    head: np.ndarray,
    pose: Rigid,
    observation: Observation,
    images: Images,
    pixel_mm: float,
    settings: Settings,
) -> np.ndarray:
    """The head (V, 3), with its lids and lips moved across the lines of sight onto the person's."""
    head = modelled = pose.apply(head)
    face = head[np.unique(regions_of(model).tracked_faces)]
    views = Framing.of([observation.camera], face, pose.rotation[:, 1], pixel_mm).apply(images)
    landmarks = landmark_constraints(model, [observation], pose)
    landmarks = landmarks.nearest_to(landmarks.anchors.on(head))
    for stiffening in _STIFFENINGS:
        measured, bending = [feature_landmarks(landmarks)], settings.shape_bending * stiffening
        if head is not modelled and are_closed(landmarks):
            measured.append(lip_line_constraints(model, views, head, pose))
        head = deform_shape(model, cage_mesh(model), modelled, head, measured, bending, (3, 1.5))
    return pose.inverse().apply(head)
