"""A key picture made ready to be warped: where each vertex lies in it, and how well it shows."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from .....core.appearance.appearance import FACE_CENTRE, Appearance, KeyPicture
from .....core.appearance.features import Features
from .....core.appearance.mouth import Mouth
from .....core.cameras.camera import Camera
from .....core.geometry.ramp import ramp
from .....core.images import inside_by, read_at, signed_distance
from .....core.meshes.surface import dot, unit, vertex_normals
from ..painter import cover

_AS_IT_IS = 0.75, 1.35  # a key's pixel over the canvas's, within which it is not resized
_MOST_PX, _USUAL_SIDE_MM = 1600, 320.0
_SHARPENING = np.array([-1, 10, -1], np.float32) / 8  # undoes the blur of bilinear reading
_CELL_MM, _MARGIN_CELLS = 1.5, 6
_HIDDEN_MM = 5.0, 14.0  # behind what the key shows; skin that has just turned away will do
_GRAZED_MM, _GRAZED_CELLS = (12.0, 30.0), 5  # behind something close by, which may cover it
_MIRRORED_MM = 12.0, 30.0  # inside the outline, over which hair stands in for that behind it
_AT_EDGE_MM, _PAST_EDGE_MM = 10.0, 22.0  # inside and outside a picture, over which it gives way


@dataclass(frozen=True, eq=False)
class Key:
    """Arrays over the proxy's N vertices."""

    source: KeyPicture
    camera: Camera  # of `picture`
    picture: np.ndarray  # uint8 RGBA, without the glasses
    with_glasses: np.ndarray
    pixels: np.ndarray  # (N, 2)
    cosines: np.ndarray
    in_frame: np.ndarray  # 0 well beyond the picture's edge
    inside: np.ndarray  # 0 at that edge already
    usable: np.ndarray  # 0 where the picture shows something else, or nothing
    clear: np.ndarray  # 0 where it may
    beyond_mm: np.ndarray  # from the proxy's outline
    outwards: np.ndarray  # (N, 2) pixels for each mm towards it
    axes: np.ndarray  # (2, 2) see `picture_axes`
    mouth: Mouth
    gaps_mm: np.ndarray  # (3,) between the lids and between the lips
    teeth_mm: np.ndarray  # (2,) the heights of their edges
    iris_depth_mm: float  # behind the mesh's

    @classmethod
    def of(cls, person: Appearance, source: KeyPicture, pixel_mm: float) -> Key:
        """For a canvas whose pixels have this size."""
        picture, camera = _resized(source, pixel_mm)
        proxy, frame, own_mm = person.proxy, source.frame, camera.pixel_mm(FACE_CENTRE)
        vertices, faces = proxy.vertices(frame.head, frame.head_from_torso), proxy.layout.faces
        (pixels, depths), eye = proxy.project(camera, vertices), camera.position.astype(np.float32)
        cosines = dot(vertex_normals(vertices, faces), unit(eye - vertices))
        behind_mm, grazed_mm, beyond_mm, outwards = _surroundings(own_mm * pixels, depths, faces)
        usable, clear = ramp(behind_mm, *_HIDDEN_MM[::-1]), ramp(grazed_mm, *_GRAZED_MM[::-1])
        at_outline, hull = ramp(-beyond_mm, *_MIRRORED_MM[::-1]), proxy.layout.hull
        usable[hull] = np.maximum(usable, at_outline * ramp(cosines, 0.3, 0.1))[hull]
        inside_mm = inside_by(pixels, camera.size) * own_mm
        in_frame = ramp(inside_mm, -_PAST_EDGE_MM, 0)
        inside = ramp(inside_mm, 0, _AT_EDGE_MM)
        usable *= in_frame**2
        clear = np.maximum(clear, ramp(beyond_mm, -10, -5)) * inside
        plain = picture
        if person.glasses:
            plain = person.glasses.erased(picture, camera, vertices, faces)
            clear *= ramp(person.glasses.clearance_mm(eye, vertices), 0.5, 3.0)
        mouth = Mouth.of(frame.head, person.neutral)
        per_vertex = {"pixels": pixels, "cosines": cosines, "in_frame": in_frame, "inside": inside}
        per_vertex |= {"usable": usable, "clear": clear, "beyond_mm": beyond_mm}
        per_vertex["outwards"] = outwards / own_mm
        return cls(
            source=source,
            camera=camera,
            picture=plain,
            with_glasses=picture,
            axes=picture_axes(camera),
            mouth=mouth,
            gaps_mm=Features.of(frame.head, person.neutral).gaps_mm,
            teeth_mm=mouth.edges_mm(person.teeth_mm),
            iris_depth_mm=float(person.depths_mm[0]),
            **{
                name: np.ascontiguousarray(np.nan_to_num(one), "f")
                for name, one in per_vertex.items()
            },
        )


