"""Where each camera sees each patch of skin, found with a calibration that may be degrees off.

Shapes: C cameras, P patches.

Matching needs a scan, and a scan needs cameras that agree. So a working copy of the rig is brought
into line, by landmarks and then by ever finer skin. Only the tracks are kept from it.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...core.cameras.camera import Camera
from ...core.errors import MienError
from ...core.geometry.ramp import ramp
from ...core.geometry.rigid import fit_similarity
from ...core.head.expressions import EXPRESSION_NAMES
from ...core.head.model import HeadModel, load_head_model
from ...core.head.regions import regions_of
from ...core.meshes.surface import SurfacePoints, lengths, vertex_normals
from ..fitting.head_shape import HeadScan
from ..landmarks.consensus import Consensus, find_consensus, place_head
from ..landmarks.triangulation import Observation, search_faces
from ..matching.patches import Appearance, Patches
from ..matching.views import Framing, Images, Shot, Views
from ..settings import Settings
from ..tracking.reference import skin_patches
from .point_tracks import Tracks, axes_across
from .pose_refinement import apart_mm, fit_bumps, weigh_tracks
from .stereo_scan import scan_head

_LANDMARK_SIGMA = 0.3  # of the face's spread; so wide, because all of a view's landmarks err alike
_LEVELS = (3, 3, 2, 2, 1, 0), (1, 0), (1, 0)  # of the pyramid, after each scan
_SETTLED_PX = 1.0  # of the views; a scan with cameras this near their places is good enough
_TRACKS_TO_MOVE, _TRACKS_TO_JUDGE = 12, 40  # a camera needs so many; a clear view gives 400
_MOST_MIRRORED = 3  # cameras that are tried, as each takes a scan
_MIRRORED_GAIN = 1.6  # brows, lids and lips match their mirror images too

_STEPS = 5
_LONGEST_SLIDE_PX = 2.5  # of the level; further off, a patch has found other skin
_SUREST_PX = 0.1  # of the level; gloss and the mesh's errors allow no better
_ALIKE = 0.5, 0.8  # the correlations at which a match begins to count, and counts in full


@dataclass(frozen=True, eq=False)
class FaceSurvey:
    cameras: tuple[Camera, ...]  # those that match enough skin to be judged, as they were given
    tracks: Tracks
    strays: tuple[str, ...]  # the cameras that match none, and see a face far from the others'
    pixel_mm: float

    def matches(self, name: str) -> int:
        """How many patches of skin a camera shares with others."""
        pairs = zip(self.cameras, self.tracks.seen, strict=True)
        return sum(int(seen.sum()) for camera, seen in pairs if camera.name == name)


def survey_face(
    model: HeadModel, cameras: Sequence[Camera], images: Images, observations: Sequence[Observation]
) -> FaceSurvey:
    agreed = find_consensus(model, observations)
    misaligned = [one for one in observations if not agreed or one not in agreed.observations]
    found = place_head(model, _turned_to_the_face(observations, misaligned))
    aimed = {one.camera.name: one.camera for one in found.observations}
    rig = [aimed.get(camera.name, camera) for camera in cameras]
    for levels in _LEVELS:
        scan = _scan(model, rig, images, found)
        rig, tracks, moved_mm = _agree_on_skin(model, rig, images, scan, levels)
        if moved_mm < _SETTLED_PX * scan.pixel_mm:
            break

    judged, tracks = tracks.well_seen(_TRACKS_TO_JUDGE)
    names = [cameras[index].name for index in judged]
    strays = tuple(one.camera.name for one in misaligned if one.camera.name not in names)
    return FaceSurvey(tuple(cameras[index] for index in judged), tracks, strays, scan.pixel_mm)


def find_mirrored(
    cameras: Sequence[Camera],
    images: Images,
    observations: Sequence[Observation],
    suspects: Mapping[str, int],
) -> list[str]:
    """Those of the `suspects` that match far more patches than they did, once they are flipped."""
    mirrored = []
    for name in [one for one in suspects if one in images][:_MOST_MIRRORED]:
        flipped = {**images, name: cv2.flip(images[name], 1)}
        seen = [one for one in observations if one.camera.name != name]
        seen += search_faces([one for one in cameras if one.name == name], flipped)
        with suppress(MienError):
            matches = survey_face(load_head_model(), cameras, flipped, seen).matches(name)
            mirrored += [name] * (matches > _MIRRORED_GAIN * max(suspects[name], _TRACKS_TO_JUDGE))
    return mirrored


def _turned_to_the_face(
    observations: Sequence[Observation], misaligned: list[Observation]
) -> list[Observation]:
    """Turn the cameras that see the face elsewhere towards it, if a bump can explain that."""
    cameras = [one.camera for one in observations]
    pixels = np.stack([one.pixels for one in observations])
    sigma_px = _LANDMARK_SIGMA * pixels.std(axis=1).mean(axis=1, keepdims=True)
    tracks = Tracks.of(cameras, pixels, np.broadcast_to(sigma_px, pixels.shape[:2]))
    fit = fit_bumps(cameras, tracks, [observations.index(one) for one in misaligned])
    return [
        replace(one, camera=camera) if is_slight else one
        for one, camera, is_slight in zip(observations, fit.cameras, fit.is_slight, strict=True)
    ]


def _scan(model: HeadModel, rig: Sequence[Camera], images: Images, found: Consensus) -> HeadScan:
    used = {camera.name: camera for camera in rig if camera.name not in found.outliers}
    observations = [replace(one, camera=used[one.camera.name]) for one in found.observations]
    at_rest = np.zeros(len(EXPRESSION_NAMES))
    found = replace(found, observations=observations)
    return scan_head(model, list(used.values()), Shot(images), found, at_rest, Settings())


def _agree_on_skin(
    model: HeadModel, given: Sequence[Camera], images: Images, scan: HeadScan, levels: Sequence[int]
) -> tuple[list[Camera], Tracks, float]:
    """The rig in line, the last level's tracks, and how far in mm any camera had to go."""
    rig, vertices = list(given), scan.world_from_head.apply(scan.vertices)
    face, up = np.unique(regions_of(model).tracked_faces), scan.world_from_head.rotation[:, 1]
    for level in levels:
        framing = Framing.of(rig, vertices[face], up, scan.pixel_mm)
        patches = skin_patches(model, vertices, scan.pixel_mm, min(level + 1, 3), level)
        tracks, anchors = match_skin(model, rig, images, framing, vertices, patches)
        free = np.flatnonzero(tracks.seen.sum(axis=1) >= _TRACKS_TO_MOVE)
        if len(free) >= 2:
            fit = fit_bumps(rig, weigh_tracks(rig, tracks), free.tolist())
            pose, size = fit_similarity(anchors.on(vertices), fit.points)
            rig, vertices = list(fit.cameras), pose.apply(size * vertices)
    moved_mm = max(apart_mm(*pair, vertices[face]) for pair in zip(given, rig, strict=True))
    return rig, tracks, moved_mm


