"""Where a key picture shows what lies between the lips and between the lids (HeadOn 6.2).

Upper teeth stay with the skull, lower teeth with the jaw and an iris with its eyeball, so lips and
lids uncover them and never squash them. `in_key` gives pixels, and how far to trust them.
"""

import math
from dataclasses import dataclass

import numpy as np

from .....core.appearance.appearance import Appearance, Likeness, Shows
from .....core.appearance.mouth import Mouth
from .....core.appearance.proxy import proxy_layout
from .....core.geometry.ramp import ramp
from .....core.head.eyeball import SIDES, eyeball_sphere
from .....core.head.model import load_head_model
from .....core.head.rims import lid_margins
from .....core.meshes.surface import lengths
from .keys import Key

_COVERED_MM, _SHADOW = (1.5, 6.0), 0.7  # by a key's lip, and how much darker that is drawn
_UNLIKE_MM = 1.0, 2.5  # more of an arch than a key's lips leave, from which it must show teeth
_BARED_ENOUGH = 0.3, 0.5  # of the height that is wanted
_FOLD_MM = 1.2  # that is mirrored at a lip or a lid, as the edge itself is half skin
_PARTED_MM = 5.0, 11.0  # by which teeth are further apart than in the key, with nothing between
_LEAST_BITE_MM, _EDGE_MM = 1.5, 2.0  # the last beyond the teeth, so that their edges keep shape
_SEEN_MM, _MOST_STRETCH = 2.0, 1.2  # of teeth, in length
_SHORT_MM, _STOCK_MM = (4.0, 2.5), (9.0, 3.5)  # that may always show of their own, and of others
_DEEPER_MM, _DEPTH_SHADOW = (1.0, 6.0), 0.85  # of a bite beyond the key's, which shows the dark
_SHADOW_SHARES = (3.0, 8.0), (1.0, 0.5)  # by the key's bite: a wide one has a tongue to stretch
_IRIS_MM = 7.0, 14.0  # from the pupil, over which the white stops turning with it
_GAZE_NOISE_MM = 0.8
_TURNED_MM = 4.5, 7.5  # of a pupil from where the key has it


@dataclass(frozen=True, eq=False)
class Teeth:
    """A face's, mixed from its people's. Pairs are the upper and the lower."""

    edges_mm: np.ndarray  # (2,) heights at rest
    longest_mm: np.ndarray  # (2,) that may show
    depth_mm: float  # behind the usual arch

    @classmethod
    def of(cls, neutral: np.ndarray, likeness: Likeness) -> "Teeth":
        people, shares = likeness.people, np.array(likeness.shares)
        unusual_mm = [k.teeth_mm - Mouth.of(k.neutral, k.neutral).usual_teeth_mm for k in people]
        return cls(
            Mouth.of(neutral, neutral).usual_teeth_mm + shares @ unusual_mm,
            shares @ [_longest_mm(one) for one in people],
            float(shares @ [one.depths_mm[1] for one in people]),
        )


def _longest_mm(person: Appearance) -> np.ndarray:
    mouths = (Mouth.of(one.head, person.neutral) for one in {k.frame for k in person.pictures})
    filmed_mm = np.max([k.uncovered_mm(k.edges_mm(person.teeth_mm)) for k in mouths], axis=0)
    were_seen = np.max([one.bared_mm for one in person.pictures], axis=0) > _SEEN_MM
    return np.maximum(_MOST_STRETCH * filmed_mm, np.where(were_seen, _SHORT_MM, _STOCK_MM))


