"""One person's key pictures, weighted and warped for one view of one head."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .....core.appearance.appearance import Appearance, KeyPicture, Shows
from .....core.appearance.features import Features
from .....core.appearance.proxy import proxy_layout
from .....core.cameras.camera import Camera
from .....core.geometry.ramp import ramp
from .....core.geometry.rigid import Rigid
from .....core.parallel import kernel, single
from .canvas import COLOUR_AT, COLUMNS, FRINGE_MM, OPACITY_AT, Layer
from .keys import Key
from .openings import MouthView, eyeball_in_key
from .selection import Choice, KeySelector

_ENOUGH = 0.15, 0.02  # of weight at a vertex; with less, reserves and then plain colours help
_UNCLEAR = single(0.03)  # the share of its weight that a key keeps where it sees badly
_FAINT = 0.004
_OPEN_ENOUGH = 0.2, 0.55  # a key's gap over the one to be drawn
_PUSHED_MM = single(8.0), single(22.0)  # inside the outline, over which it stops pulling pixels
GLASSES_MARGINS_MM = 0.6, 1.5  # beyond the frame, over which its picture fades
_JITTER_MM = single(0.6)  # of two outlines that are the same


@dataclass(frozen=True, eq=False)
class Target:
    """What is to be drawn. Arrays are over the proxy's vertices."""

    head: np.ndarray  # (V, 3) of the template
    head_from_torso: Rigid
    camera: Camera  # in the head's frame
    pixel_mm: float
    axes: np.ndarray  # (2, 2)
    features: Features
    skin_features: Features  # of the expression whose folds the skin is to have
    mouth: MouthView
    cosines: np.ndarray
    beyond_mm: np.ndarray
    light: np.ndarray


@dataclass(frozen=True, eq=False)
class Plan:
    layers: list[Layer]
    unseen: np.ndarray  # (N,) the weight that is left for plain colours
    choice: Choice


class PersonPictures:
    """Any number of threads may share it."""

    def __init__(
        self,
        person: Appearance,
        pixel_mm: float,
        held_keys: int,
        stock: Callable[[], tuple[KeyPicture, np.ndarray]],
    ) -> None:
        self.person, self.selector = person, KeySelector(person)
        self._pixel_mm, self._stock_picture, layout = pixel_mm, stock, proxy_layout()
        self.key = lru_cache(held_keys)(lambda row: Key.of(person, person.pictures[row], pixel_mm))
        self._openings = *layout.eyeballs, layout.sheet
        # Skin keeps to its mesh's outline more closely than hair does.
        self._loose = ramp(person.proxy.from_face_mm, 5, 20).astype(np.float32)

    def plan(self, target: Target, shares: np.ndarray) -> Plan:
        """`shares` (N,) are this person's, to which the weights sum."""
        selector, view = self.selector, (target.camera.position, target.head_from_torso)
        choice = selector.choose(target.skin_features, *view)
        inner = (
            choice
            if target.features is target.skin_features
            else selector.choose(target.features, *view)
        )
        rows = np.flatnonzero((choice.shares + inner.shares).any(axis=1))
        wanted = choice.shares[rows] @ selector.masks.T
        for region, opening in enumerate(self._openings, 1):
            wanted[:, opening] = inner.shares[rows, region, None]
        is_shown = (shares > 0) & (target.cosines > -0.35)
        for opening, gap_mm in zip(self._openings, target.features.gaps_mm, strict=True):
            is_shown[opening] = (shares[opening] > 0) & (is_shown[opening] | (gap_mm > 0))

        layers: dict[int, Layer] = {}
        total = np.zeros(len(shares), np.float32)

        def take(some: Sequence[int], amounts: Sequence[np.ndarray], least: float) -> None:
            for row, amount in zip(some, amounts, strict=True):
                if amount.max() > _FAINT * _ENOUGH[1]:
                    layer = self._layer(target, row, amount, least)
                    total[:] += layer.values[:, 0]
                    if row in layers:
                        layer = _summed(layers[row], layer)
                    layers[row] = layer

        def lacking(enough: float) -> np.ndarray:
            return np.maximum(enough - total, 0) * is_shown

        take(rows.tolist(), wanted * is_shown, _UNCLEAR)
        is_opening = np.zeros(len(shares), bool)
        for opening in self._openings:
            is_opening[opening] = True
        lack = lacking(_ENOUGH[0])
        for reserves, where in (
            (selector.reserves, ~is_opening),
            (selector.inner_reserves, is_opening),
        ):
            take(reserves, [lack * where] * len(reserves), _UNCLEAR / 10)
        take([-1], [lacking(_ENOUGH[1]) * is_opening], 1.0)
        unseen = lacking(_ENOUGH[1] * _UNCLEAR) + np.float32(1e-9)
        # A scalp that no picture held is made up, but a torso fades away.
        in_frame = (
            choice.shares[rows] @ selector.masks.T * [self.key(row).in_frame for row in rows]
        ).sum(axis=0)
        scale = shares * np.maximum(in_frame, self._always_shown) / (total + unseen)
        for layer in layers.values():
            layer.values[:, 0] *= scale
        used = [layer for layer in layers.values() if layer.values[:, 0].max() > _FAINT]
        return Plan(used, unseen * scale, choice)

    def glasses_layers(self, target: Target, choice: Choice) -> Iterator[Layer]:
        """From the pictures that the skin behind the frame is from."""
        glasses = self.person.glasses
        assert glasses
        shares = (
            np.repeat(choice.shares @ self._glasses_masks.T, 4, axis=1) * glasses.ribbon_opacity
        )
        for row in np.flatnonzero(shares.max(axis=1) > _FAINT).tolist():
            key, values = self.key(row), np.ones((shares.shape[1], COLUMNS), np.float32)
            values[:, 0] = shares[row]
            ribbons = glasses.ribbons(key.camera.position, GLASSES_MARGINS_MM)
            values[:, COLOUR_AT] = values[:, OPACITY_AT] = key.camera.project(ribbons)
            yield Layer(key.with_glasses, values, key.axes)

    @cached_property
    def _always_shown(self) -> np.ndarray:
        in_frame = np.max([self.key(row).in_frame for row in self.selector.reserves], axis=0)
        is_head = np.maximum(ramp(self.person.proxy.rest[:, 1], -90, -40), self._loose == 0)
        return np.maximum(in_frame, is_head)

    @cached_property
    def _glasses_masks(self) -> np.ndarray:
        assert self.person.glasses
        left = ramp(self.person.glasses.points[:, 0], -8, 8)
        return np.column_stack([0 * left, 1 - left, left, *[0 * left] * 3])

    @cached_property
    def _stock(self) -> tuple[Key, np.ndarray]:
        picture, teeth_mm = self._stock_picture()
        return Key.of(self.person, picture, self._pixel_mm, bare=True), teeth_mm

    def _layer(self, target: Target, row: int, amounts: np.ndarray, least: float) -> Layer:
        """Row -1 is the stock picture."""
        key, teeth_mm = self._stock if row < 0 else (self.key(row), self.person.teeth_mm)
        seen = key.pixels, key.cosines, key.usable, key.clear, key.beyond_mm, key.outwards
        here = target.cosines, target.beyond_mm, self._loose, target.light
        values = _warp(amounts, *seen, *here, single(least), single(target.pixel_mm))
        is_stock = key.source.shows == Shows.STOCK
        for number, opening in enumerate(self._openings):
            if not amounts[opening].any():
                continue
            if number < 2:
                pixels, trust = eyeball_in_key(key, number, target.head, is_stock)
            else:
                pixels, trust = target.mouth.in_key(key, teeth_mm)
            opened = (self.selector.features.gaps_mm[row, number] + 1) / (
                target.features.gaps_mm[number] + 1
            )
            trust = 1.0 if is_stock else trust * ramp(opened, *_OPEN_ENOUGH)
            values[opening, 0] = amounts[opening] * trust
            values[opening, COLOUR_AT] = values[opening, OPACITY_AT] = pixels
        return Layer(key.picture, values, key.axes @ np.linalg.inv(target.axes))


