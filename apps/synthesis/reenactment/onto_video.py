"""Another expression in a person's own video, whose pose and background stay (Liu 4.1.2).

The frame is warped to the new expression. Where that differs much from the filmed one, the face is
then drawn over it from the key pictures. Glasses and hands stay as they were filmed.
"""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from ....core.appearance.appearance import Likeness
from ....core.appearance.features import Features
from ....core.appearance.torso import TorsoModel
from ....core.cameras.camera import Camera, seen_from
from ....core.geometry.ramp import ramp
from ....core.head.model import load_head_model
from ....core.head.regions import regions_of
from ....core.images import membrane, pixel_grid, resampled, signed_distance
from ....core.landmarks.hands import hand_mask
from ....core.performance.face import Face
from ....core.performance.frame import PerformanceFrame
from ....core.raster.rasteriser import project_mesh, rasterise, rasterise_projected
from ..rendering.photographic.painter import Part, PhotoPainter

_REACH_MM = 45.0  # beyond the face, over which the neck, the hair and the room give way
_SMOOTH_MM, _CELL_MM = 1.0, 1.5
_REDRAWN_MM = 0.4, 1.2  # of a region's change, over which its key pictures take over
_LIGHT_MM = 20.0  # wider changes of colour than this are the frame's light, and stay
_PALM_MM = 105.0  # a little over, as a hand is nearer than the face
_GLASSES_MM, _HAND_MM = (1.0, 4.0), (1.0, 9.0)  # beyond each, over which the edit comes in
_TRUSTED = 0.15, 0.5  # qualities over which the edit comes in


class VideoRenderer:
    """Any number of threads may share it."""

    def __init__(self, face: Face, likeness: Likeness, camera: Camera) -> None:
        model, (person,) = load_head_model(), likeness.people
        self._face, self._camera, self._glasses = face, camera, person.glasses
        self._pixel_mm = camera.pixel_mm(person.home.translation)
        self._painter = PhotoPainter(face, likeness, self._pixel_mm, Part.FACE_AND_THROAT)
        self._torso = TorsoModel.of(person)
        self._is_eyeball = model.vertices_of("right_eye", "left_eye")[:, None]
        skin = model.faces_of("head", "neck")
        skin = skin[(regions_of(model).face[skin] > 0.5).all(axis=1)]
        self._faces = np.vstack(
            [skin, model.faces_of("right_eye", "left_eye", "right_socket", "left_socket")]
        )

    def picture(
        self,
        image: np.ndarray,
        filmed: PerformanceFrame,
        wanted: PerformanceFrame,
        hands: Sequence[np.ndarray] = (),
    ) -> np.ndarray:
        """The uint8 RGB `image`, which shows `filmed`, with the expression of `wanted`."""
        camera, own = seen_from(self._camera, filmed.world_from_head), filmed.head_vertices
        change = np.float32(ramp(np.array(filmed.quality), *_TRUSTED)) * (
            wanted.head_vertices - own
        )
        wanted = replace(wanted, head_vertices=own + change * ~self._is_eyeball)  # the gaze stays
        outline = camera.project(np.r_[own, wanted.head_vertices][::7])
        if not (change.any() and (found := camera.window(outline, _REACH_MM / self._pixel_mm))):
            return image
        (window, camera), picture = found, image.copy()
        corner = window[1].start, window[0].start
        free = self._freedom(camera, [joints - corner for joints in hands])
        warped = self._warped(image[window], camera, filmed, wanted, free)
        now, then = (Features.of(one.head_vertices, self._face.neutral) for one in (wanted, filmed))
        if (opacities := ramp(now.distances_mm(then), *_REDRAWN_MM)).any():
            torso = self._torso.head_from_torso(filmed.world_from_head)
            warped = self._overlaid(
                warped, self._painter.draw(wanted, camera, torso, None, opacities), free
            )
        picture[window] = warped
        return picture

    def warnings(self) -> list[str]:
        return self._painter.warnings()

    def _freedom(self, camera: Camera, hands: Sequence[np.ndarray]) -> np.ndarray:
        """(H, W) 0 on glasses and hands, and 1 away from them."""
        free, covers = np.ones(camera.size[::-1], np.float32), []
        if glasses := self._glasses:
            ribbons = glasses.ribbons(camera.position, (0, 0.5))
            covers.append((rasterise(camera, ribbons, glasses.ribbon_faces).covered, _GLASSES_MM))
        if hands:
            covers.append((hand_mask(hands, free.shape, _PALM_MM / self._pixel_mm) > 0, _HAND_MM))
        for is_covered, margins_mm in covers:
            free *= ramp(signed_distance(is_covered) * self._pixel_mm, *margins_mm)
        return free

    def _warped(
        self,
        image: np.ndarray,
        camera: Camera,
        filmed: PerformanceFrame,
        wanted: PerformanceFrame,
        free: np.ndarray,
    ) -> np.ndarray:
        """One continuous warp, so that nothing tears and no edge shows twice."""
        cells = camera.at_most(round(max(camera.size) * self._pixel_mm / _CELL_MM))
        cell_mm = self._pixel_mm * camera.size[0] / cells.size[0]
        moves = camera.project(filmed.head_vertices) - camera.project(wanted.head_vertices)
        face = rasterise_projected(
            *project_mesh(cells, wanted.head_vertices), self._faces, cells.size
        )
        shifts = membrane(face.interpolate(moves, self._faces), face.covered)
        shifts *= ramp(signed_distance(face.covered) * cell_mm, _REACH_MM, 0)[..., None]
        shifts = cv2.resize(cv2.GaussianBlur(shifts, None, _SMOOTH_MM / cell_mm), camera.size)
        grid = pixel_grid(free.shape)
        if free.min() < 1:  # what stays is neither moved, nor moved onto the skin beside it
            source = cv2.remap(
                free, grid + shifts, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE
            )
            held = np.minimum(free, source)
            shifts *= np.minimum(held, cv2.blur(held, (int(8 / self._pixel_mm) | 1,) * 2))[
                ..., None
            ]
        return resampled(image, grid + shifts)

    def _overlaid(self, warped: np.ndarray, cutout: np.ndarray, free: np.ndarray) -> np.ndarray:
        """The cutout in the frame's own light."""
        above, below = cutout.astype(np.float32) * free[..., None], warped.astype(np.float32)
        colours, opacity = above[..., :3], above[..., 3:] / 255
        size, shrink = warped.shape[1::-1], min(4 * self._pixel_mm / _LIGHT_MM, 1)
        small = np.maximum(np.rint(shrink * np.array(size)), 1).astype(int).tolist()
        wanted, given = (
            cv2.GaussianBlur(cv2.resize(one, small, interpolation=cv2.INTER_AREA), None, 4) + 1
            for one in (below * opacity, colours)
        )
        return cv2.convertScaleAbs(
            colours * cv2.resize(wanted / given, size) + (1 - opacity) * below
        )
