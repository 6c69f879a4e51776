"""The camera that shows a reenacted actor, and what lies behind them."""

from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ....core.appearance.appearance import Appearance
from ....core.cameras.camera import Camera
from ....core.errors import MienError
from ....core.geometry.rigid import Rigid
from ..rendering.look import Look

Background = str | Path | tuple[int, int, int] | None


def upright_camera(person: Appearance) -> Camera:
    """The one that filmed them from the front, turned by quarters if it lay on its side."""
    camera = person.camera
    for _ in range(_quarter_turns(person)):
        ((fx, _, cx), (_, fy, cy), _), (width, height) = camera.matrix, camera.size
        matrix = np.array([[fy, 0, cy], [0, fx, width - 1 - cx], [0, 0, 1]])
        turned = Rigid.from_vectors([0, 0, -np.pi / 2]) @ camera.camera_from_world
        camera = Camera(camera.name, (height, width), matrix, camera_from_world=turned)
    return camera


def backdrop(person: Appearance, background: Background, size: tuple[int, int]) -> np.ndarray:
    """uint8 RGB: a colour, a picture that is cropped to fill the frame, or else their own room."""
    if background is None:
        room = cv2.imdecode(np.frombuffer(person.room, np.uint8), cv2.IMREAD_COLOR_RGB)
        picture = np.ascontiguousarray(np.rot90(room, _quarter_turns(person)))
    elif isinstance(background, str | Path) and Path(background).suffix:
        picture = _read(Path(background))
    else:
        picture = np.full((1, 1, 3), _colour(background), np.uint8)
    (width, height), scale = size, max(np.divide(size, picture.shape[1::-1]))
    grown = np.maximum(np.rint(scale * np.array(picture.shape[1::-1])).astype(int), size)
    picture = cv2.resize(picture, grown.tolist(), interpolation=cv2.INTER_AREA)
    left, top = (grown - size) // 2
    return picture[top : top + height, left : left + width].copy()


def before(backdrop: np.ndarray, cutout: np.ndarray) -> np.ndarray:
    clear = cv2.cvtColor(255 - cutout[..., 3], cv2.COLOR_GRAY2RGB)
    return cv2.add(
        cv2.multiply(backdrop, clear, scale=1 / 255), cv2.cvtColor(cutout, cv2.COLOR_RGBA2RGB)
    )


def _quarter_turns(person: Appearance) -> int:
    """Anticlockwise, to bring the head upright."""
    x, y, _ = (person.camera.camera_from_world @ person.home).rotation[:, 1]
    return round(np.arctan2(x, -y) / (np.pi / 2)) % 4


def _colour(written: Any) -> tuple[int, int, int]:
    try:
        return Look(background=written).background
    except MienError:
        raise MienError(
            f"The background {written!r} is not grey, black, white, '#rrggbb' or a picture's file."
        ) from None


def _read(path: Path) -> np.ndarray:
    if not path.is_file():
        raise MienError(f"There is no picture at {path} for --background.")
    data = np.fromfile(path, np.uint8)
    picture = cv2.imdecode(data, cv2.IMREAD_COLOR_RGB) if len(data) else None
    if picture is None:
        raise MienError(
            f"{path} is no picture that Mien can read. Name a PNG or a JPEG, or a colour."
        )
    return picture
