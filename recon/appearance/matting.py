"""The person in one picture: their opacity, and their colour without the room's (HeadOn 5.1).

A network says roughly where they are. Smooth estimates of the person's and the room's colour then
decide the pixels near that outline, as far as the two differ by more than they vary.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ...core.cameras.camera import Camera
from ...core.geometry.ramp import ramp
from ...core.images import extended, signed_distance
from ...core.landmarks.networks import PERSON, balance_on_skin
from ...core.landmarks.region import FaceRegion, direction_of
from ...core.meshes.surface import dot
from ...core.parallel import kernel, single

_CENTRE, _SPAN_MM = np.array([0.0, -60.0, -60.0]), 540.0  # of what the network sees
CELL_MM = 2.0  # at which all but the last step work
_MARGINS_MM = (7.0, 9.0), (3.0, 6.0)  # into the person and the room, beyond which each is sure
_NOISE = 12.0  # squared grey levels, summed over the colours
_SPREAD_MM = 5.0  # over which a colour's variance is taken
_MOST_ODDS = 4.0
_WISPS_MM, _GAPS_MM = 14.0, 5.0  # how far from the outline hair may stray, and the room may show
_CLEAR, _SOLID = map(single, (0.08, 0.88))  # opacities that are taken for 0 and 1


def upright_square(camera: Camera, centre: np.ndarray, span_mm: float) -> FaceRegion:
    """Round a point of the head, for a camera in the head's frame."""
    middle, above = camera.project(np.array([centre, centre + np.array([0, 50, 0])]))
    x, y = above - middle
    size_px = span_mm * camera.focal_px / float(camera.depth(centre))
    return FaceRegion(middle, size_px, direction_of(np.array([-y, x])))


def find_person(image: np.ndarray, camera: Camera, cells: Camera) -> np.ndarray:
    """The network's belief, from 0 to 1, at the pixels of `cells`: `camera`, cropped or resized.

    It sees only what was filmed, as it would take a made-up border for more of the person.
    """
    square = upright_square(camera, _CENTRE, _SPAN_MM)
    if not (found := camera.window(square.centre[None], square.size_px / 2)):
        return np.zeros(cells.size[::-1], np.float32)
    (window, seen), quarters = found, round(square.angle / (np.pi / 2))
    crop = cv2.resize(image[window], (PERSON.side,) * 2, interpolation=cv2.INTER_AREA)
    crop = np.ascontiguousarray(np.rot90(crop, quarters), np.float32)
    (belief,) = PERSON.run(balance_on_skin(crop) if np.ptp(crop[::8, ::8], axis=2).any() else crop)
    return cv2.warpAffine(
        np.ascontiguousarray(np.rot90(belief.reshape(PERSON.side, -1), -quarters), np.float32),
        (seen.resized((PERSON.side, PERSON.side)).matrix @ np.linalg.inv(cells.matrix))[:2],
        cells.size,
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )


@dataclass(frozen=True, eq=False)
class _Colours:
    """Of the person or of the room, carried on to where they do not show."""

    mean: np.ndarray  # (h, w, 3)
    variance: np.ndarray  # (h, w)

    @classmethod
    def of(cls, cells: np.ndarray, is_sure: np.ndarray, cell_mm: float) -> "_Colours":
        squares = dot(cells, cells)[..., None]
        moments = extended(np.concatenate([cells, squares], axis=2), is_sure)
        wide = cv2.GaussianBlur(moments, None, _SPREAD_MM / cell_mm)
        variance = np.maximum(wide[..., 3] - dot(wide[..., :3], wide[..., :3]), 0) + _NOISE
        return cls(cv2.blur(np.ascontiguousarray(moments[..., :3]), (3, 3)), variance)

    def log_likelihood(self, cells: np.ndarray) -> np.ndarray:
        """With a long tail, as one surface has many colours."""
        apart = cells - self.mean
        return -1.5 * np.log(self.variance) - 3 * np.log1p(dot(apart, apart) / self.variance)


def matte(image: np.ndarray, belief: np.ndarray, pixel_mm: float) -> np.ndarray:
    """uint8 RGBA, not multiplied. The person's colours run on smoothly where it is clear."""
    size, cell_mm = image.shape[1::-1], pixel_mm * len(image) / len(belief)
    cells = cv2.resize(image, belief.shape[::-1], interpolation=cv2.INTER_AREA).astype(np.float32)
    prior, share = np.log((belief + 0.01) / (1.01 - belief)), belief
    for person_mm, room_mm in _MARGINS_MM:
        beyond_mm = signed_distance(share > 0.5) * cell_mm
        if beyond_mm.max() < room_mm or beyond_mm.min() > -person_mm:
            return np.dstack([image, cv2.convertScaleAbs(cv2.resize(share, size), alpha=255)])
        person = _Colours.of(cells, beyond_mm < -person_mm, cell_mm)
        room = _Colours.of(cells, (beyond_mm > room_mm) & (belief < 0.7), cell_mm)
        odds = person.log_likelihood(cells) - room.log_likelihood(cells)
        odds = 0.8 * prior + cv2.GaussianBlur(odds.clip(-_MOST_ODDS, _MOST_ODDS), None, 0.7)
        share = ramp(odds, -2.5, 2.5).astype(np.float32)
    beyond_mm = signed_distance(share > 0.5) * cell_mm
    doubt = ramp(beyond_mm, _WISPS_MM, 0) * ramp(beyond_mm, -_GAPS_MM, 0)
    variance = room.variance + share * (person.variance - room.variance)
    maps = person.mean, room.mean, cv2.merge([share, (doubt / variance).astype(np.float32)])
    return _unmixed(image, *(cv2.resize(one, size) for one in maps))


@kernel
def _unmixed(
    image: np.ndarray, person: np.ndarray, room: np.ndarray, guesses: np.ndarray
) -> np.ndarray:
    """`guesses` (H, W, 2) hold an opacity, and the weight of the colours against it."""
    rgba = np.empty((image.shape[0], image.shape[1], 4), np.uint8)
    for row, column in np.ndindex(image.shape[:2]):
        along, apart, weight = single(0), single(0), guesses[row, column, 1]
        for channel in range(3):
            step = person[row, column, channel] - room[row, column, channel]
            along += step * (image[row, column, channel] - room[row, column, channel])
            apart += step * step
        opacity = (guesses[row, column, 0] + weight * along) / (1 + weight * apart)
        opacity = min(max((opacity - _CLEAR) / (_SOLID - _CLEAR), single(0)), single(1))
        for channel in range(3):
            own, behind = person[row, column, channel], room[row, column, channel]
            missed = image[row, column, channel] - behind - opacity * (own - behind)
            rgba[row, column, channel] = min(max(own + opacity * missed + 0.5, 0), 255)
        rgba[row, column, 3] = 255 * opacity + 0.5
    return rgba
