"""The appearance of a take's person, from its key frames, without those in which a hand shows."""

from collections.abc import Sequence

import numpy as np

from ...core.appearance.appearance import Appearance, KeyFrame
from ...core.cameras.camera import Camera, seen_from
from ...core.geometry.rigid import Rigid
from ...core.landmarks.hands import find_hands
from ...core.landmarks.region import FaceRegion
from ...core.parallel import parallel_stream, prefetched
from ...core.takes.depth import DepthSource
from ...core.takes.take import Take
from ..footage import Footage
from ..landmarks.consensus import most_frontal
from .capture import KeyShot, Known, capture_appearance
from .key_frames import Candidate, KeyFrameChooser, doubts_of
from .matting import upright_square

_BEFORE_FACE, _SEARCHED_MM = np.array([0.0, -50.0, 20.0]), 400.0
_SUSPECTS, SUSPECT_BELOW = 6, 0.8  # the least trusted frames, and their share of the best trust
_HAND_LINGERS_S, _HAND_RETURNS_S = 0.5, 2.5  # as the network misses hands that are half in view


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


def hand_search_area(camera: Camera, world_from_head: Rigid) -> FaceRegion:
    return upright_square(seen_from(camera, world_from_head), _BEFORE_FACE, _SEARCHED_MM)


def _without_hands(
    take: Take, cameras: Sequence[Camera], candidates: Sequence[Candidate]
) -> list[Candidate]:
    """The networks are slow, so all frames are searched only once a suspect shows a hand."""
    camera = most_frontal(cameras, candidates[0].frame.world_from_head)[0]

    def with_hands(some: Sequence[Candidate]) -> list[Candidate]:
        def has_hand(task: tuple[Candidate, np.ndarray | None]) -> bool:
            one, image = task
            area = hand_search_area(camera, one.frame.world_from_head)
            return image is not None and bool(find_hands(image, area))

        seen = take.frames([one.number for one in some])
        tasks = zip(some, (frame.images.get(camera.name) for frame in seen), strict=True)
        return [one for one, has in zip(some, parallel_stream(has_hand, tasks), strict=True) if has]

    best = max(one.trust for one in candidates)
    suspects = sorted(candidates, key=lambda one: one.trust)[:_SUSPECTS]
    if not with_hands([k for k in candidates if k in suspects and k.trust < SUSPECT_BELOW * best]):
        return list(candidates)
    times = np.array([one.frame.time for one in with_hands(candidates)])

    def is_clear(one: Candidate) -> bool:
        apart_s = np.abs(times - one.frame.time).min()
        return apart_s > (_HAND_RETURNS_S if one.trust < SUSPECT_BELOW * best else _HAND_LINGERS_S)

    return list(filter(is_clear, candidates))
