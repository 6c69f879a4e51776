"""One person's head from one frame of several cameras (Sibbing 3.1 and the end of 3.3).

The model is fitted to landmarks, then to surfels, and then deformed beyond what it can express.
Each stage gives the next one's surfels a better start and a truer idea of what is visible.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.cameras.camera import Camera
from ...core.head.model import HeadModel
from ...core.head.regions import regions_of
from ...core.meshes.closest_point import closest_points
from ...core.meshes.surface import scatter_points, unit, vertex_normals
from ..appearance.glasses import find_glasses, views_of
from ..fitting.constraints import Constraints, along, depth_constraints
from ..fitting.control_mesh import cage_mesh, fine_mesh
from ..fitting.head_shape import HeadScan, deform_shape, feature_landmarks, seat_inner_parts
from ..landmarks.consensus import Consensus
from ..landmarks.model_fit import (
    landmark_constraints,
    mean_head_at,
    morphable_model,
    shape_prior,
    usual_skull,
)
from ..landmarks.triangulation import triangulate
from ..matching.lip_line import are_closed, lip_line_constraints
from ..matching.surfels import SurfelSearch, fit_surfels
from ..matching.views import Framing, Shot, Views, working_pixel_mm
from ..settings import Settings
from ..tracking.scene import clear_of
from ..tracking.subject import Subject, camera_alignments, misaligned_cameras, subject_of

_LANDMARK_SCALES_MM, _MODEL_SCALES_MM = (20, 10, 5, 3), (12, 6, 3)  # of each robust round
_MODEL_SEARCHES = SurfelSearch(2, 8, 3, reach_mm=14.0), SurfelSearch(1, 10, 3, reach_mm=7.0)
_MODEL_SPACING_MM, _DEPTH_REACH_MM = 3.5, 10
_MODEL_SIGMA_MM, _MODEL_WEIGHT = 2.0, 0.15  # the model misses a face by about that much
_DEFORMATIONS = (  # surfels and their spacing in mm, the mesh and its stiffening, robust scales
    (SurfelSearch(1, 10, 4, reach_mm=6.0), 3.0, cage_mesh, 30, (4, 2, 1)),
    (SurfelSearch(0, 14, 4, reach_mm=2.5), 2.5, cage_mesh, 4, (2, 1, 0.7)),
    (SurfelSearch(0, 10, 5, reach_mm=1.0), 1.5, fine_mesh, 1, (1, 0.6)),
    (SurfelSearch(0, 10, 5), 1.5, fine_mesh, 1, (1, 0.5)),
)


def scan_subject(
    model: HeadModel,
    cameras: Sequence[Camera],
    shot: Shot,
    found: Consensus,
    expression: np.ndarray,
    settings: Settings,
) -> Subject:
    """Scan the head, and again without the worst camera while one is off and can be spared."""
    used = [camera for camera in cameras if camera.name not in found.outliers]
    images = shot.images
    while True:
        scan = scan_head(model, used, shot, found, expression, settings)
        subject = subject_of(model, scan, expression, used, images)
        off = misaligned_cameras(subject, images)
        worst = max(off, key=lambda name: off[name].offset_mm, default=None)
        witnesses = [one for one in found.observations if one.camera.name != worst]
        if worst is None or len(witnesses) < 2:
            break
        used = [camera for camera in used if camera.name != worst]
        found = replace(found, observations=witnesses)

    for camera in cameras:
        if camera not in used:  # its landmarks may only have been those of another face
            alignment = camera_alignments(subject, [*used, camera], images)[-1]
            if alignment.is_off or not alignment.is_alike:
                off[camera.name] = alignment
            else:
                used.append(camera)
    return replace(subject, cameras=tuple(c for c in cameras if c in used), misaligned=off)


def scan_head(
    model: HeadModel,
    cameras: Sequence[Camera],
    shot: Shot,
    found: Consensus,
    expression: np.ndarray,
    settings: Settings,
) -> HeadScan:
    morphable, prior = morphable_model(model), shape_prior(model, expression)
    landmarks = landmark_constraints(model, found.observations, found.world_from_head)
    fit = morphable.fit(
        [landmarks], mean_head_at(model, found.world_from_head), prior, _LANDMARK_SCALES_MM
    )

    head = fit.world_from_head.apply(morphable.shape(fit.coefficients))
    pixel_mm = working_pixel_mm(cameras, fit.world_from_head, settings.finest_pixel_mm)
    regions = regions_of(model)
    face, up = head[np.unique(regions.tracked_faces)], fit.world_from_head.rotation[:, 1]
    views = Framing.of(cameras, face, up, pixel_mm).apply(shot.images)

    for search in _MODEL_SEARCHES:
        surfels = _surfels(model, views, head, regions.tracked_faces, _MODEL_SPACING_MM, search)
        # The model's misfit is shared by many neighbours, and would else outvote the prior.
        on_face = 0.2 + 0.8 * surfels.anchors.on(regions.face)
        surfels = surfels.no_surer_than(_MODEL_SIGMA_MM).weighted(_MODEL_WEIGHT * on_face)
        sensed = [
            one.no_surer_than(_MODEL_SIGMA_MM).weighted(_MODEL_WEIGHT)
            for one in _depth(model, shot, head, _MODEL_SPACING_MM, _DEPTH_REACH_MM)
        ]
        measured = [landmarks, surfels, *sensed, usual_skull(model, head)]
        fit = morphable.fit(measured, fit, prior, _MODEL_SCALES_MM)
        head = fit.world_from_head.apply(morphable.shape(fit.coefficients))

    pose = fit.world_from_head
    glasses = find_glasses(pose.inverse().apply(head), views_of(cameras, shot.images, pose))
    clear = partial(clear_of, glasses, pose, views) if glasses else None
    modelled, features = head, feature_landmarks(landmarks)
    is_closed = are_closed(triangulate(found.observations))
    for search, spacing_mm, mesh_of, stiffening, scales_mm in _DEFORMATIONS:
        surfels = _surfels(model, views, head, regions.tracked_faces, spacing_mm, search, clear)
        # Windows overlap, so closer surfels repeat each other.
        window_mm = search.side * pixel_mm * 2**search.level
        measured = [surfels.weighted(min(spacing_mm / window_mm, 1) ** 2), features]
        measured += _depth(model, shot, head, spacing_mm, 2 * scales_mm[0])
        if mesh_of is fine_mesh and is_closed:
            measured.append(lip_line_constraints(model, views, head, fit.world_from_head))
        bending = settings.shape_bending * stiffening
        head = deform_shape(model, mesh_of(model), modelled, head, measured, bending, scales_mm)

    matched_share = _matched_share(model, views, head, surfels)
    modelled, head = map(fit.world_from_head.inverse().apply, (modelled, head))
    seated = seat_inner_parts(model, modelled, head)
    return HeadScan(seated, fit.world_from_head, pixel_mm, matched_share, glasses)


def _surfels(
    model: HeadModel,
    views: Views,
    head: np.ndarray,
    faces: np.ndarray,
    spacing_mm: float,
    search: SurfelSearch,
    clear: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Constraints:
    """Surfels all over `faces`, each pulling the mesh's nearest point along its normal.

    `clear` tells which views see points past a pair of glasses.
    """
    seeds = scatter_points(model.mean, faces, spacing_mm)
    normals = vertex_normals(head, model.topology.faces)
    cosines = views.facing(head, normals, model.topology.faces)[:, seeds.nearest_vertices]
    if clear:
        cosines *= clear(seeds.on(head)) > 0.8
    surfels = fit_surfels(views, seeds.on(head), unit(seeds.on(normals)), cosines, search)
    points = np.where(surfels.information[:, None] > 0, surfels.points, seeds.on(head))
    anchors = closest_points(points, head, faces, 8)
    information = surfels.information[:, None, None] * along(unit(anchors.on(normals)))
    return Constraints(anchors, points, information)


def _depth(
    model: HeadModel, shot: Shot, head: np.ndarray, spacing_mm: float, reach_mm: float
) -> list[Constraints]:
    if not shot.depths:
        return []
    seeds = scatter_points(model.mean, regions_of(model).tracked_faces, spacing_mm)
    normals = unit(seeds.on(vertex_normals(head, model.topology.faces)))
    sensed = depth_constraints(shot.depths.values(), seeds, seeds.on(head), normals, reach_mm)
    return [sensed.weighted(min(spacing_mm / 3.0, 1) ** 2)]


def _matched_share(model: HeadModel, views: Views, head: np.ndarray, surfels: Constraints) -> float:
    """Of the face that two cameras see well, which is taken to be most of it at least."""
    faces = model.topology.faces
    second_best = np.sort(views.facing(head, vertex_normals(head, faces), faces), axis=0)[-2]
    on_face = surfels.anchors.on(regions_of(model).face) > 0.9
    in_stereo = float(np.mean(surfels.anchors.on(second_best)[on_face] > 0.5))
    return min(float(np.mean(surfels.strength[on_face] > 4) / max(in_stereo, 0.6)), 1.0)
