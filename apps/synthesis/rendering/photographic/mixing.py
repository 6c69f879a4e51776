"""Whose pictures draw which part of a face, and one complexion for a face that mixes people."""

from enum import Enum, auto
from functools import cache

import numpy as np

from .....core.appearance.appearance import Appearance, Likeness
from .....core.appearance.proxy import Proxy
from .....core.geometry.ramp import ramp
from .....core.head.model import load_head_model
from .....core.head.regions import plain_skin, regions_of
from .....core.meshes.surface import lengths

_HAIRLINE_MM = 50.0, 12.0  # heights over which a mixed face comes in below the wearer's hair
_BLACK = 10.0  # grey levels, which tame ratios in the dark
_OTHER_HUE, _SHADED = (0.3, 0.12), (-1.5, -0.8)  # in logarithms, as a colour comes to be skin
_NEAR_FACE_MM, _SCALP_MM, _STRICTER = (150.0, 90.0), (-20.0, 15.0), 1.5


class Part(Enum):
    """How much of a person is drawn."""

    WHOLE = auto()
    WITHOUT_GLASSES = auto()
    FACE = auto()
    LIPS_AND_LIDS = auto()


def shares_of(likeness: Likeness, part: Part, proxy: Proxy) -> list[np.ndarray]:
    """For each person (N,). Faces are mixed, and all the rest is the wearer's."""
    mixed = proxy.layout.spread(_lips_and_lids() if part is Part.LIPS_AND_LIDS else _inner_face())
    if part in (Part.FACE, Part.LIPS_AND_LIDS):
        return [np.float32(share) * mixed for share in likeness.shares]
    mixed *= ramp(proxy.rest[:, 1], *_HAIRLINE_MM)
    shares = [np.float32(share) * mixed for share in likeness.shares]
    shares[likeness.hair or 0] += 1 - mixed
    return shares


def complexion_tints(likeness: Likeness, shares: list[np.ndarray]) -> np.ndarray:
    """(N, 3) factors that give the wearer's forehead, ears and neck the mixed face's colour."""
    wearer = likeness.people[likeness.hair or 0]
    skins = np.array([_skin_colour(one) for one in likeness.people])
    logs = np.log((wearer.colours + _BLACK) / _skin_colour(wearer))
    shade, proxy = logs.mean(axis=1), wearer.proxy
    # Fair hair has nearly the skin's colour, whereas a neck in shadow is far darker.
    may_be_hair = ramp(proxy.from_face_mm, 0, 12) * ramp(proxy.rest[:, 1], *_SCALP_MM)
    strictness = 1 + _STRICTER * may_be_hair
    is_skin = ramp(strictness * lengths(logs - shade[:, None]), *_OTHER_HUE)
    is_skin *= ramp(strictness * shade, *_SHADED)
    is_skin *= ramp(proxy.from_face_mm, *_NEAR_FACE_MM)
    drawn = np.transpose(shares) @ skins
    return 1 + is_skin[:, None] * (np.array(likeness.shares) @ skins / drawn - 1)


def complexion_gains(likeness: Likeness) -> np.ndarray:
    """(3,) from the wearer's skin to the mixed face's."""
    skins = np.array([_skin_colour(one) for one in likeness.people])
    return np.array(likeness.shares) @ skins / skins[likeness.hair or 0]


def _skin_colour(person: Appearance) -> np.ndarray:
    is_skin = person.proxy.layout.spread(plain_skin(load_head_model())) > 0.5
    return np.median(person.colours[is_skin], axis=0) + _BLACK


@cache
def _inner_face() -> np.ndarray:
    """(V,) 1 on the features, fading out before any hairline, ear or collar."""
    model = load_head_model()
    x, y, z = model.mean.T
    return (ramp(np.hypot(x / 66, (y + 32) / 92), 1.08, 0.82) * ramp(z, -45, -20)).astype(
        np.float32
    )


@cache
def _lips_and_lids() -> np.ndarray:
    """(V,) 1 on them, and on all that they enclose."""
    model = load_head_model()
    regions = regions_of(model)
    near = np.maximum(ramp(regions.from_lips_mm, 17, 9), ramp(regions.from_lids_mm, 15, 9))
    return np.maximum(near, ~model.vertices_of("head", "neck")).astype(np.float32)
