"""Finding a pair of glasses, in any number of pictures of a head whose pose is known.

A family of mirrored frames is searched for the one that lies along most sharp edges. Then each of
its points is freed, sideways and in depth, by the cost volume of Liu 5.3.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import cv2
import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.optimize import differential_evolution

from ...core.appearance.appearance import FACE_CENTRE
from ...core.appearance.glasses import Glasses
from ...core.cameras.camera import Camera, seen_from
from ...core.geometry.rigid import Rigid
from ...core.geometry.sampling import farthest_first
from ...core.head.model import load_head_model
from ...core.head.regions import regions_of
from ...core.images import read_at
from ...core.meshes.surface import lengths, unit
from .cost_volume import regularised

_PIXEL_MM, _BLURS_MM = 0.6, (1.6, 0.5)
_BOX_MM = (-95, 95), (-50, 40), (-90, 50)
_SOFT_MM = 1.2  # edges that are wider are shading, or brows
_SHARP = 0.03  # a slope of the logarithm of colour, for each mm, that counts as half an edge
_FRONTAL, _SIDEWAYS = 0.78, 0.25  # the least cosines of a view of the rims, and of a temple
_MOST_VIEWS = 4  # of each

# The search's bounds in mm. Depth is from the root of the nose.
_RIM_BOUNDS = {
    "inner": (6, 14),
    "outer": (52, 68),
    "top": (7, 24),
    "bottom": (-36, -16),
    "squareness": (2.0, 4.0),
    "flare": (-0.05, 0.25),  # by which the top is wider than the bottom
    "droop": (-0.25, 0.2),  # by which the outer side is taller than the inner
    "depth": (0, 14),
    "wrap": (0, 14),  # by which the outer edges lie further back
    "tilt": (-0.08, 0.2),  # forwards, for each mm up
    "shift": (-3, 3),
    "roll": (-0.04, 0.04),
}
_USUAL_SURFACE, _SURFACE_WEIGHT = np.array([6.0, 6.0, 0.06]), np.array([3e-4, 3e-4, 1.0])
_RIM_POINTS, _SEARCHED_POINTS, _BRIDGE_POINTS, _TEMPLE_POINTS = 120, 40, 14, 60
_WIRE_MM = 1.0  # the greatest radius at which both edges show as one
_PROFILE_MM = np.arange(-12, 12.01, 0.25)
_LEAST_RIM, _LEAST_BRIDGE, _LEAST_TEMPLE = 0.36, 0.27, 0.15  # mean edge strengths
_EAR_DEPTH_MM = -72.0

View = tuple[Camera, Callable[[], np.ndarray]]  # few of the pictures are ever looked at


@dataclass(frozen=True, eq=False)
class _Edges:
    """One picture, with its structure tensors (H, W, 3) for each of `_BLURS_MM`."""

    camera: Camera
    logs: np.ndarray  # (H, W, C) of its colours
    tensors: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, camera: Camera, picture: Callable[[], np.ndarray]) -> "_Edges | None":
        if not (found := camera.window(camera.project(np.array(list(product(*_BOX_MM)), float)))):
            return None
        window, camera = found
        width, height = np.multiply(camera.size, camera.pixel_mm(FACE_CENTRE) / _PIXEL_MM)
        way = cv2.INTER_AREA if width < camera.size[0] else cv2.INTER_CUBIC
        camera = camera.resized((round(width), round(height)))
        crop = cv2.resize(picture()[window], camera.size, None, 0, 0, way)
        levels = np.atleast_3d(crop)[..., :3].astype(np.float32)
        logs = np.log(levels + 0.35 * levels.mean(axis=(0, 1)) + 1)
        fine = logs - np.atleast_3d(cv2.GaussianBlur(logs, None, _SOFT_MM / _PIXEL_MM))
        x, y = (
            np.atleast_3d(cv2.Sobel(fine, -1, *order, scale=1 / 8 / _PIXEL_MM))
            for order in ((1, 0), (0, 1))
        )
        tensor = np.dstack([(a * b).mean(axis=2) for a, b in ((x, x), (x, y), (y, y))])
        # Each edge counts once, however strong, or a dark brow would outweigh a wire.
        tensor /= (tensor[..., :1] + tensor[..., 2:]) + _SHARP**2
        return cls(
            camera, logs, tuple(cv2.GaussianBlur(tensor, None, mm / _PIXEL_MM) for mm in _BLURS_MM)
        )

    def along(self, curves: np.ndarray, level: int, radius_mm: float | np.ndarray) -> np.ndarray:
        """(..., N) from -1 to 1: how far edges run along both sides of tubes (..., N, 3)."""
        pixels = self.camera.project(curves.astype(np.float32))
        tangents = unit(np.gradient(pixels, axis=-2))
        x, y = tangents[..., 0], tangents[..., 1]
        aside = np.stack([-y, x], axis=-1) * (np.asarray(radius_mm)[..., None] / _PIXEL_MM)
        sides = np.array([pixels + aside, pixels - aside] if level else [pixels])
        tensor = read_at(self.tensors[level], sides).mean(axis=0)
        return (y * y - x * x) * (tensor[..., 0] - tensor[..., 2]) - 4 * x * y * tensor[..., 1]


def find_glasses(head: np.ndarray, views: Sequence[View]) -> Glasses | None:
    """From cameras in the frame of `head` (V, 3), with their grey or colour pictures."""
    front = _edges_from(views, np.array([0.0, 0.0, 1.0]), _FRONTAL)
    if not front:
        return None
    nose_mm = _nose_depth(head)
    shape = _search_rims(front, nose_mm)
    rims = np.array([_freed(front, rim, 0, True) for rim in _rims(shape, nose_mm, _RIM_POINTS)])
    if _on_cheeks(front, rims, 0) < _LEAST_RIM:
        return None
    outwards_mm, radius_mm = _cross_section(front, rims)
    if radius_mm > _WIRE_MM:  # and the search may have followed either of its edges
        shape[:4] += outwards_mm * np.array([-1, 1, 1, -1])
        shape = _search_rims(front, nose_mm, shape, radius_mm)
        rims = _rims(shape, nose_mm, _RIM_POINTS)
        rims = np.array([_freed(front, rim, radius_mm, True) for rim in rims])
    bridge, bridge_strength = _bridge(front, rims, radius_mm)
    if bridge_strength < _LEAST_BRIDGE:
        return None
    curves = [*rims, bridge, *_temples(views, front, head, rims, radius_mm)]
    starts = np.cumsum([0, *map(len, curves)])
    links = [(n, n + 1) for n in range(starts[-1] - 1) if n + 1 not in starts]
    links += [(stop - 1, stop - _RIM_POINTS) for stop in starts[1:3]]
    points = np.vstack(curves).astype(np.float32)
    return Glasses(points, np.full(len(points), radius_mm, np.float32), np.array(links, np.int32))


def views_of(
    cameras: Sequence[Camera], images: Mapping[str, np.ndarray], world_from_head: Rigid
) -> list[View]:
    """Of one frame."""
    present = [camera for camera in cameras if camera.name in images]
    return [
        (seen_from(one, world_from_head), partial(images.__getitem__, one.name)) for one in present
    ]


def _edges_from(views: Sequence[View], direction: np.ndarray, least: float) -> list[_Edges]:
    """Of a few well-spread views, from among those within the cosine `least` of `direction`."""
    ways = np.array([unit(camera.position - FACE_CENTRE) for camera, _ in views]).reshape(-1, 3)
    if not len(near := np.flatnonzero(ways @ direction > least)):
        return []
    first = int((ways[near] @ direction).argmax())
    rows = farthest_first(lambda row: lengths(ways[near] - ways[near[row]]), first, _MOST_VIEWS)
    return list(filter(None, (_Edges.of(*views[near[row]]) for row in rows)))


def _along(
    views: Sequence[_Edges], curves: np.ndarray, level: int, radius_mm: float = 0.0
) -> np.ndarray:
    return np.mean([view.along(curves, level, radius_mm) for view in views], axis=0)


def _nose_depth(head: np.ndarray) -> float:
    x, y, _ = load_head_model().mean.T
    return float(head[(np.abs(x) < 3) & (np.abs(y - 2) < 4), 2].max())


def _rims(shapes: np.ndarray, nose_mm: float, count: int) -> np.ndarray:
    """(..., 2, count, 3) the right and the left, for shapes (12, ...) as in `_RIM_BOUNDS`."""
    inner, outer, top, bottom, squareness, flare, droop, depth, wrap, tilt, shift, roll = shapes[
        ..., None, None
    ]
    turns = 2 * np.pi * np.arange(count) / count
    u, v = np.cos(turns), np.sin(turns)
    radii = (np.abs(u) ** squareness + np.abs(v) ** squareness) ** (-1 / squareness)
    u, v = radii * u, radii * v
    x = (inner + outer) / 2 + (outer - inner) / 2 * u * (1 + flare * v)
    y = (top + bottom) / 2 + (top - bottom) / 2 * v * (1 + droop * u)
    z = nose_mm + depth - wrap * (x / 60) ** 2 + tilt * y
    x = x * np.array([[-1], [1]])
    return np.stack(np.broadcast_arrays(x + shift, y + roll * x, z), axis=-1)


def _search_rims(
    views: Sequence[_Edges], nose_mm: float, near: np.ndarray | None = None, radius_mm: float = 0.0
) -> np.ndarray:
    """Among all shapes by blurred edges, or among those `near` one by sharp edges."""

    def costs(shapes: np.ndarray) -> np.ndarray:
        rims = _rims(shapes, nose_mm, _SEARCHED_POINTS)
        strengths = _along(views, rims, int(near is not None), radius_mm).mean(axis=(1, 2))
        return (shapes[7:10].T - _USUAL_SURFACE) ** 2 @ _SURFACE_WEIGHT - strengths

    bounds = np.array(list(_RIM_BOUNDS.values()), float)
    if near is not None:
        bounds = near[:, None] + np.ptp(bounds, axis=1, keepdims=True) * [-0.2, 0.2]
    return _searched(costs, bounds.tolist(), 50 if near is None else 30)


def _on_cheeks(views: Sequence[_Edges], rims: np.ndarray, radius_mm: float) -> float:
    """The edges' strength where a bare face has none."""
    return float(_along(views, rims, 1, radius_mm)[rims[..., 1] < -8].mean())


