"""Projecting a board's corners, with analytic derivatives.

A lens is the 9 numbers of LENS_NAMES, and then 1 for a fisheye, whose terms are OpenCV's k1 to
k4. A pose is stepped by a small turn and a shift, both in the camera's frame for a camera, and
both in the board's own for a board.
"""

import numpy as np

from ...core.parallel import inlined, kernel

LENS_NAMES = ("fx", "fy", "cx", "cy", "k1", "k2", "p1", "p2", "k3")
LENS, POSE = len(LENS_NAMES), 6
CAMERA = LENS + POSE
UNKNOWNS = CAMERA + POSE  # that one view depends on: lens, camera's pose, board's pose
_BEHIND_PX = 1e4  # the error of a corner behind the camera

Bent = tuple[float, float, float, float, float]  # a point, and its slopes xx, xy and yy


@inlined
def _through_pinhole(lens: np.ndarray, x: float, y: float, jacobian: np.ndarray) -> Bent:
    """It also fills in the slopes by the terms."""
    k1, k2, p1, p2, k3, r2 = lens[4], lens[5], lens[6], lens[7], lens[8], x * x + y * y
    radial, slope = 1 + r2 * (k1 + r2 * (k2 + r2 * k3)), 2 * (k1 + r2 * (2 * k2 + 3 * r2 * k3))
    for axis, own in (0, x), (1, y):
        jacobian[axis, 4], jacobian[axis, 5], jacobian[axis, 8] = own * r2, own * r2**2, own * r2**3
        jacobian[axis, 6 + axis], jacobian[axis, 7 - axis] = 2 * x * y, r2 + 2 * own * own
    return (
        x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x),
        y * radial + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y,
        radial + slope * x * x + 2 * p1 * y + 6 * p2 * x,
        slope * x * y + 2 * p1 * x + 2 * p2 * y,
        radial + slope * y * y + 6 * p1 * y + 2 * p2 * x,
    )


@inlined
def _through_fisheye(lens: np.ndarray, x: float, y: float, jacobian: np.ndarray) -> Bent:
    radius = max(np.sqrt(x * x + y * y), 1e-9)
    angle = power = bent = np.arctan(radius)
    growth, jacobian[:, 8] = 1.0, 0
    for term in range(4):
        power *= angle * angle
        bent += lens[4 + term] * power
        growth += lens[4 + term] * (2 * term + 3) * power / angle
        jacobian[0, 4 + term], jacobian[1, 4 + term] = x * power / radius, y * power / radius
    stretch = bent / radius
    slope = (growth / (1 + radius * radius) - stretch) / (radius * radius)
    return x * stretch, y * stretch, stretch + slope * x * x, slope * x * y, stretch + slope * y * y


@inlined
def _project(
    lens: np.ndarray, pose: np.ndarray, bx: float, by: float, jacobian: np.ndarray, wanted: bool
) -> tuple[float, float]:
    """A board point's pixel. `pose` (3, 4) is camera_from_board."""
    px = pose[0, 0] * bx + pose[0, 1] * by + pose[0, 3]
    py = pose[1, 0] * bx + pose[1, 1] * by + pose[1, 3]
    pz = pose[2, 0] * bx + pose[2, 1] * by + pose[2, 3]
    if pz <= 0:
        jacobian[:] = 0
        return _BEHIND_PX, _BEHIND_PX
    x, y, fx, fy = px / pz, py / pz, lens[0], lens[1]
    if lens[LENS]:
        bent_x, bent_y, xx, shear, yy = _through_fisheye(lens, x, y, jacobian)
    else:
        bent_x, bent_y, xx, shear, yy = _through_pinhole(lens, x, y, jacobian)
    if wanted:
        for axis, bent, focal, by_x, by_y in (0, bent_x, fx, xx, shear), (1, bent_y, fy, shear, yy):
            row = jacobian[axis]
            row[axis], row[1 - axis], row[2 + axis], row[3 - axis] = bent, 0.0, 1.0, 0.0
            for term in range(4, LENS):
                row[term] *= focal
            gx, gy, gz = focal * by_x / pz, focal * by_y / pz, -focal * (by_x * x + by_y * y) / pz
            row[9], row[10], row[11] = py * gz - pz * gy, pz * gx - px * gz, px * gy - py * gx
            row[12], row[13], row[14] = gx, gy, gz
            for i in range(3):
                row[18 + i] = gx * pose[0, i] + gy * pose[1, i] + gz * pose[2, i]
            row[15], row[16], row[17] = by * row[20], -bx * row[20], bx * row[19] - by * row[18]
    return fx * bent_x + lens[2], fy * bent_y + lens[3]


@kernel
def reproject(
    starts: np.ndarray, lenses: np.ndarray, poses: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """(N, 2) pixels. View v has the lens and pose v, and the points from starts[v] on."""
    pixels, unused = np.empty((len(points), 2)), np.empty((2, UNKNOWNS))
    for view in range(len(lenses)):
        lens, pose = lenses[view], poses[view]
        for n in range(starts[view], starts[view + 1]):
            pixels[n, 0], pixels[n, 1] = _project(
                lens, pose, points[n, 0], points[n, 1], unused, False
            )
    return pixels


@kernel
def normal_equations(
    starts: np.ndarray,
    lenses: np.ndarray,
    poses: np.ndarray,
    points: np.ndarray,
    pixels: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For each view, J'WJ (UNKNOWNS, UNKNOWNS) and J'W times the error that is left (UNKNOWNS,)."""
    normals, pulls = np.zeros((len(lenses), UNKNOWNS, UNKNOWNS)), np.zeros((len(lenses), UNKNOWNS))
    jacobian = np.empty((2, UNKNOWNS))
    for view in range(len(lenses)):
        lens, pose, normal, pull = lenses[view], poses[view], normals[view], pulls[view]
        for n in range(starts[view], starts[view + 1]):
            x, y = _project(lens, pose, points[n, 0], points[n, 1], jacobian, True)
            for i in range(UNKNOWNS):
                across, down = weights[n] * jacobian[0, i], weights[n] * jacobian[1, i]
                pull[i] += across * (pixels[n, 0] - x) + down * (pixels[n, 1] - y)
                for j in range(UNKNOWNS):
                    normal[i, j] += across * jacobian[0, j] + down * jacobian[1, j]
    return normals, pulls
