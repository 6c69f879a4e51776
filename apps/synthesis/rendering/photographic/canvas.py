"""A mesh in one picture, on which warped key pictures are summed.

Pixels a little beyond the mesh belong to the nearest point of its outline, so that a key's loose
hair is drawn too. They are listed triangle by triangle, as most keys serve only some triangles.
Shapes: P such pixels, N vertices and T triangles.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from .....core.images import looked_up, read_at
from .....core.parallel import inlined, kernel, single, unsigned
from ..painter import cover

FRINGE_MM = 14.0
_FAINT = single(0.002)  # a weight that no pixel would show
_CLEAR_WEIGHT = single(0.02)  # of a key's colour where it is transparent
_LEVEL = single(1 / 255)
_ROW = 2048  # reads; OpenCV takes them as a picture, of at most 32,767 rows

# The columns of a layer's values at the vertices.
WEIGHT, COLOUR_AT, OPACITY_AT, REACH, GAIN, COLUMNS = 0, slice(1, 3), slice(3, 5), 5, 6, 7

Plane = tuple[
    float, float, float
]  # a value at a triangle's first corner, and the steps to the others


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
        self._pixels, self._depths = pixels, depths
        triangles, self.depth = np.empty(size[::-1], np.int32), np.empty(size[::-1], np.float32)
        cover(pixels, depths, faces, two_sided, triangles, self.depth)
        self._beyond_px, sites = _outline(triangles >= 0, fringe_px)
        starts, self._places, shares = _listed(
            triangles, self._beyond_px, sites, pixels, faces, single(fringe_px)
        )
        shown = np.flatnonzero(np.diff(starts))
        self._mesh = faces[shown], starts[np.r_[shown, len(faces)]], shares
        self._sums = np.zeros((len(shares), 5), np.float32)
        self._reads = np.zeros((2 * len(shares) // _ROW + 1, _ROW, 2), np.float32)

    def beyond_px(self) -> np.ndarray:
        """(N,) how far each vertex is from the outline; negative, as they are inside."""
        return read_at(self._beyond_px, self._pixels)

    def behind_mm(self) -> np.ndarray:
        """(N,) how far each vertex is behind what shows round it; far, if out of the picture."""
        return _behind(self._pixels, self._depths, self.depth)

    def add(self, layer: Layer) -> None:
        reads = self._reads.reshape(-1, 2)
        served, count = _list_reads(*self._mesh, layer.values, layer.linear, reads)
        found = looked_up(layer.picture, self._reads[: count // _ROW + 1])
        _add(self._sums, *self._mesh, layer.values, served, found.reshape(-1, 4))

    def add_colours(self, colours: np.ndarray, weights: np.ndarray) -> None:
        """Plain colours (N, 3), with no fringe."""
        _add_colours(self._sums, *self._mesh, np.column_stack([weights, colours]).astype("f"))

    def shade(self, factors: np.ndarray, places: np.ndarray, strengths: np.ndarray) -> None:
        """Multiply the colours by a map, of which each vertex has a place (N, 2)."""
        _shade(self._sums, *self._mesh, np.column_stack([strengths, places]).astype("f"), factors)

    def tint(self, factors: np.ndarray) -> None:
        """Multiply the colours by those (N, 3) of the vertices."""
        _tint(self._sums, *self._mesh, factors.astype("f"))

    def cutout(self) -> np.ndarray:
        """uint8 RGBA, multiplied by its opacity."""
        picture = np.zeros((*self.depth.shape, 4), np.uint8)
        _resolve(self._sums, self._places, picture.reshape(-1, 4))
        return picture


def _outline(is_mesh: np.ndarray, fringe_px: float) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's signed distance from the mesh's edge, and the flat index of the nearest."""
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
    """Where each triangle's pixels start (T + 1,), and their flat indices (P,). Then (P, 5): the
    weights of its second and third corners, the step out from the mesh, and the distance.
    """
    width, owners, beyond = triangles.shape[1], triangles.ravel(), beyond_px.ravel()
    nearest, counts = sites.ravel().copy(), np.zeros(len(faces) + 1, np.int64)
    for place in range(len(owners)):
        if owners[place] >= 0:
            nearest[place] = place
        elif beyond[place] >= fringe_px:
            nearest[place] = -1
            continue
        counts[owners[nearest[place]] + 1] += 1
    starts = np.cumsum(counts)
    places, shares = np.empty(starts[-1], np.uint32), np.empty((starts[-1], 5), np.float32)
    ends = starts.copy()
    for place in range(len(owners)):
        site = nearest[place]
        if site < 0:
            continue
        face = unsigned(owners[site])
        a, b, c = unsigned(faces[face, 0]), unsigned(faces[face, 1]), unsigned(faces[face, 2])
        y = single(unsigned(site) // unsigned(width))
        x, at = single(unsigned(site) % unsigned(width)), np.uint64(ends[face])
        ax, bx, cx = pixels[a, 0] - x, pixels[b, 0] - x, pixels[c, 0] - x
        ay, by, cy = pixels[a, 1] - y, pixels[b, 1] - y, pixels[c, 1] - y
        wa, wb, wc = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
        shares[at, 0], shares[at, 1] = wb / (wa + wb + wc), wc / (wa + wb + wc)
        shares[at, 2] = shares[at, 3] = 0
        shares[at, 4] = beyond[place]
        if site != place:
            shares[at, 2], shares[at, 3] = place % width - x, place // width - y
        places[at] = place
        ends[face] += 1
    return starts, places, shares


@kernel
def _behind(pixels: np.ndarray, depths: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    behind, (height, width) = np.empty(len(depths), np.float32), nearest.shape
    for vertex in range(len(depths)):
        x, y = pixels[vertex, 0], pixels[vertex, 1]
        behind[vertex] = 1e3
        if -1 < x < width and -1 < y < height:
            left, top = int(min(max(x, 0), width - 2)), int(min(max(y, 0), height - 2))
            above = max(nearest[top, left], nearest[top, left + 1])
            below = max(nearest[top + 1, left], nearest[top + 1, left + 1])
            behind[vertex] = depths[vertex] - max(above, below)
    return behind


@inlined
def _plane(values: np.ndarray, faces: np.ndarray, face: int, column: int) -> Plane:
    first = values[unsigned(faces[face, 0]), column]
    second, third = (
        values[unsigned(faces[face, 1]), column],
        values[unsigned(faces[face, 2]), column],
    )
    return first, second - first, third - first


@inlined
def _is_faint(weights: Plane) -> bool:
    return weights[0] + max(single(0), weights[1], weights[2]) < _FAINT


@inlined
def _at(plane: Plane, shares: np.ndarray, pixel: int) -> float:
    return plane[0] + shares[pixel, 0] * plane[1] + shares[pixel, 1] * plane[2]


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
    gain: float,
    rgba: tuple[float, float, float, float],
) -> None:
    say = weight * (rgba[3] + _CLEAR_WEIGHT)
    for channel in range(3):
        sums[pixel, channel] += say * gain * rgba[channel]
    sums[pixel, 3] += say
    sums[pixel, 4] += weight * rgba[3]


@kernel
def _list_reads(
    faces: np.ndarray,
    starts: np.ndarray,
    shares: np.ndarray,
    values: np.ndarray,
    linear: np.ndarray,
    reads: np.ndarray,
) -> tuple[np.ndarray, int]:
    """Fill `reads` with where each pixel finds its colour, and its opacity if that is elsewhere.

    Gives (M, 3) each triangle that the layer serves, with its first row of each kind; and the rows.
    """
    served, count, row = np.empty((len(faces), 3), np.uint32), 0, np.uint64(0)
    (xx, xy), (yx, yy) = (linear[0, 0], linear[0, 1]), (linear[1, 0], linear[1, 1])
    for face in range(len(faces)):
        if _is_faint(_plane(values, faces, face, WEIGHT)):
            continue
        xs, ys = _plane(values, faces, face, 1), _plane(values, faces, face, 2)
        us, vs = _plane(values, faces, face, 3), _plane(values, faces, face, 4)
        served[count, 0], served[count, 1] = face, row
        for _ in range(1 + (us != xs or vs != ys)):
            served[count, 2] = row
            for pixel in range(np.uint64(starts[face]), np.uint64(starts[face + 1])):
                across, down = shares[pixel, 2], shares[pixel, 3]
                x = _at(xs, shares, pixel) + xx * across + xy * down
                y = _at(ys, shares, pixel) + yx * across + yy * down
                reads[row, 0], reads[row, 1] = x, y
                row += np.uint64(1)
            xs, ys = us, vs
        count += 1
    return served[:count], int(row)


@kernel
def _add(
    sums: np.ndarray,
    faces: np.ndarray,
    starts: np.ndarray,
    shares: np.ndarray,
    values: np.ndarray,
    served: np.ndarray,
    found: np.ndarray,
) -> None:
    for number in range(len(served)):
        face, first = served[number, 0], np.uint64(starts[served[number, 0]])
        weights, gains = _plane(values, faces, face, WEIGHT), _plane(values, faces, face, GAIN)
        reaches = _plane(values, faces, face, REACH)
        colours, opacities = served[number, 1] - first, served[number, 2] - first
        for pixel in range(first, np.uint64(starts[face + 1])):
            row, opacity = colours + pixel, single(found[opacities + pixel, 3]) * _LEVEL
            if shares[pixel, 4] > single(-1):
                opacity *= _within(_at(reaches, shares, pixel), shares[pixel, 4])
            rgba = single(found[row, 0]), single(found[row, 1]), single(found[row, 2]), opacity
            _accumulate(sums, pixel, _at(weights, shares, pixel), _at(gains, shares, pixel), rgba)


@kernel
def _add_colours(
    sums: np.ndarray, faces: np.ndarray, starts: np.ndarray, shares: np.ndarray, values: np.ndarray
) -> None:
    for face in range(len(faces)):
        weights = _plane(values, faces, face, 0)
        if _is_faint(weights):
            continue
        reds, greens = _plane(values, faces, face, 1), _plane(values, faces, face, 2)
        blues = _plane(values, faces, face, 3)
        for pixel in range(starts[face], starts[face + 1]):
            red, green = _at(reds, shares, pixel), _at(greens, shares, pixel)
            rgba = red, green, _at(blues, shares, pixel), _within(single(0), shares[pixel, 4])
            _accumulate(sums, pixel, _at(weights, shares, pixel), single(1), rgba)


@kernel
def _shade(
    sums: np.ndarray,
    faces: np.ndarray,
    starts: np.ndarray,
    shares: np.ndarray,
    values: np.ndarray,
    factors: np.ndarray,
) -> None:
    for face in range(len(faces)):
        strengths = _plane(values, faces, face, 0)
        if _is_faint(strengths):
            continue
        xs, ys = _plane(values, faces, face, 1), _plane(values, faces, face, 2)
        for pixel in range(starts[face], starts[face + 1]):
            x, y = _at(xs, shares, pixel), _at(ys, shares, pixel)
            if 0 <= x < factors.shape[1] - 1 and 0 <= y < factors.shape[0] - 1:
                left, top = int(x), int(y)
                above, below = factors[top, left], factors[top + 1, left]
                above += (x - left) * (factors[top, left + 1] - above)
                below += (x - left) * (factors[top + 1, left + 1] - below)
                change = _at(strengths, shares, pixel) * (above + (y - top) * (below - above) - 1)
                for channel in range(3):
                    sums[pixel, channel] *= 1 + change


@kernel
def _tint(
    sums: np.ndarray, faces: np.ndarray, starts: np.ndarray, shares: np.ndarray, factors: np.ndarray
) -> None:
    for face in range(len(faces)):
        for channel in range(3):
            plane = _plane(factors, faces, face, channel)
            for pixel in range(starts[face], starts[face + 1]):
                sums[pixel, channel] *= _at(plane, shares, pixel)


@kernel
def _resolve(sums: np.ndarray, places: np.ndarray, picture: np.ndarray) -> None:
    for pixel in range(len(sums)):
        opacity = min(sums[pixel, 4] * single(1.01), single(1))  # as faint weights were left out
        scale = single(1) / max(sums[pixel, 3], single(1e-9))
        for channel in range(3):
            colour = min(max(sums[pixel, channel] * scale, single(0)), single(255))
            picture[places[pixel], channel] = opacity * colour + single(0.5)
        picture[places[pixel], 3] = opacity * single(255) + single(0.5)
