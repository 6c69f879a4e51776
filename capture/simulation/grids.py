"""Triangles for vertices that lie in rows."""

import numpy as np

from ...core.meshes.subdivision import triangulate


def grid_faces(rows: int, columns: int, *, wraps: bool = True) -> np.ndarray:
    """From outside, rows run down and columns to the right. `wraps` makes each row a ring."""
    here = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    beside = np.roll(here, -1, axis=1)
    quads = np.dstack([here[:-1], here[1:], beside[1:], beside[:-1]])
    return triangulate(quads[:, : None if wraps else -1].reshape(-1, 4))


def joined(parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """The vertices and faces of several meshes, as one."""
    starts = np.cumsum([0, *(len(vertices) for vertices, _ in parts[:-1])])
    faces = [own + start for (_, own), start in zip(parts, starts, strict=True)]
    return np.vstack([vertices for vertices, _ in parts]), np.vstack(faces, dtype=np.int32)
