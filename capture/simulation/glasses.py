"""A seeded frame without lenses, fitted to a person's eyes, nose and ears."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.spatial import KDTree

from ...core.head.expressions import expression_weights
from ...core.head.regions import MIRROR, regions_of
from ...core.head.rig import HeadRig
from ...core.meshes.surface import unit
from ...core.meshes.topology import Topology
from .grids import grid_faces, joined
from .scene import Body, Label, Material

_BEFORE_EYES_MM = 12.0
_CLEARANCE_MM = 1.2  # from the skin, whatever the expression
_WRAP_PER_MM, _TILT = 0.0022, 0.08  # how the front curves back to the temples, and leans
_HALF_BRIDGE_MM = 9.0
_RIM_POINTS, _TEMPLE_POINTS, _TUBE_SIDES = 48, 24, 8
_COLOURS = (110, 112, 118), (30, 46, 92), (120, 28, 34), (70, 38, 22), (30, 26, 28)
_GLOSS, _SHARPNESS = 0.2, 40.0
_BULGING: tuple[dict[str, float], ...] = (
    {},
    {"mouthSmile": 1, "cheekSquint": 1, "eyeSquint": 1},
    {"browDown": 1, "noseSneer": 1},
    {"cheekPuff": 1},
)


def fit_glasses(rig: HeadRig, seed: int) -> Body:
    """Glasses in the head's frame."""
    random = np.random.default_rng([seed, *b"glasses"])
    radius_mm = random.uniform(1.1, 2.1)
    outer = np.unique(regions_of(rig.model).outer_faces)
    skin = np.vstack([rig.pose(expression_weights(each))[outer] for each in _BULGING])
    skin[:, 0] = np.abs(skin[:, 0])  # the frame is symmetric, so it must clear both sides
    eyes = rig.neutral[rig.model.vertices_of("right_eye", "left_eye")]
    eye_x, eye_y, cornea_z = np.abs(eyes[:, 0]).mean(), eyes[:, 1].mean(), eyes[:, 2].max()

    outline, gap_mm = _rim_outline(float(eye_y), random), radius_mm + _CLEARANCE_MM
    x, y = outline.T
    z = cornea_z + _BEFORE_EYES_MM - _WRAP_PER_MM * (x**2 - eye_x**2) + _TILT * (y - eye_y)
    rim = _before_face(np.column_stack([outline, z]), skin, gap_mm, "wrap")
    inner, hinge = (rim[np.argmax(outline @ way)] for way in ([-1, 0.45], [1, 0.4]))
    across = np.linspace(-1, 1, 9)
    bridge = inner * np.column_stack([across, np.ones((9, 2))])
    bridge[:, 1:] += np.outer(1 - across**2, [2.0, 1.5])
    bridge = _before_face(bridge, skin, gap_mm, "nearest")
    ears = rig.neutral[rig.model.regions["ears"] > 0.5]
    temple = _temple(hinge, ears, skin, gap_mm)

    paths = [bridge, temple, temple * MIRROR]
    rims = [_tube(each, radius_mm, is_loop=True) for each in (rim, rim * MIRROR)]
    vertices, faces = joined(rims + [_tube(path, radius_mm, is_loop=False) for path in paths])
    uvs = np.full((len(vertices), 2), 0.5, np.float32)
    texture = np.full((2, 2, 3), _COLOURS[random.integers(len(_COLOURS))], np.uint8)
    topology = Topology(faces, uvs, faces, {"glasses": (0, len(vertices))})
    return Body(vertices, topology, Material(texture, _GLOSS, _SHARPNESS), Label.GLASSES)


def _rim_outline(eye_y: float, random: np.random.Generator) -> np.ndarray:
    """The left rim (N, 2) from the front: between an ellipse and a box, cut away at the nose."""
    half_width, half_height = random.uniform([24, 15], [26.5, 19])
    squareness, turn = random.uniform(2.2, 3.8), np.linspace(0, 2 * np.pi, _RIM_POINTS + 1)[:-1]
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    x, y = (circle / np.linalg.norm(circle, squareness, axis=1, keepdims=True)).T
    x += 0.3 * np.maximum(-x, 0) * np.maximum(0.3 - y, 0)
    return np.column_stack([_HALF_BRIDGE_MM + half_width * (1 + x), eye_y - 4 + half_height * y])


def _before_face(path: np.ndarray, skin: np.ndarray, gap_mm: float, ends: str) -> np.ndarray:
    """The path, bent forwards where the brow, the nose or a cheek is in its way."""
    from_front = np.column_stack([np.abs(path[:, 0]), path[:, 1]])
    near = KDTree(skin[:, :2]).query_ball_point(from_front, gap_mm)
    needed = np.array([skin[each, 2].max(initial=-np.inf) for each in near]) + gap_mm - path[:, 2]
    widened = maximum_filter1d(np.maximum(needed, 0), 7, mode=ends)
    return path + np.outer(gaussian_filter1d(widened, 2, mode=ends), [0, 0, 1])


def _temple(hinge: np.ndarray, ears: np.ndarray, skin: np.ndarray, gap_mm: float) -> np.ndarray:
    """The left arm (N, 3): out from the rim, back along the head, and down behind the ear."""
    _, ear_y, ear_z = ears[ears[:, 1].argmax()]
    z = np.linspace(hinge[2] - 4, ear_z - 26, _TEMPLE_POINTS)
    y = np.interp(z, [ear_z, z[0]], [ear_y + 1, hinge[1]]) - 0.025 * np.maximum(ear_z - z, 0) ** 2
    near = KDTree(skin[:, 1:]).query_ball_point(np.column_stack([y, z]), 5)
    x = np.array([skin[each, 0].max(initial=0) for each in near]) + gap_mm
    widest = x.argmax()
    straight = np.linspace(hinge[0] + 7, x[widest] + 1, widest + 1)
    x[: widest + 1] = np.maximum(x[: widest + 1], straight)
    x = gaussian_filter1d(maximum_filter1d(x, 3), 1, mode="nearest")
    corner = [x[0] - 1.5, hinge[1], hinge[2] - 1]
    return np.vstack([hinge, corner, np.column_stack([x, y, z])])


def _tube(path: np.ndarray, radius_mm: float, *, is_loop: bool) -> tuple[np.ndarray, np.ndarray]:
    """Vertices and faces round a path. A loop lies before an eye, and no other path is upright."""
    if is_loop:
        path = np.vstack([path, path[:1]])
    tangents = unit(np.gradient(path, axis=0))
    first = unit(np.cross(tangents, [0, 0, 1] if is_loop else [0, 1, 0]))
    turn = np.arange(_TUBE_SIDES)[:, None] * 2 * np.pi / _TUBE_SIDES
    ring = first[:, None] * np.cos(turn) + np.cross(first, tangents)[:, None] * np.sin(turn)
    rings = path[:, None] + radius_mm * ring
    if is_loop:
        rings[-1] = rings[0]
    else:
        caps = np.repeat(path[[0, -1], None], _TUBE_SIDES, axis=1)
        rings = np.vstack([caps[:1], rings, caps[1:]])
    return rings.reshape(-1, 3), grid_faces(len(rings), _TUBE_SIDES)
