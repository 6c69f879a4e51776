"""One frame's views of the head, and which parts of the mesh each of them sees."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.appearance.glasses import Glasses
from ...core.cameras.camera import Camera
from ...core.cameras.depth_image import DepthImage
from ...core.geometry.ramp import ramp
from ...core.geometry.rigid import Rigid
from ...core.meshes.surface import vertex_normals
from ..fitting.deformable_head import DeformableHead, HeadState
from ..matching.views import Framing, Images, Shot, Views

_GLASSES_MARGIN_MM = 2.0, 4.5  # as the views' filters spread a frame's edge over the skin


@dataclass(frozen=True, eq=False)
class Scene:
    images: Images
    depths: Mapping[str, DepthImage]
    views: Views
    vertices: np.ndarray  # (V, 3) in the world
    normals: np.ndarray  # (V, 3)
    cosines: np.ndarray  # (C, V) at which each camera sees each vertex; 0 where it does not
    clarity: np.ndarray  # (C, V) how much to believe it. At a grazing angle, skin is a smear.

    @classmethod
    def of(cls, shot: Shot, framing: Framing, head: DeformableHead, state: HeadState) -> Scene:
        vertices, views = head.vertices(state), shot.views(framing)
        normals = vertex_normals(vertices, head.model.topology.faces)
        cosines = views.facing(vertices, normals, head.occluders)
        clarity = ramp(cosines, 0.1, 0.55)
        if head.glasses:
            clear = clear_of(head.glasses, state.world_from_head, views, vertices)
            cosines, clarity = cosines * (clear > 0.5), clarity * clear
        return cls(shot.images, shot.depths, views, vertices, normals, cosines, clarity)

    def with_vertices(self, vertices: np.ndarray, faces: np.ndarray) -> Scene:
        """After a step too small to change what is visible."""
        return replace(self, vertices=vertices, normals=vertex_normals(vertices, faces))


def clear_of(
    glasses: Glasses, world_from_head: Rigid, views: Views, points: np.ndarray
) -> np.ndarray:
    """(C, N) 0 where a view sees the frame of the glasses before or beside a point in the world."""
    head_from_world = world_from_head.inverse()
    eyes, places = (
        (head_from_world.apply(one.position) for one in views.cameras),
        head_from_world.apply(points),
    )
    return ramp(np.array([glasses.clearance_mm(eye, places) for eye in eyes]), *_GLASSES_MARGIN_MM)


def frame_head(
    cameras: Sequence[Camera], head: DeformableHead, world_from_head: Rigid, pixel_mm: float
) -> Framing:
    up = world_from_head.rotation[:, 1]
    return Framing.of(cameras, world_from_head.apply(head.outline), up, pixel_mm)
