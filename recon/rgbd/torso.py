"""The torso's pose, by rigid alignment of its own surface (HeadOn 6.1.2)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.appearance.torso import is_within_necks_reach
from ...core.cameras.depth_image import DepthImage
from ...core.geometry.rigid import Rigid
from ...core.meshes.surface import lengths
from ...core.parallel import prefetched
from ...core.performance.frame import PerformanceFrame
from ..inputs import Inputs
from ..method import Initialisation
from .icp import Cloud, align_cloud
from .segmentation import cut_out, is_torso

_POINTS = 2000
_LEAST_WIDTH_MM = 180.0  # a throat alone does not show how the torso turns
_FOUND_ABOVE = 0.4
_HOLDING = 5.0  # a chest is nearly flat, and would else slide on the noise
_MOVED_MM = 4.0  # up to this, frames start from one pose, or stretching cloth would add up to drift


class TorsoTracker:
    """The torso's frame is the head's while the person is at rest."""

    def __init__(self, cloud: Cloud) -> None:
        self._cloud = cloud.thinned(_POINTS)
        self._pose: Rigid | None = None
        self._anchor: Rigid | None = None

    @classmethod
    def seen_in(cls, depth: DepthImage, world_from_head: Rigid) -> TorsoTracker | None:
        """None if too little of the torso shows."""
        points, normals = depth.moved(world_from_head).surface(cut_out(depth, world_from_head))
        cloud = Cloud(points, normals)[is_torso(points)]
        if len(cloud.points) < _POINTS / 4:
            return None
        return (
            cls(cloud)
            if np.ptp(np.quantile(cloud.points[:, 0], [0.02, 0.98])) > _LEAST_WIDTH_MM
            else None
        )

    def follow(self, depth: DepthImage | None, world_from_head: Rigid) -> Rigid:
        """`world_from_torso`. Where it cannot be seen, it stays, if the neck allows that."""
        if self._pose and not is_within_necks_reach(world_from_head.inverse() @ self._pose):
            self._pose = self._anchor = None
        if depth is not None:
            found = self._anchor and align_cloud(
                self._cloud, depth, self._anchor, [12, 8, 4, 3, 2], _HOLDING
            )
            if not found or found.share < 2 * _FOUND_ABOVE:
                fresh = align_cloud(
                    self._cloud, depth, world_from_head, [40, 40, 30, 20, 20, 10, 6, 4, 3, 2]
                )
                found = found if found and found.share >= fresh.share - 0.05 else fresh
            # A little cloth fits almost anywhere on a chest.
            head_from_torso = world_from_head.inverse() @ found.world_from_model
            if found.share > _FOUND_ABOVE and is_within_necks_reach(head_from_torso):
                self._move_to(found.world_from_model)
        return self._pose or world_from_head

    def _move_to(self, pose: Rigid) -> None:
        self._pose, anchor, points = pose, self._anchor, self._cloud.points
        if not anchor or lengths(pose.apply(points) - anchor.apply(points)).mean() > _MOVED_MM:
            self._anchor = pose


def with_torso(
    inputs: Inputs, start: Initialisation, frames: Iterator[PerformanceFrame]
) -> Iterator[PerformanceFrame]:
    sensor = next(iter(start.depth.tracks), "")
    depth = start.depth.frame(start.neutral.frame).get(sensor)
    # From the take and never from an actor, as clothes change from day to day.
    tracker = depth and TorsoTracker.seen_in(depth, start.subject.state.world_from_head)
    if not tracker:
        yield from frames
        return
    for frame, depths in zip(
        frames, prefetched(start.depth.only([sensor]).frames(inputs.frames)), strict=True
    ):
        depth = depths.get(sensor) if frame.quality else None  # a lost head's pose is stale
        world_from_torso = tracker.follow(depth, frame.world_from_head)
        yield replace(frame, head_from_torso=frame.world_from_head.inverse() @ world_from_torso)
