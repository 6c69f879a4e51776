"""One key picture as a source for one view: how well it serves each vertex, and where."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .....core.appearance.appearance import FACE_CENTRE, USUAL_NORMAL, Shows
from .....core.appearance.features import Features
from .....core.appearance.proxy import proxy_layout
from .....core.cameras.camera import Camera
from .....core.geometry.ramp import ramp
from .....core.geometry.rigid import Rigid
from .....core.meshes.surface import unit
from .....core.parallel import inlined, kernel, single
from .canvas import COLOUR_AT, COLUMNS, FRINGE_MM, GAIN, OPACITY_AT, WEIGHT, Layer
from .keys import Key
from .openings import EyeView, MouthView

_OPEN_ENOUGH = 0.15, 0.45  # a key's gap over the one to be drawn
_SAME_VIEW_RAD = 0.2, 0.05  # from a key's, as its outline comes to be the right one everywhere
_GRAZING = single(0.15)  # added to cosines, so that two grazing views count as alike
_PUSHED_MM = single(8.0), single(22.0)  # inside the outline, over which it stops pulling pixels
_JITTER_MM = single(0.6)  # of two outlines that are the same
_MOST_PUSH_MM = single(3.0), single(18.0)  # of skin's outline, and of hair's


@dataclass(frozen=True, eq=False)
class Target:
    """What is to be drawn. Arrays are over the proxy's N vertices."""

    head: np.ndarray  # (V, 3) of the template
    head_from_torso: Rigid
    camera: Camera  # in the head's frame
    pixel_mm: float
    axes: np.ndarray  # (2, 2)
    features: Features
    skin_features: Features  # of the expression whose folds the skin is to have
    mouth: MouthView
    normals: np.ndarray
    cosines: np.ndarray
    hidden: np.ndarray  # 1 behind something else, or out of the picture
    beyond_mm: np.ndarray  # from the outline
    light: np.ndarray

    @cached_property
    def direction(self) -> np.ndarray:
        """(3,) towards the camera."""
        return unit(self.camera.position - FACE_CENTRE)

    @cached_property
    def eyes(self) -> list[EyeView]:
        return [EyeView.of(side, self.head, self.camera.position) for side in range(2)]


class Warp:
    def __init__(self, key: Key, target: Target) -> None:
        self.key, self._target, self.weights = key, target, np.zeros_like(target.cosines)
        self._openings: dict[int, tuple[np.ndarray, ...]] = {}

    def add(self, amounts: np.ndarray, least: float) -> np.ndarray:
        """Add to its weights, as far as it shows each vertex; by the share `least` if badly."""
        key, target = self.key, self._target
        seen = key.cosines, key.usable, key.clear
        weights = _weighted(amounts, *seen, target.cosines, target.hidden, single(least))
        for number, opening in enumerate(proxy_layout().openings):
            if amounts[opening].any():
                weights[opening] = amounts[opening] * self._opening(number)[1]
        self.weights += weights
        return weights

    def layer(self, loose: np.ndarray, on_head: np.ndarray, shading: np.ndarray) -> Layer:
        """In the light `shading`. `loose` (N,) is 1 on hair, which may stray from the mesh."""
        key, target = self.key, self._target
        turned = math.dist(key.source.direction, target.direction)
        loose = np.maximum(loose, np.float32(ramp(turned, *_SAME_VIEW_RAD))) * key.inside
        values = _places(
            key.pixels,
            key.beyond_mm,
            key.outwards,
            target.beyond_mm,
            loose,
            single(target.pixel_mm),
        )
        relit = (shading - key.source.shading).astype("f") * (key.source.shows >= Shows.FACE)
        values[:, GAIN] = target.light * np.exp(
            (target.normals @ relit - USUAL_NORMAL @ relit) * on_head
        )
        values[:, WEIGHT] = self.weights
        for number, (pixels, _, light) in self._openings.items():
            opening = proxy_layout().openings[number]
            values[opening, COLOUR_AT] = values[opening, OPACITY_AT] = pixels
            values[opening, GAIN] *= light
        return Layer(key.picture, values, key.axes @ np.linalg.inv(target.axes))

    def _opening(self, number: int) -> tuple[np.ndarray, ...]:
        """The pixels of the right eyeball, the left or the mouth's sheet, their trust and light."""
        key, target = self.key, self._target
        if number not in self._openings:
            if number < 2:
                pixels, trust = target.eyes[number].in_key(key)
                light = np.ones(())
            else:
                pixels, trust, light = target.mouth.in_key(key)
            opened = (key.gaps_mm[number] + 1) / (target.features.gaps_mm[number] + 1)
            trust = np.maximum(trust * ramp(opened, *_OPEN_ENOUGH), key.source.shows == Shows.STOCK)
            self._openings[number] = pixels, trust, light
        return self._openings[number]


@inlined
def _unit_interval(value: float) -> float:
    return min(max(value, single(0)), single(1))


@kernel
def _weighted(
    amounts: np.ndarray,
    key_cosines: np.ndarray,
    usable: np.ndarray,
    clear: np.ndarray,
    cosines: np.ndarray,
    hidden: np.ndarray,
    least: float,
) -> np.ndarray:
    """A hidden vertex only helps to span its triangles, so any key will do for it."""
    weights = np.empty_like(amounts)
    for vertex in range(len(amounts)):
        squash = max(key_cosines[vertex], single(0)) + _GRAZING
        squash = min(squash / (max(cosines[vertex], single(0)) + _GRAZING), single(1.1))
        quality = usable[vertex] * (least + clear[vertex] * squash * squash * squash)
        weights[vertex] = amounts[vertex] * (quality + hidden[vertex] * single(0.3))
    return weights


@kernel
def _places(
    pixels: np.ndarray,
    key_beyond_mm: np.ndarray,
    outwards: np.ndarray,
    beyond_mm: np.ndarray,
    loose: np.ndarray,
    pixel_mm: float,
) -> np.ndarray:
    """A layer's places and reach. Near the outline, each vertex reads the key's opacity as far from
    that outline as it is from its own, so that a turned head keeps the soft edge of its hair.
    """
    values, (full_mm, none_mm) = np.empty((len(pixels), COLUMNS), np.float32), _PUSHED_MM
    for vertex in range(len(pixels)):
        here_mm, there_mm = beyond_mm[vertex], key_beyond_mm[vertex]
        push_mm = here_mm - there_mm - min(max(here_mm - there_mm, -_JITTER_MM), _JITTER_MM)
        most_mm = _MOST_PUSH_MM[0] + loose[vertex] * (_MOST_PUSH_MM[1] - _MOST_PUSH_MM[0])
        trust = _unit_interval(single(2) - single(2) * push_mm / most_mm)
        push_mm *= _unit_interval((none_mm + max(here_mm, there_mm)) / (none_mm - full_mm))
        inwards_mm = max(min(push_mm, single(0)), -full_mm - max(there_mm, -full_mm))
        push_mm = inwards_mm + trust * max(push_mm, single(0))
        for axis in range(2):
            place, step = pixels[vertex, axis], outwards[vertex, axis]
            values[vertex, 1 + axis] = place + single(0.5) * inwards_mm * step
            values[vertex, 3 + axis] = place + push_mm * step
        values[vertex, 5] = trust * (single(1) + loose[vertex] * single(FRINGE_MM - 1)) / pixel_mm
    return values
