"""One person's key pictures, weighted for one view of one head.

The nearest pictures come first. What they do not show comes from a few in reserve, then from the
stock teeth and eyeballs, and last from the proxy's plain colours.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from .....core.appearance.appearance import Appearance, KeyPicture
from .....core.appearance.proxy import proxy_layout
from .....core.geometry.ramp import ramp
from .canvas import COLOUR_AT, COLUMNS, OPACITY_AT, WEIGHT, Layer
from .keys import Key
from .selection import HAIR, Choice, KeySelector
from .warp import Target, Warp

GLASSES_MARGINS_MM = 0.6, 1.5  # beyond the frame, over which its picture fades
_RESERVES_BELOW, _STOCK_BELOW, _PLAIN_BELOW = 0.15, 0.02, 0.0006  # of the weight at a vertex
_PLAIN_IN_FRAME = 0.4, 0.9
_UNCLEAR = 0.03  # the share of its weight that a key keeps where it sees badly
_FAINT = 0.05  # a share that is taken off each weight, so that few pictures are read
_SCALP_MM = -90.0, -40.0  # heights over which what was never in frame comes to be made up
_STOCK, _NOTICED = -1, 0.2  # its row, and the share of an open mouth from which it is mentioned


@dataclass(frozen=True, eq=False)
class Plan:
    layers: list[Layer]
    unseen: np.ndarray  # (N,) the weight that is left for plain colours
    choice: Choice
    has_stock_teeth: bool


class PersonPictures:
    """Any number of threads may share it."""

    def __init__(
        self,
        person: Appearance,
        pixel_mm: float,
        held_keys: int,
        stock: Callable[[], tuple[KeyPicture, np.ndarray]],
    ) -> None:
        def key(row: int) -> Key:
            if row != _STOCK:
                return Key.of(person, person.pictures[row], pixel_mm)
            picture, teeth_mm = stock()
            return Key.of(replace(person, teeth_mm=teeth_mm, glasses=None), picture, pixel_mm)

        self.person, self.selector, self._key = (
            person,
            KeySelector(person),
            lru_cache(held_keys)(key),
        )
        self._on_head = 1 - person.proxy.with_torso
        # Skin and clothes keep to their mesh's outline more closely than hair does.
        self._loose = ramp(person.proxy.from_face_mm, 5, 20) * self._on_head**4
        self._is_inner = np.zeros(len(self._loose), bool)
        self._is_inner[np.r_[proxy_layout().openings]] = True

    def plan(self, target: Target, shares: np.ndarray) -> Plan:
        """`shares` (N,) are this person's, to which the weights sum."""
        choice, rows, wanted = self._nearest(target)
        is_shown, warps = (shares > 0) * (1 - target.hidden), dict[int, Warp]()
        total = np.zeros_like(is_shown)

        def take(some: Sequence[int], amounts: Sequence[np.ndarray], least: float) -> None:
            for row, amount in zip(some, amounts, strict=True):
                if (amount * is_shown).max() > _FAINT * _STOCK_BELOW:
                    warp = warps[row] = warps.get(row) or Warp(self._key(row), target)
                    total[:] += warp.add(amount, least)

        def lacking(enough: float) -> np.ndarray:
            return np.maximum(enough - total, 0) * is_shown

        take(rows, wanted, _UNCLEAR)
        lack, selector = lacking(_RESERVES_BELOW), self.selector
        take(selector.reserves, [lack * ~self._is_inner] * len(selector.reserves), _UNCLEAR / 10)
        take(selector.inner_reserves, [lack * self._is_inner] * len(selector.inner_reserves), 1)
        take([_STOCK], [lacking(_STOCK_BELOW) * self._is_inner], 1)

        for warp in warps.values():
            warp.weights = np.maximum(warp.weights - _FAINT * total, 0)
        used = [one for one in warps.values() if (one.weights * is_shown).any()]
        total = np.sum([one.weights for one in used], axis=0) if used else 0 * total
        unseen = lacking(_PLAIN_BELOW) + np.float32(1e-9)
        in_frame = sum(own * self._key(row).in_frame for row, own in zip(rows, wanted, strict=True))
        in_frame = np.maximum(in_frame, self._always_shown)
        scale = shares * in_frame / (total + unseen)
        unseen *= ramp(in_frame, *_PLAIN_IN_FRAME)  # or the hull's shoulders would leave a shadow
        for warp in used:
            warp.weights *= scale
        layers = [one.layer(self._loose, self._on_head, choice.shading) for one in used]
        stock = warps[_STOCK].weights[proxy_layout().sheet] if _STOCK in warps else np.zeros(1)
        return Plan(layers, unseen * scale, choice, bool(stock.mean() > _NOTICED * shares.max()))

    def glasses_layers(self, choice: Choice) -> Iterator[Layer]:
        """From the pictures that the hair is from, so that a blink does not change them."""
        glasses = self.person.glasses
        assert glasses
        shares = np.outer(choice.shares[:, HAIR], glasses.ribbon_opacity)
        for row in np.flatnonzero(shares.any(axis=1)).tolist():
            key, values = self._key(row), np.ones((shares.shape[1], COLUMNS), np.float32)
            ribbons = glasses.ribbons(key.camera.position, GLASSES_MARGINS_MM)
            values[:, WEIGHT] = shares[row]
            values[:, COLOUR_AT] = values[:, OPACITY_AT] = key.camera.project(ribbons)
            yield Layer(key.with_glasses, values, key.axes)

    def _nearest(self, target: Target) -> tuple[Choice, list[int], list[np.ndarray]]:
        """The choice for the skin; the pictures in any choice; and their shares (N,)."""
        view = target.camera.position, target.head_from_torso
        inner = skin = self.selector.choose(target.skin_features, *view)
        if target.features is not target.skin_features:
            inner = self.selector.choose(target.features, *view)
        rows = np.flatnonzero((skin.shares + inner.shares).any(axis=1))
        wanted = skin.shares[rows] @ self.selector.masks.T
        for region, opening in enumerate(proxy_layout().openings, 1):
            wanted[:, opening] = inner.shares[rows, region, None]
        return skin, rows.tolist(), list(wanted)

    @cached_property
    def _always_shown(self) -> np.ndarray:
        """(N,) A scalp that no picture held is made up, but a torso fades away."""
        proxy = self.person.proxy
        in_frame = [self._key(row).in_frame for row in self.selector.reserves]
        return np.max(
            [*in_frame, ramp(proxy.rest[:, 1], *_SCALP_MM), proxy.from_face_mm < 5], axis=0
        )
