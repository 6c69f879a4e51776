"""Edits by region: one take's eyes with another's mouth, and mirror images."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from ....core.errors import MienError
from ....core.geometry.rigid import Rigid
from ....core.head.model import HeadModel, load_head_model
from ....core.head.regions import MIRROR, REGIONS, mirror_partners, mirror_units, region
from ....core.meshes.surface import lengths
from ....core.performance.animation import Animation, Source, editable
from ....core.performance.creases import quantised, rasterise_crease_map
from ....core.performance.expression_transfer import NeutralHead
from ....core.performance.face import Face
from ....core.performance.frame import PerformanceFrame
from .alignment import in_step
from .blending import transfer
from .combination import MIXED
from .morphing import face_of


def mix_regions(
    source: Source,
    regions: Mapping[str, Source],
    *,
    onto: Face | Source | None = None,
    align: str = "auto",
    rotation_aware: bool = False,
) -> Animation:
    """`source`, with the motion of other takes in the named regions. Later ones lie on top."""
    if unknown := [name for name in regions if name not in REGIONS]:
        raise MienError(f"There is no region '{unknown[0]}'. Choose from {', '.join(REGIONS)}.")
    animations = in_step([source, *regions.values()], align)
    face = face_of(animations[0] if onto is None else onto)
    base, *layers = (transfer(one, face, rotation_aware=rotation_aware) for one in animations)

    def frame_at(index: int) -> PerformanceFrame:
        frame = base[index]
        for name, layer in zip(regions, layers, strict=True):
            frame = _overlaid(frame, layer[index], name)
        return replace(frame, head_vertices=NeutralHead.of(face).settle(frame.head_vertices))

    taken = {name: layer.origin for name, layer in zip(regions, layers, strict=True)}
    origin = {"edit": "mix", **taken, "of": base.origin}
    warnings = tuple(one for part in (base, *layers) for one in part.warnings)
    return Animation(face, base.times, frame_at, origin, warnings, why_silent=MIXED)


def mirror(source: Source) -> Animation:
    """The same face, with its expression, gaze and head motion swapped from left to right."""
    animation, partners = editable(source), mirror_partners(load_head_model())
    start, units = animation[0].world_from_head, mirror_units()

    def frame_at(index: int) -> PerformanceFrame:
        frame = animation[index]
        motion = start.inverse() @ frame.world_from_head
        flipped = Rigid(motion.rotation * np.outer(MIRROR, MIRROR), motion.translation * MIRROR)
        return replace(
            frame,
            head_vertices=frame.head_vertices[partners] * MIRROR,
            world_from_head=start @ flipped,
            weights=frame.weights[units],
            confidence=frame.confidence[partners],
            creases=None if frame.creases is None else frame.creases[:, ::-1],
            displacement=None if frame.displacement is None else frame.displacement[:, ::-1],
        )

    twin = replace(animation.face, neutral=animation.face.neutral[partners] * MIRROR)
    mirrored = transfer(replace(animation, face=twin, frame_at=frame_at), animation.face)
    return replace(mirrored, origin={"edit": "mirror", "of": animation.origin})


def _overlaid(below: PerformanceFrame, above: PerformanceFrame, name: str) -> PerformanceFrame:
    on_vertices, on_units, on_texels = _shares(load_head_model(), name)

    def mixed(first: np.ndarray, second: np.ndarray, shares: np.ndarray) -> np.ndarray:
        return (1 - shares) * first + shares * second

    def mixed_maps(*maps: np.ndarray | None) -> np.ndarray:
        first, second = (np.zeros_like(on_texels) if one is None else one for one in maps)
        return mixed(first, second, on_texels)

    is_smooth = below.displacement is None and above.displacement is None
    return replace(
        below,
        head_vertices=mixed(below.head_vertices, above.head_vertices, on_vertices[:, None]),
        weights=mixed(below.weights, above.weights, on_units),
        confidence=mixed(below.confidence, above.confidence, on_vertices),
        quality=min(below.quality, above.quality),
        creases=quantised(mixed_maps(below.creases, above.creases)),
        displacement=None if is_smooth else mixed_maps(below.displacement, above.displacement),
    )


@cache
def _shares(model: HeadModel, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How much of each vertex, expression unit and texel of a map lies in a region."""
    mask, travel = region(model, name), lengths(model.expressions) ** 2
    on_units = travel @ mask / np.maximum(travel.sum(axis=1), 1e-9)
    on_creases = rasterise_crease_map(model.topology).interpolate(
        mask[:, None], model.topology.faces
    )
    return mask, on_units, on_creases[..., 0]
