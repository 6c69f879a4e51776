"""Lids and gaze in each frame, from the lids' edges and the iris network together.

A lid crosses the eye in two or three frames and unfolds as it goes, which defeats patches. Its
edge stays recognisable, though. Brightness is averaged along arcs that run from the upper lid's
place to the lower's, over their paler half, which leaves the iris out, and the edge is looked for
at every arc. Lashes and folds make edges too, so the gap that the network sees bounds the search.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.cameras.camera import Camera
from ...core.geometry.ramp import ramp
from ...core.geometry.rigid import Rigid
from ...core.head.landmark_binding import landmark_binding
from ...core.head.rig import HeadRig
from ...core.landmarks.names import LOWER_LIDS, UPPER_LIDS
from ...core.meshes.surface import unit
from ...core.parallel import parallel_map
from ..fitting.constraints import Constraints, along
from ..matching.views import Views
from .gaze import IrisReader
from .scene import Scene

_UNCHANGED = 0.96  # an eye this like it was at the network's last reading needs no new one
_GAZE_HIDDEN = 0.5  # the closure beyond which the iris cannot be placed
_WINK_COST = 0.5  # in the edge's score
_EDGE_INFORMATION = 30.0  # 1/mm², for each point of a lid's edge
_FOUND, _FOUND_ALONE = (0.1, 0.5), (0.3, 0.7)  # scores, as the edge comes to be believed
_FOUND_WIDE = 0.2  # a lid that opens wide folds, and scores that much less

# From the network's opening, as a share of that at rest, to the closures that go with it.
_LIKELY = [0.35, 0.75, 1.0, 1.2], [0.82, 0.25, 0.0, -0.3]
_LEAST = [0.48, 0.62, 0.85, 1.0], [0.72, 0.0, 0.0, -0.36]
_MOST = [0.62, 0.75, 0.9, 1.1], [1.0, 0.37, 0.22, -0.15]  # it misses some of a blink
_BEYOND_COST, _UNLIKELY_COST = 2.0, 0.2  # in the edge's score, for a whole closure

_STEP = 0.04  # between arcs, as a share of the eye's opening
_ABOVE, _BELOW = 7, 5  # arcs on either side of the edge that make up its look
_WIDEST, _NARROWEST = -9, 25  # the arcs between which the edge is looked for
_COLUMNS = 24
CLOSURES = np.arange(_WIDEST, _NARROWEST + 1) * _STEP


@dataclass(frozen=True, eq=False)
class Eye:
    closure: float  # of the upper lid: 0 at rest, 1 shut, below 0 wide open
    gaze: np.ndarray  # (2,) to the person's left and up, as a share of the full turn
    certainty: float = 0.0  # of the closure
    opening: float = 1.0  # as the network last saw it
    network_saw: np.ndarray | None = None  # the look at the network's last reading


class EyeTracker:
    """Everything comes in pairs: the right eye, then the left."""

    def __init__(
        self,
        rig: HeadRig,
        cameras: Sequence[Camera],
        images: Mapping[str, np.ndarray],
        views: Views,
        world_from_head: Rigid,
        closures: np.ndarray,
    ) -> None:
        """`closures` (2,) are the lids' in the reference frame."""
        self._irises = IrisReader(rig, cameras, images, world_from_head)
        self._edges = [LidEdge.of(rig.neutral, side) for side in range(2)]
        self._then = [edge.look(views, world_from_head) for edge in self._edges]
        self._seen_then = self._irises.merit(images, world_from_head)
        binding = landmark_binding().points
        self.anchors = binding[UPPER_LIDS.ravel()]
        self._open = binding.on(rig.neutral)[UPPER_LIDS]
        self._travel = binding.on(rig.neutral)[LOWER_LIDS] - self._open
        self.at_rest = [
            Eye(*pair) for pair in zip(closures, self._irises.gaze_at_rest, strict=True)
        ]

    def read(
        self,
        scene: Scene,
        world_from_head: Rigid,
        matched_shares: np.ndarray,
        before: Sequence[Eye],
    ) -> list[Eye]:
        """`matched_shares` (C, 2), of the skin round each eye, tell whether something hides it."""
        images, views, uncovered = scene.images, scene.views, ramp(matched_shares, 0.1, 0.4)
        merit = self._irises.merit(images, world_from_head) ** 2 * uncovered

        votes = (merit * (self._seen_then > 0)).T

        def observe(side: int) -> tuple[Eye, np.ndarray]:
            """The eye as the network reads it, and the edge's score at each of CLOSURES."""
            eye, look = before[side], self._edges[side].look(views, world_from_head)
            closure_then = self.at_rest[side].closure
            if not votes[side].any():
                fading = 0.7 * eye.closure + 0.3 * closure_then
                opening = float(np.interp(-fading, -np.array(_LIKELY[1]), _LIKELY[0]))
                return replace(eye, opening=opening), np.zeros(len(CLOSURES))
            if eye.network_saw is None or sameness(look, eye.network_saw, votes[side]) < _UNCHANGED:
                reading = self._irises.read(images, world_from_head, side, votes[side])
                assert reading is not None
                eye = replace(eye, gaze=reading.gaze, opening=reading.opening, network_saw=look)
            # A lid that was shut in the reference frame has no edge to compare with.
            return eye, edge_scores(look, self._then[side], votes[side]) * (closure_then < 0.25)

        eyes, scores = zip(*parallel_map(observe, range(2)), strict=True)
        is_alone = len(views.cameras) == 1
        bounds = [_bounds(eye.opening, is_alone) for eye in eyes]
        beliefs = [score - _network_cost(*own) for own, score in zip(bounds, scores, strict=True)]
        result = []
        for side, (eye, (least, likely, most)) in enumerate(zip(eyes, bounds, strict=True)):
            closure = best_closure(beliefs[side] + _other_eye_prior(beliefs[1 - side]))
            score = np.interp(closure, CLOSURES, scores[side]) + _FOUND_WIDE * ramp(
                closure, 0, -0.1
            )
            found = float(ramp(score, *(_FOUND_ALONE if is_alone else _FOUND)))
            certainty = max(found, likely) * min(float(votes[side].sum()) / 0.4, 1.0)
            closure = min(max(found * closure + (1 - found) * likely, least), most)
            gaze = eye.gaze if closure < _GAZE_HIDDEN else before[side].gaze
            result.append(replace(eye, closure=closure, gaze=gaze, certainty=certainty))
        return result

    def constraints(self, eyes: Sequence[Eye], world_from_head: Rigid) -> Constraints:
        """The upper lids' edges. Near rest, patches place them better, so their weight is low."""
        closure, certainty = np.array([[eye.closure, eye.certainty] for eye in eyes]).T
        targets = self._open + closure[:, None, None] * self._travel
        strength = _EDGE_INFORMATION * certainty * ramp(np.abs(closure), 0.05, 0.25)
        down = unit(self._travel.sum(axis=1))
        information = np.repeat(strength[:, None, None] * along(down), targets.shape[1], axis=0)
        return Constraints(self.anchors, targets.reshape(-1, 3), information).moved(world_from_head)


