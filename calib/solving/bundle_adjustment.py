"""Robust bundle adjustment by Levenberg-Marquardt. Shapes: C cameras, M moments, V views.

No two board poses share a corner, so they are eliminated block by block (the Schur complement).
What is left has 15 unknowns a camera, however long the take.

Cameras that are a few milliseconds apart see a hand-held board at different places. Those errors
can be twenty times a corner's, and would bend the lenses. So each view may let its board slip, at a
price that its `slack_mm_px` sets. Slips are eliminated in the same way, view by view.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.cameras.camera import Camera
from ...core.geometry.rigid import Rigid
from .projection import CAMERA, LENS, POSE, normal_equations, reproject

_OUTLIER_MEDIANS = 4.0  # a corner's pull stops growing at this many times the median error
_LEAST_OUTLIER_PX = 0.05
_SETTLED = 1e-6  # of the cost
# A weak prior on lenses, which matters only for what the footage leaves unconstrained.
_ASPECT_SPREAD, _CENTRE_SPREAD, _FOCAL_SPREAD = 0.02, 0.05, 5.0  # the last two in image widths
_TERM_SPREADS = np.array([1.0, 2.0, 0.02, 0.02, 4.0])

_TURNING_RADII = 2.0  # a hand turns a board about a point this far from its middle
_RIGID_MM_PX = 1e-5


@dataclass(frozen=True, eq=False)
class Sight:
    """One view in plain numbers."""

    camera: int
    moment: int
    points: np.ndarray  # (N, 2) mm on the board
    pixels: np.ndarray
    weight: float = 1.0  # of a moving board; 1 where the slack models that
    slack_mm_px: float = 0.0  # how far its board may be from the moment's, per pixel of noise


@dataclass(frozen=True, eq=False)
class Observations:
    """Sights, end to end."""

    cameras: np.ndarray  # (V,)
    moments: np.ndarray  # (V,)
    starts: np.ndarray  # (V + 1,)
    points: np.ndarray  # (N, 2)
    pixels: np.ndarray  # (N, 2)
    weights: np.ndarray  # (N,)
    slacks_mm_px: np.ndarray  # (V,)

    @classmethod
    def of(cls, sights: Sequence[Sight]) -> Observations:
        counts = [len(sight.points) for sight in sights]
        return cls(
            np.array([sight.camera for sight in sights]),
            np.array([sight.moment for sight in sights]),
            np.cumsum([0, *counts]),
            np.concatenate([sight.points for sight in sights], dtype=float),
            np.concatenate([sight.pixels for sight in sights], dtype=float),
            np.repeat([1.0 if sight.slack_mm_px else sight.weight for sight in sights], counts),
            np.array([sight.slack_mm_px for sight in sights]),
        )

    @cached_property
    def slip_stiffness(self) -> np.ndarray:
        """(V, POSE, POSE) the price of a slip, by how far it moves the middle and the rim."""
        x, y = (self.of_views(self.points[:, axis]) for axis in range(2))
        radius_mm = np.sqrt(self.of_views(np.sum(self.points**2, axis=1)) - x * x - y * y)
        moves = np.tile(np.eye(POSE), (len(x), 1, 1))
        moves[:, :3, :3] *= _TURNING_RADII * radius_mm[:, None, None]
        moves[:, 3, 2], moves[:, 4, 2], moves[:, 5, 0], moves[:, 5, 1] = -y, x, y, -x
        moves /= np.maximum(self.slacks_mm_px, _RIGID_MM_PX)[:, None, None]
        return moves.swapaxes(1, 2) @ moves

    def corners_by_place(self, square_mm: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each distinct moment, column and row; which of them each corner is; and their counts."""
        places = np.column_stack([self.of_corners(self.moments), np.rint(self.points / square_mm)])
        return np.unique(places, axis=0, return_inverse=True, return_counts=True)

    def of_corners(self, of_views: np.ndarray) -> np.ndarray:
        """(N,) each view's value at its corners."""
        return np.repeat(of_views, np.diff(self.starts))

    def of_views(self, of_corners: np.ndarray) -> np.ndarray:
        """(V,) the mean of each view's corners."""
        return np.add.reduceat(of_corners, self.starts[:-1]) / np.diff(self.starts)


