"""A mesh in one picture, on which warped key pictures are summed.

Pixels a little beyond the mesh belong to the nearest point of its outline, so that a key's loose
hair is drawn too. Shapes: P such pixels, and N vertices.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from .....core.images import read_at
from .....core.parallel import inlined, kernel, single, unsigned
from ..painter import cover

FRINGE_MM = 14.0
_FAINT = single(0.002)  # a weight that no pixel would show
_CLEAR_WEIGHT = single(0.02)  # of a key's colour where it is transparent
_LEVEL = single(1 / 255)

# The columns of a layer's values at the vertices.
WEIGHT, COLOUR_AT, OPACITY_AT, REACH, GAIN, COLUMNS = 0, slice(1, 3), slice(3, 5), 5, 6, 7


@dataclass(frozen=True, eq=False)
class Layer:
    picture: np.ndarray  # uint8 RGBA
    values: np.ndarray  # (N, COLUMNS) float32; REACH is how many pixels of fringe it may draw
    linear: np.ndarray  # (2, 2) float32, from steps on the canvas to steps in the picture


class Canvas:
    def __init__(
        self,
        pixels: np.ndarray,
        depths: np.ndarray,
        faces: np.ndarray,
        two_sided: np.ndarray,
        size: tuple[int, int],
        fringe_px: float,
    ) -> None:
        self._shape, self._pixels = size[::-1], pixels
        triangles, self.depth = np.empty(self._shape, np.int32), np.empty(self._shape, np.float32)
        cover(pixels, depths, faces, two_sided, triangles, self.depth)
        self._beyond_px, sites = _outline(triangles >= 0, fringe_px)
        self._places, self._corners, self._shares = _listed(
            triangles, self._beyond_px, sites, pixels, faces, single(fringe_px)
        )
        self._sums = np.zeros((len(self._places), 5), np.float32)

    def beyond_px(self) -> np.ndarray:
        """(N,) how far each vertex is from the outline; negative, as they are inside."""
        return read_at(self._beyond_px, self._pixels)

    def add(self, layer: Layer) -> None:
        picture = layer.picture.view("<u4")[..., 0]
        _add(self._sums, self._corners, self._shares, picture, layer.values, layer.linear)

    def add_colours(self, colours: np.ndarray, weights: np.ndarray) -> None:
        """Plain colours (N, 3), with no fringe."""
        values = np.column_stack([weights, colours]).astype(np.float32)
        _add_colours(self._sums, self._corners, self._shares, values)

    def interpolated(self, values: np.ndarray) -> np.ndarray:
        """(P, D) of values (N, D)."""
        return np.einsum("pk,pkd->pd", self._shares[:, :3], values[self._corners])

    def shade(self, factors: np.ndarray, places: np.ndarray, strengths: np.ndarray) -> None:
        """Multiply the colours by a map, of which each vertex has a place (N, 2)."""
        values = np.column_stack([strengths, places]).astype(np.float32)
        _shade(self._sums, self._corners, self._shares, values, factors)

    def cutout(self) -> np.ndarray:
        """uint8 RGBA, multiplied by its opacity."""
        picture = np.zeros((*self._shape, 4), np.uint8)
        _resolve(self._sums, self._places, picture.reshape(-1, 4))
        return picture


def _outline(is_mesh: np.ndarray, fringe_px: float) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's signed distance from the mesh's edge, and the flat index of its nearest on it."""
    if not fringe_px:
        return np.where(is_mesh, np.float32(-99), np.float32(99)), np.zeros(is_mesh.shape, np.int32)
    is_inner = cv2.erode(is_mesh.view(np.uint8), np.ones((3, 3), np.uint8))
    not_edge = cv2.compare(is_inner, is_mesh.view(np.uint8), cv2.CMP_EQ)
    distances, labels = cv2.distanceTransformWithLabels(
        not_edge, cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    signed = np.where(is_mesh, -distances, distances).clip(-999, 999) - np.float32(0.5)
    edge = np.r_[0, np.flatnonzero(not_edge == 0)].astype(np.int32)
    return cv2.GaussianBlur(signed, (5, 5), 1.2), edge.take(labels, mode="clip")


@kernel
def _listed(
    triangles: np.ndarray,
    beyond_px: np.ndarray,
    sites: np.ndarray,
    pixels: np.ndarray,
    faces: np.ndarray,
    fringe_px: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Flat indices (P,), vertices (P, 3), and (P, 6): their weights, the step out, its length."""
    height, width = triangles.shape
    places, corners = np.empty(height * width, np.uint32), np.empty((height * width, 3), np.uint32)
    shares, count = np.empty((height * width, 6), np.float32), 0
    for row in range(height):
        for column in range(width):
            y, x = row, column
            if triangles[row, column] < 0:
                if beyond_px[row, column] >= fringe_px:
                    continue
                y, x = sites[row, column] // width, sites[row, column] % width
            face = unsigned(triangles[y, x])
            a, b, c = unsigned(faces[face, 0]), unsigned(faces[face, 1]), unsigned(faces[face, 2])
            ax, ay = pixels[a, 0] - single(x), pixels[a, 1] - single(y)
            bx, by = pixels[b, 0] - single(x), pixels[b, 1] - single(y)
            cx, cy = pixels[c, 0] - single(x), pixels[c, 1] - single(y)
            wa, wb, wc = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
            scale = single(1) / (wa + wb + wc)
            places[count] = row * width + column
            corners[count, 0], corners[count, 1], corners[count, 2] = a, b, c
            shares[count, 0], shares[count, 1], shares[count, 2] = (
                wa * scale,
                wb * scale,
                wc * scale,
            )
            shares[count, 3], shares[count, 4] = column - x, row - y
            shares[count, 5] = beyond_px[row, column]
            count += 1
    return places[:count], corners[:count], shares[:count]


@inlined
def _at(
    values: np.ndarray, corners: np.ndarray, shares: np.ndarray, pixel: int, column: int
) -> float:
    return (
        shares[pixel, 0] * values[corners[pixel, 0], column]
        + shares[pixel, 1] * values[corners[pixel, 1], column]
        + shares[pixel, 2] * values[corners[pixel, 2], column]
    )


@inlined
def _bilinear(picture: np.ndarray, x: float, y: float) -> tuple[float, float, float, float]:
    """Of pixels packed in four bytes. Two channels are mixed at once, in one 64-bit number."""
    x = min(max(x, single(0)), single(picture.shape[1] - 1.01))
    y = min(max(y, single(0)), single(picture.shape[0] - 1.01))
    left, top, one = np.uint64(x), np.uint64(y), np.uint64(1)
    across, down = (
        np.uint64((x - single(left)) * single(256)),
        np.uint64((y - single(top)) * single(256)),
    )
    whole, even, odd = np.uint64(256), np.uint64(0), np.uint64(0)
    for corner in range(4):
        right, below = np.uint64(corner) & one, np.uint64(corner) >> one
        weight = (across if right else whole - across) * (down if below else whole - down)
        bytes_ = np.uint64(picture[top + below, left + right])
        spread = bytes_ | (bytes_ << np.uint64(16))
        even += weight * (spread & np.uint64(0xFF000000FF))
        odd += weight * ((spread >> np.uint64(8)) & np.uint64(0xFF000000FF))
    scale, shift = single(1 / 65536), np.uint64(32)
    red, green = single(np.int32(even)) * scale, single(np.int32(odd)) * scale
    return (
        red,
        green,
        single(np.int32(even >> shift)) * scale,
        single(np.int32(odd >> shift)) * scale,
    )


@inlined
def _within(reach_px: float, beyond_px: float) -> float:
    """1 inside, and 0 from `reach_px` outwards. A long reach ends softly."""
    fade_px = single(1.2) + single(0.4) * reach_px
    return min(max((reach_px + single(0.6) - beyond_px) / fade_px, single(0)), single(1))


@inlined
def _accumulate(
    sums: np.ndarray,
    pixel: int,
    weight: float,
    red: float,
    green: float,
    blue: float,
    opacity: float,
) -> None:
    say = weight * (opacity + _CLEAR_WEIGHT)
    sums[pixel, 0] += say * red
    sums[pixel, 1] += say * green
    sums[pixel, 2] += say * blue
    sums[pixel, 3] += say
    sums[pixel, 4] += weight * opacity


@kernel
def _add(
    sums: np.ndarray,
    corners: np.ndarray,
    shares: np.ndarray,
    picture: np.ndarray,
    values: np.ndarray,
    linear: np.ndarray,
) -> None:
    for pixel in range(len(sums)):
        weight = _at(values, corners, shares, pixel, 0)
        if weight < _FAINT:
            continue
        out_x = linear[0, 0] * shares[pixel, 3] + linear[0, 1] * shares[pixel, 4]
        out_y = linear[1, 0] * shares[pixel, 3] + linear[1, 1] * shares[pixel, 4]
        x, y = _at(values, corners, shares, pixel, 1), _at(values, corners, shares, pixel, 2)
        red, green, blue, opacity = _bilinear(picture, x + out_x, y + out_y)
        u, v = _at(values, corners, shares, pixel, 3), _at(values, corners, shares, pixel, 4)
        if abs(u - x) + abs(v - y) > single(0.05):
            opacity = _bilinear(picture, u + out_x, v + out_y)[3]
        if shares[pixel, 5] > single(-1):
            opacity *= _within(_at(values, corners, shares, pixel, 5), shares[pixel, 5])
        gain = _at(values, corners, shares, pixel, 6)
        _accumulate(sums, pixel, weight, gain * red, gain * green, gain * blue, opacity * _LEVEL)


@kernel
def _add_colours(
    sums: np.ndarray, corners: np.ndarray, shares: np.ndarray, values: np.ndarray
) -> None:
    for pixel in range(len(sums)):
        weight = _at(values, corners, shares, pixel, 0)
        if weight >= _FAINT:
            red, green = (
                _at(values, corners, shares, pixel, 1),
                _at(values, corners, shares, pixel, 2),
            )
            blue, opacity = (
                _at(values, corners, shares, pixel, 3),
                _within(single(0), shares[pixel, 5]),
            )
            _accumulate(sums, pixel, weight, red, green, blue, opacity)


@kernel
def _shade(
    sums: np.ndarray,
    corners: np.ndarray,
    shares: np.ndarray,
    values: np.ndarray,
    factors: np.ndarray,
) -> None:
    for pixel in range(len(sums)):
        strength = _at(values, corners, shares, pixel, 0)
        x, y = _at(values, corners, shares, pixel, 1), _at(values, corners, shares, pixel, 2)
        if strength > 0 and 0 <= x < factors.shape[1] - 1 and 0 <= y < factors.shape[0] - 1:
            left, top = int(x), int(y)
            above = factors[top, left] + (x - left) * (factors[top, left + 1] - factors[top, left])
            below = factors[top + 1, left]
            below += (x - left) * (factors[top + 1, left + 1] - below)
            for channel in range(3):
                sums[pixel, channel] *= 1 + strength * (above + (y - top) * (below - above) - 1)


@kernel
def _resolve(sums: np.ndarray, places: np.ndarray, picture: np.ndarray) -> None:
    for pixel in range(len(sums)):
        opacity = min(sums[pixel, 4] * single(1.01), single(1))  # as faint weights were left out
        scale = single(1) / max(sums[pixel, 3], single(1e-9))
        for channel in range(3):
            colour = min(max(sums[pixel, channel] * scale, single(0)), single(255))
            picture[places[pixel], channel] = opacity * colour + single(0.5)
        picture[places[pixel], 3] = opacity * single(255) + single(0.5)
