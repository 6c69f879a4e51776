"""The light that reaches a camera's pixels, through its lens."""

import cv2
import numpy as np

from ...core.cameras.camera import Camera
from ...core.parallel import inlined, kernel
from ...core.raster.rasteriser import depth_buffer, project_mesh
from .light import LitScene

GAMMA = 2.2
_SAMPLES = 2  # along each side of a pixel
_LINEAR = ((np.arange(256) / 255) ** GAMMA).astype(np.float32)


def backdrop(size: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    """A room far out of focus, as linear RGB (H, W, 3)."""
    patches = random.uniform(0.3, 0.5, (5, 6, 1)) + random.normal(0, 0.012, (5, 6, 3))
    linear = (patches * [0.94, 1, 1.08]) ** GAMMA
    return cv2.resize(linear.astype(np.float32), size, interpolation=cv2.INTER_CUBIC)


def radiance(camera: Camera, lit: LitScene, background: np.ndarray) -> np.ndarray:
    """An antialiased picture in linear RGB (H, W, 3)."""
    scene, picture = lit.scene, background.copy()
    fine = camera.resized((_SAMPLES * camera.size[0], _SAMPLES * camera.size[1]))
    pixels, depths = project_mesh(fine, scene.vertices)
    triangle, depth = depth_buffer(pixels, depths, _front_faces(pixels, scene.faces), *fine.size)
    if scene.strands:
        colours = scene.strands.colours(lit.lock_irradiance, lit.key, camera.position)
        _shade_strands(scene.strands.draw(fine, depth), colours, triangle, background, picture)
    mesh = pixels, 1 / depths, scene.faces
    light = np.column_stack([lit.irradiance, lit.highlights(camera.position)])
    first_face = 0
    for body in scene.bodies:
        topology, texture = body.topology, body.material.texture
        texels = topology.uvs * np.array(texture.shape[1::-1], np.float32) - 0.5
        skin = texels, topology.uv_faces, texture
        _shade(triangle, first_face, mesh, skin, light, background, picture)
        first_face += len(topology.faces)
    return picture


@kernel
def _shade_strands(
    places: np.ndarray,
    colours: np.ndarray,
    triangle: np.ndarray,
    background: np.ndarray,
    picture: np.ndarray,
) -> None:
    """Each sample that a strand covers takes its share of a pixel, and hides its triangle."""
    share = np.float32(1 / _SAMPLES**2)
    for row in range(places.shape[0]):
        for column in range(places.shape[1]):
            place = places[row, column]
            if place < 0:
                continue
            triangle[row, column] = -1
            point = min(int(place), len(colours) - 2)
            along = place - np.float32(point)
            for k in range(3):
                colour = colours[point, k] + along * (colours[point + 1, k] - colours[point, k])
                pixel = row // _SAMPLES, column // _SAMPLES, k
                picture[pixel] += share * (colour - background[pixel])


@kernel
def _front_faces(pixels: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """The faces, with those that look away collapsed, so that the numbering stays."""
    kept = faces.copy()
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        if _area(pixels, b, c, pixels[a, 0], pixels[a, 1]) > 0:
            kept[face, 1] = kept[face, 2] = a
    return kept


@inlined
def _area(
    pixels: np.ndarray, a: np.uint32, b: np.uint32, x: np.float32, y: np.float32
) -> np.float32:
    return (pixels[a, 0] - x) * (pixels[b, 1] - y) - (pixels[a, 1] - y) * (pixels[b, 0] - x)


@kernel
def _shade(
    triangle: np.ndarray,
    first_face: int,
    mesh: tuple[np.ndarray, ...],
    skin: tuple[np.ndarray, ...],
    light: np.ndarray,
    background: np.ndarray,
    picture: np.ndarray,
) -> None:
    """Each sample that one body covers takes its share of a pixel from the background."""
    pixels, nearness, faces = mesh
    texels, uv_faces, texture = skin
    one, share = np.float32(1), np.float32(1 / _SAMPLES**2)
    last_row, last_column = texture.shape[0] - 2, texture.shape[1] - 2
    for row in range(triangle.shape[0]):
        for column in range(triangle.shape[1]):
            # Unsigned indices spare numba its test for negative ones.
            face, own = (
                np.uint32(triangle[row, column]),
                np.uint32(triangle[row, column] - first_face),
            )
            if own >= len(uv_faces):
                continue
            a, b, c = (
                np.uint32(faces[face, 0]),
                np.uint32(faces[face, 1]),
                np.uint32(faces[face, 2]),
            )
            x, y = np.float32(column), np.float32(row)
            wa = _area(pixels, b, c, x, y) * nearness[a]
            wb = _area(pixels, c, a, x, y) * nearness[b]
            wc = _area(pixels, a, b, x, y) * nearness[c]
            scale = one / (wa + wb + wc)
            wa, wb, wc = wa * scale, wb * scale, wc * scale

            p, q = np.uint32(uv_faces[own, 0]), np.uint32(uv_faces[own, 1])
            r = np.uint32(uv_faces[own, 2])
            u = wa * texels[p, 0] + wb * texels[q, 0] + wc * texels[r, 0]
            v = wa * texels[p, 1] + wb * texels[q, 1] + wc * texels[r, 1]
            i, j = min(max(int(v), 0), last_row), min(max(int(u), 0), last_column)
            u, v = u - np.float32(j), v - np.float32(i)

            highlight = wa * light[a, 3] + wb * light[b, 3] + wc * light[c, 3]
            for k in range(3):
                above = (one - u) * _LINEAR[texture[i, j, k]] + u * _LINEAR[texture[i, j + 1, k]]
                below = (one - u) * _LINEAR[texture[i + 1, j, k]]
                below += u * _LINEAR[texture[i + 1, j + 1, k]]
                diffuse = wa * light[a, k] + wb * light[b, k] + wc * light[c, k]
                colour = (above + v * (below - above)) * diffuse + highlight
                pixel = row // _SAMPLES, column // _SAMPLES, k
                picture[pixel] += share * (colour - background[pixel])
