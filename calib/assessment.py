"""How far a calibration can be trusted, in the operator's units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.geometry.rigid import fit_rigid
from .boards.board import Board
from .solving.bundle_adjustment import Bundle, Observations, Sight
from .solving.cross_validation import left_out_errors, posed
from .solving.projection import CAMERA, LENS, POSE
from .solving.rig import RigFit, tilt_deg
from .views import GRID, covered_cells

MATCHING_PX = 0.2  # how well skin is matched between views, which sets the depth precision
_FACE_MM = np.array([140.0, 180.0, 80.0])
_DRAWS = 24


@dataclass(frozen=True, eq=False)
class CameraAssessment:
    name: str
    views: int
    pixels: np.ndarray  # (N, 2) its corners
    residuals: np.ndarray  # (N, 2)
    coverage: float  # the share of the image's cells that hold a corner
    tilt_deg: float
    rms_px: float
    left_out_px: float  # the median
    terms: int  # of distortion; -1 if the lens was known
    folds_over: bool
    lens: np.ndarray  # (LENS,)
    lens_sigmas: np.ndarray
    turn_sigma_deg: float
    place_sigma_mm: float

    @property
    def focal_sigma(self) -> float:
        """As a share of the focal length."""
        return float(np.max(self.lens_sigmas[:2] / self.lens[:2]))


@dataclass(frozen=True, eq=False)
class Assessment:
    cameras: list[CameraAssessment]
    rms_px: float
    left_out_px: float
    squares_mm: np.ndarray  # sides of squares, triangulated in frames left out; may be empty
    depth_noise_mm: float | None  # of one matched point on a face
    shape_error_mm: float | None  # that the calibration's own uncertainty gives a face
    centre: np.ndarray  # (3,) where the board usually was


def assess(fit: RigFit) -> Assessment:
    seen, bundle = Observations.of(fit.sights), posed(fit.bundle, fit.sights)
    residuals, owners = bundle.residuals(seen), seen.of_corners(seen.cameras)
    left_out = left_out_errors(fit.trials, len(fit.cameras))
    sigmas = np.sqrt(np.diag(fit.covariance)).reshape(-1, CAMERA)
    poses = bundle.seen_by(seen)[2]
    cameras = [
        CameraAssessment(
            name=name,
            views=int(np.sum(seen.cameras == n)),
            pixels=seen.pixels[owners == n],
            residuals=residuals[owners == n],
            coverage=len(covered_cells(seen.pixels[owners == n], camera.size)) / np.prod(GRID),
            tilt_deg=tilt_deg(poses[seen.cameras == n]),
            rms_px=_rms(residuals[owners == n]),
            left_out_px=_median(left_out[n]),
            terms=int(fit.terms[n]),
            folds_over=bundle.folds_over(n),
            lens=bundle.lenses[n],
            lens_sigmas=sigmas[n, :LENS],
            turn_sigma_deg=float(np.degrees(np.linalg.norm(sigmas[n, LENS : LENS + 3]))),
            place_sigma_mm=float(np.linalg.norm(sigmas[n, LENS + 3 :])),
        )
        for n, (name, camera) in enumerate(fit.cameras.items())
    ]
    middle = np.r_[fit.board.size_mm / 2, 0, 1]
    centre = np.median(bundle.world_from_boards[np.unique(seen.moments)] @ middle, axis=0)[:3]
    squares = [square_sides_mm(trial.bundle, trial.left_out, fit.board) for trial in fit.trials]
    depth_mm, shape_mm = (
        _on_a_face(bundle, fit.covariance, centre) if len(cameras) > 1 else (None, None)
    )
    overall = _rms(residuals), _median(np.concatenate(left_out))
    return Assessment(cameras, *overall, np.concatenate([[], *squares]), depth_mm, shape_mm, centre)


def _rms(residuals: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.sum(residuals**2, axis=1))))


def _median(errors: np.ndarray) -> float:
    return float(np.median(errors)) if len(errors) else np.nan


def square_sides_mm(bundle: Bundle, sights: Sequence[Sight], board: Board) -> np.ndarray:
    """From corners that two cameras saw, with no use of the board's own shape."""
    seen = Observations.of(sights)
    corners, groups, counts = seen.corners_by_place(board.square_mm)
    lines = lines_of_sight(bundle, seen.of_corners(seen.cameras), seen.pixels)
    points = meeting_points(*lines, groups)
    found = {tuple(c): p for c, p, n in zip(corners.tolist(), points, counts, strict=True) if n > 1}
    sides = [
        np.linalg.norm(found[neighbour] - point)
        for (moment, x, y), point in found.items()
        for neighbour in ((moment, x + 1, y), (moment, x, y + 1))
        if neighbour in found
    ]
    return np.array(sides)


def _on_a_face(bundle: Bundle, covariance: np.ndarray, centre: np.ndarray) -> tuple[float, float]:
    """By simulation: a face-sized cloud where the board was, triangulated by all the cameras."""
    random, count = np.random.default_rng(0), len(bundle.lenses)
    face = centre + random.uniform(-0.5, 0.5, (100, 3)) * _FACE_MM
    pixels = np.concatenate([bundle.camera(n, "").project(face) for n in range(count)])
    owners, groups = np.divmod(np.arange(len(pixels)), len(face))

    def errors_mm(rig: Bundle, seen: np.ndarray) -> np.ndarray:
        points = meeting_points(*lines_of_sight(rig, owners, seen), groups)
        return fit_rigid(points, face).apply(points) - face

    noisy = errors_mm(bundle, pixels + random.normal(0, MATCHING_PX, pixels.shape))
    scales = np.sqrt(np.diag(covariance)) + 1e-300
    values, vectors = np.linalg.eigh(covariance / scales / scales[:, None])
    steps = random.normal(size=(_DRAWS, len(scales))) * np.sqrt(values.clip(0)) @ vectors.T * scales
    still = np.zeros((len(bundle.world_from_boards), POSE))
    bent = [errors_mm(bundle.stepped(step.reshape(count, -1), still), pixels) for step in steps]
    return float(np.sqrt(np.linalg.eigvalsh(np.cov(noisy.T))[-1])), _rms(np.concatenate(bent))


def lines_of_sight(
    bundle: Bundle, cameras: np.ndarray, pixels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Origins and unit directions (N, 3) of pixels (N, 2), each in its own camera (N,)."""
    origins, directions = np.empty((2, len(pixels), 3))
    for number in np.unique(cameras):
        camera, own = bundle.camera(number, ""), cameras == number
        origins[own], directions[own] = camera.position, camera.rays(pixels[own])
    return origins, directions


def meeting_points(origins: np.ndarray, directions: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """For each group of lines, the point nearest to them all."""
    across = np.eye(3) - directions[:, :, None] * directions[:, None]
    normal = np.tile(1e-12 * np.eye(3), (groups.max() + 1, 1, 1))
    pull = np.zeros((len(normal), 3, 1))
    np.add.at(normal, groups, across)
    np.add.at(pull, groups, across @ origins[..., None])
    return np.linalg.solve(normal, pull)[..., 0]