def _cross_section(views: Sequence[_Edges], rims: np.ndarray) -> tuple[float, float]:
    """How far outwards the frame's middle lies, and its radius, by its colour on the cheeks."""
    outwards = unit(np.cross(np.gradient(rims, axis=1), [0, 0, 1])) * [[[-1]], [[1]]]
    is_lower = outwards[..., 1] < -0.6
    points = rims[is_lower] + _PROFILE_MM[:, None, None] * outwards[is_lower]
    colours = np.atleast_3d(read_at(views[0].logs, views[0].camera.project(points)))
    skin = median_filter(colours, len(colours) * 2 // 3, mode="nearest", axes=0)
    unlike = np.median(lengths(colours - skin), axis=1)
    peak = int((unlike * (np.abs(_PROFILE_MM) < 2)).argmax())
    runs = np.cumsum(is_skin := unlike < unlike[peak] / 2)
    within_mm = _PROFILE_MM[(runs == runs[peak]) & ~is_skin]
    return float(within_mm.mean()), max(float(np.ptp(within_mm)) / 2, _WIRE_MM / 2)


def _searched(
    costs: Callable[[np.ndarray], np.ndarray], bounds: Sequence[tuple[float, float]], rounds: int
) -> np.ndarray:
    options = {"popsize": 6, "polish": False, "vectorized": True, "updating": "deferred", "tol": 0}
    return differential_evolution(costs, bounds, maxiter=rounds, rng=0, **options).x


def _freed(
    views: Sequence[_Edges], curve: np.ndarray, radius_mm: float, is_loop: bool
) -> np.ndarray:
    """Each point moved to where the pictures show it: across the frame's plane, and then out."""
    padding, steps = len(curve) // 4 * is_loop, np.linspace(-2.5, 2.5, 17)
    for turn in range(3):
        wrapped = np.pad(curve, ((padding, padding), (0, 0)), "wrap")
        tangents = unit(np.gradient(wrapped, axis=0))
        across = unit(np.cross(tangents, [0, 0, 1] if is_loop else [0, 1, 0]))
        way = np.cross(tangents, across) if turn == 1 else across
        strengths = _along(views, wrapped + steps[:, None, None] * way, 1, radius_mm).T
        costs = np.ascontiguousarray(0.02 * steps**2 - strengths, np.float32)[None]
        found = regularised(costs, np.ones(costs.shape[:2], np.float32), len(steps) // 2)[0]
        moves = gaussian_filter1d(np.interp(found, range(len(steps)), steps), 1.5)
        curve = (wrapped + moves[:, None] * way)[padding : padding + len(curve)]
    return curve


def _bridge(
    views: Sequence[_Edges], rims: np.ndarray, radius_mm: float
) -> tuple[np.ndarray, float]:
    """The arch between the rims that the pictures show best, and how well."""
    inner_sides = rims[:, _RIM_POINTS // 3 : _RIM_POINTS * 7 // 12, None, None]
    along = np.linspace(0, 1, _BRIDGE_POINTS)[:, None]
    bends = np.array([(0, up, out) for up in range(6) for out in (0, 2)])[:, None]
    arches = (
        inner_sides[0] + along * (inner_sides[1] - inner_sides[0]) + 4 * along * (1 - along) * bends
    )
    arches = arches.reshape(-1, _BRIDGE_POINTS, 3)
    strengths = _along(views, arches, 1, radius_mm)[:, 2:-2].mean(axis=1)
    return arches[strengths.argmax()], float(strengths.max())


def _temples(
    views: Sequence[View],
    front: Sequence[_Edges],
    head: np.ndarray,
    rims: np.ndarray,
    radius_mm: float,
) -> list[np.ndarray]:
    """From each rim out to its hinge, and back to the ear if a picture shows either doing so."""
    skin, sides = head[np.unique(regions_of(load_head_model()).outer_faces)], np.array([[-1], [1]])
    at_ears = (np.abs(skin[:, 1] - 10) < 10) & (np.abs(skin[:, 2] - _EAR_DEPTH_MM) < 15)
    widths_mm = (sides * skin[at_ears, 0]).max(axis=1, keepdims=True)
    outer = rims[:, np.arange(-_RIM_POINTS // 12, _RIM_POINTS // 7)]
    starts = make_interp_spline(np.linspace(0, 1, outer.shape[1]), outer, 1, axis=1)
    beside = [_edges_from(views, np.array([side, 0, 0]), _SIDEWAYS) for side in (-1, 1)]
    stub = _TEMPLE_POINTS // 6

    def curves(shapes: np.ndarray) -> np.ndarray:
        """(2, S, N, 3)"""
        place, out, back, wider, rise = shapes
        x, y, z = np.moveaxis(start := starts(place), -1, 0)
        hinge = np.stack([x + sides * out, y, z - back], axis=-1)
        end = np.stack([sides * (widths_mm + wider), y + rise, 0 * z + _EAR_DEPTH_MM], axis=-1)
        first = np.linspace(start, hinge, stub, False, axis=2)
        return np.concatenate([first, np.linspace(hinge, end, _TEMPLE_POINTS - stub, axis=2)], 2)

    def costs(shapes: np.ndarray) -> np.ndarray:
        temples = curves(shapes)
        stubs = _along(front, temples[:, :, :stub], 1, radius_mm).mean(axis=(0, 2))
        arms = [
            _along(own, one, 0).mean(axis=1)
            for own, one in zip(beside, temples, strict=True)
            if own
        ]
        return -(stubs - _LEAST_TEMPLE) * shapes[1] / 30 - sum(arms)

    temples = curves(_searched(costs, [(0, 1), (3, 24), (0, 12), (-2, 14), (-14, 10)], 25)[:, None])
    pairs = list(zip(beside, temples[:, 0], strict=True))
    seen = [_along(own, one, 1, radius_mm)[stub:-stub].mean() for own, one in pairs if own]
    if max(seen, default=0) < _LEAST_TEMPLE:
        return list(temples[:, 0, : stub + 1])
    return [_freed(own, one, radius_mm, False) if own else one for own, one in pairs]
