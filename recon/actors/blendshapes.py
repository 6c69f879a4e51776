"""The 52 expression units on one person's face (Garrido 4)."""

from dataclasses import replace

import numpy as np

from ...core.actor import Actor
from ...core.geometry.ramp import ramp
from ...core.head.expressions import EXPRESSION_NAMES
from ...core.head.model import HeadModel
from ...core.head.rig import HeadRig
from ...core.head.skeleton import Skeleton
from ...core.meshes.surface import lengths
from ...core.performance.animation import editable
from ...core.performance.expression_transfer import Deformation, NeutralHead
from ...core.performance.face import Face
from ...core.performance.performance import Performance
from ..fitting.deformable_head import UNSEEN_UNITS

_AS_TRACKED = np.array([name.startswith("eye") for name in EXPRESSION_NAMES]) | UNSEEN_UNITS
_LEAST_WEIGHT = 0.08  # a unit that never passed this was not made
_TRUST_AFTER = 0.002  # the mean square weight at which a unit is half the person's own
_REACH_MM = 0.05, 1.0  # a unit is changed only where it moves the skin


def transferred(rig: HeadRig) -> HeadRig:
    """By deformation transfer, so that a wider mouth smiles wider. Lids keep their own fit."""
    model = rig.model
    template, person = (
        NeutralHead.of(Face("", model.topology, neutral, lambda: np.zeros(0)))
        for neutral in (model.mean, rig.neutral)
    )
    units, skin = rig.expressions.copy(), model.topology.part("skin")
    for unit in np.flatnonzero(~_AS_TRACKED):
        motion = Deformation.sum_of(
            [(1.0, template, model.mean + model.expressions[unit])], False, True
        )
        # The solve spreads a little motion everywhere, which a blendshape must not have.
        reach = ramp(lengths(model.expressions[unit, skin]), 0.0, _REACH_MM[0] * 4)[:, None]
        units[unit, skin] += reach * (
            (person.deformed(motion) - rig.neutral)[skin] - units[unit, skin]
        )
    return replace(rig, expressions=units)


def adapted(rig: HeadRig, performance: Performance) -> HeadRig:
    """Changed as little as will explain the performance, by ridge regression at each vertex."""
    trust = performance.quality.astype(float) ** 2
    made = np.flatnonzero(
        ((performance.weights * trust[:, None]).max(axis=0) > _LEAST_WEIGHT) & ~UNSEEN_UNITS
    )
    skin = rig.model.topology.part("skin")
    weights = performance.weights[:, made].astype(float)
    gram = (trust * weights.T) @ weights / len(trust)
    pulls = np.zeros((len(made), skin.stop, 3), np.float32)
    for frame, own, share in zip(performance, weights, trust / len(trust), strict=True):
        missed = (frame.head_vertices - rig.pose(frame.weights))[skin]
        for row in np.flatnonzero(own):
            pulls[row] += np.float32(share * own[row]) * missed

    units = rig.expressions.copy()
    freedom = ramp(lengths(units[made, skin]), *_REACH_MM).T / _TRUST_AFTER  # (S, K)
    for some in np.array_split(np.flatnonzero(freedom.any(axis=1)), 16):
        system = freedom[some, :, None] * gram + np.eye(len(made))
        changes = np.linalg.solve(system, freedom[some, :, None] * pulls[:, some].swapaxes(0, 1))
        units[made[:, None], some] += changes.swapaxes(0, 1)
    return replace(rig, expressions=units)


def actor_from_performance(model: HeadModel, performance: Performance) -> Actor:
    face = editable(performance).face
    rig = adapted(transferred(HeadRig.for_person(model, face.neutral)), performance)
    return Actor(
        face.topology,
        rig.neutral,
        rig.expressions,
        face.texture,
        Skeleton.fitted(model, rig.neutral),
        performance[0].world_from_head,
        np.zeros(len(rig.expressions)),
        warnings=tuple(performance.warnings),
        likeness=face.likeness,
    )
