"""One picture by which to judge an actor: its shape, its colour and its blendshapes."""

from dataclasses import replace

import numpy as np

from ....core.actor import Actor
from ....core.geometry.rigid import Rigid
from ....core.head.contact import Contact
from ....core.head.expressions import expression_weights
from ....core.head.model import HeadModel
from ....core.parallel import parallel_map
from ....core.performance.frame import PerformanceFrame
from ....core.raster.render import orbit_camera, render
from ..actor_mesh import whole_face
from .look import Look
from .renderer import Renderer

_TURNS_DEG = -80, -35, 0, 35, 80
_EXPRESSIONS: tuple[dict[str, float], ...] = (
    {"mouthSmile": 0.7, "cheekSquint": 0.4},
    {"jawOpen": 0.5},
    {"eyeBlink": 1},
    {"browInnerUp": 0.8, "browOuterUp": 0.8, "eyeWide": 0.6},
    {"mouthPucker": 0.8, "browDown": 0.8},
)
_SIZE, _BACKGROUND = (320, 380), (40, 42, 48)


def actor_preview(model: HeadModel, actor: Actor) -> np.ndarray:
    whole, rig = whole_face(actor.face, actor.neutral, actor.bust), actor.rig(model)
    span_mm, lowered_mm = (470, 65) if actor.bust else (320, 0)
    look = Look(size=_SIZE, view=(12, 0), background=_BACKGROUND, style="photographic")
    still, contact = Rigid.identity(), Contact(model, actor.neutral)
    at_rest = PerformanceFrame(0.0, actor.neutral, still, np.zeros(0), np.zeros(0), 1.0)
    renderer = Renderer(actor.face, look, at_rest)

    def turned(view: tuple[float, np.ndarray | None]) -> np.ndarray:
        camera = orbit_camera(view[0], 0, _SIZE, span_mm)
        pose = Rigid.from_vectors([0, 0, 0], [0, -lowered_mm, 0]) @ camera.camera_from_world
        return render(
            replace(camera, camera_from_world=pose),
            whole.neutral,
            whole.topology,
            view[1],
            _BACKGROUND,
        )

    def making(expression: dict[str, float]) -> np.ndarray:
        weights = expression_weights(expression)
        vertices = contact.resolve(rig.pose(weights), weights)
        return renderer.picture(replace(at_rest, head_vertices=vertices, weights=weights))

    rows = [
        parallel_map(turned, [(yaw, skin) for yaw in _TURNS_DEG]) for skin in (None, whole.texture)
    ]
    return np.vstack([np.hstack(row) for row in (*rows, parallel_map(making, _EXPRESSIONS))])