@dataclass(frozen=True, eq=False)
class Bundle:
    sizes: np.ndarray  # (C, 2) pixels
    lenses: np.ndarray  # (C, LENS)
    cameras_from_world: np.ndarray  # (C, 4, 4)
    world_from_boards: np.ndarray  # (M, 4, 4)
    fisheyes: np.ndarray  # (C,) bool

    def seen_by(
        self, seen: Observations, slips: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The arguments that the kernels begin with. `slips` (V, POSE) move each view's board."""
        poses = self.cameras_from_world[seen.cameras] @ self.world_from_boards[seen.moments]
        poses = poses if slips is None else poses @ _motions(slips)
        lenses = np.column_stack([self.lenses, self.fisheyes])
        return seen.starts, lenses[seen.cameras], poses, seen.points

    def residuals(self, seen: Observations) -> np.ndarray:
        """(N, 2) pixels."""
        return seen.pixels - reproject(*self.seen_by(seen))

    def errors_px(self, seen: Observations, slips: np.ndarray | None = None) -> np.ndarray:
        return np.hypot(*(seen.pixels - reproject(*self.seen_by(seen, slips))).T)

    def stepped(self, cameras: np.ndarray, boards: np.ndarray) -> Bundle:
        """By steps (C, CAMERA) and (M, POSE)."""
        return replace(
            self,
            lenses=self.lenses + cameras[:, :LENS],
            cameras_from_world=_motions(cameras[:, LENS:CAMERA]) @ self.cameras_from_world,
            world_from_boards=self.world_from_boards @ _motions(boards),
        )

    def camera(self, index: int, name: str) -> Camera:
        (fx, fy, cx, cy, *terms), (width, height) = self.lenses[index], self.sizes[index].tolist()
        matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
        pose = Rigid.from_matrix(self.cameras_from_world[index])
        fisheye = bool(self.fisheyes[index])
        return Camera(name, (width, height), matrix, np.array(terms[: 5 - fisheye]), pose, fisheye)

    def folds_over(self, index: int) -> bool:
        """Whether a lens's distortion turns back before the image's corners, which have no ray."""
        lens, size = self.lenses[index], self.sizes[index]
        corner = np.hypot(*(np.maximum(lens[2:4], size - lens[2:4]) / lens[:2]))
        terms, last = (
            (lens[4:8], np.pi / 2) if self.fisheyes[index] else (lens[[4, 5, 8]], 3 * corner)
        )
        radii = np.linspace(0, last, 200)
        bent = radii * np.polyval([*terms[::-1], 1], radii**2)
        turning = np.flatnonzero(np.diff(bent) <= 0)
        return bool(len(turning) and bent[turning[0]] < corner)


def _motions(steps: np.ndarray) -> np.ndarray:
    motions = np.tile(np.eye(4), (len(steps), 1, 1))
    motions[:, :3, :3] = Rotation.from_rotvec(np.array(steps[:, :3])).as_matrix()
    motions[:, :3, 3] = steps[:, 3:]
    return motions


def freedoms(terms: np.ndarray | list[int], poses: bool = True) -> np.ndarray:
    """(C, CAMERA) what may move, for each lens's count of distortion terms; -1 holds the lens."""
    terms = np.asarray(terms)[:, None]
    free = np.full((len(terms), CAMERA), poses)
    free[:, :LENS] = (np.arange(LENS) < 4 + terms) & (terms >= 0)
    free[0, LENS:] = False  # the first camera is the world
    return free


def adjust(bundle: Bundle, seen: Observations, free: np.ndarray, rounds: int = 60) -> Bundle:
    """Move all the board's poses, and the cameras' numbers that are `free`."""
    return _minimise(_State.at(bundle, seen), free, rounds).bundle


def slipped_errors_px(bundle: Bundle, seen: Observations) -> np.ndarray:
    """(N,) what is left when the cameras are held, and the boards move and slip."""
    held = freedoms([-1] * len(bundle.lenses), poses=False)
    return _minimise(_State.at(bundle, seen), held, 4).errors_px


def covariance(bundle: Bundle, seen: Observations, free: np.ndarray) -> np.ndarray:
    """(C * CAMERA, C * CAMERA) of the cameras' steps.

    A bent board puts a whole view out together, so the scatter between moments often exceeds what
    single corners suggest. The larger of the two estimates is taken.
    """
    state = _minimise(_State.at(bundle, seen), free, 4)
    system, moving = _System.of(state, free), free.ravel()
    inverse = np.zeros((free.size, free.size))
    inverse[np.ix_(moving, moving)] = np.linalg.inv(system.reduced(1e-12)[0][moving][:, moving])
    variance = np.mean(seen.weights * np.minimum(state.errors_px, state.knee_px) ** 2) / 2
    by_moments = np.sum((system.pulls_by_moment @ inverse) ** 2, axis=0)[moving]
    # One factor for all keeps the correlations, by which the errors mostly cancel.
    return inverse * max(
        variance, np.mean(by_moments / np.diag(inverse)[moving]) if moving.any() else 0
    )


@dataclass(frozen=True, eq=False)
class _State:
    bundle: Bundle
    seen: Observations
    slips: np.ndarray  # (V, POSE)

    @classmethod
    def at(cls, bundle: Bundle, seen: Observations) -> _State:
        return cls(bundle, seen, np.zeros((len(seen.cameras), POSE)))

    @cached_property
    def errors_px(self) -> np.ndarray:
        return self.bundle.errors_px(self.seen, self.slips)

    @cached_property
    def knee_px(self) -> float:
        return max(_OUTLIER_MEDIANS * float(np.median(self.errors_px)), _LEAST_OUTLIER_PX)

    def cost(self, knee_px: float, free: np.ndarray) -> float:
        """Huber's loss, the slips' price and the priors."""
        errors = self.errors_px
        losses = np.where(errors < knee_px, errors**2, knee_px * (2 * errors - knee_px))
        slipping = np.einsum("vi,vij,vj->", self.slips, self.seen.slip_stiffness, self.slips)
        return float(
            self.seen.weights @ losses
            + slipping
            + np.sum(_priors(self.bundle, knee_px)[1][free[:, 0]] ** 2)
        )


def _minimise(state: _State, free: np.ndarray, rounds: int) -> _State:
    damping = 1e-5
    for _ in range(rounds):
        cost, system = state.cost(state.knee_px, free), _System.of(state, free)
        while damping < 1e6:
            cameras, boards, slips = system.step(damping, state.seen)
            moved = _State(state.bundle.stepped(cameras, boards), state.seen, state.slips + slips)
            if (gain := cost - moved.cost(state.knee_px, free)) >= -_SETTLED * cost:
                break
            damping *= 10
        else:
            break
        state, damping = moved, max(damping / 10, 1e-10)
        if gain < _SETTLED * cost + 1e-12:
            break
    return state


def _priors(bundle: Bundle, knee_px: float) -> tuple[np.ndarray, np.ndarray]:
    """Their Jacobians (C, LENS, LENS) and errors (C, LENS), in pixels."""
    widths, count = bundle.sizes.max(axis=1, keepdims=True), len(bundle.lenses)
    rows = np.tile(np.eye(LENS), (count, 1, 1))
    rows[:, 1, 0] = -1
    usual = np.hstack([widths, 0 * widths, (bundle.sizes - 1) / 2, np.zeros((count, 5))])
    relative = widths * [_FOCAL_SPREAD, _ASPECT_SPREAD, _CENTRE_SPREAD, _CENTRE_SPREAD]
    noise_px = 2 * knee_px / _OUTLIER_MEDIANS  # doubled, as neighbouring corners err together
    strengths = noise_px / np.hstack([relative, np.tile(_TERM_SPREADS, (count, 1))])
    errors = usual - np.einsum("cij,cj->ci", rows, bundle.lenses)
    return strengths[..., None] * rows, strengths * errors


@dataclass(frozen=True, eq=False)
class _System:
    """The normal equations in blocks. K is C * CAMERA."""

    free: np.ndarray
    cameras: np.ndarray  # (K, K)
    boards: np.ndarray  # (M, POSE, POSE)
    coupling: np.ndarray  # (M, POSE, K)
    pulls_by_moment: np.ndarray  # (M, K) on the cameras
    prior_pulls: np.ndarray  # (K,)
    board_pulls: np.ndarray  # (M, POSE)
    slip_steps: np.ndarray  # (V, POSE, UNKNOWNS + 1) each slip's step, from the others' and 1

    @classmethod
    def of(cls, state: _State, free: np.ndarray) -> _System:
        bundle, seen = state.bundle, state.seen
        normals, pulls, slip_steps = _without_slips(state)
        count, moments = len(bundle.lenses), len(bundle.world_from_boards)
        own, boards = np.zeros((count, CAMERA, CAMERA)), np.zeros((moments, POSE, POSE))
        np.add.at(own, seen.cameras, normals[:, :CAMERA, :CAMERA])
        np.add.at(boards, seen.moments, normals[:, CAMERA:, CAMERA:])
        coupling = np.zeros((moments, POSE, count, CAMERA))
        coupling[seen.moments, :, seen.cameras] = normals[:, CAMERA:, :CAMERA]
        by_moment, board_pulls = np.zeros((moments, count, CAMERA)), np.zeros((moments, POSE))
        by_moment[seen.moments, seen.cameras] = pulls[:, :CAMERA]
        np.add.at(board_pulls, seen.moments, pulls[:, CAMERA:])

        rows, prior_errors = _priors(bundle, state.knee_px)
        own[:, :LENS, :LENS] += rows.swapaxes(1, 2) @ rows
        prior_pulls = np.pad(np.einsum("cij,ci->cj", rows, prior_errors), ((0, 0), (0, POSE)))
        cameras = np.einsum("cd,cij->cidj", np.eye(count), own).reshape(free.size, -1)
        flattened = coupling.reshape(moments, POSE, -1), by_moment.reshape(moments, -1)
        return cls(free, cameras, boards, *flattened, prior_pulls.ravel(), board_pulls, slip_steps)

    def reduced(self, damping: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cameras' matrix and pull once the boards are eliminated, and the boards' inverses."""
        inverses = np.linalg.inv(self.boards * (1 + damping * np.eye(POSE)) + 1e-9 * np.eye(POSE))
        flat = self.coupling.reshape(-1, self.free.size)
        through = (inverses @ self.coupling).reshape(flat.shape)
        matrix = self.cameras + np.diag(damping * np.diag(self.cameras) + 1e-9) - flat.T @ through
        pull = self.pulls_by_moment.sum(axis=0) + self.prior_pulls
        return matrix, pull - self.board_pulls.ravel() @ through, inverses

    def step(self, damping: float, seen: Observations) -> tuple[np.ndarray, ...]:
        """Of the cameras, the boards and the slips."""
        (matrix, pull, inverses), free = self.reduced(damping), self.free.ravel()
        flat = np.zeros(free.size)
        flat[free] = np.linalg.solve(matrix[np.ix_(free, free)], pull[free])
        boards = np.einsum("mij,mj->mi", inverses, self.board_pulls - self.coupling @ flat)
        cameras = flat.reshape(self.free.shape)
        steps = np.column_stack(
            [cameras[seen.cameras], boards[seen.moments], np.ones(len(seen.cameras))]
        )
        return cameras, boards, np.einsum("vij,vj->vi", self.slip_steps, steps)


def _without_slips(state: _State) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each view's normal equations with its slip eliminated. A slip acts as a board's step does."""
    seen, stiffness = state.seen, state.seen.slip_stiffness
    weights = seen.weights * np.minimum(state.knee_px / (state.errors_px + 1e-12), 1)
    normals, pulls = normal_equations(
        *state.bundle.seen_by(seen, state.slips), seen.pixels, weights
    )
    slip_pulls = pulls[:, CAMERA:, None] - stiffness @ state.slips[..., None]
    coupled = np.concatenate([-normals[:, CAMERA:], slip_pulls], axis=2)
    steps = np.linalg.solve(normals[:, CAMERA:, CAMERA:] + stiffness, coupled)
    changes = normals[:, :, CAMERA:] @ steps
    return normals + changes[..., :-1], pulls - changes[..., -1], steps
