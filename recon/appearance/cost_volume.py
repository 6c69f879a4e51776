"""Depth along a grid of rays, from a cost volume with Huber total variation (Liu 5.3).

Shapes: H by W rays, each with D candidates that are evenly spaced between two ends. A ray's answer
is a fractional candidate. As in DTAM, whose steps these are, other cameras and other head poses are
both just views.
"""

import cv2
import numpy as np

from ...core.parallel import kernel, single

_MOST_DIFFERENCE = single(2.0)  # in local deviations; a larger one is an occlusion or a gloss
_HUBER = single(0.5)  # candidates per ray, up to which a slope costs its square
_COUPLINGS = np.geomspace(30, 0.3, 20)  # Liu's theta, in squared candidates
_STEPS = 8  # of the smoothing, between two searches
_DUAL_STEP = _PRIMAL_STEP = single(0.35)  # their product stays under 1/8


def texture_of(grey: np.ndarray, fine_px: float) -> np.ndarray:
    """float32 detail in units of its own local deviation, so that exposure and shade cancel."""
    levels = grey.astype(np.float32)
    detail = cv2.GaussianBlur(levels, None, fine_px) - cv2.blur(levels, (_odd(8 * fine_px),) * 2)
    return detail / np.sqrt(cv2.blur(detail * detail, (_odd(14 * fine_px),) * 2) + 1)


@kernel
def add_pair(
    costs: np.ndarray,
    weights: np.ndarray,
    first: np.ndarray,
    first_ends: np.ndarray,
    second: np.ndarray,
    second_ends: np.ndarray,
) -> None:
    """Add two pictures' differences (5.10) to `costs` (H, W, D), each ray's by its weight.

    `ends` (H, W, 2, 2) are the pixels of each ray's first and last candidate.
    """
    count = costs.shape[2]
    seen = np.empty((2, count), np.float32)
    for row, column in np.ndindex(weights.shape):
        if weights[row, column] < 0.01:
            continue
        _read_along(first, first_ends[row, column], seen[0])
        _read_along(second, second_ends[row, column], seen[1])
        for candidate in range(count):
            difference = min(abs(seen[0, candidate] - seen[1, candidate]), _MOST_DIFFERENCE)
            costs[row, column, candidate] += weights[row, column] * difference


@kernel
def _read_along(picture: np.ndarray, ends: np.ndarray, values: np.ndarray) -> None:
    right, bottom = single(picture.shape[1] - 1.01), single(picture.shape[0] - 1.01)
    for step in range(len(values)):
        share = single(step) / single(len(values) - 1)
        x = min(max(ends[0, 0] + share * (ends[1, 0] - ends[0, 0]), single(0)), right)
        y = min(max(ends[0, 1] + share * (ends[1, 1] - ends[0, 1]), single(0)), bottom)
        column, row = int(x), int(y)
        across, down = x - single(column), y - single(row)
        above = picture[row, column] + across * (picture[row, column + 1] - picture[row, column])
        below = picture[row + 1, column]
        below += across * (picture[row + 1, column + 1] - below)
        values[step] = above + down * (below - above)


def regularised(costs: np.ndarray, smoothness: np.ndarray, start: float) -> np.ndarray:
    """(H, W) that minimises the costs plus its Huber variation times `smoothness` (5.12)."""
    smooth = np.full(costs.shape[:2], start, np.float32)
    duals = np.zeros((*smooth.shape, 2), np.float32)
    for coupling in _COUPLINGS:
        _smooth(smooth, duals, _search(costs, smooth, single(coupling)), smoothness, coupling)
    return smooth


@kernel
def _search(costs: np.ndarray, smooth: np.ndarray, coupling: float) -> np.ndarray:
    """Each ray's best candidate near the smooth answer (5.21), with one Newton step (5.13)."""
    found, count = np.empty_like(smooth), costs.shape[2]
    energies = np.empty(count, np.float32)
    for row, column in np.ndindex(smooth.shape):
        for candidate in range(count):
            apart = single(candidate) - smooth[row, column]
            energies[candidate] = costs[row, column, candidate] + apart * apart / (2 * coupling)
        best = found[row, column] = energies.argmin()
        if 0 < best < count - 1:
            before, after = energies[best - 1], energies[best + 1]
            found[row, column] += (before - after) / (
                2 * (before + after) - 4 * energies[best] + 1e-9
            )
    return found


@kernel
def _smooth(
    smooth: np.ndarray, duals: np.ndarray, found: np.ndarray, weights: np.ndarray, coupling: float
) -> None:
    """Primal-dual steps (5.17 to 5.20). The primal one divides by 1 + tau / theta, as in DTAM."""
    height, width = smooth.shape
    pull, damping = single(_PRIMAL_STEP / coupling), 1 / (1 + _DUAL_STEP * _HUBER)
    for _ in range(_STEPS):
        for row, column in np.ndindex(height, width):
            here = smooth[row, column]
            x = duals[row, column, 0] + _DUAL_STEP * (
                smooth[row, min(column + 1, width - 1)] - here
            )
            y = duals[row, column, 1] + _DUAL_STEP * (
                smooth[min(row + 1, height - 1), column] - here
            )
            scale = min(damping, weights[row, column] / (np.sqrt(x * x + y * y) + single(1e-9)))
            duals[row, column, 0], duals[row, column, 1] = scale * x, scale * y
        for row, column in np.ndindex(height, width):
            divergence = duals[row, column, 0] + duals[row, column, 1]
            divergence -= duals[row, column - 1, 0] if column else 0
            divergence -= duals[row - 1, column, 1] if row else 0
            moved = smooth[row, column] + _PRIMAL_STEP * divergence + pull * found[row, column]
            smooth[row, column] = moved / (1 + pull)


def _odd(size: float) -> int:
    return int(size) // 2 * 2 + 1