def key_bytes(pixel_mm: float) -> float:
    """What a key usually takes."""
    return 1e6 + 8 * min(_USUAL_SIDE_MM / pixel_mm, _MOST_PX) ** 2


def picture_axes(camera: Camera) -> np.ndarray:
    """(2, 2) whose columns are a millimetre to the right and one up the head, in pixels."""
    sight = unit(camera.position - FACE_CENTRE)
    right = unit(np.cross([0, 1, 0], sight))
    centre, *ends = camera.project(
        FACE_CENTRE + np.array([0 * right, right, np.cross(sight, right)])
    )
    return (ends - centre).T.astype(np.float32)


def _resized(source: KeyPicture, pixel_mm: float) -> tuple[np.ndarray, Camera]:
    """Finer pictures would sparkle, and coarser ones would show their pixels."""
    picture, camera = source.rgba(), source.camera
    scale = min(camera.pixel_mm(FACE_CENTRE) / pixel_mm, max(_MOST_PX / max(camera.size), 1), 2.5)
    if not _AS_IT_IS[0] < scale < _AS_IT_IS[1]:
        width, height = (max(round(side * scale), 2) for side in camera.size)
        camera, way = (
            camera.resized((width, height)),
            cv2.INTER_CUBIC if scale > 1 else cv2.INTER_AREA,
        )
        picture = cv2.resize(picture, camera.size, interpolation=way)
    return cv2.sepFilter2D(picture, -1, _SHARPENING, _SHARPENING), camera


def _surroundings(
    places_mm: np.ndarray, depths: np.ndarray, faces: np.ndarray
) -> tuple[np.ndarray, ...]:
    """For each vertex: how far behind the surface at it and near it; and the way to the outline."""
    cells = np.nan_to_num(places_mm).clip(-1000, 1500) / np.float32(_CELL_MM)
    left, top, width, height = cv2.boundingRect(cells)
    cells -= np.array([left, top], np.float32) - _MARGIN_CELLS
    shape = height + 2 * _MARGIN_CELLS, width + 2 * _MARGIN_CELLS
    nearest, one_sided = np.empty(shape, np.float32), np.zeros(len(faces), bool)
    cover(cells, depths, faces, one_sided, np.empty(shape, np.int32), nearest)
    beyond = cv2.GaussianBlur(signed_distance(np.isfinite(nearest)), (3, 3), 0) * _CELL_MM
    smooth = cv2.blur(beyond, (5, 5))
    slopes = [cv2.Sobel(smooth, -1, *order, scale=1 / 8 / _CELL_MM) for order in ((1, 0), (0, 1))]
    nearest = np.minimum(nearest, 1e5)
    furthest, close_by = (
        cv2.dilate(nearest, np.ones((2, 2))),
        cv2.erode(nearest, np.ones((_GRAZED_CELLS,) * 2)),
    )
    column, row = np.ceil(cells).astype(np.int32).T
    cell, outline = row * shape[1] + column, read_at(cv2.merge([beyond, *slopes, beyond]), cells)
    return (
        depths - furthest.take(cell),
        depths - close_by.take(cell),
        outline[:, 0],
        outline[:, 1:3],
    )