def match_skin(
    model: HeadModel,
    cameras: Sequence[Camera],
    images: Images,
    framing: Framing,
    vertices: np.ndarray,
    patches: Patches,
) -> tuple[Tracks, SurfacePoints]:
    """Slide each patch in each view until it looks as it does in the view that faces it best.

    The mesh only says where to start and how to warp. Also returns where on it they lie.
    """
    views, faces = framing.apply(images), model.topology.faces
    cosines = views.facing(vertices, vertex_normals(vertices, faces), faces)
    clarity = (ramp(cosines, 0.25, 0.6) * (regions_of(model).face > 0.1)).astype(np.float32)
    best = patches.anchors.on(cosines.T).argmax(axis=1)
    wanted = _as_seen_by(best, patches.look(views, vertices, clarity))

    shifts = np.zeros((len(cameras), len(patches), 2))
    for _ in range(_STEPS):
        matches = patches.match(views, vertices, clarity, wanted, shifts)
        normal = matches.information[..., [[0, 1], [1, 2]]] + np.eye(2)
        shifts += np.linalg.solve(normal, matches.pull[..., None])[..., 0].clip(-1, 1)
    trust = matches.trust(*_ALIKE) * (lengths(shifts) < _LONGEST_SLIDE_PX)

    anchors, scale = patches.anchors.on(vertices), 2**patches.level
    covariance = np.linalg.inv(normal) + _SUREST_PX**2 * np.eye(2)
    whitening = np.linalg.inv(np.linalg.cholesky(covariance * scale**2))
    tracks = _in_cameras(cameras, views, views.project(anchors) + scale * shifts, whitening)
    tracks = tracks.weighted(trust * (trust > 0.05))
    return tracks.shared(), patches.anchors[tracks.seen.sum(axis=0) >= 2]


def _as_seen_by(best: np.ndarray, look: Appearance) -> Appearance:
    """Each patch's look in the view `best` (P,), as the one to find in every view."""
    values, weights = (
        np.repeat(own[np.arange(len(best)), best, None], own.shape[1], axis=1)
        for own in (look.values, look.weights)
    )
    return Appearance(values, weights)


def _in_cameras(
    cameras: Sequence[Camera], views: Views, pixels: np.ndarray, whitening: np.ndarray
) -> Tracks:
    """A view shares its camera's centre, so only a rotation lies between their rays."""
    gauges = []
    for camera, view, seen, own in zip(cameras, views.cameras, pixels, whitening, strict=True):
        view_from_world = view.camera_from_world.rotation
        axes = axes_across(view.rays(seen) @ view_from_world.T)
        view_from_camera = view_from_world @ camera.camera_from_world.rotation.T
        gauges.append(view.focal_px * own @ axes @ view_from_camera)
    return Tracks(np.stack(gauges))