def _bounds(opening: float, is_alone: bool) -> tuple[float, float, float]:
    """The least, the likeliest and the most closure. Several views agree on no false edge."""
    least, likely, most = (float(np.interp(opening, *one)) for one in (_LEAST, _LIKELY, _MOST))
    return least, likely, most if is_alone else 1.0


def _network_cost(least: float, likely: float, most: float) -> np.ndarray:
    """Of each of CLOSURES."""
    beyond = np.abs(CLOSURES - CLOSURES.clip(least, most))
    return _BEYOND_COST * beyond + _UNLIKELY_COST * np.abs(CLOSURES - likely)


def _other_eye_prior(other_beliefs: np.ndarray) -> np.ndarray:
    """A prior on each closure from the other eye: lids move together, unless a wink is clear."""
    apart = np.minimum(np.abs(CLOSURES[:, None] - CLOSURES), _WINK_COST)
    return np.max(other_beliefs - apart, axis=1)


@dataclass(frozen=True, eq=False)
class LidEdge:
    grid: np.ndarray  # (arcs, columns, 3) in the head's frame

    @classmethod
    def of(cls, neutral: np.ndarray, side: int) -> "LidEdge":
        landmarks = landmark_binding().points.on(neutral)
        along = np.linspace(0.5, 5.5, _COLUMNS)
        upper, lower = (
            np.column_stack([np.interp(along, range(7), axis) for axis in landmarks[lid[side]].T])
            for lid in (UPPER_LIDS, LOWER_LIDS)
        )
        shares = np.arange(_WIDEST - _ABOVE, _NARROWEST + _BELOW + 1) * _STEP
        return cls((upper + shares[:, None, None] * (lower - upper)).astype(np.float32))

    def look(self, views: Views, world_from_head: Rigid) -> np.ndarray:
        """(C, arcs, columns) the eye in each view, with its arcs straightened."""
        pixels = views.project(world_from_head.apply(self.grid.reshape(-1, 3)))
        lookups = pixels.reshape(len(pixels), *self.grid.shape[:2], 2)
        pairs = zip(views.levels[0], lookups, strict=True)
        return np.stack(
            [cv2.remap(image, lookup, None, cv2.INTER_LINEAR) for image, lookup in pairs]
        )


def edge_scores(now: np.ndarray, then: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """For each of CLOSURES, how like the reference's edge it looks there, from -1 to 1."""
    candidates, wanted = _profiles(now), _profiles(then)[:, None, -_WIDEST]
    likeness = 2 * np.sum(candidates * wanted, axis=2)
    energy = np.sum(candidates**2 + wanted**2, axis=2)
    return merit @ likeness / (merit @ energy + 1e-9)


def sameness(now: np.ndarray, then: np.ndarray, merit: np.ndarray) -> float:
    """The correlation of two looks at the eye's opening."""
    opening = slice(_ABOVE - _WIDEST, -_BELOW)
    first, second = now[:, opening], then[:, opening]
    likeness, energy = (merit @ v.sum(axis=(1, 2)) for v in (first * second, first**2 + second**2))
    return float(2 * likeness / (energy + 1e-9))


def best_closure(scores: np.ndarray) -> float:
    """The peak's place, between arcs."""
    peak = int(np.clip(scores.argmax(), 1, len(scores) - 2))
    before, at, after = scores[peak - 1 : peak + 2]
    shift = np.clip((after - before) / (2 * max(2 * at - before - after, 1e-9)), -1, 1)
    return float(CLOSURES[peak] + shift * _STEP)


def _profiles(look: np.ndarray) -> np.ndarray:
    """(C, closures, window) the change in brightness from arc to arc, around each closure."""
    paler = np.sort(look, axis=2)[..., _COLUMNS // 2 :].mean(axis=2)
    return sliding_window_view(np.diff(paler, axis=1), _ABOVE + _BELOW, axis=1)
