"""The head's shape beyond the model (Sibbing 3.3), and its eyeballs, teeth and tongue (5.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.appearance.glasses import Glasses
from ...core.geometry.ramp import ramp
from ...core.geometry.rigid import Rigid
from ...core.head.contact import LID_THICKNESS_MM
from ...core.head.eyeball import SIDES, eyeball_sphere
from ...core.head.model import HeadModel
from ...core.head.regions import regions_of
from ...core.head.rims import lid_rim, lip_rim
from ...core.landmarks.names import EYE_CONTOURS, INNER_LIPS, OUTER_LIPS, OUTER_MOUTH_CORNERS
from ...core.meshes.surface import lengths, unit
from .constraints import Constraints
from .control_mesh import ControlMesh
from .laplacian_deformation import Elasticity, LaplacianDeformer

_STEP_BACK_MM = 0.1
_INCISOR_SHOW_MM = 2.5  # how far below a resting upper lip they end; the template's hide behind it


@dataclass(frozen=True, eq=False)
class HeadScan:
    vertices: np.ndarray  # (V, 3) in the head's frame
    world_from_head: Rigid
    pixel_mm: float
    matched_share: float  # of the face that was measured
    glasses: Glasses | None = None


def feature_landmarks(landmarks: Constraints) -> Constraints:
    """Landmarks that keep lids and lips on the person's, where a surface would let them slide."""
    weights = np.ones(len(landmarks.anchors))
    weights[EYE_CONTOURS] = 20
    weights[INNER_LIPS] = weights[OUTER_LIPS] = weights[OUTER_MOUTH_CORNERS] = 8
    return landmarks.weighted(weights)


def deform_shape(
    model: HeadModel,
    mesh: ControlMesh,
    modelled: np.ndarray,
    head: np.ndarray,
    measured: list[Constraints],
    bending: float,
    scales_mm: Sequence[float],
) -> np.ndarray:
    """`head` (V, 3), moved onto the constraints while it stays as like `modelled` as it can."""
    off_face = ramp(regions_of(model).face, 0.7, 0.0)
    elasticity = Elasticity(bending * (1 + 10 * off_face), 0.002 * bending, 1e-5 * bending)
    anchors = [constraints.anchors for constraints in measured]
    usual = [constraints.strength / 6 for constraints in measured]
    start = (head - modelled)[mesh.nodes].astype(float)
    offsets = LaplacianDeformer(mesh, modelled, elasticity, anchors, usual).solve(
        measured, modelled, start, np.zeros_like(start), scales_mm, iterations=40
    )
    return (modelled + mesh.spread @ offsets).astype(np.float32)


def seat_inner_parts(model: HeadModel, modelled: np.ndarray, deformed: np.ndarray) -> np.ndarray:
    """`deformed` (V, 3), whose skin has left `modelled`, with the other parts moved along."""
    seated, outer = deformed.copy(), model.vertices_of("head")
    for side in SIDES:
        eye, rim = model.topology.part(f"{side}_eye"), lid_rim(model, side).loop
        centre, radius = eyeball_sphere(modelled[eye])
        moved = _centre_behind(modelled[rim] - centre, deformed[rim])
        while lengths(deformed[outer] - moved).min() < radius + LID_THICKNESS_MM:
            moved[2] -= _STEP_BACK_MM
        seated[eye] = modelled[eye] - centre + moved

    round_mouth = outer & (regions_of(model).from_lips_mm < 15)
    shift = (deformed - modelled)[round_mouth].mean(axis=0)
    for part in map(model.topology.part, ("upper_teeth", "lower_teeth", "tongue")):
        seated[part] = modelled[part] + shift

    lips, middle = lip_rim(model), np.abs(model.mean[:, 0]) < 5
    upper_teeth = model.topology.part("upper_teeth")
    lip_edge = seated[lips.upper[middle[lips.upper]], 1].mean()
    biting_edge = seated[upper_teeth][middle[upper_teeth], 1].min()
    seated[upper_teeth, 1] += np.clip(lip_edge - _INCISOR_SHOW_MM - biting_edge, -6, 0)
    return seated


def _centre_behind(usual: np.ndarray, rim: np.ndarray) -> np.ndarray:
    """The centre from which each point of the lids' `rim` is about as far as its `usual` offset."""
    start = (rim - usual).mean(axis=0)
    centre, holding = start, 0.3 * len(rim) * np.diag([1, 1, 0.05])  # depth is what rims tell best
    for _ in range(5):
        outwards, excess = unit(rim - centre), lengths(rim - centre) - lengths(usual)
        pull = excess @ outwards - holding @ (centre - start)
        centre = centre + np.linalg.solve(outwards.T @ outwards + holding, pull)
    return centre
