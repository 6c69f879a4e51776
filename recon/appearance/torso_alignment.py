"""The torso's pose in a key frame, by aligning each camera's picture with its own reference."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...core.appearance.appearance import FACE_CENTRE
from ...core.appearance.hull import hull_points
from ...core.appearance.torso import NECK, as_motion, as_vector, carried
from ...core.geometry.rigid import Rigid
from ...core.images import read_at
from ...core.meshes.surface import dot, unit
from .photo import Photo

_HEIGHTS_MM = -310, -145
_AROUND_MM = 14.0  # beyond the torso's outline, so that the outline counts
_BLURS_MM, _STEPS = (12.0, 5.0, 2.0), 4
_OUTLINE_LEVELS = 70.0  # the grey levels that opacity counts as
_NOISE_LEVELS, _POINTS_PER_SAMPLE = 6.0, 8.0
_SIGMAS_MM = np.array([4.0, 8.0, 10.0, 20.0, 15.0, 12.0])  # from the starting guess
_LEAST_POINTS = 40


class TorsoAligner:
    def __init__(self, references: Sequence[Photo], hull_mm: np.ndarray) -> None:
        self._home = references[0].key.frame.world_from_head
        points = np.vstack([hull_points(hull_mm + more)[::2, ::2] for more in (0, _AROUND_MM)])
        points = points[(points[..., 1] > _HEIGHTS_MM[0]) & (points[..., 1] < _HEIGHTS_MM[1])]
        outwards = unit((points - NECK) * [0.3, 0, 1])
        self._templates = {}
        for photo in references:
            pixels = photo.camera.project(points)
            faces_it = dot(outwards, unit(photo.camera.position - points)) > -0.2
            if (is_seen := faces_it & photo.in_view(pixels)).sum() >= _LEAST_POINTS:
                levels = [read_at(one, pixels[is_seen])[:, :2] for one in _pyramid(photo)]
                self._templates[photo.camera.name] = points[is_seen], levels

    def head_from_torso(self, photos: Sequence[Photo]) -> Rigid:
        """From pictures of one frame. It may have stayed, gone with the neck, or with the head."""
        head = self._home.inverse() @ photos[0].key.frame.world_from_head
        views = [(one, _pyramid(one)) for one in photos if one.camera.name in self._templates]
        guesses = carried(head), np.zeros(6), as_vector(head)
        pose = guess = min(guesses, key=lambda one: self._equations(views, head, one, 1)[2])
        for level in np.repeat(range(len(_BLURS_MM)), _STEPS) if views else ():
            normal, pull, _ = self._equations(views, head, pose, level)
            pose = pose + np.linalg.solve(
                normal + np.diag(_SIGMAS_MM**-2), pull + (guess - pose) / _SIGMAS_MM**2
            )
        return head.inverse() @ as_motion(pose)

    def _equations(
        self,
        views: Sequence[tuple[Photo, list[np.ndarray]]],
        head: Rigid,
        pose: np.ndarray,
        level: int,
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Gauss-Newton's matrix and right side, and the mean robust cost."""
        normal, pull, cost = np.zeros((6, 6)), np.zeros(6), 0.0
        nudged = [head.inverse() @ as_motion(pose + step) for step in np.eye(7, 6, -1)]
        matrices = np.array([one.matrix[:3] for one in nudged], np.float32)
        for photo, pyramid in views:
            points, wanted = self._templates[photo.camera.name]
            moved = points @ matrices[..., :3].swapaxes(1, 2) + matrices[:, None, :, 3]
            pixels = photo.camera.project(moved)
            seen, is_in = read_at(pyramid[level], pixels[0]), photo.in_view(pixels[0])
            misses = (wanted[level] - seen[:, :2]) / _NOISE_LEVELS
            shifts = pixels[1:] - pixels[0]
            slopes = shifts[..., :1] * seen[:, 2:4] + shifts[..., 1:] * seen[:, 4:]
            slopes = slopes.reshape(6, -1) / _NOISE_LEVELS
            weights = (is_in[:, None] / (1 + misses**2)).ravel() / _POINTS_PER_SAMPLE
            normal += (slopes * weights) @ slopes.T
            pull += (slopes * weights) @ misses.ravel()
            cost += float(np.log1p(misses[is_in] ** 2).sum() / max(is_in.sum(), 1))
        return normal, pull, cost


def _pyramid(photo: Photo) -> list[np.ndarray]:
    """For each blur (h, w, 6): shading and outline, then their slopes across, and then down."""
    pixel_mm, opacity = photo.camera.pixel_mm(FACE_CENTRE), photo.coarse[..., 3] / np.float32(255)
    grey = cv2.cvtColor(photo.coarse, cv2.COLOR_RGBA2GRAY).astype(np.float32)
    detail = grey - cv2.blur(grey, (int(60 / pixel_mm) | 1,) * 2)
    planes, levels = cv2.merge([detail * opacity, _OUTLINE_LEVELS * opacity]), []
    for blur_mm in _BLURS_MM:
        box = (int(2.4 * blur_mm / pixel_mm) | 1,) * 2
        smooth = cv2.blur(cv2.blur(planes, box), box)
        slopes = [cv2.Sobel(smooth, -1, *order, scale=1 / 8) for order in ((1, 0), (0, 1))]
        levels.append(cv2.merge([smooth, *slopes]))
    return levels
