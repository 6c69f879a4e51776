"""Another expression in a person's own video, whose pose and background stay (Liu 4.1.2).

The frame is warped to the new expression. Where that differs much from the filmed one, the face is
then drawn over it from the key pictures. Glasses and hands stay as they were filmed.
"""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from ....core.appearance.appearance import Likeness
from ....core.appearance.features import Features, region_masks
from ....core.appearance.mouth import incisors
from ....core.appearance.torso import TorsoModel
from ....core.cameras.camera import Camera, seen_from
from ....core.geometry.ramp import ramp
from ....core.geometry.rigid import Rigid
from ....core.head.model import load_head_model
from ....core.head.regions import regions_of
from ....core.images import membrane, pixel_grid, resampled, signed_distance
from ....core.landmarks.hands import hand_mask
from ....core.meshes.surface import lengths
from ....core.performance.face import Face
from ....core.performance.frame import PerformanceFrame
from ....core.raster.rasteriser import project_mesh, rasterise_projected
from ..rendering.photographic.mixing import Part
from ..rendering.photographic.painter import PhotoPainter

_REACH_MM, _WINDOW_MM = 4.0, 50.0  # beyond the face: over which the rest gives way, and is redrawn
_REACH_PER_MM = 1.5  # more, for each that the face's edge moves
_SMOOTH_MM, _CELL_MM = 1.0, 1.5
# Of the neck that is redrawn, and more for each mm of the jaw's motion. It is generous, as one
# camera tracks a dropped chin too high, and its true edge must not stay on the throat.
_NECK_MM, _NECK_PER_MM, _UNDER_CHIN_MM = (12.0, 45.0), 2.0, (55.0, 30.0)
_MOBILE_MM = 0.5, 4.0  # of all the expression units together
_OWN_FRAME_FAVOUR, _FAINT = 2.0, 0.02
_THROAT_MM, _UNCOVERED_MM = (3.0, 12.0), (0.3, 1.5)  # of the jaw's motion, and of a gap's change
_LIGHT_MM = 40.0  # wider changes of colour than this are the frame's light, and stay
_PALM_MM = 105.0  # a little over, as a hand is nearer than the face
_GLASSES_MM, _HAND_MM = (0.8, 1.8), (1.0, 9.0)  # beyond each, over which the edit comes in
_TRUSTED = 0.15, 0.5  # qualities over which the edit comes in


class VideoRenderer:
    """Any number of threads may share it."""

    def __init__(self, face: Face, likeness: Likeness, camera: Camera) -> None:
        model, (person,) = load_head_model(), likeness.people
        self._face, self._camera, self._glasses = face, camera, person.glasses
        self._pixel_mm = camera.pixel_mm(person.home.translation)
        self._painter = PhotoPainter(face, likeness, self._pixel_mm, Part.WITHOUT_GLASSES)
        self._torso = TorsoModel.of(person)
        # The gaze stays, and so does skin that no expression moves: its motion is only error.
        travel_mm = np.sqrt(np.sum(lengths(model.expressions) ** 2, axis=0))
        is_eyeball = model.vertices_of("right_eye", "left_eye")
        self._mobility = (ramp(travel_mm, *_MOBILE_MM) * ~is_eyeball)[:, None]
        regions, proxy = regions_of(model), self._painter.proxy
        self._regions, self._from_face_mm = region_masks(proxy.rest), proxy.from_face_mm
        x, y, z = proxy.rest.T
        self._on_face = ramp(proxy.from_face_mm, 8, 0) * ramp(z, -40, -15)
        self._below = ramp(y + 0.3 * np.abs(x), -55, -75)
        self._neck_mm = np.interp(ramp(np.abs(x), *_UNDER_CHIN_MM), [0, 1], _NECK_MM)
        edges_mm = regions.from_lids_mm, regions.from_lids_mm, regions.from_lips_mm
        near = [np.maximum(ramp(one, 7, 3), ~model.vertices_of("head", "neck")) for one in edges_mm]
        self._openings = np.column_stack([*map(proxy.layout.spread, near)]) * self._regions[:, 1:]
        skin = regions.tracked_faces[(regions.face[regions.tracked_faces] > 0.5).all(axis=1)]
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
        change = np.float32(ramp(filmed.quality, *_TRUSTED)) * (wanted.head_vertices - own)
        wanted = replace(wanted, head_vertices=own + change * self._mobility)
        outline = camera.project(np.r_[own, wanted.head_vertices][::7])
        if not (change.any() and (found := camera.window(outline, _WINDOW_MM / self._pixel_mm))):
            return image
        (window, camera), picture = found, image.copy()
        corner = window[1].start, window[0].start
        free = self._off_hands(camera, [joints - corner for joints in hands])
        bare = (
            self._glasses.erased(image[window], camera, own, self._faces)
            if self._glasses
            else image[window]
        )
        warped = self._warped(bare, camera, filmed, wanted, free)
        torso = self._torso.head_from_torso(filmed.world_from_head)
        if (opacity := self._redrawn(camera, torso, own, wanted.head_vertices)).max() > _FAINT:
            cutout = self._painter.draw(wanted, camera, torso, opacity=opacity)
            warped = self._overlaid(warped, cutout, free)
        picture[window] = self._with_glasses(warped, image[window], camera, own)
        return picture

    def warnings(self) -> list[str]:
        return self._painter.warnings()

    def _redrawn(
        self, camera: Camera, head_from_torso: Rigid, filmed: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        """(N,) the key pictures' share of each vertex, against the frame, which is one key more."""
        now, then = (Features.of(head, self._face.neutral) for head in (wanted, filmed))
        own_mm, keys_mm = (
            now.distances_mm(then),
            self._painter.nearest_mm(now, camera, head_from_torso),
        )
        shares = self._regions @ (own_mm**2 / (own_mm**2 + (_OWN_FRAME_FAVOUR * keys_mm) ** 2))
        # Only the keys can uncover teeth, a throat or an eye, where a warp would stretch them.
        gaps_mm = now.gaps_mm - then.gaps_mm
        jaw_mm = np.linalg.norm((wanted - filmed)[incisors()[1]])
        reach_mm = self._neck_mm + _NECK_PER_MM * jaw_mm
        throat = (
            self._below * ramp(self._from_face_mm / reach_mm, 1, 0.65) * ramp(jaw_mm, *_THROAT_MM)
        )
        uncovered = self._openings @ ramp(np.r_[gaps_mm[:2], abs(gaps_mm[2])], *_UNCOVERED_MM)
        return np.max([shares * self._on_face, throat, uncovered], axis=0).astype(np.float32)

    def _off_hands(self, camera: Camera, hands: Sequence[np.ndarray]) -> np.ndarray:
        """(H, W) 0 on them, and 1 away from them."""
        if not hands:
            return np.ones(camera.size[::-1], np.float32)
        is_hand = hand_mask(hands, camera.size[::-1], _PALM_MM / self._pixel_mm) > 0
        return ramp(signed_distance(is_hand) * self._pixel_mm, *_HAND_MM)

    def _with_glasses(
        self, edited: np.ndarray, filmed: np.ndarray, camera: Camera, head: np.ndarray
    ) -> np.ndarray:
        if not self._glasses:
            return edited
        share = self._glasses.coverage(camera, _GLASSES_MM, head, self._faces)
        return cv2.blendLinear(filmed, edited, share, 1 - share)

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
        reach_mm = _REACH_MM + _REACH_PER_MM * lengths(shifts) * self._pixel_mm
        shifts *= ramp(signed_distance(face.covered) * cell_mm / reach_mm, 1, 0)[..., None]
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
