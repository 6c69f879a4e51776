"""Choosing and reading the frames that show a take's creases."""

from collections.abc import Callable, Iterable

import numpy as np

from ...core.geometry.ramp import ramp
from ...core.geometry.sampling import spread_evenly
from ..appearance.hand_search import are_free_of_hands
from ..inputs import Inputs
from ..method import Initialisation
from ..tracking.tracked_frame import TrackedFrame, TrackingStatistics
from .creases import CreaseMixer, Strain, choose_keys

_CANDIDATES = 100
_FAR_TURN_RAD = 0.5  # by which the light falls quite differently on the face


def learn_creases(
    inputs: Inputs,
    start: Initialisation,
    statistics: TrackingStatistics,
    tracked: Iterable[TrackedFrame],
) -> Callable[[np.ndarray], np.ndarray | None]:
    """A function from a frame's vertices to its creases, of which a still face has none."""
    if inputs.actor and not start.is_at_rest:  # the reference's own creases are not in the texture
        return lambda vertices: None
    head, reference = start.subject.head, start.subject.state
    rows = np.array(spread_evenly(range(len(statistics.frames)), _CANDIDATES))
    states = [frame.state for row, frame in enumerate(tracked) if row in rows]
    meshes, at_rest = [head.vertices(state) for state in states], head.vertices(reference)
    turns = [reference.world_from_head.inverse() @ state.world_from_head for state in states]
    turned = np.linalg.norm([turn.rotation_vector for turn in turns], axis=1) / _FAR_TURN_RAD

    strains = np.array(list(map(Strain(head.model, at_rest).of, meshes)))
    numbers, poses = statistics.frames[rows], [state.world_from_head for state in states]
    matched = np.nan_to_num(statistics.view_shares[rows]).max(axis=1)
    is_free = are_free_of_hands(inputs.take, start.subject.cameras, numbers, poses, matched)
    keys = sorted(choose_keys(strains, is_free * _uncovered(statistics)[rows] / (1 + turned**2)))
    if not keys:
        return lambda vertices: None
    footage = inputs.take.frames(numbers[keys].tolist(), grey=True)
    bare, pairs = start.subject.without_glasses, zip(footage, keys, strict=True)
    photographed = [(bare(frame.images, states[key]), meshes[key]) for frame, key in pairs]
    resting = bare(start.images, reference), at_rest
    return CreaseMixer(head.model, start.subject.cameras, resting, photographed).creases


def _uncovered(statistics: TrackingStatistics) -> np.ndarray:
    """(F,) 0 where something may hide part of the face from a camera."""
    shares = np.nan_to_num(statistics.view_shares, nan=1)
    relative = shares / (np.quantile(shares, 0.6, axis=0) + 1e-6)
    return ramp(relative.min(axis=1), 0.6, 0.85) * ramp(statistics.quality, 0.4, 0.8)
