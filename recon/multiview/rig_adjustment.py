"""Bundle adjustment of lenses and poses, on points of one face.

A face fills so little of a picture that a longer lens is much like a nearer camera, and for two
cameras a flatter face is much like a wider angle. The head model and usual lenses decide what the
pictures cannot. The world is the head's frame. Shapes: C cameras, P points, K components.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.cameras.camera import Camera
from ...core.geometry.rigid import Rigid
from ...core.head.model import HeadModel
from ...core.meshes.surface import SurfacePoints, lengths
from .point_tracks import Tracks

# A camera's unknowns. Its distance and focal length are logarithms, and its centre is a share of
# its size. A nearer camera keeps its magnification, which makes the problem nearly linear.
_TURN, _ASIDE, _DISTANCE, _ZOOM, _CENTRE, _BARREL = np.s_[0:3, 3:5, 5, 6, 7:9, 9]
_UNKNOWNS, _NUDGE = 10, 1e-5
_LENS_SPREAD = np.array([0.5, 0.015, 0.015, 0.08])  # of focal length, centre and k1, about a guess
_EXPRESSION_SPREAD = 0.15
_MODEL_MM, _MODEL_POINTS = 2.0, 40  # it misses a face by so much, at so many independent points
_INDEPENDENT_SHARE, _MOST_INDEPENDENT = 0.5, 600  # of the misses, as neighbours share their errors
_OUTLIER = 2.5  # times the median miss; a point this far off counts half
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Sightings:
    """Points of the template's skin, as the cameras' pictures show them."""

    anchors: SurfacePoints
    pixels: np.ndarray  # (C, P, 2)
    whitening: np.ndarray  # (C, P, 2, 2) from a miss to standard deviations; 0 where unseen

    @classmethod
    def of(cls, anchors: SurfacePoints, cameras: Sequence[Camera], tracks: Tracks) -> "Sightings":
        """From tracks that were made with these lenses."""
        rays = np.cross(tracks.gauges[..., 0, :], tracks.gauges[..., 1, :])
        rays[~tracks.seen] = 0, 0, 1
        lenses = [replace(one, camera_from_world=Rigid.identity()) for one in cameras]
        pixels = [lens.project(own) for lens, own in zip(lenses, rays, strict=True)]
        focals_px = np.array([one.focal_px for one in cameras])[:, None, None, None]
        return cls(anchors, np.array(pixels), tracks.gauges[..., :2] / focals_px)


@dataclass(frozen=True, eq=False)
class AdjustedRig:
    cameras: list[Camera]
    points: np.ndarray  # (P, 3)
    focal_errors: np.ndarray  # (C,) standard deviations, as shares
    angle_errors_deg: np.ndarray  # (C,) of each camera's turn from the first
    misses_px: np.ndarray  # (C,) medians


def adjust_rig(
    model: HeadModel,
    cameras: Sequence[Camera],
    guesses: Sequence[Camera],
    seen: Sightings,
    least_noise: float,
) -> AdjustedRig:
    """By Gauss-Newton, with lenses drawn to those of `guesses`.

    The sightings' noise is measured, but is `least_noise` standard deviations at least.
    """
    rig, mean = list(cameras), seen.anchors.on(model.usual_identity).astype(float)
    components = np.concatenate([model.identities, _EXPRESSION_SPREAD * model.expressions])
    basis = seen.anchors.on(components.transpose(1, 2, 0)).astype(float)  # (P, 3, K)
    tie = _MODEL_POINTS / len(mean) / _MODEL_MM**2
    points, shape, own = mean.copy(), np.zeros(len(components)), _UNKNOWNS * len(rig)
    for done in range(_ROUNDS):
        misses, by_camera, by_point = _linearised(rig, seen, points)
        roots = _weights(misses, least_noise, is_first=done == 0)[:, None, None] ** 0.5
        misses, by_camera, by_point = (roots * one for one in (misses, by_camera, by_point))
        off_model = (points - mean - basis @ shape)[..., None]

        normal, gradient = _priors(rig, guesses, shape)
        for index, (rows, miss) in enumerate(zip(by_camera, misses, strict=True)):
            block, rows = np.s_[_UNKNOWNS * index : _UNKNOWNS * (index + 1)], _flat(rows)
            normal[block, block] += rows.T @ rows
            gradient[block] += rows.T @ miss.ravel()
        normal[own:, own:] += tie * _flat(basis).T @ _flat(basis)
        gradient[own:] -= tie * _flat(basis).T @ off_model.ravel()

        across = by_point.swapaxes(2, 3)
        point_normal = np.sum(across @ by_point, axis=0) + tie * np.eye(3)
        point_gradient = np.sum(across @ misses, axis=0) + tie * off_model
        coupling = np.concatenate([*(across @ by_camera), -tie * basis], axis=2)
        following = np.linalg.solve(point_normal, coupling)
        normal -= _flat(coupling).T @ _flat(following)
        step = np.linalg.solve(normal, _flat(following).T @ point_gradient.ravel() - gradient)
        points -= np.linalg.solve(point_normal, point_gradient)[..., 0] + following @ step
        rig, shape = list(map(_moved, rig, step[:own].reshape(len(rig), -1))), shape + step[own:]
    return AdjustedRig(rig, points, *_errors(normal, len(rig)), _misses_px(rig, seen, points))


def _flat(blocks: np.ndarray) -> np.ndarray:
    return blocks.reshape(-1, blocks.shape[-1])


def _moved(camera: Camera, step: np.ndarray) -> Camera:
    pose, matrix, distortions = camera.camera_from_world, camera.matrix.copy(), np.zeros(5)
    nearer, (x, y, z) = np.exp(step[_DISTANCE]), pose.translation
    matrix[[0, 1], [0, 1]] *= nearer * np.exp(step[_ZOOM])
    matrix[:2, 2] += step[_CENTRE] * max(camera.size)
    distortions[0] = camera.distortions[0] + step[_BARREL]
    turned = pose.rotation @ Rigid.from_vectors(step[_TURN]).rotation
    pose = Rigid(turned, np.r_[np.array([x, y]) + step[_ASIDE], z * nearer])
    return replace(camera, matrix=matrix, distortions=distortions, camera_from_world=pose)


def _linearised(
    rig: Sequence[Camera], seen: Sightings, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The misses (C, P, 2, 1), and their slopes by their cameras' unknowns and by their points."""
    columns = []
    for camera, pixels in zip(rig, seen.pixels, strict=True):
        now = camera.project(points)
        nudged = [_moved(camera, step).project(points) for step in _NUDGE * np.eye(_UNKNOWNS)]
        nudged += [camera.project(points + step) for step in _NUDGE * np.eye(3)]
        columns.append(np.dstack([now - pixels, *((one - now) / _NUDGE for one in nudged)]))
    whitened = seen.whitening @ np.array(columns)
    return whitened[..., :1], whitened[..., 1:-3], whitened[..., -3:]


