"""Hands in a picture, by MediaPipe Hands (Zhang et al. 2020): find palms, then their joints."""

from collections.abc import Sequence

import cv2
import numpy as np

from .detector import anchors
from .networks import HAND, PALMS, brighten, probability
from .region import FaceRegion, direction_of

_GRIDS = (24, 2), (12, 6)
_LEAST_PALM_SCORE, _LEAST_HAND_SCORE = 0.25, 0.6
_MOST_PALMS = 3
_PALM_MARGIN, _HAND_MARGIN = 2.6, 1.9  # the joints' network was trained on crops this much larger
_WRIST, _KNUCKLE = 0, 9  # that of the middle finger
_PALM = [0, 1, 2, 5, 9, 13, 17]
_FINGERS = np.arange(1, 21).reshape(5, 4)
_FINGER_WIDTH, _ARM_WIDTH = 0.27, 0.75  # as shares of the palm's length


def find_hands(
    image: np.ndarray, tile: FaceRegion | None, earlier: Sequence[np.ndarray] = ()
) -> list[np.ndarray]:
    """Each one's joints (21, 2), in pixels: of those in the tile, or near `earlier` ones."""
    hands: list[np.ndarray] = []
    for region in [*map(_round_joints, earlier), *(_palms(image, tile) if tile else ())]:
        if not any(region.shares_face(_round_joints(one)) for one in hands):
            places, presence, *_ = HAND.run(brighten(region.crop(image, HAND.side, np.float32)))
            if presence[0] > _LEAST_HAND_SCORE:
                hands.append(region.to_image(places.reshape(-1, 3)[:, :2] / HAND.side))
    return hands


def hand_mask(hands: Sequence[np.ndarray], shape: tuple[int, ...], palm_px: float) -> np.ndarray:
    """uint8, 255 on the hands and their wrists. `palm_px` is a palm's length, seen flat."""
    mask = np.zeros(shape[:2], np.uint8)
    finger, arm = (max(round(share * palm_px), 1) for share in (_FINGER_WIDTH, _ARM_WIDTH))
    for joints in hands:
        points = np.rint(joints).astype(np.int32)
        palm = cv2.convexHull(points[_PALM])
        cv2.fillConvexPoly(mask, palm, 255)
        cv2.polylines(mask, [palm], True, 255, finger)
        cv2.polylines(mask, list(points[_FINGERS]), False, 255, finger)
        elbow = 3 * points[_WRIST] - 2 * points[_KNUCKLE]
        cv2.line(mask, points[_WRIST].tolist(), elbow.tolist(), 255, arm)
    return mask


def _palms(image: np.ndarray, tile: FaceRegion) -> list[FaceRegion]:
    """An anchor gives nine pairs: a box's centre and size, the wrist, the knuckles and thumb."""
    offsets, logits = PALMS.run(brighten(tile.crop(image, PALMS.side, np.float32)))
    pairs, scores = offsets.reshape(-1, 9, 2) / PALMS.side, probability(logits)
    regions: list[FaceRegion] = []
    for best in np.argsort(-scores)[: np.count_nonzero(scores > _LEAST_PALM_SCORE)]:
        centre, wrist, knuckle = tile.to_image(pairs[best, [0, 2, 4]] + anchors(_GRIDS)[best])
        size_px, along = tile.size_px * float(pairs[best, 1].max()), knuckle - wrist
        centre = centre + size_px / 2 * along / (np.linalg.norm(along) + 1e-9)
        region = FaceRegion(centre, _PALM_MARGIN * size_px, _upright(along))
        if size_px > 1 and not any(map(region.shares_face, regions)):
            regions.append(region)
    return regions[:_MOST_PALMS]


def _round_joints(joints: np.ndarray) -> FaceRegion:
    low, high = joints.min(axis=0), joints.max(axis=0)
    size_px = _HAND_MARGIN * max(float((high - low).max()), 1)
    return FaceRegion((low + high) / 2, size_px, _upright(joints[_KNUCKLE] - joints[_WRIST]))


def _upright(along: np.ndarray) -> float:
    return direction_of(np.array([-along[1], along[0]]))
