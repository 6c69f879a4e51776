"""Where a key picture shows what lies between the lips and between the lids (HeadOn 6.2).

Upper teeth stay with the skull, lower teeth with the jaw and an iris with its eyeball, so lips and
lids uncover them and never squash them. Each function gives pixels, and how far to trust them.
"""

from dataclasses import dataclass

import numpy as np

from .....core.appearance.mouth import Mouth
from .....core.appearance.proxy import proxy_layout
from .....core.geometry.ramp import ramp
from .....core.head.eyeball import SIDES, eyeball_sphere
from .....core.head.model import load_head_model
from .....core.head.rims import lid_margins
from .....core.meshes.surface import lengths
from .keys import Key

_COVERED_MM = 2.5, 7.0  # by a key's lip, over which the teeth beside it can stand in no longer
_FOLD_MM = 1.2  # that is mirrored at a lip or a lid, as the edge itself is half skin
_PARTED_MM = 5.0, 11.0  # by which teeth are further apart than in the key, with nothing between
_LEAST_BITE_MM = 1.5
_IRIS_MM = 7.0, 14.0  # from the pupil, over which the white stops turning with it
_TURNED_MM = 4.5, 7.5  # of a pupil from where the key has it


@dataclass(frozen=True, eq=False)
class MouthView:
    """The points of the dental arch that one camera sees through the sheet between the lips."""

    points: np.ndarray  # (S, 3)
    mouth: Mouth
    edges_mm: np.ndarray  # (2,) heights of the upper and the lower teeth's edges, now

    @classmethod
    def of(
        cls, sheet: np.ndarray, eye: np.ndarray, mouth: Mouth, teeth_mm: np.ndarray
    ) -> "MouthView":
        rays, points = sheet - eye, sheet
        rays /= np.minimum(rays[:, 2:], -0.5 * lengths(rays)[:, None])
        edges_mm = teeth_mm + [0, mouth.jaw[1]]
        for _ in range(2):
            depths = mouth.arch_depth(points[:, 0]) + _with_jaw(points, edges_mm) * mouth.jaw[2]
            points = sheet + rays * np.minimum(depths - sheet[:, 2], 0)[:, None]
        return cls(points, mouth, edges_mm)

    def in_key(self, key: Key, teeth_mm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`teeth_mm` are those of the key's person."""
        edges_mm, with_jaw = teeth_mm + [0, key.mouth.jaw[1]], _with_jaw(self.points, self.edges_mm)
        upper = key.mouth.middle - self.mouth.middle
        lower = upper + key.mouth.jaw - self.mouth.jaw
        upper[1], lower[1] = edges_mm - self.edges_mm
        pixels = key.camera.project(self.points + upper + with_jaw[:, None] * (lower - upper))
        lips = (key.camera.project(one) for one in (key.mouth.upper_lip, key.mouth.lower_lip))
        pixels, covered_mm = _between(pixels, *lips, key.axes)
        bite_mm, key_bite_mm = (max(one[0] - one[1], 0) for one in (self.edges_mm, edges_mm))
        is_between = ramp(np.minimum(with_jaw, 1 - with_jaw), 0, 0.12)
        parted = ramp(np.array(bite_mm - 2 * key_bite_mm), *_PARTED_MM)
        return pixels, ramp(covered_mm, *_COVERED_MM[::-1]) * (1 - is_between * parted)


def _with_jaw(points: np.ndarray, edges_mm: np.ndarray) -> np.ndarray:
    """0 on the upper teeth, and 1 on the lower. The tongue and the dark between them stretch."""
    bite_mm = max(edges_mm[0] - edges_mm[1], _LEAST_BITE_MM)
    return np.clip((edges_mm[0] - points[:, 1]) / bite_mm, 0, 1)


def eyeball_in_key(
    key: Key, side: int, head: np.ndarray, is_stock: bool
) -> tuple[np.ndarray, float]:
    """For the vertices of one eyeball of `head`."""
    model, eyeball = load_head_model(), proxy_layout().eyeballs[side]
    if is_stock:
        return key.pixels[eyeball], 1.0
    part, lids = model.topology.part(f"{SIDES[side]}_eye"), lid_margins(model, SIDES[side])
    theirs = key.source.frame.head
    now = head[part] + eyeball_sphere(theirs[part])[0] - eyeball_sphere(head[part])[0]
    turning = ramp(lengths(now - now[0]), *_IRIS_MM[::-1])[:, None]
    points = now + turning * (theirs[part] - now)
    covered_mm = _covered_mm(points, theirs[lids.upper], theirs[lids.lower])
    hidden_mm = _covered_mm(head[part], head[lids.upper], head[lids.lower])
    more_mm = np.maximum(np.abs(covered_mm) - np.abs(hidden_mm), 0)
    points[:, 1] -= np.sign(covered_mm) * (more_mm + np.minimum(more_mm, _FOLD_MM / 2))
    turned_mm = np.linalg.norm(now[0] - theirs[part.start])
    return key.camera.project(points), float(ramp(turned_mm, *_TURNED_MM[::-1]))


def _covered_mm(points: np.ndarray, upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    """How far points are above the upper edge, or below the lower, which is negative."""
    top, bottom = (_height(points[:, 0], edge) for edge in (upper, lower))
    return points[:, 1] - np.clip(points[:, 1], np.minimum(bottom, top), top)


def _height(across: np.ndarray, edge: np.ndarray) -> np.ndarray:
    order = edge[:, 0].argsort()
    return np.interp(across, edge[order, 0], edge[order, 1])


def _between(
    pixels: np.ndarray, upper: np.ndarray, lower: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pixels, moved to lie between two edges in a picture, and by how many millimetres."""
    to_mm = np.linalg.inv(axes).T
    points, upper, lower = pixels @ to_mm, upper @ to_mm, lower @ to_mm
    left, right = upper[:, 0].min(), upper[:, 0].max()
    aside_mm = points[:, 0] - np.clip(points[:, 0], left, right)
    points[:, 0] -= aside_mm + np.clip(aside_mm, -_FOLD_MM, _FOLD_MM)
    covered_mm = _covered_mm(points, upper, lower)
    room_mm = np.maximum(_height(points[:, 0], upper) - _height(points[:, 0], lower), 0) / 2
    points[:, 1] -= covered_mm + np.sign(covered_mm) * np.minimum(
        np.abs(covered_mm), room_mm.clip(max=_FOLD_MM)
    )
    return points @ axes.T, np.hypot(covered_mm, aside_mm / 2)
