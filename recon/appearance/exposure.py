"""The pictures' colours on the proxy: their gains, which of them are covered, and their mean."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.appearance.appearance import USUAL_NORMAL, Shows
from ...core.appearance.proxy import Proxy
from ...core.geometry.ramp import ramp
from ...core.head.model import load_head_model
from ...core.head.regions import plain_skin
from ...core.images import read_at
from ...core.meshes.solver import Factor
from ...core.meshes.surface import edge_graph, vertex_areas, vertex_normals
from ...core.parallel import parallel_map
from ...core.raster.visibility import facing
from .photo import Photo

_BLACK = 10.0  # grey levels, which tame the logarithm in the dark
_ODD_HUE, _ODD_SHADE = 0.22, 0.75  # in logarithms; light and folds change skin by less
_MOST_ODD_SHARE = 0.1  # of the face that a picture shows
_RIDGE = 0.005, 0.005, 0.02, 1e-6
_LATER_WEIGHT = 0.1  # of a picture, against one of the reference frame


@dataclass(frozen=True, eq=False)
class Exposure:
    gains: np.ndarray  # (K, 3) that give each picture's skin the colour that it has in the first
    shading: np.ndarray  # (K, 3) see `KeyPicture`
    is_clear: np.ndarray  # (K,) nothing covers the face
    colours: np.ndarray  # (N, 3) uint8


def match_exposure(proxy: Proxy, photos: Sequence[Photo]) -> Exposure:
    sampled = parallel_map(lambda photo: _sampled(proxy, photo), photos)
    colours, weights, normals = map(np.array, zip(*sampled, strict=True))
    skin = np.flatnonzero(proxy.layout.spread(plain_skin(load_head_model())) > 0.5)[::3]
    on_skin = weights[:, skin] * vertex_areas(proxy.rest, proxy.layout.faces)[skin]
    logs, normals = np.log(colours[:, skin] + _BLACK), normals[:, skin]
    usual, offsets, shading, is_odd = _lights(logs, normals, on_skin)
    is_clear = (on_skin * is_odd).sum(axis=1) < _MOST_ODD_SHARE * on_skin.sum(axis=1)
    is_clear[0] = True

    level = np.exp(np.average(usual, axis=0, weights=on_skin.sum(axis=0) + 1e-9) + offsets)
    gains = np.clip(np.maximum(level[0] - _BLACK, 1) / np.maximum(level - _BLACK, 1), 0.4, 2.5)
    says = [
        (1 if photo.key.frame is photos[0].key.frame else _LATER_WEIGHT)
        * (photo.key.shows > Shows.EYES)
        for photo in photos
    ]
    weights *= (is_clear * says)[:, None]
    return Exposure(gains, shading, is_clear, _filled(proxy, colours * gains[:, None], weights))


def _lights(logs: np.ndarray, normals: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """Explain K pictures' `logs` (K, S, 3) as the skin's usual (S, 3), and each one's offset (K, 3)
    and shading (K, 3). Lastly (K, S), what that leaves unexplained.
    """
    light, is_odd = np.zeros_like(logs), np.zeros(weights.shape, bool)
    terms = np.concatenate([normals - USUAL_NORMAL, np.ones_like(normals[..., :1])], axis=2)
    for _ in range(3):
        used = weights * (1 - 0.98 * is_odd)
        usual = np.einsum("ks,ksc->sc", used, logs - light) / (used.sum(axis=0) + 1e-9)[:, None]
        weighted = (terms * (used / (used.sum(axis=1, keepdims=True) + 1e-9))[..., None]).swapaxes(
            1, 2
        )
        fitted = np.linalg.solve(weighted @ terms + np.diag(_RIDGE), weighted @ (logs - usual))
        light = terms @ fitted
        misses = logs - usual - light
        is_odd = (np.ptp(misses, axis=2) > _ODD_HUE) | (np.abs(misses[..., 1]) > _ODD_SHADE)
    return usual, fitted[:, 3], fitted[:, :3].mean(axis=2), is_odd


def _sampled(proxy: Proxy, photo: Photo) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Colours (N, 3), how clearly (N,) the picture shows them, and their normals (N, 3)."""
    frame, faces = photo.key.frame, proxy.layout.faces
    vertices = proxy.vertices(frame.head, frame.head_from_torso)
    normals = vertex_normals(vertices, faces)
    cosines = facing(photo.camera, vertices, normals, faces)
    seen = read_at(photo.coarse, photo.camera.project(vertices)).astype(np.float32)
    return seen[:, :3], ramp(cosines, 0.1, 0.7) * (seen[:, 3] / 255) ** 2, normals


def _filled(proxy: Proxy, colours: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """What no picture shows takes the colour of its neighbours along the surface."""
    links = edge_graph(proxy.rest, proxy.layout.faces).sign()
    seen, totals = 20 * weights.sum(axis=0), 20 * np.einsum("kn,knc->nc", weights, colours)
    system = sparse.diags_array(links.sum(axis=1) + seen + 1e-4) - links
    mean = totals.sum(axis=0) / (seen.sum() + 1e-9)
    filled = Factor.of(sparse.csr_array(system)).solve((totals + 1e-4 * mean).astype(float))
    return np.rint(filled).clip(0, 255).astype(np.uint8)
