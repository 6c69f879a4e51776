"""What each pixel shows."""

from functools import cache

import numpy as np

from ...core.cameras.camera import Camera
from ...core.head.model import HeadModel
from ...core.meshes.surface import SurfacePoints
from ...core.raster.rasteriser import rasterise
from .scalp import on_scalp
from .scene import Label, Scene


@cache
def head_labels(model: HeadModel) -> np.ndarray:
    """A `Label` (V,) for each of the template's vertices."""
    labels = np.full(len(model.mean), Label.SKIN, np.uint8)
    is_scalp = on_scalp(model, SurfacePoints.at_vertices(np.arange(len(labels))))
    labels[is_scalp & model.vertices_of("head", "neck")] = Label.HAIR
    labels[model.vertices_of("mouth", "tongue", "upper_teeth", "lower_teeth")] = Label.MOUTH
    labels[model.vertices_of("right_eye", "left_eye")] = Label.EYES
    return labels


def label_image(camera: Camera, scene: Scene) -> np.ndarray:
    """The `Label` (H, W) at each pixel's centre, as uint8."""
    fragments = rasterise(camera, scene.vertices, scene.faces)
    labels = np.hstack([np.full(len(body.vertices), body.label, np.uint8) for body in scene.bodies])
    image = labels[scene.faces[fragments.triangle, fragments.weights.argmax(axis=-1)]]
    image[~fragments.covered] = Label.BACKGROUND
    if scene.strands:
        image[scene.strands.draw(camera, fragments.depth) >= 0] = Label.HAIR
    return image
