"""The person in one picture: their opacity, and their colour without the room's (HeadOn 5.1).

A network says roughly where they are. Smooth estimates of the person's and the room's colour then
decide the pixels near that outline, as far as the two differ by more than they vary.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ...core.cameras.camera import Camera
from ...core.geometry.ramp import ramp
from ...core.images import extended, pixel_grid, read_at, signed_distance
from ...core.landmarks.networks import PERSON, brighten
from ...core.landmarks.region import FaceRegion, direction_of
from ...core.meshes.surface import dot, lengths
from ...core.parallel import inlined, kernel, single

_CENTRE, _SPAN_MM = np.array([0.0, -60.0, -60.0]), 540.0  # of what the network sees
_MARGIN_PX = 12
CELL_MM = 2.0  # at which all but the last step work
_PERSON_FROM_MM, _ROOM_FROM_MM = 9.0, 6.0  # of the network's outline, beyond which each is sure
_NOISE = 12.0  # squared grey levels, summed over the colours
_SPREAD_MM = 5.0  # over which a colour's variance is taken
_MOST_ODDS, _OVERRULED_MM = 4.0, (14.0, 26.0)  # from its outline, as the network comes to decide
_WISPS_MM, _GAPS_MM = 14.0, 12.0  # how far from the outline hair may stray, and the room may show
_CLUTTER_MM, _PLAIN_LEVELS = 22.0, (40.0, 18.0)  # within which, and by which, a plain room varies
_DISTINCT_LEVELS = 35.0, 90.0  # between the two colours, as they come to decide
_VIVID = single(900)  # the square of a hue's strength, from which it spills
_CLEAR, _SOLID = map(single, (0.08, 0.88))  # opacities that are taken for 0 and 1


def upright_square(camera: Camera, centre: np.ndarray, span_mm: float) -> FaceRegion:
    """Round a point of the head, for a camera in the head's frame."""
    middle, above = camera.project(np.array([centre, centre + np.array([0, 50, 0])]))
    x, y = above - middle
    size_px = span_mm * camera.focal_px / float(camera.depth(centre))
    return FaceRegion(middle, size_px, direction_of(np.array([-y, x])))


