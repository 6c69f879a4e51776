"""Lags to the nearest frame, by sliding the cameras' motions along each other.

Shapes: T instants, P points.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ...core.meshes.surface import unit
from .skin_motion import SkinMotion

MOST_LAG_S = 2.0
_LEAST_OVERLAP_S, _SHARED, _AS_GOOD = 0.4, 0.6, 0.05  # the last two are correlations
_SIDEWAYS = 0.5  # the weight of such motion, with which side views mix that in depth
_STILL, _MOVING = 2.0, 8.0  # mm a second
_MOST_DRIFT = 0.01  # beyond it, one stretch was matched wrongly


def rough_clocks(
    stretches: Sequence[Mapping[str, SkinMotion]], names: Sequence[str]
) -> tuple[dict[str, tuple[float, float]], tuple[str, ...]]:
    """The lag and the drift of each camera that shares the face's motion; and the strangers."""
    slid = [(stretch, *_slid_together(stretch)) for stretch in stretches if len(stretch) > 1]
    lead = next((name for name in names if any(name in lags for _, lags, _ in slid)), "")
    clocks = {}
    for name in names:
        pairs = [
            (stretch[name].times.mean(), lags[name] - lags[lead])
            for stretch, lags, _ in slid
            if {name, lead} <= set(lags)
        ]
        if pairs:
            times, lags_s = np.array(pairs).T
            drift = np.polyfit(times, lags_s, 1)[0] if len(pairs) > 1 else 0.0
            drift *= abs(drift) < _MOST_DRIFT
            clocks[name] = float(np.median(lags_s - drift * times)), float(drift)
    moving = {name for _, _, some in slid for name in some}
    return clocks, tuple(name for name in names if name in moving and name not in clocks)


def _slid_together(motions: Mapping[str, SkinMotion]) -> tuple[dict[str, float], set[str]]:
    """The lags of the largest group that moves alike, along its best pairs; and all that move."""
    period_s = max(one.period_s for one in motions.values())
    filmed = np.concatenate([one.times for one in motions.values()])
    instants = np.arange(filmed.min(), filmed.max(), period_s)
    signals = {name: _upright(one, instants, period_s) for name, one in motions.items()}
    names, groups = list(signals), [{name: 0.0} for name in signals]
    pairs = [(a, b) for n, a in enumerate(names) for b in names[n + 1 :]]
    slides = {(a, b): _best_slide(signals[a], signals[b], period_s) for a, b in pairs}
    for (a, b), (score, lag_s) in sorted(slides.items(), key=lambda pair: -pair[1][0]):
        ours, theirs = (next(group for group in groups if name in group) for name in (a, b))
        if score > _SHARED and ours is not theirs:
            ours |= {name: own - theirs[b] + ours[a] + lag_s for name, own in theirs.items()}
            groups = [group for group in groups if group is not theirs]
    speeds = {
        name: np.sqrt(np.sum(motion**2) / (np.sum(roots**2) + 1e-9))
        for name, (motion, roots) in signals.items()
    }
    largest = max(groups, key=len)
    return largest if len(largest) > 1 else {}, {n for n in names if speeds[n] > _MOVING}


def _upright(
    motion: SkinMotion, instants: np.ndarray, period_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """(T, P, 2) velocities across and up the face, times the roots (T, P, 1) of their weights."""
    sample = motion.sample(instants, period_s, np.zeros(2))
    x, y = unit(np.median(sample.turns[:, :2, 1], axis=0))
    roots = np.sqrt(sample.weights)[..., None]
    return roots * (sample.velocities @ np.array([[-_SIDEWAYS * y, x], [_SIDEWAYS * x, y]])), roots


def _best_slide(
    first: tuple[np.ndarray, np.ndarray], second: tuple[np.ndarray, np.ndarray], period_s: float
) -> tuple[float, float]:
    """How alike two cameras' motions can be made, up to 1, and by which lag of the second."""
    reach = round(MOST_LAG_S / period_s) + 2
    shifts = np.arange(-reach, reach + 1)

    def slid(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        products = one.reshape(len(one), -1) @ other.reshape(len(other), -1).T
        return np.array([np.trace(products, -shift) for shift in shifts])

    (a, a_roots), (b, b_roots) = first, second
    a_squares, b_squares = (np.sum(one**2, axis=2) for one in (a, b))
    overlaps = slid(a_roots**2, b_roots**2)
    energies = slid(a_squares, b_roots**2) + slid(a_roots**2, b_squares) + _STILL**2 * overlaps
    scores = 2 * slid(a * a_roots, b * b_roots) / (energies + 1e-9)
    # Over a short time, any two motions are alike.
    scores *= (overlaps / (overlaps.max() + 1e-9)) ** 0.2
    seconds = slid(np.sign(a_roots.max(axis=1)), np.sign(b_roots.max(axis=1))) * period_s
    scores *= seconds > _LEAST_OVERLAP_S
    is_peak = (scores >= np.roll(scores, 1)) & (scores >= np.roll(scores, -1))
    good = np.flatnonzero(is_peak & (scores >= scores.max() - _AS_GOOD))
    best = good[np.abs(shifts[good]).argmin()]  # as of a motion that repeats
    return float(scores[best]), float(shifts[best] * period_s)
