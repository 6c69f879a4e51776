"""Lags and read-out times, from how fast each camera sees the same skin move.

A point has one velocity in space. A camera that is late sees it wrong by its acceleration, whereas
a wrong pose or lens errs in proportion to the velocity, so neither is taken for the other. A
read-out that all cameras share shows on the skull, which would else shear as it speeds up.

Shapes: C cameras, T instants, P points. Velocities are in mm a second.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.geometry.rigid import Rigid
from ...core.meshes.surface import dot
from .skin_motion import Sample, SkinMotion, followed_points

# A camera's unknowns: its shutter, in seconds, and then the error of its rough pose.
LAG, DRIFT, READOUT, TURN, SCALE, UNKNOWNS = 0, 1, slice(2, 4), slice(4, 7), 7, 8
_PRIOR = np.array([0.1, 0.01, 0.03, 0.03, 0.1, 0.1, 0.1, 0.1])  # standard deviations
_LEAST_ROUNDS, _MOST_ROUNDS, _CONVERGED_S = 4, 10, 1e-4
_BLOCK = 8  # instants, which are taken to share their errors
_NOISE, _LEAST_NOISE, _OUTLIER = 3.0, 0.3, 2.5  # the last in standard deviations
_SUPPLE = 30.0  # of skin on the skull, until each point's own is known
_TWIST_PRIOR = np.diag(1 / np.repeat([3.0, 300.0], 3) ** 2)
_SHAPE_MM = 3.0  # of a point from the mean head's


@dataclass(frozen=True, eq=False)
class ShutterFit:
    values: np.ndarray  # (C, UNKNOWNS)
    errors: np.ndarray  # their standard deviations, from the scatter between blocks of time


def fit_shutters(motions: Sequence[SkinMotion], start: np.ndarray, free: np.ndarray) -> ShutterFit:
    """By Gauss-Newton from `start` (C, UNKNOWNS), for the unknowns that are `free`."""
    values, period_s = start.copy(), max(one.period_s for one in motions)
    filmed = [k.times * (1 + own[DRIFT]) + own[LAG] for k, own in zip(motions, start, strict=True)]
    instants = np.unique(np.rint(np.concatenate(filmed) / period_s)) * period_s
    prior = np.diag(np.where(free, 1 / _PRIOR**2, 1e20).ravel())

    def samples() -> list[Sample]:
        return [
            one.sample((instants - own[LAG]) / (1 + own[DRIFT]), period_s, own[READOUT])
            for one, own in zip(motions, values, strict=True)
        ]

    problem = _Problem(samples(), instants)
    for done in range(1, _MOST_ROUNDS + 1):
        normals, gradients = problem.linearised(samples(), values)
        normal = normals.sum(axis=0) + prior
        step = np.linalg.solve(normal, gradients.sum(axis=0) + prior @ (start - values).ravel())
        values += step.reshape(values.shape)
        if done >= _LEAST_ROUNDS and np.abs(step[LAG::UNKNOWNS]).max() < _CONVERGED_S:
            break
    # The jackknife: how far the answer moves without each block.
    moves = np.linalg.solve(normal - normals, (gradients - normals @ step)[..., None])[..., 0]
    variances = np.sum(moves**2, axis=0) + np.diag(np.linalg.inv(normal))
    return ShutterFit(values, np.sqrt(variances).reshape(values.shape))


class _Problem:
    """It learns each point's place, its noise in each camera, and how freely it moves."""

    def __init__(self, samples: Sequence[Sample], instants: np.ndarray) -> None:
        self._instants, self._shape = instants, followed_points()[1].copy()
        self._turns, self._poses = _still_frame(samples)
        self._noises = np.full((len(samples), *samples[0].weights.shape), _NOISE, np.float32)
        self._supple = np.full(samples[0].weights.shape, _SUPPLE, np.float32)

    def linearised(
        self, samples: Sequence[Sample], values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each block's normal matrix and gradient, with the velocities eliminated."""
        turns = [Rigid.from_vectors(own[TURN]).rotation for own in values] @ self._turns
        turns = ((1 + values[:, SCALE, None, None]) * turns).astype(np.float32)
        across = np.array([one.across for one in samples])
        gauges = across @ turns[:, None, None]  # (C, T, P, 2, 3)
        seen = np.array([one.velocities for one in samples])
        weights = np.array([one.weights for one in samples])

        velocities, on_skull, spins = self._solver(gauges, weights).solve(seen)
        expected = (gauges @ velocities[..., None])[..., 0]
        self._reshape(on_skull, spins, weights.max(axis=0))
        self._noises = _deviations(dot(seen - expected, seen - expected), weights)
        self._supple = _deviations(dot(on_skull, on_skull) / 2, weights.max(axis=0))

        slopes = np.zeros((*seen.shape, UNKNOWNS + 1), np.float32)
        times = np.broadcast_to(self._instants[:, None, None], (*weights.shape[1:], 1))
        for own, one, turn in zip(slopes, samples, turns, strict=True):
            factors = np.concatenate([np.ones_like(times), times, one.places], axis=2)
            own[..., : READOUT.stop] = one.accelerations[..., None] * factors[:, :, None]
            own[..., TURN] = np.cross((velocities @ turn.T)[:, :, None], one.across)
        slopes[..., SCALE], slopes[..., -1] = expected, seen
        solver, firsts = self._solver(gauges, weights), range(0, len(times), _BLOCK)
        grams = np.array([solver.reduced(slopes, np.s_[at : at + _BLOCK]) for at in firsts])
        return grams[:, :-1, :-1], grams[:, :-1, -1]

    def _solver(self, gauges: np.ndarray, weights: np.ndarray) -> "_Velocities":
        points = (self._shape @ self._poses.swapaxes(1, 2)).astype(np.float32)
        return _Velocities(gauges, np.sqrt(weights) / self._noises, self._supple, points)

    def _reshape(self, on_skull: np.ndarray, spins: np.ndarray, weights: np.ndarray) -> None:
        """A point that seems to slide whenever the head turns is not where it was thought to be."""
        levers = np.cross(spins[:, None], self._poses.swapaxes(1, 2))  # (T, the head's axes, 3)
        weights = weights / self._supple**2
        normal = np.einsum("tp,tij->pij", weights, levers @ levers.swapaxes(1, 2))
        pull = np.einsum("tp,tix,tpx->pi", weights, levers, on_skull, optimize=True)
        pull += (followed_points()[1] - self._shape) / _SHAPE_MM**2
        self._shape += np.linalg.solve(normal + np.eye(3) / _SHAPE_MM**2, pull[..., None])[..., 0]


def _deviations(squares: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(..., T, P) each point's usual one, and more wherever that is far exceeded."""
    total = weights.sum(axis=-2, keepdims=True) + 1e-9
    usual = np.sum(weights * np.sqrt(squares), axis=-2, keepdims=True) / total
    return np.sqrt(usual**2 + _LEAST_NOISE**2 + squares / _OUTLIER**2)


class _Velocities:
    """Least squares for each point's velocity: the skull's twist, and some of its own."""

    def __init__(
        self, gauges: np.ndarray, roots: np.ndarray, supple: np.ndarray, points: np.ndarray
    ) -> None:
        """`roots` (C, T, P) are those of the weights."""
        self._roots = roots[..., None]
        self._gauges = np.concatenate(gauges * self._roots[..., None], axis=2)  # (T, P, 2C, 3)
        normal = self._gauges.swapaxes(2, 3) @ self._gauges
        self._own = np.linalg.inv(normal + np.eye(3, dtype="f") / supple[..., None, None] ** 2)
        units = np.broadcast_to(np.eye(3, dtype="f"), (*points.shape, 3))
        self._carriers = np.concatenate([np.cross(points[:, :, None], units), units], axis=3)
        self._twists = self._gauges @ self._carriers  # (T, P, 2C, 6)

    def solve(self, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(T, P, 3) whole, and without the skull's; and (T, 3) the skull's angular velocity."""
        stacked = np.concatenate(seen * self._roots, axis=2)[..., None]
        grams = self._grams(np.concatenate([self._twists, stacked], axis=3), np.s_[:])
        twists = np.linalg.solve(grams[:, :6, :6] + _TWIST_PRIOR, grams[:, :6, 6:]).astype("f")
        own = self._own @ (self._gauges.swapaxes(2, 3) @ (stacked - self._twists @ twists[:, None]))
        return (self._carriers @ twists[:, None] + own)[..., 0], own[..., 0], twists[:, :3, 0]

    def reduced(self, slopes: np.ndarray, block: slice) -> np.ndarray:
        """The Gram matrix of what velocities leave of `slopes`, whose last column all share."""
        slopes, twists = slopes[:, block] * self._roots[:, block, ..., None], self._twists[block]
        columns = np.zeros((*twists.shape[:3], 6 + len(slopes) * UNKNOWNS + 1), np.float32)
        columns[..., :6], columns[..., -1] = twists, np.concatenate(slopes[..., -1], axis=2)
        for camera, own in enumerate(slopes):
            first = 6 + camera * UNKNOWNS
            columns[:, :, 2 * camera : 2 * camera + 2, first : first + UNKNOWNS] = own[..., :-1]
        grams = self._grams(columns, block)
        taken = np.linalg.solve(grams[:, :6, :6] + _TWIST_PRIOR, grams[:, :6, 6:])
        return np.sum(grams[:, 6:, 6:] - grams[:, 6:, :6] @ taken, axis=0)

    def _grams(self, columns: np.ndarray, block: slice) -> np.ndarray:
        """(T, K, K) of columns (T, P, 2C, K), less what each point's own velocity explains."""
        gauges, flat = self._gauges[block], (len(columns), -1, columns.shape[3])
        left = columns - gauges @ (self._own[block] @ (gauges.swapaxes(2, 3) @ columns))
        return (columns.reshape(flat).swapaxes(1, 2) @ left.reshape(flat)).astype(float)


def _still_frame(samples: Sequence[Sample]) -> tuple[np.ndarray, np.ndarray]:
    """Rotations from one camera's frame into each (C, 3, 3), and from the head's (T, 3, 3)."""
    seen = np.array([one.weights.sum(axis=1) for one in samples]) + 1e-6
    heads, lead = np.array([one.turns for one in samples]), int(seen.sum(axis=1).argmax())
    turns = _nearest_rotation(np.einsum("ct,ctij,tkj->cik", seen * seen[lead], heads, heads[lead]))
    return turns, _nearest_rotation(np.einsum("ct,cji,ctjk->tik", seen, turns, heads))


def _nearest_rotation(matrices: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrices)
    return left @ right
