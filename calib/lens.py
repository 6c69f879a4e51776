"""One camera from corners that were found elsewhere."""

from collections.abc import Sequence

import numpy as np

from ..core.cameras.camera import Camera
from ..core.errors import MienError
from .homography import spans_plane
from .solving.bundle_adjustment import Observations, Sight, adjust, freedoms
from .solving.cross_validation import choose_terms, with_terms
from .solving.rig import LEAST_VIEWS, check_terms, check_tilt, single_cameras


def calibrate_lens(
    points: Sequence[np.ndarray],
    pixels: Sequence[np.ndarray],
    size: tuple[int, int],
    terms: int | None = None,
    fisheye: bool = False,
) -> Camera:
    """By Zhang's method, from each view's points (N, 2) on a flat board and their pixels (N, 2).

    `terms` counts those of k1, k2, p1, p2 and k3 to fit, or a fisheye's k1 to k4. By default, views
    left out choose it.
    """
    check_terms(terms)
    if len(points) != len(pixels) or len(points) < LEAST_VIEWS:
        raise MienError(f"Give points and pixels for each of {LEAST_VIEWS} or more views.")
    sights = [_sight(n, *view) for n, view in enumerate(zip(points, pixels, strict=True))]
    bundle, poses = single_cameras(sights, {"camera": size}, {}, fisheye)
    check_tilt(poses)
    bundle.world_from_boards[:] = list(poses.values())
    counts = choose_terms(bundle, sights, np.array([False])) if terms is None else np.array([terms])
    fit = adjust(with_terms(bundle, counts), Observations.of(sights), freedoms(counts))
    return fit.camera(0, "camera")


def _sight(number: int, points: np.ndarray, pixels: np.ndarray) -> Sight:
    points, pixels = np.asarray(points, float), np.asarray(pixels, float)
    is_paired = points.shape == pixels.shape == (len(points), 2) and len(points) >= 4
    if not (is_paired and np.isfinite(points + pixels).all() and spans_plane(points, 1e-3)):
        raise MienError(
            f"View {number} needs 4 or more points (N, 2), off one line, and their pixels."
        )
    return Sight(0, number, points, pixels)
