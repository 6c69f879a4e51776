"""Which frames show a hand before the face, and so must lend no picture."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ...core.cameras.camera import Camera, seen_from
from ...core.geometry.rigid import Rigid
from ...core.geometry.sampling import spread_evenly
from ...core.landmarks.hands import find_hands
from ...core.landmarks.region import FaceRegion
from ...core.parallel import parallel_stream
from ...core.takes.take import Take
from ..landmarks.consensus import most_frontal
from .matting import upright_square

_SUSPECTS, SUSPECT_BELOW = 10, 0.8  # frames to search first, and their share of the best match
_BEFORE_FACE, _SEARCHED_MM = np.array([0.0, -50.0, 20.0]), 400.0
_HAND_LINGERS_S, _HAND_RETURNS_S = 0.5, 2.5  # as the network misses hands that are half in view


def hand_search_area(camera: Camera, world_from_head: Rigid) -> FaceRegion:
    return upright_square(seen_from(camera, world_from_head), _BEFORE_FACE, _SEARCHED_MM)


def are_free_of_hands(
    take: Take,
    cameras: Sequence[Camera],
    numbers: np.ndarray,
    poses: Sequence[Rigid],
    matched: np.ndarray,
) -> np.ndarray:
    """(K,) for rising frame `numbers`, in each of which the share `matched` of the skin matches.

    The networks are slow, so all are searched only once a suspect shows a hand.
    """
    camera = most_frontal(cameras, poses[0])[0]

    def has_hand(task: tuple[int, np.ndarray | None]) -> bool:
        row, image = task
        return image is not None and bool(find_hands(image, hand_search_area(camera, poses[row])))

    def with_hands(rows: list[int]) -> list[int]:
        images = (frame.images.get(camera.name) for frame in take.frames(numbers[rows].tolist()))
        return list(compress(rows, parallel_stream(has_hand, zip(rows, images, strict=True))))

    # A strong expression matches even less than a covered face, so the worst alone would not do.
    is_suspect = matched < SUSPECT_BELOW * matched.max()
    if not with_hands(spread_evenly(np.flatnonzero(is_suspect), _SUSPECTS)):
        return np.ones(len(numbers), bool)
    times = take.times[numbers]
    apart_s = np.abs(times[:, None] - times[with_hands([*range(len(times))])]).min(axis=1)
    return apart_s > np.where(is_suspect, _HAND_RETURNS_S, _HAND_LINGERS_S)