@dataclass(frozen=True, eq=False)
class MouthView:
    """The points of the dental arch that one camera sees through the sheet between the lips."""

    points: np.ndarray  # (S, 3)
    mouth: Mouth
    edges_mm: np.ndarray  # (2,) heights of the upper and the lower teeth's edges, now

    @classmethod
    def of(cls, sheet: np.ndarray, eye: np.ndarray, mouth: Mouth, teeth: "Teeth") -> "MouthView":
        rays, points, depth_mm = sheet - eye, sheet, teeth.depth_mm
        rays /= np.minimum(rays[:, 2:], -0.5 * lengths(rays)[:, None])
        edges_mm = mouth.edges_mm(teeth.edges_mm)
        # Teeth go with a lip that rises further than it ever did, or they would grow into fangs.
        edges_mm += np.maximum(mouth.uncovered_mm(edges_mm) - teeth.longest_mm, 0) * [1, -1]
        for _ in range(2):
            depths = mouth.arch_depth(points[:, 0]) + _with_jaw(points, edges_mm) * mouth.jaw[2]
            points = sheet + rays * np.minimum(depths - depth_mm - sheet[:, 2], 0)[:, None]
        return cls(points, mouth, edges_mm)

    def in_key(self, key: Key) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Also a factor on its colour: what the key's lips covered at the sides is in shadow."""
        bite_mm, key_bite_mm = (max(one[0] - one[1], 0) for one in (self.edges_mm, key.teeth_mm))
        rigid_mm = min(bite_mm / 3, key_bite_mm / 3, _EDGE_MM) * np.array([-1, 1])
        with_jaw, heights = _with_jaw(self.points, self.edges_mm + rigid_mm), self.points[:, 1]
        upper = key.mouth.middle - self.mouth.middle
        lower = upper + key.mouth.jaw - self.mouth.jaw
        upper[1], lower[1] = key.teeth_mm - self.edges_mm
        points = self.points + upper + with_jaw[:, None] * (lower - upper)
        # Teeth that the key shows only in part are drawn taller, as their roots are not known.
        wanted_mm, own_mm = (
            self.mouth.uncovered_mm(self.edges_mm),
            key.mouth.uncovered_mm(key.teeth_mm),
        )
        lacking = np.maximum(1 - (own_mm + 1) / (wanted_mm + 1), 0)
        points[:, 1] -= lacking[0] * np.maximum(heights - self.edges_mm[0], 0)
        points[:, 1] += lacking[1] * np.maximum(self.edges_mm.min() - heights, 0)
        top, bottom = key.camera.project(np.array([key.mouth.upper_lip, key.mouth.lower_lip]))
        pixels, covered_mm = _between(key.camera.project(points), top, bottom, key.axes)

        is_alike = ramp(wanted_mm - own_mm, *_UNLIKE_MM[::-1])
        arches = np.maximum(is_alike, ramp(key.source.bared_mm / (wanted_mm + 1), *_BARED_ENOUGH))
        between = ramp(bite_mm - 2 * key_bite_mm, *_PARTED_MM[::-1])
        trust = np.interp(with_jaw, [0, 0.06, 0.94, 1], [arches[0], between, between, arches[1]])
        light = 1 - _SHADOW * ramp(covered_mm, *_COVERED_MM)
        if key.source.shows != Shows.STOCK:
            deeper = _DEPTH_SHADOW * ramp(bite_mm - _MOST_STRETCH * key_bite_mm, *_DEEPER_MM)
            deeper *= np.interp(key_bite_mm, *_SHADOW_SHARES)
            light *= 1 - deeper * np.interp(with_jaw, [0, 0.15, 0.85, 1], [0, 1, 1, 0])
        return pixels, trust, light


def _with_jaw(points: np.ndarray, edges_mm: np.ndarray) -> np.ndarray:
    """0 on the upper teeth, and 1 on the lower. The tongue and the dark between them stretch."""
    bite_mm = max(edges_mm[0] - edges_mm[1], _LEAST_BITE_MM)
    return np.clip((edges_mm[0] - points[:, 1]) / bite_mm, 0, 1)


@dataclass(frozen=True, eq=False)
class EyeView:
    """The vertices of one eyeball, as one camera sees them."""

    side: int
    offsets: np.ndarray  # (N, 3) from its centre
    with_iris: np.ndarray  # (N, 1) the share by which each turns with the gaze
    hidden_mm: np.ndarray  # (N,) by the lids
    inwards: np.ndarray  # (3,) along the line of sight, for each mm of depth

    @classmethod
    def of(cls, side: int, head: np.ndarray, eye: np.ndarray) -> "EyeView":
        ball, upper, lower = _eyeball_and_lids(head, side)
        return cls(
            side,
            ball - eyeball_sphere(ball)[0],
            ramp(lengths(ball - ball[0]), *_IRIS_MM[::-1])[:, None],
            np.abs(_covered_mm(ball, upper, lower)),
            -eye / max(eye[2], np.linalg.norm(eye) / 2),
        )

    def in_key(self, key: Key) -> tuple[np.ndarray, np.ndarray]:
        if key.source.shows == Shows.STOCK:
            return key.pixels[proxy_layout().eyeballs[self.side]], np.ones(())
        theirs, upper, lower = _eyeball_and_lids(key.source.frame.head, self.side)
        now = self.offsets + eyeball_sphere(theirs)[0]
        turned_mm = math.dist(now[0], theirs[0])
        turning = self.with_iris * (1 - _GAZE_NOISE_MM / math.hypot(turned_mm, _GAZE_NOISE_MM))
        points = now + turning * (theirs - now)
        covered_mm = _covered_mm(points, upper, lower)
        more_mm = np.maximum(np.abs(covered_mm) - self.hidden_mm, 0)
        points[:, 1] -= np.sign(covered_mm) * (more_mm + np.minimum(more_mm, _FOLD_MM / 2))
        pixels = key.camera.project(points + key.iris_depth_mm * self.inwards)
        return pixels, ramp(turned_mm, *_TURNED_MM[::-1])


def _eyeball_and_lids(head: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    model = load_head_model()
    lids = lid_margins(model, SIDES[side])
    return head[model.topology.part(f"{SIDES[side]}_eye")], head[lids.upper], head[lids.lower]


def _covered_mm(points: np.ndarray, upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    """How far points are above the upper edge, or below the lower, which is negative."""
    top, bottom = (_height(points[:, 0], edge) for edge in (upper, lower))
    return points[:, 1] - np.minimum(np.maximum(points[:, 1], bottom), top)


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
