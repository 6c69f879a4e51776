"""One person's head as tracking sees it: a pose, expression weights, and free offsets on top."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.appearance.glasses import Glasses
from ...core.geometry.ramp import ramp
from ...core.geometry.rigid import Rigid
from ...core.head.expressions import EXPRESSION_NAMES
from ...core.head.eyeball import SIDES
from ...core.head.regions import regions_of
from ...core.head.rig import HeadRig
from ...core.meshes.solver import times_points
from ...core.meshes.subdivision import triangulate
from ...core.parallel import kernel
from .constraints import Constraints
from .control_mesh import cage_mesh
from .linear_model import Fit, LinearModel, Prior

# Units that no point of the skin can measure.
UNSEEN_UNITS = np.array([name.startswith(("eyeLook", "tongue")) for name in EXPRESSION_NAMES])


@dataclass(frozen=True, eq=False)
class HeadState:
    world_from_head: Rigid
    weights: np.ndarray  # (52,)
    offsets: np.ndarray  # (N, 3) of the cage's nodes, in the head's frame


class DeformableHead:
    def __init__(self, rig: HeadRig, glasses: Glasses | None = None) -> None:
        self.rig, self.glasses = rig, glasses
        self.model = rig.model
        self.mesh = cage_mesh(rig.model)
        regions, coarse = regions_of(rig.model), triangulate(rig.model.cage_quads)
        outer = rig.model.vertices_of("head", "neck") & (regions.from_tracked_mm < 15)
        self.occluders = coarse[outer[coarse].all(axis=1)]  # all that can hide the face
        face, jaw = np.unique(regions.tracked_faces)[::16], EXPRESSION_NAMES.index("jawOpen")
        self.outline = np.r_[rig.neutral[face], (rig.neutral + 0.5 * rig.expressions[jaw])[face]]
        seen = rig.expressions * ~UNSEEN_UNITS[:, None, None]
        self._units = LinearModel(rig.neutral, seen)
        blinks = [EXPRESSION_NAMES.index(f"eyeBlink{side.title()}") for side in SIDES]
        self.upper_lids = ramp(-rig.model.expressions[blinks, :, 1], 0.5, 2.0)  # (2, V)
        self._latest = np.zeros(len(EXPRESSION_NAMES)), rig.neutral
        self._latest_offsets = np.zeros(0), np.zeros(0)

    def at_rest(self, world_from_head: Rigid, weights: np.ndarray) -> HeadState:
        return HeadState(world_from_head, weights, np.zeros((len(self.mesh.nodes), 3)))

    def expression(self, weights: np.ndarray) -> np.ndarray:
        """(V, 3) in the head's frame, without offsets. A frame asks for the same one many times."""
        known, shape = self._latest
        if not np.array_equal(weights, known):
            shape = self._units.shape(weights)
            self._latest = weights.copy(), shape
        return shape

    def posed(self, weights: np.ndarray) -> np.ndarray:
        """`expression`, with the eyeballs turned and the teeth rigid."""
        return self.rig.with_rigid_parts(self.expression(weights), weights)

    def vertices(self, state: HeadState) -> np.ndarray:
        """(V, 3) float32, in the world."""
        known, spread = self._latest_offsets
        if state.offsets is not known:
            spread = times_points(self.mesh.spread, state.offsets)
            self._latest_offsets = state.offsets, spread
        return _placed(self.expression(state.weights), spread, state.world_from_head.matrix)

    def fit(
        self,
        state: HeadState,
        measured: Sequence[Constraints],
        prior: Prior,
        scales_mm: Sequence[float],
    ) -> HeadState:
        """The pose and weights that explain the measurements best by themselves."""
        fit = self._units.fit(measured, Fit(state.world_from_head, state.weights), prior, scales_mm)
        return replace(state, world_from_head=fit.world_from_head, weights=fit.coefficients)


@kernel
def _placed(shape: np.ndarray, offsets: np.ndarray, pose: np.ndarray) -> np.ndarray:
    placed = np.empty(shape.shape, np.float32)
    for n in range(len(shape)):
        x, y = shape[n, 0] + offsets[n, 0], shape[n, 1] + offsets[n, 1]
        z = shape[n, 2] + offsets[n, 2]
        for i in range(3):
            placed[n, i] = pose[i, 0] * x + pose[i, 1] * y + pose[i, 2] * z + pose[i, 3]
    return placed
