"""Taking a colour cast out of a face's pictures."""

import cv2
import numpy as np

from ....core.geometry.ramp import ramp
from ....core.head.model import load_head_model
from ....core.head.regions import face_areas, plain_skin
from ....core.performance.face import Face
from .look import WhiteBalance

_LUMA = np.array([0.2126, 0.7152, 0.0722])
# In white light, skin of any shade lies near the line between these logarithms of red and of blue
# over green, in sRGB: from the palest to the darkest.
_SKIN_HUES = np.array([[0.18, -0.08], [0.38, -0.25]])
_GREY_WITHIN, _PALE_TO_DARK = 0.02, (190.0, 60.0)
_MOST_CHANGE = 0.7  # a channel that is weaker than that holds little but noise


def cast_gains(face: Face, setting: WhiteBalance) -> np.ndarray:
    """(3,) gains for red, green and blue, which leave the brightness as it is."""
    if setting == "none":
        return np.ones(3)
    colour = _skin_colour(face) if setting == "auto" else np.array(setting, float)
    colour = np.maximum(colour, 1)
    hue, wanted = np.log(colour[[0, 2]] / colour[1]), np.zeros(2)
    if setting == "auto" and np.abs(hue).max() > _GREY_WITHIN:  # greyscale footage stays grey
        palest, way = _SKIN_HUES[0], np.diff(_SKIN_HUES, axis=0)[0]
        deepest = ramp(colour @ _LUMA, *_PALE_TO_DARK)  # bright skin of a deep hue looks burnt
        wanted = palest + way * np.clip((hue - palest) @ way / (way @ way), 0, deepest)
    gains = np.exp(np.insert(np.clip(wanted - hue, -_MOST_CHANGE, _MOST_CHANGE), 1, 0))
    return gains * (colour @ _LUMA) / (gains * colour @ _LUMA)


def balanced(picture: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """uint8 RGB, or RGBA that is multiplied by its opacity."""
    if (gains == 1).all():
        return picture
    result = cv2.transform(picture, np.diag(np.r_[gains, 1][: picture.shape[2]]))
    return result if picture.shape[2] == 3 else cv2.min(result, cv2.merge([result[..., 3]] * 4))


def _skin_colour(face: Face) -> np.ndarray:
    """The median, which a beard or a fringe hardly moves."""
    model, texture = load_head_model(), face.texture
    uvs = np.zeros((len(face.neutral), 2))
    uvs[model.topology.faces] = model.topology.uvs[model.topology.uv_faces]
    column, row = (uvs * texture.shape[1::-1]).astype(int).T
    weights = face_areas(model, face.neutral) * plain_skin(model)
    return np.quantile(texture[row, column], 0.5, axis=0, weights=weights, method="inverted_cdf")