def _weights(misses: np.ndarray, least_noise: float, is_first: bool) -> np.ndarray:
    """(P,) A false match spreads its miss over all of a point's cameras, so they share one."""
    squares = np.sum(misses**2, axis=(2, 3))
    worst = np.sqrt(squares.max(axis=0))
    weights = 1 / (1 + (worst / (_OUTLIER * np.median(worst) + 1e-9)) ** 4)
    freedom = max(2 * int(np.count_nonzero(squares)) - 3 * len(worst), 1)
    variance = max(np.sum(weights * squares) / freedom, least_noise**2)
    independent = min(_INDEPENDENT_SHARE, _MOST_INDEPENDENT / freedom)
    return independent * (
        np.ones_like(weights) / least_noise**2 if is_first else weights / variance
    )


def _priors(
    rig: Sequence[Camera], guesses: Sequence[Camera], shape: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The normal matrix and the gradient for usual lenses and a usual face."""
    own, slopes = _UNKNOWNS * len(rig), np.eye(_UNKNOWNS)[_ZOOM:] / _LENS_SPREAD[:, None]
    slopes[0, _DISTANCE] = slopes[0, _ZOOM]
    normal, gradient = np.eye(own + len(shape)), np.r_[np.zeros(own), shape]
    normal[:own, :own] = np.kron(np.eye(len(rig)), slopes.T @ slopes)
    for first, camera, guess in zip(range(0, own, _UNKNOWNS), rig, guesses, strict=True):
        off_centre = (camera.matrix - guess.matrix)[:2, 2] / max(camera.size)
        unusual = np.r_[np.log(camera.focal_px / guess.focal_px), off_centre, camera.distortions[0]]
        gradient[first : first + _UNKNOWNS] = slopes.T @ (unusual / _LENS_SPREAD)
    return normal, gradient


def _errors(normal: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    roots = np.linalg.cholesky(np.linalg.inv(normal))[: count * _UNKNOWNS]
    roots = roots.reshape(count, _UNKNOWNS, -1)
    turns = (roots[:, _TURN] - roots[0, _TURN]).reshape(count, -1)
    return lengths(roots[:, _DISTANCE] + roots[:, _ZOOM]), np.degrees(lengths(turns))


def _misses_px(rig: Sequence[Camera], seen: Sightings, points: np.ndarray) -> np.ndarray:
    misses = lengths(np.array([camera.project(points) for camera in rig]) - seen.pixels)
    is_seen = np.asarray(seen.whitening.any(axis=(2, 3)))
    return np.array(
        [np.median(m[s]) if s.any() else 0 for m, s in zip(misses, is_seen, strict=True)]
    )
