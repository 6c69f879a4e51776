"""Rotations with translations, and fitting them to points."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

_MANY = 3000  # coordinates, from which OpenCV moves points several times faster than NumPy


@dataclass(frozen=True, eq=False)
class Rigid:
    """`target = rotation @ source + translation`. Name instances `target_from_source`."""

    rotation: np.ndarray  # (3, 3)
    translation: np.ndarray  # (3,) mm

    @classmethod
    def identity(cls) -> Rigid:
        return cls(np.eye(3), np.zeros(3))

    @classmethod
    def from_vectors(cls, rotation_vector: ArrayLike, translation: ArrayLike = (0, 0, 0)) -> Rigid:
        """From a Rodrigues vector, in radians, and a translation."""
        rotation = cv2.Rodrigues(np.array(rotation_vector, float))[0]
        return cls(rotation, np.array(translation, float))

    @classmethod
    def from_matrix(cls, matrix: ArrayLike) -> Rigid:
        """From a 4x4 or 3x4 matrix."""
        values = np.array(matrix, float)
        return cls(values[:3, :3], values[:3, 3])

    @property
    def rotation_vector(self) -> np.ndarray:
        r, cosine = self.rotation, (np.trace(self.rotation) - 1) / 2
        if cosine > 0:  # the usual case, far faster than by SciPy
            axis = np.array([r[2, 1] - r[1, 2], r[0, 2] - r[2, 0], r[1, 0] - r[0, 1]]) / 2
            return axis / np.sinc(np.arctan2(np.linalg.norm(axis), cosine) / np.pi)
        # OpenCV's conversion loses digits near a half turn, where a rig's cameras often are.
        from scipy.spatial.transform import Rotation

        return Rotation.from_matrix(self.rotation).as_rotvec()

    @property
    def matrix(self) -> np.ndarray:
        """The 4x4 homogeneous matrix."""
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = self.rotation, self.translation
        return matrix

    def inverse(self) -> Rigid:
        return Rigid(self.rotation.T, -self.rotation.T @ self.translation)

    def apply(self, points: np.ndarray) -> np.ndarray:
        """Move points (..., 3). Single precision stays single."""
        dtype = np.float32 if points.dtype == np.float32 else np.float64
        if dtype is np.float32 and points.size > _MANY:
            flat = cv2.transform(points.reshape(1, -1, 3), self.matrix[:3])
            return flat.reshape(points.shape)
        moved = points @ np.ascontiguousarray(self.rotation.T, dtype)
        moved += self.translation.astype(dtype)
        return moved

    def __matmul__(self, other: Rigid) -> Rigid:
        return Rigid(self.rotation @ other.rotation, self.apply(other.translation))


def fit_similarity(
    source: np.ndarray, target: np.ndarray, weights: np.ndarray | None = None
) -> tuple[Rigid, float]:
    """The transform and scale for which `transform.apply(scale * source)` is nearest `target`."""
    return _align(source, target, weights, scaled=True)


def fit_rigid(source: np.ndarray, target: np.ndarray, weights: np.ndarray | None = None) -> Rigid:
    """The least-squares `target_from_source` of paired points (N, 3)."""
    return _align(source, target, weights, scaled=False)[0]


def _align(
    source: np.ndarray, target: np.ndarray, weights: np.ndarray | None, scaled: bool
) -> tuple[Rigid, float]:
    share = np.ones(len(source)) if weights is None else weights.astype(float)
    share = share / share.sum()
    source_centre, target_centre = share @ source, share @ target
    spread = source - source_centre
    u, singular, vt = np.linalg.svd((target - target_centre).T @ (share[:, None] * spread))
    no_mirror = np.array([1.0, 1.0, np.sign(np.linalg.det(u @ vt))])
    rotation = (u * no_mirror) @ vt
    scale = float(singular @ no_mirror / (share @ np.sum(spread**2, axis=1))) if scaled else 1.0
    return Rigid(rotation, target_centre - scale * rotation @ source_centre), scale
