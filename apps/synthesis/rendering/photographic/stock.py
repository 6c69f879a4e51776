"""The model's teeth, tongue and eyeballs as a key picture, for a person whose own never showed.

They come from the texture, which holds them in the footage's light, with the person's irises.
"""

import cv2
import numpy as np

from .....core.appearance.appearance import FACE_CENTRE, KeyFrame, KeyPicture, Shows
from .....core.appearance.mouth import incisors
from .....core.appearance.proxy import proxy_layout
from .....core.cameras.camera import Camera
from .....core.geometry.ramp import ramp
from .....core.geometry.rigid import Rigid
from .....core.head.expressions import expression_weights
from .....core.head.model import load_head_model
from .....core.head.rig import HeadRig
from .....core.images import pixel_grid
from .....core.performance.face import Face
from .....core.performance.frame import PerformanceFrame
from ..look import Look
from ..painter import SAMPLES, HeadPainter

_BARING = {"jawOpen": 0.45, "mouthSmile": 0.6, "mouthUpperUp": 0.9, "mouthLowerDown": 0.6}
_BARED_MM, _BLUR_PX = 7.0, 0.6
_TONGUE_MM, _INTO_LIP_MM = 21.0, 3.0  # half its width, and where the lip's colour is read
_STARING = {"eyeWide": 1.0}
_SIZE, _PIXEL_MM, _DISTANCE_MM = (256, 352), 0.45, 900.0
_CENTRE, _LAMP = FACE_CENTRE - [0, 25, 0], np.array([-0.3, 0.33, 0.9])


def stock_picture(face: Face, footage_mm: float) -> tuple[KeyPicture, np.ndarray]:
    """As blurred as footage with such pixels; and the heights (2,) of its teeth's edges at rest."""
    model, still = load_head_model(), Rigid.identity()
    weights = expression_weights(_BARING | _STARING)
    head = HeadRig(model, face.neutral, model.expressions).pose(weights)
    eye, up = _CENTRE + np.array([0, 0, _DISTANCE_MM]), np.array([0.0, 1.0, 0.0])
    camera = Camera.looking_at("stock", _SIZE, _DISTANCE_MM / _PIXEL_MM, eye, _CENTRE, up)
    samples, _ = HeadPainter(face, Look(creases=False), _PIXEL_MM / SAMPLES).draw(
        PerformanceFrame(0.0, head, still, weights, np.zeros(0), 1.0),
        camera.resized((SAMPLES * _SIZE[0], SAMPLES * _SIZE[1])),
        _LAMP,
    )
    bgr = cv2.cvtColor(cv2.resize(samples, _SIZE, interpolation=cv2.INTER_AREA), cv2.COLOR_RGBA2BGR)
    bgr = _with_tongue(bgr, camera, head)
    bgr = cv2.GaussianBlur(bgr, None, _BLUR_PX * footage_mm / _PIXEL_MM)
    jpeg = cv2.imencode(".jpg", bgr)[1].tobytes()
    picture = KeyPicture(
        KeyFrame(head, still, still), camera, Shows.STOCK, jpeg, b"", bared_mm=np.full(2, _BARED_MM)
    )
    return picture, face.neutral[list(incisors()), 1]


def _with_tongue(picture: np.ndarray, camera: Camera, head: np.ndarray) -> np.ndarray:
    """A smooth one between the teeth, in the lip's colour, which stretches to any opening."""
    lip = head[proxy_layout().lower_lip] - [0, _INTO_LIP_MM, 0]
    columns, rows = camera.project(lip).astype(int).T
    (middle, top), (_, bottom) = camera.project(head[list(incisors())])
    x, y = np.moveaxis(pixel_grid(picture.shape[:2]), -1, 0)
    across, down = (x - middle) * _PIXEL_MM / _TONGUE_MM, (y - top) / (bottom - top)
    light = 0.1 + 0.5 * ramp(np.hypot(across, (down - 0.85) / 0.65), 1.15, 0.45)
    inside = light[..., None] * np.median(picture[rows, columns], axis=0)
    share = (ramp(down, 0, 0.08) * ramp(down, 1, 0.92))[..., None]
    return (picture + share * (inside - picture)).astype(np.uint8)
