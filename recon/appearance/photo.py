"""One camera's picture of a key frame: cropped, matted, and kept small while it is worked on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import cv2
import numpy as np

from ...core.appearance.appearance import FACE_CENTRE, KeyFrame, KeyPicture, Shows
from ...core.appearance.proxy import proxy_layout
from ...core.cameras.camera import Camera, seen_from
from ...core.cameras.depth_image import DepthImage
from ...core.images import inside_by, pixel_grid, signed_distance
from ...core.raster.rasteriser import rasterise
from .matting import CELL_MM, find_person, find_upright_person, matte

_FINEST_MM, _MOST_PX = 0.28, 1280  # a pixel, and a side
_BOXES_MM = {
    Shows.EYES: ((-70, 70), (-35, 35), (-10, 30)),
    Shows.FACE: ((-100, 100), (-185, 95), (-70, 20)),
    Shows.BUST: ((-260, 260), (-330, 200), (-130, -20)),
}
_QUALITIES = 93, 85, 70, 50, 25, 5  # of a JPEG, tried in turn
_MATTE_STEP = 15  # levels; finer ones only store noise
_SURE_MM = 8.0  # inside the face's outline, where no network can overrule the mesh
_ROOM_MM = 450.0  # behind the face, from which a depth sensor sees the room


@dataclass(frozen=True, eq=False)
class Photo:
    key: KeyPicture
    coarse: np.ndarray  # uint8 RGBA

    @classmethod
    def of(
        cls,
        frame: KeyFrame,
        camera: Camera,
        image: np.ndarray,
        depth: DepthImage | None,
        shows: Shows,
        most_bytes: int,
    ) -> Photo | None:
        """From a camera in the world, and its uint8 RGB image. None if that misses the person."""
        camera = seen_from(camera, frame.world_from_head)
        if camera.depth(FACE_CENTRE) < 50:
            return None
        pinhole = replace(camera, distortions=np.zeros(5), fisheye=False)  # a lens is wild far out
        if not (
            found := camera.window(
                pinhole.project(np.array(list(product(*_BOXES_MM[shows])), float))
            )
        ):
            return None
        window, cropped = found
        fine, cells = (_no_finer_than(cropped, mm) for mm in (_FINEST_MM, CELL_MM))
        fine = fine.at_most(_MOST_PX)
        belief = find_person(image, camera, cells)
        if shows == Shows.BUST:  # whose outline is the one that is drawn
            belief = (belief + find_upright_person(image, camera, cells)) / 2
        belief = _corrected(belief, frame, cells, depth)
        image = cv2.resize(image[window], fine.size, interpolation=cv2.INTER_AREA)
        rgba = matte(image, belief, fine.pixel_mm(FACE_CENTRE))
        key = KeyPicture(frame, fine, shows, *_encoded(rgba, most_bytes))
        return cls(key, cv2.resize(rgba, cells.size, interpolation=cv2.INTER_AREA))

    @cached_property
    def camera(self) -> Camera:
        """Of `coarse`, in the head's frame."""
        return self.key.camera.resized((self.coarse.shape[1], self.coarse.shape[0]))

    @cached_property
    def beyond_mm(self) -> np.ndarray:
        """From the person's outline. Specks of the room that the matte kept do not count."""
        _, labels, sizes, _ = cv2.connectedComponentsWithStats(
            cv2.compare(self.coarse[..., 3].copy(), 110, cv2.CMP_GT)
        )
        largest = 1 + sizes[1:, cv2.CC_STAT_AREA].argmax() if len(sizes) > 1 else 0
        return signed_distance(labels == largest) * self.camera.pixel_mm(FACE_CENTRE)

    def posed(self, points: np.ndarray, with_head: np.ndarray | float) -> np.ndarray:
        """Points (..., 3) at rest, in this frame's head's frame."""
        on_torso = self.key.frame.head_from_torso.apply(points)
        return on_torso + np.asarray(with_head, np.float32)[..., None] * (points - on_torso)

    def in_view(self, pixels: np.ndarray) -> np.ndarray:
        return inside_by(pixels, self.camera.size) > 0

    def with_frame(self, frame: KeyFrame) -> Photo:
        return replace(self, key=replace(self.key, frame=frame))


def _corrected(
    belief: np.ndarray, frame: KeyFrame, cells: Camera, depth: DepthImage | None
) -> np.ndarray:
    """The network's belief that the person is in each cell, by what the mesh and depth know."""
    layout, distance_mm = proxy_layout(), float(cells.depth(FACE_CENTRE))
    if depth is not None:
        points = cells.position + distance_mm * cells.rays(pixel_grid(belief.shape)).reshape(-1, 3)
        sensed = depth.moved(frame.world_from_head).behind(points)
        belief[cells.depth(sensed).reshape(belief.shape) > distance_mm + _ROOM_MM] *= 0.1
    faces = layout.head_faces[(layout.head_faces < len(layout.skin)).all(axis=1)]
    is_face = rasterise(cells, frame.head[layout.skin], faces).covered
    side = 2 * round(_SURE_MM / cells.pixel_mm(FACE_CENTRE)) + 1
    grown = cv2.dilate(is_face.view(np.uint8), np.ones((3 * side,) * 2))  # over the open mouth
    return np.maximum(belief, cv2.erode(grown, np.ones((4 * side - 1,) * 2), borderValue=(0,)))


def _no_finer_than(camera: Camera, pixel_mm: float) -> Camera:
    shrink = camera.pixel_mm(FACE_CENTRE) / pixel_mm
    return camera.at_most(max(round(max(camera.size) * shrink), 8))


def _encoded(rgba: np.ndarray, most_bytes: int) -> tuple[bytes, bytes]:
    opacity = cv2.convertScaleAbs(rgba[..., 3], alpha=1 / _MATTE_STEP) * np.uint8(_MATTE_STEP)
    png, bgr = cv2.imencode(".png", opacity)[1], cv2.cvtColor(rgba, cv2.COLOR_RGBA2BGR)
    full_colour = cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444
    for quality in _QUALITIES:
        jpeg = cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, quality, *full_colour])[1]
        if len(jpeg) + len(png) <= most_bytes:
            break
    return jpeg.tobytes(), png.tobytes()
