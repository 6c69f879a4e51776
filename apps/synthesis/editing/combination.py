"""Weighted sums of animations, on any face. Attenuation, transfer, blends and PCA all are one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....core.head.motion import mix_motions
from ....core.performance.animation import Animation
from ....core.performance.creases import mix_creases
from ....core.performance.expression_transfer import Deformation, NeutralHead
from ....core.performance.face import Face
from ....core.performance.frame import PerformanceFrame, mix_displacements

MIXED = "it mixes several performances"  # and so has no sound
_NO_WEIGHT = 1e-6  # what rounding leaves of a weight of 0


def combine(
    sources: Sequence[Animation],
    weights: Sequence[float] | np.ndarray,
    face: Face,
    rotation_aware: bool,
    origin: Mapping[str, Any],
) -> Animation:
    """Of sources with equally many frames. Their head motion is averaged, and not scaled."""
    weights = np.asarray(weights, float)
    motion_weights = weights / weights.sum() if len(weights) > 1 else np.ones(1)
    starts = [source[0].world_from_head for source in sources]
    neutral_heads, target = (
        [NeutralHead.of(source.face) for source in sources],
        NeutralHead.of(face),
    )
    # On its own face, the linear mix of gradients solves to the same mix of displacements.
    needs_solving = rotation_aware or any(
        neutral_head is not target for neutral_head in neutral_heads
    )

    def frame_at(index: int) -> PerformanceFrame:
        frames = [source[index] for source in sources]
        poses = zip(weights, neutral_heads, (frame.head_vertices for frame in frames), strict=True)
        vertices = target.settle(
            target.deformed(Deformation.sum_of(poses, rotation_aware, needs_solving))
        )
        motions = [
            start.inverse() @ frame.world_from_head
            for start, frame in zip(starts, frames, strict=True)
        ]
        mixed = mix_attributes(frames, weights)
        return replace(
            mixed,
            quality=min(mixed.quality, face.quality),
            head_vertices=vertices,
            world_from_head=starts[0] @ mix_motions(motions, motion_weights),
        )

    warnings = tuple(one for source in sources for one in source.warnings)
    first = sources[0]
    sound, why_silent = (first.sound, first.why_silent) if len(sources) == 1 else (None, MIXED)
    return Animation(face, first.times, frame_at, origin, warnings, sound, why_silent)


def mix_attributes(frames: Sequence[PerformanceFrame], weights: np.ndarray) -> PerformanceFrame:
    """The first frame, with the mixed expression weights, wrinkles and trust of them all."""
    shares = (np.abs(weights) + 1e-9) / np.sum(np.abs(weights) + 1e-9)
    return replace(
        frames[0],
        weights=np.maximum(weights @ [frame.weights for frame in frames], 0).astype(np.float32),
        confidence=shares.astype(np.float32) @ [frame.confidence for frame in frames],
        quality=worst_quality([frame.quality for frame in frames], weights),
        creases=mix_creases((frame.creases for frame in frames), weights),
        displacement=mix_displacements((frame.displacement for frame in frames), weights),
    )


def worst_quality(qualities: Sequence[float], weights: np.ndarray) -> float:
    """A mix is no better than the worst of the parts that count in it."""
    counted = np.compress(np.abs(weights) > _NO_WEIGHT, qualities)
    return float(min(counted if len(counted) else qualities))
