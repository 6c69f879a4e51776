"""A calibrated camera with OpenCV's axes and lens models."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from ..geometry.rigid import Rigid

_UNDISTORT_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 60, 1e-9)
_LEAST_WINDOW_PX = 12


@dataclass(frozen=True, eq=False)
class Camera:
    """x right, y down, z forward; the first pixel's centre is (0, 0)."""

    name: str
    size: tuple[int, int]  # width, height
    matrix: np.ndarray  # (3, 3)
    distortions: np.ndarray = field(default_factory=lambda: np.zeros(5))  # in OpenCV's order
    camera_from_world: Rigid = field(default_factory=Rigid.identity)
    fisheye: bool = False

    @classmethod
    def looking_at(
        cls,
        name: str,
        size: tuple[int, int],
        focal_px: float,
        position: np.ndarray,
        target: np.ndarray,
        up: np.ndarray,
    ) -> Camera:
        """A pinhole camera at `position` with `target` in the middle of its image."""
        forward = (target - position) / np.linalg.norm(target - position)
        right = np.cross(forward, up)
        right /= np.linalg.norm(right)
        rotation = np.stack([right, np.cross(forward, right), forward])
        centre = (np.array(size) - 1) / 2
        matrix = np.array([[focal_px, 0, centre[0]], [0, focal_px, centre[1]], [0, 0, 1]])
        return cls(name, size, matrix, camera_from_world=Rigid(rotation, -rotation @ position))

    @property
    def position(self) -> np.ndarray:
        """The centre of projection, in the world."""
        return self.camera_from_world.inverse().translation

    @property
    def focal_px(self) -> float:
        return float(self.matrix[0, 0] + self.matrix[1, 1]) / 2

    def depth(self, points: np.ndarray) -> np.ndarray:
        """How far world points (..., 3) lie in front of the camera, along its axis."""
        return self.camera_from_world.apply(points)[..., 2]

    def project(self, points: np.ndarray) -> np.ndarray:
        """Pixels (..., 2) of world points (..., 3), through the lens."""
        local = self.camera_from_world.apply(points)
        x, y = self._distort(local[..., 0] / local[..., 2], local[..., 1] / local[..., 2])
        (fx, skew, cx), (_, fy, cy) = self.matrix[:2].tolist()
        return np.stack([fx * x + skew * y + cx, fy * y + cy], axis=-1)

    def rays(self, pixels: np.ndarray) -> np.ndarray:
        """Unit directions (..., 3), in the world, that are seen at pixels (..., 2)."""
        (fx, skew, cx), (_, fy, cy) = self.matrix[:2].tolist()
        flat = np.asarray(pixels, float).reshape(-1, 2)
        y = (flat[:, 1] - cy) / fy
        plane = np.stack([(flat[:, 0] - cx - skew * y) / fx, y], axis=-1)
        local = np.column_stack([self._undistort(plane), np.ones(len(plane))])
        local /= np.linalg.norm(local, axis=1, keepdims=True)
        return (local @ self.camera_from_world.rotation).reshape(*np.shape(pixels)[:-1], 3)

    def resized(self, size: tuple[int, int]) -> Camera:
        """The same camera for images that were resized, not cropped."""
        scale = np.array(size) / self.size
        matrix = self.matrix.astype(float)
        matrix[:2] *= scale[:, None]
        matrix[:2, 2] += (scale - 1) / 2
        return replace(self, size=size, matrix=matrix)

    def window(
        self, pixels: np.ndarray, margin_px: float = 0.0
    ) -> tuple[tuple[slice, slice], Camera] | None:
        """The part of the picture round pixels (N, 2), and the camera of just that, if any."""
        axes = np.ascontiguousarray(pixels.T)  # along which NumPy is far faster
        corners = [axes.min(axis=1) - margin_px, axes.max(axis=1) + margin_px + 1]
        low, high = np.nan_to_num(corners).clip(0, self.size).astype(int)
        matrix, (width, height) = self.matrix.astype(float), (high - low).tolist()
        matrix[:2, 2] -= low
        rows_and_columns = np.s_[low[1] : high[1], low[0] : high[0]]
        cropped = replace(self, size=(width, height), matrix=matrix)
        return (rows_and_columns, cropped) if min(width, height) >= _LEAST_WINDOW_PX else None

    def pixel_mm(self, point: np.ndarray) -> float:
        """The size of a pixel at a point in the world."""
        return float(np.linalg.norm(self.position - point)) / self.focal_px

    def at_most(self, side_px: int) -> Camera:
        """Resized, if its longer side is longer than this."""
        shrink = min(side_px / max(self.size), 1)
        return self.resized((round(self.size[0] * shrink), round(self.size[1] * shrink)))

    def _distort(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        terms = [*self.distortions.tolist(), *[0.0] * 12]
        r2 = x * x + y * y
        if self.fisheye:
            radius = np.maximum(np.sqrt(r2), 1e-12)
            angle = np.arctan(radius)
            (k1, k2, k3, k4), a2 = terms[:4], angle * angle
            stretch = angle * (1 + a2 * (k1 + a2 * (k2 + a2 * (k3 + a2 * k4)))) / radius
            return x * stretch, y * stretch
        if not self.distortions.any():
            return x, y
        k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4 = terms[:12]
        radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
        return (
            x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x) + r2 * (s1 + r2 * s2),
            y * radial + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y + r2 * (s3 + r2 * s4),
        )

    def _undistort(self, plane: np.ndarray) -> np.ndarray:
        if len(plane) == 0 or not (self.fisheye or self.distortions.any()):
            return plane
        undistort = cv2.fisheye.undistortPoints if self.fisheye else cv2.undistortPoints
        terms = np.zeros(4 if self.fisheye else 12)
        terms[: len(self.distortions)] = self.distortions[: len(terms)]
        return undistort(plane[:, None], np.eye(3), terms, criteria=_UNDISTORT_UNTIL).reshape(-1, 2)


def seen_from(camera: Camera, world_from_model: Rigid, name: str | None = None) -> Camera:
    """The camera, placed in the frame of something that moved before it."""
    pose = camera.camera_from_world @ world_from_model
    return replace(camera, camera_from_world=pose, name=name or camera.name)


def name_key(name: str) -> str:
    """Equal for names that differ only in letter case, Unicode form or surrounding space."""
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold()).strip()


def quoted(names: Iterable[str]) -> str:
    """Names as an error message lists them."""
    return ", ".join(f"'{name}'" for name in names)
