"""A head and a bust as one textured mesh, for formats without vertex colours."""

import numpy as np

from ...core.actor import Bust
from ...core.meshes.topology import Topology
from ...core.performance.face import Face

_BLOCK = 2  # texels along the side of each triangle's square


def whole_face(face: Face, head: np.ndarray, bust: Bust | None) -> Face:
    """With the head at `head` (V, 3). The bust's colours go in rows below the head's texture."""
    topology = face.topology
    if bust is None:
        return Face(face.name, topology, head, lambda: face.texture)
    height, width = face.texture.shape[:2]
    strip, texels = _colour_strip(bust, width)
    size = np.array([width, height + len(strip)])
    uvs = np.vstack([topology.uvs * [width, height], texels + np.array([0, height])]) / size
    own_uvs = len(topology.uvs) + np.arange(len(texels)).reshape(-1, 3)
    joined = Topology(
        np.vstack([topology.faces, bust.faces + len(head)], dtype=np.int32),
        uvs.astype(np.float32),
        np.vstack([topology.uv_faces, own_uvs], dtype=np.int32),
        topology.parts | {"bust": (len(head), len(head) + len(bust.vertices))},
    )
    vertices = np.vstack([head, bust.vertices], dtype=np.float32)
    return Face(face.name, joined, vertices, lambda: np.vstack([face.texture, strip]))


def _colour_strip(bust: Bust, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Three texels hold a triangle's corners, and a fourth makes their blend linear."""
    rows, columns = np.divmod(np.arange(len(bust.faces)), width // _BLOCK)
    a, b, c = bust.colours[bust.faces.T].astype(int)
    strip = np.zeros((_BLOCK * (rows[-1] + 1), width, 3), np.uint8)
    for (down, right), colour in zip(np.ndindex(2, 2), (a, b, c, b + c - a), strict=True):
        strip[_BLOCK * rows + down, _BLOCK * columns + right] = colour.clip(0, 255)
    corners = _BLOCK * np.column_stack([columns, rows])[:, None] + 0.5 + [[0, 0], [1, 0], [0, 1]]
    return strip, corners.reshape(-1, 2)