def find_person(image: np.ndarray, camera: Camera, cells: Camera) -> np.ndarray:
    """The network's belief, from 0 to 1, at the pixels of `cells`: `camera`, cropped or resized.

    It sees only what was filmed, as it would take a repeated edge for more of the person.
    """
    square = upright_square(camera, _CENTRE, _SPAN_MM)
    if not (found := camera.window(square.centre[None], square.size_px / 2)):
        return np.zeros(cells.size[::-1], np.float32)
    (window, seen), quarters = found, round(square.angle / (np.pi / 2))
    inner = PERSON.side - 2 * _MARGIN_PX
    crop = np.rot90(
        cv2.resize(image[window], (inner, inner), interpolation=cv2.INTER_AREA), quarters
    )
    # A margin of the wall's colour shows that a strip between the head and the edge is wall too.
    wall = np.median(crop[: inner // 4, np.r_[: inner // 8, -inner // 8 : 0]], axis=(0, 1))
    margins = 2 * _MARGIN_PX, 0, _MARGIN_PX, _MARGIN_PX
    crop = cv2.copyMakeBorder(crop.astype(np.float32), *margins, cv2.BORDER_CONSTANT, value=wall)
    (belief,) = PERSON.run(brighten(crop))
    belief = belief.reshape(PERSON.side, -1)[2 * _MARGIN_PX :, _MARGIN_PX:-_MARGIN_PX]
    return cv2.warpAffine(
        np.ascontiguousarray(np.rot90(belief, -quarters), np.float32),
        (seen.resized((inner, inner)).matrix @ np.linalg.inv(cells.matrix))[:2],
        cells.size,
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )


def find_upright_person(image: np.ndarray, camera: Camera, cells: Camera) -> np.ndarray:
    """A second opinion, from a crop in which the head is upright and the picture's edge repeats."""
    square = upright_square(camera, _CENTRE, _SPAN_MM)
    (belief,) = PERSON.run(brighten(square.crop(image, PERSON.side, np.float32)))
    whole_from_cells = (camera.matrix @ np.linalg.inv(cells.matrix))[:2]
    places = square.from_image(cv2.transform(pixel_grid(cells.size[::-1]), whole_from_cells))
    return read_at(belief.reshape(PERSON.side, -1).astype(np.float32), places * PERSON.side - 0.5)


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
    beyond_mm = signed_distance(belief > 0.5) * cell_mm
    if beyond_mm.max() < _ROOM_FROM_MM or beyond_mm.min() > -_PERSON_FROM_MM:
        return np.dstack([image, cv2.convertScaleAbs(cv2.resize(belief, size), alpha=255)])
    person = _Colours.of(cells, beyond_mm < -_PERSON_FROM_MM, cell_mm)
    room = _Colours.of(cells, beyond_mm > _ROOM_FROM_MM, cell_mm)
    # Among furniture, what is unlike the wall need not be the person.
    clutter = cv2.dilate(room.variance, np.ones((int(_CLUTTER_MM / cell_mm) | 1,) * 2, np.uint8))
    is_plain = ramp(np.sqrt(clutter), *_PLAIN_LEVELS)
    # Between dark hair and a dark wall, the network's smooth outline is the better.
    apart = cv2.GaussianBlur(lengths(person.mean - room.mean), None, _SPREAD_MM / cell_mm)
    is_distinct = ramp(apart, *_DISTINCT_LEVELS)
    # Far from the outline a brow may have the wall's colour, and a door the skin's.
    most = _MOST_ODDS * ramp(np.abs(beyond_mm), *_OVERRULED_MM[::-1])
    odds = person.log_likelihood(cells) - room.log_likelihood(cells)
    odds = is_distinct * np.clip(odds, -most, most * is_plain)
    believed = np.log((belief + 0.01) / (1.01 - belief))
    believed *= 1.2 - is_distinct * (0.4 + 0.35 * is_plain)
    share = ramp(cv2.GaussianBlur(odds, None, 0.7) + believed, -1.2, 1.2)

    beyond_mm = signed_distance(share > 0.5) * cell_mm
    near_edge = ramp(beyond_mm, -_GAPS_MM, 0)
    reach_mm = 1.5 + _WISPS_MM * is_plain * is_distinct
    doubt = is_distinct * near_edge**2 * ramp(beyond_mm / reach_mm, 1, 0)
    variance = room.variance + share * (person.variance - room.variance)
    guesses = np.dstack([share, doubt / variance, np.sqrt(near_edge)]).astype(np.float32)
    return _unmixed(image, *(cv2.resize(one, size) for one in (person.mean, room.mean, guesses)))


@kernel
def _unmixed(
    image: np.ndarray, person: np.ndarray, room: np.ndarray, guesses: np.ndarray
) -> np.ndarray:
    """`guesses` (H, W, 3): an opacity, the colours' weight against it, and how much may spill."""
    rgba = np.empty((image.shape[0], image.shape[1], 4), np.uint8)
    colour, zero, one = np.empty(3, np.float32), single(0), single(1)
    for row in range(image.shape[0]):
        for column in range(image.shape[1]):
            along, apart, weight = zero, zero, guesses[row, column, 1]
            for channel in range(3):
                step = person[row, column, channel] - room[row, column, channel]
                along += step * (single(image[row, column, channel]) - room[row, column, channel])
                apart += step * step
            mixed = min((guesses[row, column, 0] + weight * along) / (one + weight * apart), one)
            opacity = min(max((mixed - _CLEAR) / (_SOLID - _CLEAR), zero), one)
            for channel in range(3):
                own, behind = person[row, column, channel], room[row, column, channel]
                missed = single(image[row, column, channel]) - behind - mixed * (own - behind)
                colour[channel] = own + opacity * missed
            if opacity > 0 and guesses[row, column, 2] > 0:
                _despill(colour, person[row, column], room[row, column], guesses[row, column, 2])
            for channel in range(3):
                rgba[row, column, channel] = min(max(colour[channel], zero), single(255)) + single(
                    0.5
                )
            rgba[row, column, 3] = single(255) * opacity + single(0.5)
    return rgba


@inlined
def _despill(colour: np.ndarray, person: np.ndarray, room: np.ndarray, share: float) -> None:
    """Take out what a colour has more of a vivid room's hue than the person does."""
    grey, excess, vividness = (room[0] + room[1] + room[2]) / single(3), single(0), _VIVID
    for channel in range(3):
        excess += (colour[channel] - person[channel]) * (room[channel] - grey)
        vividness += (room[channel] - grey) ** 2
    for channel in range(3):
        colour[channel] -= share * max(excess, single(0)) / vividness * (room[channel] - grey)
