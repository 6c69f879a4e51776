"""The face's depth once more, from the tracked skin.

Skin that lies at the wrong depth seems to slide sideways whenever the head turns, and an attenuated
face would slide back. A face's own motion is nearly symmetric, so a slide that both sides share,
and that grows with the turn, is taken for an error of depth. No frame moves in the picture.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...core.geometry.ramp import ramp
from ...core.geometry.rigid import Rigid
from ...core.geometry.sampling import spread_evenly
from ...core.head.regions import MIRROR, mirror_partners
from ...core.meshes.surface import dot, edge_graph, unit
from ..finishing import Finisher
from ..fitting.deformable_head import DeformableHead
from ..fitting.head_shape import seat_inner_parts
from ..tracking.subject import Subject
from ..tracking.tracked_frame import TrackedFrame

_SAMPLES = 80
_TURNS_RAD = 0.06, 0.12  # deviations of the head's turn, between which the result comes to count
_HOLDING, _SMOOTHING = 0.002, 0.3  # against the variance of that turn


@dataclass(frozen=True, eq=False)
class _Moved:
    """Tracked frames whose skin has moved along the lines of sight, against a neutral that has."""

    frames: Iterable[TrackedFrame]
    subject: Subject  # as it was
    nearer_mm: np.ndarray  # (N, 1) for the cage's nodes

    def __iter__(self) -> Iterator[TrackedFrame]:
        nodes = self.subject.head.mesh.nodes
        first = _sight(self.subject, self.subject.state.world_from_head)[nodes]
        for frame in self.frames:
            sight = _sight(self.subject, frame.state.world_from_head)[nodes]
            offsets = frame.state.offsets + self.nearer_mm * (sight - first)
            yield replace(frame, state=replace(frame.state, offsets=offsets))


def with_tracked_depth(
    subject: Subject, tracked: Iterable[TrackedFrame], count: int
) -> tuple[Subject, Iterable[TrackedFrame]]:
    """Of `count` frames that one camera saw."""
    head, rows = subject.head, set(spread_evenly(range(count), _SAMPLES))
    samples = [frame for row, frame in enumerate(tracked) if row in rows and frame.quality > 0.5]
    eyes = [
        one.state.world_from_head.inverse().apply(subject.cameras[0].position) for one in samples
    ]
    if not samples or not (trust := ramp(np.std(unit(np.array(eyes))[:, 0]), *_TURNS_RAD)):
        return subject, tracked
    nodes, rig = head.mesh.nodes, head.rig
    nearer_mm = trust * _depth_errors(subject, samples)[nodes, None]
    moves = head.mesh.spread @ (nearer_mm * _sight(subject, subject.state.world_from_head)[nodes])
    neutral = seat_inner_parts(head.model, rig.neutral, rig.neutral + moves.astype(np.float32))
    refined = DeformableHead(replace(rig, neutral=neutral), head.glasses)
    return replace(subject, head=refined), _Moved(tracked, subject, nearer_mm)


def _sight(subject: Subject, world_from_head: Rigid) -> np.ndarray:
    """(V, 3) from the neutral's vertices to the camera."""
    eye = world_from_head.inverse().apply(subject.cameras[0].position)
    return unit(eye - subject.head.rig.neutral)


def _depth_errors(subject: Subject, samples: Iterable[TrackedFrame]) -> np.ndarray:
    """(V,) how much nearer each vertex is: the slope of its slide against the turn, made smooth."""
    head, finisher = subject.head, Finisher(subject.head)
    neutral, partners = head.rig.neutral, mirror_partners(head.model)
    first, rows = _sight(subject, subject.state.world_from_head), []
    for frame in map(finisher.unsmoothed, samples):
        sideways = unit(np.cross([0, 1, 0], _sight(subject, frame.world_from_head)))
        moves = frame.head_vertices - neutral
        slides = dot(moves - moves[partners] * MIRROR, sideways) / 2
        weights = frame.confidence * frame.confidence[partners]
        rows.append(np.array([dot(first, sideways), slides, weights], np.float32))
    turns, slides, weights = np.swapaxes(rows, 0, 1)
    turns -= np.average(turns, axis=0, weights=weights + 1e-6)
    pulls, spreads = ((weights * turns * one).mean(axis=0) for one in (slides, turns))
    links = edge_graph(neutral, head.model.topology.faces).sign()
    diagonal = spreads + spreads[partners] + _HOLDING + _SMOOTHING * links.sum(axis=1)
    system = sparse.csc_array(sparse.diags_array(diagonal) - _SMOOTHING * links)
    return spsolve(system, pulls + pulls[partners], "MMD_AT_PLUS_A")
