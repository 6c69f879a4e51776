"""One lens from views of a plane: Zhang, "A flexible new technique for camera calibration"."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..homography import fit_homography
from .bundle_adjustment import Bundle, Observations, Sight, adjust, freedoms

_MOST_VIEWS = 40  # enough for a start
_FOCAL_WIDTHS = 0.15, 30.0  # the focal lengths that are believed, in image widths
_WIDE, _FISHEYE_WIDTHS = 0.75, (0.32, 0.5)  # under which a lens may be a fisheye, and its starts
_POOR_PX, _CLEARLY_BETTER, _FOLDING_COST, _WIDEST_RAD = 1.0, 0.85, 0.1, 1.45


def closed_form(homographies: np.ndarray, size: tuple[int, int]) -> np.ndarray | None:
    """fx, fy, cx and cy (Zhang 3.1, without skew), or None if the views do not fix them."""
    centre, width = (np.array(size) - 1) / 2, max(size)
    b11, b22, b13, b23, b33 = np.linalg.svd(_constraints(homographies, size))[2][-1]
    with np.errstate(all="ignore"):
        scale = b33 - b13**2 / b11 - b23**2 / b22
        focals, offset = np.sqrt(scale / np.array([b11, b22])), -np.array([b13 / b11, b23 / b22])
    if not (_is_believable(focals) and (np.abs(offset) < 0.3).all()):
        return None
    return np.r_[focals * width, centre + offset * width]


def centred_form(homographies: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """The same with square pixels and a central axis, which a few bent views still fix."""
    rows = _constraints(homographies, size)
    shared = rows[:, 0] + rows[:, 1]
    with np.errstate(all="ignore"):
        focal = np.sqrt(shared @ shared / -(shared @ rows[:, 4]))
    return np.r_[
        [max(size) * (focal if _is_believable(focal) else 1.0)] * 2, np.subtract(size, 1) / 2
    ]


def pose_from_homography(
    homography: np.ndarray, lens: np.ndarray, inside: np.ndarray
) -> np.ndarray:
    """camera_from_board (4, 4), with the board point `inside` before the camera."""
    matrix = np.array([[lens[0], 0, lens[2]], [0, lens[1], lens[3]], [0, 0, 1]])
    columns = np.linalg.solve(matrix, homography)
    middle = columns @ [*inside, 1]
    u, lengths, vt = np.linalg.svd(columns[:, :2] * np.sign(middle[2]), full_matrices=False)
    pose, axes = np.eye(4), u @ vt
    pose[:3, :2], pose[:3, 2] = axes, np.cross(*axes.T)
    pose[:3, 3] = middle * np.sign(middle[2]) / lengths.mean() - axes @ inside
    return pose


def fit_lens(
    sights: Sequence[Sight], size: tuple[int, int], fisheye: bool | None = None
) -> tuple[np.ndarray, bool]:
    """(LENS,) with two radial terms, refined from each closed form in turn (Zhang 3.2, 3.3).

    Also whether it is a fisheye. Unless that is given, it is one if that fits clearly better.
    """
    sights = sights[:: -(-len(sights) // _MOST_VIEWS)]
    homographies, seen = (
        np.array([fit_homography(k.points, k.pixels) for k in sights]),
        _alone(sights),
    )

    def best(starts: Iterable[np.ndarray | None], is_fisheye: bool) -> tuple[float, np.ndarray]:
        posed = (
            _posed(sights, np.pad(k, (0, 5)), size, is_fisheye) for k in starts if k is not None
        )
        fits = [adjust(one, seen, freedoms([2 if len(sights) > 4 else 1]), 25) for one in posed]
        costs = [np.mean(k.errors_px(seen)) * (1 + _FOLDING_COST * k.folds_over(0)) for k in fits]
        return float(min(costs)), fits[np.argmin(costs)].lenses[0]

    cost, lens = best([closed_form(homographies, size), centred_form(homographies, size)], False)
    if fisheye or (fisheye is None and (lens[0] < _WIDE * max(size) or cost > _POOR_PX)):
        centre = np.subtract(size, 1) / 2
        own, wide = best((np.r_[[k * max(size)] * 2, centre] for k in _FISHEYE_WIDTHS), True)
        if fisheye or (wide[0] < _WIDE * max(size) and own < _CLEARLY_BETTER * cost):
            return wide, True
    return lens, False


def board_poses(
    sights: Sequence[Sight], lens: np.ndarray, size: tuple[int, int], fisheye: bool
) -> np.ndarray:
    """camera_from_board (V, 4, 4) for one camera's sights."""
    bundle = adjust(_posed(sights, lens, size, fisheye), _alone(sights), freedoms([-1]), rounds=5)
    return bundle.world_from_boards


def _alone(sights: Sequence[Sight]) -> Observations:
    return Observations.of([replace(one, camera=0, moment=n) for n, one in enumerate(sights)])


def _posed(
    sights: Sequence[Sight], lens: np.ndarray, size: tuple[int, int], fisheye: bool
) -> Bundle:
    def pose(sight: Sight) -> np.ndarray:
        pixels = _straightened(sight.pixels, lens) if fisheye else sight.pixels
        homography = fit_homography(sight.points, pixels)
        return pose_from_homography(homography, lens, sight.points.mean(axis=0))

    poses = np.array(list(map(pose, sights)))
    return Bundle(np.array([size]), lens[None], np.eye(4)[None], poses, np.array([fisheye]))


def _straightened(pixels: np.ndarray, lens: np.ndarray) -> np.ndarray:
    """From a plain fisheye's to a pinhole's of the same focal length."""
    angles = np.hypot(*((pixels - lens[2:4]) / lens[:2]).T).clip(1e-9, _WIDEST_RAD)[:, None]
    return lens[2:4] + (pixels - lens[2:4]) * np.tan(angles) / angles


def _constraints(homographies: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """(2 V, 5) on the image of the absolute conic: the board's axes are orthogonal and as long."""
    (x, y), width = (np.array(size) - 1) / 2, max(size)
    axes = (np.array([[1, 0, -x], [0, 1, -y], [0, 0, width]]) @ homographies)[..., :2]
    first, second = np.transpose(axes / np.linalg.norm(axes, axis=(1, 2), keepdims=True), (2, 1, 0))

    def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        mixed = a[:2] * b[2] + a[2] * b[:2]
        return np.column_stack([a[0] * b[0], a[1] * b[1], *mixed, a[2] * b[2]])

    return np.vstack([product(first, second), product(first, first) - product(second, second)])


def _is_believable(focals: np.ndarray) -> bool:
    return bool(np.all((focals > _FOCAL_WIDTHS[0]) & (focals < _FOCAL_WIDTHS[1])))
