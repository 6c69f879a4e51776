"""The edges of the front teeth, from the pictures in which the lips are apart.

Seen from the skull, the upper teeth end at the same height in every picture, and the lower do when
seen from the jaw. Each edge is where pale teeth give way to what is darker or redder.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...core.appearance.appearance import KeyPicture
from ...core.appearance.mouth import Mouth
from ...core.geometry.ramp import ramp
from ...core.geometry.sampling import spread_evenly
from ...core.images import read_at

_ACROSS_MM, _STEP_MM = np.linspace(-8, 8, 17), 0.25
_HEIGHTS_MM = np.arange(-8, 8, _STEP_MM)  # from the usual edge
_LEAST_GAP_MM, _MOST_PICTURES, _FRONTAL = 4.0, 16, 0.85
_DOUBT_MM = 5.0  # of the usual edge
_LEAST_STEP = 0.04  # in the logarithm of paleness, for each mm


def fit_teeth(neutral: np.ndarray, pictures: Sequence[KeyPicture]) -> np.ndarray:
    """(2,) the heights of the upper and the lower teeth's edges, at rest."""
    usual_mm = Mouth.of(neutral, neutral).usual_teeth_mm
    mouths = [(one, Mouth.of(one.frame.head, neutral)) for one in pictures]
    mouths = [(one, mouth) for one, mouth in mouths if one.direction[2] > _FRONTAL]
    mouths = [(one, mouth) for one, mouth in mouths if np.ptp(_opening(mouth)) > _LEAST_GAP_MM]
    steps, counts = np.zeros((2, 2, len(_HEIGHTS_MM)))
    for picture, mouth in (
        mouths[row] for row in spread_evenly(range(len(mouths)), _MOST_PICTURES)
    ):
        rgba, (bottom, top) = picture.rgba(), _opening(mouth)
        for jaw, way in enumerate((1, -1)):
            x, y = np.meshgrid(mouth.middle[0] + _ACROSS_MM, usual_mm[jaw] + _HEIGHTS_MM)
            points = np.dstack([x, y, mouth.arch_depth(x)]) + jaw * mouth.jaw
            paleness = read_at(rgba, picture.camera.project(points))[..., 1:3].mean(axis=(1, 2))
            heights = points[:, 0, 1]
            is_inside = ramp(top - heights, 0.3, 1.5) * ramp(heights - bottom, 0.3, 1.5)
            slopes = gaussian_filter1d(np.log(paleness + 25), 0.5 / _STEP_MM, order=1) / _STEP_MM
            steps[jaw] += way * slopes * is_inside
            counts[jaw] += is_inside
    scores = steps / (counts + 2) * np.exp(-0.5 * (_HEIGHTS_MM / _DOUBT_MM) ** 2)
    return usual_mm + _HEIGHTS_MM[scores.argmax(axis=1)] * (scores.max(axis=1) > _LEAST_STEP)


def _opening(mouth: Mouth) -> tuple[float, float]:
    middle = len(mouth.upper_lip) // 2
    return mouth.lower_lip[middle, 1], mouth.upper_lip[middle, 1]
