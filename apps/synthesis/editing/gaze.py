"""Steering the eyes, with lids that follow them (Sibbing 5.2)."""

from dataclasses import replace

import numpy as np

from ....core.geometry.directions import direction_of
from ....core.head.eyeball import (
    FULL_GAZE_RAD,
    SIDES,
    eyeball_sphere,
    gaze_of,
    turn_eyeball,
    with_gaze,
)
from ....core.head.model import load_head_model
from ....core.head.rims import Seam, lid_seam
from ....core.meshes.surface import unit
from ....core.performance.animation import Animation, Source, editable
from ....core.performance.expression_transfer import NeutralHead
from ....core.performance.frame import PerformanceFrame
from .checks import check_range

MAX_GAZE_DEG = round(float(np.degrees(FULL_GAZE_RAD)))
_UP_MM, _DOWN_MM = (4.5, 2.0), (6.5, 2.8)  # how far the upper and lower lid follow a full turn


def set_gaze(
    source: Source, yaw_deg: float = 0.0, pitch_deg: float = 0.0, *, fixate: bool = False
) -> Animation:
    """Looking to the person's left and up by these angles.

    They are relative to the head. With `fixate` they are relative to its first pose, so the eyes
    hold their target while the head moves.
    """
    direction = direction_of(
        check_range("gaze's yaw", yaw_deg, -MAX_GAZE_DEG, MAX_GAZE_DEG),
        check_range("gaze's pitch", pitch_deg, -MAX_GAZE_DEG, MAX_GAZE_DEG),
    )
    animation = editable(source)
    neutral_head, in_world = (
        NeutralHead.of(animation.face),
        animation[0].world_from_head.rotation @ direction,
    )

    def frame_at(index: int) -> PerformanceFrame:
        frame = animation[index]
        return _looking(
            neutral_head, frame, in_world @ frame.world_from_head.rotation if fixate else direction
        )

    edit = {"edit": "set_gaze", "yaw_deg": yaw_deg, "pitch_deg": pitch_deg, "fixate": fixate}
    return replace(animation, frame_at=frame_at, origin={**edit, "of": animation.origin})


def _looking(
    neutral_head: NeutralHead, frame: PerformanceFrame, direction: np.ndarray
) -> PerformanceFrame:
    eyes = [load_head_model().topology.part(f"{side}_eye") for side in SIDES]
    return with_turned_eyes(
        neutral_head, frame, _turn_to([neutral_head.neutral[eye] for eye in eyes], direction)
    )


def with_turned_eyes(
    neutral_head: NeutralHead, frame: PerformanceFrame, gaze: np.ndarray
) -> PerformanceFrame:
    """`gaze` (2,) is to the left and up from the eyes at rest, in full gazes."""
    model = load_head_model()
    weights = with_gaze(frame.weights, np.array([gaze, gaze]))
    changed = np.flatnonzero(weights != frame.weights)
    lids = np.tensordot((weights - frame.weights)[changed], model.expressions[changed], 1)
    rise = gaze[1] - gaze_of(frame.weights)[:, 1].mean()
    for side in SIDES:
        _follow_with_lids(lids, lid_seam(model, side), neutral_head.neutral, float(rise))
    # Shut lids stay shut, wherever the eyes behind them look.
    vertices = frame.head_vertices + lids * np.float32(
        1 - neutral_head.closures(frame.head_vertices).max()
    )
    for side in SIDES:
        eye = model.topology.part(f"{side}_eye")
        vertices[eye] = turn_eyeball(neutral_head.neutral[eye], side, weights)
    return replace(frame, head_vertices=neutral_head.settle(vertices), weights=weights)


def _follow_with_lids(moves: np.ndarray, seam: Seam, neutral: np.ndarray, rise: float) -> None:
    """The template's lids lag far behind the iris, which looks like a stare or rolled-back eyes."""
    gap_mm = np.maximum(seam.gap_mm(neutral), 0)
    arch = gap_mm / max(gap_mm.max(), 1e-3)
    edges = (seam.rim.upper, seam.with_upper), (seam.rim.lower, seam.with_lower)
    for (edge, shares), travel_mm in zip(edges, _UP_MM if rise > 0 else _DOWN_MM, strict=True):
        moves[seam.skin, 1] += shares @ (rise * travel_mm * arch - moves[edge, 1])


def _turn_to(eyeballs: list[np.ndarray], direction: np.ndarray) -> np.ndarray:
    """(2,) to the left and up, in full gazes. At rest the eyes look only roughly ahead."""
    at_rest = unit(np.sum([one[0] - eyeball_sphere(one)[0] for one in eyeballs], axis=0))
    turn = unit(np.cross(at_rest, direction)) * np.arccos(min(at_rest @ direction, 1))
    return np.array([turn[1], -turn[0]]) / FULL_GAZE_RAD
