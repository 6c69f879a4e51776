"""Pictures of a mesh, textured or as clay."""

import cv2
import numpy as np

from ..cameras.camera import Camera
from ..geometry.directions import direction_of
from ..images import looked_up
from ..meshes.surface import unit, vertex_normals
from ..meshes.topology import Topology
from .rasteriser import Fragments, rasterise, rasterise_projected

_CLAY = np.array([218, 208, 198], np.float32)
_LIGHTS = np.array([[-0.3, -0.42, -0.45], [0.22, 0.0, -0.2]], np.float32)  # in the camera's frame
_AMBIENT = 0.14


def sample_texture(fragments: Fragments, topology: Topology, texture: np.ndarray) -> np.ndarray:
    """The texture's colour at each pixel, bilinearly."""
    texels = topology.uvs * texture.shape[1::-1] - 0.5
    lookup = fragments.interpolate(texels, topology.uv_faces)
    return looked_up(texture, lookup)


def rasterise_atlas(topology: Topology, size: int) -> Fragments:
    """The surface point at each texel. Interpolate with `topology.faces` to bake a texture."""
    flat = np.full(len(topology.uvs), 2.0)
    return rasterise_projected(topology.uvs * size - 0.5, flat, topology.uv_faces, (size, size))


def render(
    camera: Camera,
    vertices: np.ndarray,
    topology: Topology,
    texture: np.ndarray | None = None,
    background: np.ndarray | tuple[int, int, int] = (40, 42, 48),
    supersample: int = 2,
) -> np.ndarray:
    """An RGB picture: lit clay, or the texture as it is, since a captured one holds its light."""
    fine = camera.resized((camera.size[0] * supersample, camera.size[1] * supersample))
    fragments = rasterise(fine, vertices, topology.faces)
    if texture is None:
        normals = vertex_normals(camera.camera_from_world.apply(vertices), topology.faces)
        shade = _AMBIENT + np.maximum(unit(normals) @ _LIGHTS.T, 0).sum(axis=1, keepdims=True)
        colour = fragments.interpolate(shade * _CLAY, topology.faces)
    else:
        colour = sample_texture(fragments, topology, texture).astype(np.float32)
        colour *= fragments.covered[..., None]
    colour = cv2.resize(colour, camera.size, interpolation=cv2.INTER_AREA)
    alpha = cv2.resize(
        fragments.covered.astype(np.float32), camera.size, None, 0, 0, cv2.INTER_AREA
    )
    blended = colour + (1 - alpha[..., None]) * np.asarray(background, np.float32)
    return np.clip(blended + 0.5, 0, 255).astype(np.uint8)


def orbit_camera(
    yaw_deg: float, pitch_deg: float = 0.0, size: tuple[int, int] = (384, 448), span_mm: float = 320
) -> Camera:
    """In the head's frame, turned to the person's left and up, `span_mm` from top to bottom."""
    direction, distance = direction_of(yaw_deg, pitch_deg), 900.0
    target, up = np.array([0.0, -15.0, -35.0]), np.array([0.0, 1.0, 0.0])
    focal_px = size[1] * distance / span_mm
    return Camera.looking_at("orbit", size, focal_px, target + distance * direction, target, up)
