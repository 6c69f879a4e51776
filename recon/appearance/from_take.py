"""The appearance of a take's person, from its key frames, without those in which a hand shows."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ...core.appearance.appearance import Appearance, KeyFrame
from ...core.cameras.camera import Camera
from ...core.geometry.rigid import Rigid
from ...core.parallel import prefetched
from ...core.takes.depth import DepthSource
from ...core.takes.take import Take
from ..footage import Footage
from .capture import KeyShot, Known, capture_appearance
from .hand_search import are_free_of_hands
from .key_frames import Candidate, KeyFrameChooser, doubts_of


def appearance_of_take(
    take: Take, cameras: Sequence[Camera], depth: DepthSource | None, chooser: KeyFrameChooser
) -> Appearance | None:
    """From the frames that `chooser` was offered."""
    if not (candidates := chooser.chosen()):
        return None
    clear = _without_hands(take, cameras, candidates) or candidates
    first = max(clear, key=lambda one: (one.number == chooser.reference, one.trust))
    # The torso's frame is the head's in the first key frame.
    torso_from_first = (first.frame.head_from_torso or Rigid.identity()).inverse()
    frames = {
        one.number: KeyFrame(
            one.frame.head_vertices,
            one.frame.world_from_head,
            (one.frame.head_from_torso or Rigid.identity()) @ torso_from_first,
            doubts,
        )
        for one, doubts in zip(clear, doubts_of(clear), strict=True)
    }
    depths = depth.frames(list(frames)) if depth else ({} for _ in frames)
    shots = (
        KeyShot(frames[seen.index], seen.images, sensed)
        for seen, sensed in zip(take.frames(frames), depths, strict=True)
    )
    ordered = [frames[number] for number in dict.fromkeys([first.number, *frames])]
    known = Known(first.frame.head_from_torso is not None)
    return capture_appearance(chooser.neutral, cameras, ordered, prefetched(shots), known)


def appearance_of_footage(footage: Footage) -> Appearance | None:
    """For a performance that was stored without one."""
    made, cameras = footage.performance, footage.cameras
    chooser = KeyFrameChooser(made.neutral, len(cameras), made.inputs.get("reference_frame", -1))
    for number, frame in zip(footage.numbers, made, strict=True):
        chooser.offer(number, frame)
    return appearance_of_take(footage.take, cameras, None, chooser)


def _without_hands(
    take: Take, cameras: Sequence[Camera], candidates: Sequence[Candidate]
) -> list[Candidate]:
    numbers, trusts = map(np.array, zip(*((k.number, k.trust) for k in candidates), strict=True))
    poses = [one.frame.world_from_head for one in candidates]
    return list(compress(candidates, are_free_of_hands(take, cameras, numbers, poses, trusts)))
