"""The read-out time that is left in tracked frames: a rolling shutter shears a moving skull.

Tracked skin shows this several times more finely than optical flow does.
Shapes: F frames, N vertices.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...core.cameras.camera import Camera
from ...core.head.model import HeadModel
from ...core.head.regions import face_areas, regions_of
from ...core.meshes.surface import lengths
from ...core.performance.frame import PerformanceFrame

_EVERY, _FROM_LIDS_MM = 6, 8.0  # of the skull's vertices
_ENDS, _BLOCK, _ROUNDS = 2, 8, 5  # frames without a good velocity, and that share their errors
_NOISE_MM, _UNSEEN_MM = 0.1, 0.005  # of a vertex, and the shear that no number of frames shows


def readout_left(
    model: HeadModel,
    cameras: Sequence[Camera],
    ways: Mapping[str, tuple[float, float]],
    frames: Iterable[PerformanceFrame],
) -> tuple[float, float]:
    """The seconds to add to every camera's read-out, along its way; and their deviation."""
    regions = regions_of(model)
    areas = face_areas(model, model.mean) * regions.skull * (regions.from_lids_mm > _FROM_LIDS_MM)
    skull = np.flatnonzero(areas * model.vertices_of("head") * (regions.face > 0.9))[::_EVERY]
    kept = [
        (
            k.time,
            k.world_from_head.rotation,
            k.vertices[skull],
            k.head_vertices[skull],
            k.confidence[skull],
        )
        for k in frames
    ]
    if len(kept) < 2 * (_ENDS + _BLOCK):
        return 0.0, np.inf
    times, turns, points, on_head, confidences = (
        np.array(k, float) for k in zip(*kept, strict=True)
    )
    places = [((k.project(points) + 0.5) / k.size - 0.5) @ ways[k.name] for k in cameras]
    shears = np.gradient(points, times, axis=0) * np.mean(places, axis=0)[..., None] @ turns
    # The reference frame was sheared too, which puts all frames out alike.
    shears, slips = (k[_ENDS:-_ENDS] - k[_ENDS:-_ENDS].mean(axis=0) for k in (shears, on_head))
    roots = np.sqrt(areas[skull]) * confidences[_ENDS:-_ENDS]

    left_s, weights = 0.0, roots
    for _ in range(_ROUNDS):
        own, seen = (_less_rigid(one, on_head[0], weights) for one in (shears, slips))
        pulls, stiffness = (np.einsum("fn,fnx,fnx->f", weights**2, own, k) for k in (seen, own))
        left_s = pulls.sum() / (stiffness.sum() + 1e-30)
        misses_mm = lengths(seen - left_s * own)
        weights = roots / np.hypot(misses_mm, _NOISE_MM + np.median(misses_mm, axis=1)[:, None])
    scatter = np.add.reduceat(pulls - left_s * stiffness, range(0, len(pulls), _BLOCK))
    speed = np.sqrt(stiffness.sum() / (np.sum(weights**2) + 1e-30)) + 1e-30
    error_s = np.hypot(np.linalg.norm(scatter) / (stiffness.sum() + 1e-30), _UNSEEN_MM / speed)
    return float(left_s), float(error_s)


def _less_rigid(moves: np.ndarray, points: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Small `moves` (F, N, 3) of `points` (N, 3), without the nearest rigid motions."""
    units = np.broadcast_to(np.eye(3), (len(points), 3, 3))
    basis = np.concatenate([units, np.cross(points[:, None], units)], axis=2)  # (N, 3, 6)
    normals = np.einsum("fn,nij->fij", roots**2, basis.swapaxes(1, 2) @ basis) + 1e-9 * np.eye(6)
    pulls = np.einsum("fnx,nxi->fi", roots[..., None] ** 2 * moves, basis)
    return moves - np.einsum(
        "nxi,fi->fnx", basis, np.linalg.solve(normals, pulls[..., None])[..., 0]
    )
