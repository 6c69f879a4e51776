"""Quick pictures of the head in clay, as a camera sees it, and beside live footage."""

from collections import deque
from functools import partial

import cv2
import numpy as np

from ....capture.sources.source import host_time
from ....core.cameras.camera import Camera
from ....core.head.expressions import EXPRESSION_NAMES
from ....core.head.model import HeadModel, load_head_model
from ....core.meshes.surface import unit, vertex_normals
from ....core.raster.rasteriser import rasterise
from ....core.relief.chart import chart_of
from ....recon.fitting.deformable_head import UNSEEN_UNITS
from ....recon.live import LiveFrame
from .shading import CLAY, clay_light, relief_factors

_LAMP = unit(np.array([-0.45, -0.55, -0.7], np.float32))  # in the camera's frame
_SHADES = np.clip(np.arange(256)[:, None, None] / 200 * CLAY, 0, 255).astype(np.uint8)

_WIDTH_PX, _RATE_OVER_FRAMES, _NOTABLE_WEIGHT = 640, 30, 0.2


def draw_clay(
    model: HeadModel,
    camera: Camera,
    vertices: np.ndarray,
    displacement: np.ndarray | None,
    background: np.ndarray,
) -> np.ndarray:
    """A head (V, 3) in the world, over a copy of the camera's uint8 RGB picture `background`."""
    faces, rotation = model.topology.faces, camera.camera_from_world.rotation.astype(np.float32)
    vertices = np.ascontiguousarray(vertices, np.float32)
    light = partial(clay_light, lamp=_LAMP @ rotation, to_camera=-rotation[2])
    normals, fragments = vertex_normals(vertices, faces), rasterise(camera, vertices, faces)
    at_vertices = np.column_stack([chart_of(model).texels, light(normals)])
    x, y, brightness = cv2.split(fragments.interpolate(at_vertices, faces))
    if displacement is not None:
        factors = relief_factors(model, vertices, normals, displacement, light)
        brightness *= cv2.remap(factors, x, y, cv2.INTER_LINEAR, borderValue=1)
    clay = cv2.LUT(cv2.merge([cv2.convertScaleAbs(brightness, alpha=200)] * 3), _SHADES)
    return cv2.copyTo(clay, fragments.covered.view(np.uint8), background.copy())


def draw_live(live: LiveFrame) -> np.ndarray:
    camera = live.camera.at_most(_WIDTH_PX)
    picture = head = cv2.resize(live.picture, camera.size, interpolation=cv2.INTER_AREA)
    if (frame := live.frame) and frame.quality > 0:
        head = draw_clay(load_head_model(), camera, frame.vertices, frame.displacement, picture)
    return np.hstack([picture, head])


def beside_actor(live: LiveFrame, reenacted: np.ndarray) -> np.ndarray:
    """A preview has no file to say what it is, so the picture itself does."""
    height, (width, own_height) = len(reenacted), live.camera.size
    picture = cv2.resize(
        live.picture, (max(width * height // own_height, 1), height), interpolation=cv2.INTER_AREA
    )
    reenacted[-24:, :96] //= 3
    cv2.putText(reenacted, "Synthetic", (8, height - 7), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (255,) * 3)
    return np.hstack([picture, reenacted])


class LiveStatus:
    """A line about the latest frames."""

    def __init__(self) -> None:
        self._arrivals: deque[float] = deque(maxlen=_RATE_OVER_FRAMES)

    def after(self, live: LiveFrame) -> str:
        if live.frame is None:
            return "Looking for a face. Face this camera at rest, or choose another."
        self._arrivals.append(host_time())
        rate = (len(self._arrivals) - 1) / max(self._arrivals[-1] - self._arrivals[0], 1e-3)
        weights = live.frame.weights * ~UNSEEN_UNITS
        strongest = [unit for unit in np.argsort(-weights)[:3] if weights[unit] > _NOTABLE_WEIGHT]
        shows = ", ".join(f"{EXPRESSION_NAMES[unit]} {weights[unit]:.1f}" for unit in strongest)
        state = (shows or "at rest") if live.frame.quality else "no face"
        return f"{rate:.0f} frames/s: {state}" if len(self._arrivals) > 2 else "Found the face."
