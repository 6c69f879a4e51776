"""A reconstruction from beginning to end. `reconstruct_take` is the outline of every method."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..core.appearance.appearance import Appearance
from ..core.parallel import prefetched
from ..core.performance.frame import PerformanceFrame
from ..core.progress import Progress
from .appearance.from_take import appearance_of_take
from .appearance.key_frames import KeyFrameChooser
from .detail.take_detail import with_detail
from .finishing import Finisher
from .inputs import Inputs
from .matching.views import Shot
from .method import Initialisation, Method
from .monocular.method import Monocular
from .multiview.method import MultiView
from .rgbd.method import Rgbd
from .rgbd.torso import with_torso
from .settings import Settings
from .texture.baking import bake_texture
from .texture.crease_keyframes import learn_creases
from .tracking.tracked_frame import TrackedFrame, TrackingStatistics
from .warnings import list_warnings

_log = logging.getLogger("mien")
_CHUNK_FRAMES = 16  # the most that a kill loses


class FrameStore(Protocol):
    """Where tracked frames wait, so that memory stays flat and a stopped run can resume."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[TrackedFrame]: ...
    def last(self) -> TrackedFrame: ...
    def append(self, frames: Sequence[TrackedFrame]) -> None: ...


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """The frames are finished as they are read, and the rest is made when it is asked for."""

    method: Method
    start: Initialisation
    frames: Iterator[PerformanceFrame]
    pores: np.ndarray | None
    statistics: TrackingStatistics
    warnings: list[str]
    key_frames: KeyFrameChooser

    def texture(self) -> np.ndarray:
        inputs, start = self.method.inputs, self.start
        if inputs.actor:
            return inputs.actor.texture
        colour = start.pictures or inputs.take.frame(start.neutral.frame).images
        bare = start.subject.without_glasses(colour, start.subject.state)
        return bake_texture(start.subject.head.model, start.subject.cameras, bare, start.vertices())

    def appearance(self) -> Appearance | None:
        """Once the frames have been read. None if no frame shows the person."""
        subject = self.start.subject
        footage = self.method.inputs.take, subject.cameras, self.start.depth
        return appearance_of_take(*footage, self.key_frames)


def reconstruct_take(
    inputs: Inputs, settings: Settings, store: FrameStore, progress: Progress
) -> Reconstruction:
    """A batch runs these same steps apart, so that it can track stretches side by side."""
    method = method_for(inputs, settings)  # several cameras, depth or a single video
    _log.info("%s", method.describe())
    start = method.initialise(progress)  # the reference frame, and the head's shape in it
    track(method, start, inputs.frames, store, progress)  # pose, weights and skin in every frame
    return finish(method, start, store)  # smoothing, torso, detail, creases, texture and warnings


def method_for(inputs: Inputs, settings: Settings) -> Method:
    if len(inputs.cameras) > 1:
        return MultiView(inputs, settings)
    return Rgbd(inputs, settings) if inputs.depth.tracks else Monocular(inputs, settings)


def track(
    method: Method,
    start: Initialisation,
    frames: range,
    store: FrameStore,
    progress: Progress,
    run_up: Sequence[int] = (),
) -> None:
    """Fill the store. Each chunk starts from the stored one, so a resumed run gives the same.

    The frames of `run_up` are tracked first, and not kept.
    """
    total, done = len(frames), len(store)
    if done:
        _log.info("Resuming after %d of %d frames.", done, total)
    progress("Tracking", done, total)
    if done == total:
        return
    tracker, landmark_track = method.tracker(start), start.landmark_track
    left = frames[done - 1 :] if done else [*run_up, *frames]
    read = zip(method.inputs.take.frames(left, grey=True), start.depth.frames(left), strict=True)
    footage = prefetched(
        (
            frame,
            tracker.prepare(
                Shot(frame.images, depths, landmark_track[frame.index] if landmark_track else None)
            ),
        )
        for frame, depths in read
    )
    last, last_shot = next(footage) if done else (None, None)
    estimate = tracker.at_reference
    chunk: list[TrackedFrame] = []
    for frame, shot in footage:
        if last_shot and done and not chunk:
            estimate = tracker.resume(last_shot, store.last())
        if frame.index == start.neutral.frame:
            estimate = tracker.at_reference
        else:
            estimate = tracker.advance(shot, estimate, frame.time - last.time if last else math.inf)
        last, last_shot = frame, shot
        if frame.index in run_up:
            continue
        chunk.append(tracker.record(estimate, frame.time))
        done += 1
        if len(chunk) == _CHUNK_FRAMES or done == total:
            store.append(chunk)
            chunk = []
        progress("Tracking", done, total)


def finish(
    method: Method, start: Initialisation, tracked: Iterable[TrackedFrame]
) -> Reconstruction:
    start, tracked = method.refine(start, tracked)
    inputs, reliability = method.inputs, start.subject.reliability
    statistics = TrackingStatistics.of(inputs.frames, tracked)
    frames = prefetched(Finisher(start.subject.head).finish(tracked))
    frames = with_torso(inputs, start, frames)
    frames, pores = with_detail(inputs, start, statistics, tracked, frames)
    neutral, cameras = start.subject.head.rig.neutral, start.subject.cameras
    key_frames = KeyFrameChooser(neutral, len(cameras), start.neutral.frame)

    def with_creases() -> Iterator[PerformanceFrame]:
        creases = learn_creases(inputs, start, statistics, tracked)
        for number, one in zip(inputs.frames, frames, strict=True):
            key_frames.offer(number, one)
            yield replace(
                one, creases=creases(one.head_vertices), quality=one.quality * reliability
            )

    warnings = list_warnings(method, start, statistics)
    return Reconstruction(method, start, with_creases(), pores, statistics, warnings, key_frames)
