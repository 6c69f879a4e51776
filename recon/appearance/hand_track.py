"""The hands before a face, through a whole video."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import binary_dilation, label

from ...core.cameras.camera import Camera
from ...core.landmarks.hands import find_hands
from ...core.progress import Progress
from ..footage import Footage
from .hand_search import SUSPECT_BELOW, hand_search_area
from .key_frames import trust_in

_AROUND_S = 0.2  # before and after frames whose skin is partly hidden
_SEARCH_EVERY_S, _HELD_S = 0.1, 1.0


def track_hands(
    footage: Footage, camera: Camera, rows: range, fps: float, progress: Progress
) -> dict[int, Sequence[np.ndarray]]:
    """Each hand's joints (21, 2), for the rows that have any.

    The networks are slow, and so look only where less of the skin matches than usually does.
    Where they lose a hand while that lasts, it stays where it was last seen, or is next.
    """
    made = footage.performance
    trusts = np.array([trust_in(made[row]) for row in rows])
    is_suspect = trusts < SUSPECT_BELOW * np.quantile(trusts, 0.9)
    stretches = label(binary_dilation(is_suspect, iterations=max(round(_AROUND_S * fps), 1)))[0]
    searched, every = np.flatnonzero(stretches).tolist(), max(round(_SEARCH_EVERY_S * fps), 1)
    found: dict[int, Sequence[np.ndarray]] = {}
    for done, (row, seen) in enumerate(zip(searched, footage.frames(searched, False), strict=True)):
        earlier, image = found.get(row - 1, ()), seen.images.get(camera.name)
        area = None if row % every else hand_search_area(camera, made[row].world_from_head)
        if image is not None and (hands := find_hands(image, area, earlier)):
            found[row] = hands
        progress("Looking for hands", done + 1, len(searched))
    held, known = {}, np.array(list(found), int)
    for row in searched if found else ():
        nearest = int(known[np.abs(known - row).argmin()])
        if stretches[nearest] == stretches[row] and abs(nearest - row) <= _HELD_S * fps:
            held[row] = found[nearest]
    return held
