"""The pictures' colours on the proxy: their gains, which of them are covered, and their mean."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.appearance.appearance import Shows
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
_LATER_WEIGHT = 0.1  # of a picture, against one of the reference frame


@dataclass(frozen=True, eq=False)
class Exposure:
    gains: np.ndarray  # (K, 3) that give each picture's skin the colour that it has in the first
    is_clear: np.ndarray  # (K,) nothing covers the face
    colours: np.ndarray  # (N, 3) uint8


def match_exposure(proxy: Proxy, photos: Sequence[Photo]) -> Exposure:
    sampled = parallel_map(lambda photo: _sampled(proxy, photo), photos)
    colours, weights = map(np.array, zip(*sampled, strict=True))
    skin = proxy.layout.spread(plain_skin(load_head_model()))
    areas = (skin * vertex_areas(proxy.rest, proxy.layout.faces))[skin > 0.5]
    logs, on_skin = np.log(colours[:, skin > 0.5] + _BLACK), weights[:, skin > 0.5] * areas
    totals, offsets = on_skin.sum(axis=1) + 1e-6, np.zeros((len(photos), 1, 3), np.float32)
    is_odd = np.zeros(on_skin.shape, bool)
    for _ in range(3):
        used = on_skin * (1 - 0.98 * is_odd)
        usual = np.einsum("kn,knc->nc", used, logs - offsets) / (used.sum(axis=0) + 1e-9)[:, None]
        offsets = np.einsum("kn,knc->kc", used, logs - usual)[:, None]
        offsets /= used.sum(axis=1)[:, None, None] + 1e-9
        misses = logs - offsets - usual
        is_odd = (np.ptp(misses, axis=2) > _ODD_HUE) | (np.abs(misses[..., 1]) > _ODD_SHADE)
    is_clear = (on_skin * is_odd).sum(axis=1) / totals < _MOST_ODD_SHARE
    is_clear[0] = True

    level = np.exp(np.average(usual, axis=0, weights=on_skin.sum(axis=0) + 1e-9) + offsets[:, 0])
    gains = np.clip(np.maximum(level[0] - _BLACK, 1) / np.maximum(level - _BLACK, 1), 0.4, 2.5)
    says = [
        (1 if photo.key.frame is photos[0].key.frame else _LATER_WEIGHT)
        * (photo.key.shows > Shows.EYES)
        for photo in photos
    ]
    weights *= (is_clear * says)[:, None]
    return Exposure(gains, is_clear, _filled(proxy, colours * gains[:, None], weights))


def _sampled(proxy: Proxy, photo: Photo) -> tuple[np.ndarray, np.ndarray]:
    """Colours (N, 3), and how clearly (N,) the picture shows them."""
    frame, faces = photo.key.frame, proxy.layout.faces
    vertices = proxy.vertices(frame.head, frame.head_from_torso)
    cosines = facing(photo.camera, vertices, vertex_normals(vertices, faces), faces)
    seen = read_at(photo.coarse, photo.camera.project(vertices)).astype(np.float32)
    return seen[:, :3], ramp(cosines, 0.1, 0.7) * (seen[:, 3] / 255) ** 2


def _filled(proxy: Proxy, colours: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """What no picture shows takes the colour of its neighbours along the surface."""
    links = edge_graph(proxy.rest, proxy.layout.faces).sign()
    seen, totals = 20 * weights.sum(axis=0), 20 * np.einsum("kn,knc->nc", weights, colours)
    system = sparse.diags_array(links.sum(axis=1) + seen + 1e-4) - links
    mean = totals.sum(axis=0) / (seen.sum() + 1e-9)
    filled = Factor.of(sparse.csr_array(system)).solve((totals + 1e-4 * mean).astype(float))
    return np.rint(filled).clip(0, 255).astype(np.uint8)
