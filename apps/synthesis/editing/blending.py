"""Attenuation, transfer and blending (Sibbing 5.3), and what to do with the head's motion."""

from collections.abc import Sequence
from dataclasses import replace

from ....core.geometry.rigid import Rigid
from ....core.head.motion import mix_motions
from ....core.performance.animation import Animation, Source, editable
from ....core.performance.frame import PerformanceFrame
from .alignment import align, in_step
from .blinks import with_blinks
from .checks import MAX_INTENSITY, check_count, check_range, convex_weights
from .combination import combine
from .morphing import Person, face_of, morph


def attenuate(
    source: Source, intensity: float, *, keep_blinks: bool = False, rotation_aware: bool = False
) -> Animation:
    """The expression at `intensity`: 0 is the neutral, 1 the input, and more exaggerates it."""
    animation = editable(source)
    options = {"keep_blinks": keep_blinks, "rotation_aware": rotation_aware}
    return transfer(animation, animation.face, intensity=intensity, **options)


def transfer(
    source: Source,
    onto: Person,
    *,
    intensity: float = 1.0,
    keep_blinks: bool = False,
    rotation_aware: bool = False,
) -> Animation:
    """The expression of `source` on another face. An exaggerated blink always stays a blink."""
    check_range("intensity", intensity, 0, MAX_INTENSITY)
    animation, face = editable(source), face_of(onto)
    origin = {"edit": "transfer", "onto": face.name, "intensity": intensity}
    origin |= {"keep_blinks": keep_blinks, "rotation_aware": rotation_aware, "of": animation.origin}
    edited = combine([animation], [intensity], face, rotation_aware, origin)
    if intensity > 1 or (keep_blinks and intensity < 1):
        whole = combine([animation], [1], face, rotation_aware, origin)
        return with_blinks(edited, whole, animation)
    return edited


def blend(
    sources: Sequence[Source],
    weights: Sequence[float] | None = None,
    *,
    onto: Person | None = None,
    align: str = "auto",
    rotation_aware: bool = False,
) -> Animation:
    """A weighted mean of expressions, on the first one's clock and by default their mean face."""
    check_count(sources, 1)
    shares, animations = convex_weights(weights, len(sources)), in_step(sources, align)
    face = morph(animations) if onto is None else face_of(onto)
    origin = {"edit": "blend", "weights": shares.tolist(), "onto": face.name}
    origin |= {"rotation_aware": rotation_aware, "of": [one.origin for one in animations]}
    return combine(animations, shares, face, rotation_aware, origin)


def move_head(source: Source, scale: float = 1.0, *, like: Source | None = None) -> Animation:
    """With its head motion, or that of `like`, times `scale`. 0 holds the first pose."""
    check_range("scale of head motion", scale, 0, MAX_INTENSITY)
    animation = editable(source)
    mover = animation if like is None else align(like, animation, "none")
    start, undo_start = animation[0].world_from_head, mover[0].world_from_head.inverse()
    first_torso, own_torso = mover[0].head_from_torso, animation[0].head_from_torso

    def frame_at(index: int) -> PerformanceFrame:
        frame = animation[index]
        moving = frame if like is None else mover[index]
        pose = start @ mix_motions([undo_start @ moving.world_from_head], [scale])
        torso = None
        if moving.head_from_torso and first_torso:  # its motion on the torso is scaled alike
            torso = mix_motions([moving.head_from_torso @ first_torso.inverse()], [scale])
            torso = torso @ (own_torso or Rigid.identity())
        quality = min(frame.quality, moving.quality)
        return replace(frame, world_from_head=pose, head_from_torso=torso, quality=quality)

    origin = {"edit": "move_head", "scale": scale, "of": animation.origin}
    origin["like"] = None if like is None else mover.origin["of"]
    warnings = animation.warnings + mover.warnings
    return replace(animation, frame_at=frame_at, origin=origin, warnings=warnings)