def _summed(first: Layer, second: Layer) -> Layer:
    """Of one key. The second's places stand only where the first has no weight."""
    is_new = (first.values[:, 0] == 0) & (second.values[:, 0] > 0)
    for opening in (*proxy_layout().eyeballs, proxy_layout().sheet):
        if is_new[opening].any() and not first.values[opening, 0].any():
            first.values[opening, 1:] = second.values[opening, 1:]
    first.values[:, 0] += second.values[:, 0]
    return first


@kernel
def _warp(
    amounts: np.ndarray,
    pixels: np.ndarray,
    key_cosines: np.ndarray,
    usable: np.ndarray,
    clear: np.ndarray,
    key_beyond_mm: np.ndarray,
    outwards: np.ndarray,
    cosines: np.ndarray,
    beyond_mm: np.ndarray,
    loose: np.ndarray,
    light: np.ndarray,
    least: float,
    pixel_mm: float,
) -> np.ndarray:
    """A layer's values. Near the outline, each vertex reads the key's opacity as far from that
    outline as it is from its own, so that a turned head keeps the soft edge of its hair.
    """
    values, zero, one = np.empty((len(amounts), COLUMNS), np.float32), single(0), single(1)
    for vertex in range(len(amounts)):
        squash = (max(key_cosines[vertex], zero) + single(0.15)) / (
            max(cosines[vertex], zero) + single(0.15)
        )
        quality = clear[vertex] * min(squash, single(1.1)) ** 3
        values[vertex, 0] = amounts[vertex] * usable[vertex] * (least + quality)

        push_mm = beyond_mm[vertex] - key_beyond_mm[vertex]
        push_mm -= min(max(push_mm, -_JITTER_MM), _JITTER_MM)
        most_mm = single(3) + single(15) * loose[vertex]
        trust = min(max(single(2) - single(2) * push_mm / most_mm, zero), one)
        depth_mm = -max(beyond_mm[vertex], key_beyond_mm[vertex])
        push_mm *= min(max((_PUSHED_MM[1] - depth_mm) / (_PUSHED_MM[1] - _PUSHED_MM[0]), zero), one)
        push_mm = max(push_mm, -_PUSHED_MM[0] - max(key_beyond_mm[vertex], -_PUSHED_MM[0]))
        push_mm = push_mm * trust if push_mm > 0 else push_mm
        for axis in range(2):
            step = outwards[vertex, axis]
            values[vertex, 1 + axis] = (
                pixels[vertex, axis] + single(0.5) * min(push_mm, zero) * step
            )
            values[vertex, 3 + axis] = pixels[vertex, axis] + push_mm * step
        values[vertex, 5], values[vertex, 6] = trust * single(FRINGE_MM) / pixel_mm, light[vertex]
    return values
