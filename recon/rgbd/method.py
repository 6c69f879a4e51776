"""Reconstruction from one camera and its depth (HeadOn 6.1)."""

import numpy as np

from ...core.errors import MienError
from ...core.geometry.rigid import Rigid
from ...core.geometry.sampling import spread_evenly
from ...core.takes.depth import DepthSource
from ..landmarks.consensus import Consensus
from ..landmarks.neutral_frame import SURVEYED_FRAMES
from ..matching.views import Shot
from ..method import MetricMethod
from ..tracking.subject import Subject
from .depth_check import place_by_depth
from .template_fit import scan_single_view


class Rgbd(MetricMethod):
    name = "rgbd"
    weak_scan = (
        "Depth fits only {:.0%} of the face, and the rest has the model's shape. Uncover the "
        "face, turn it to the sensor, and move within 0.8 m."
    )

    def describe(self) -> str:
        return f"RGB-D reconstruction from camera '{self.inputs.cameras[0].name}' and its depth."

    def scan(self, shot: Shot, found: Consensus, pose: Rigid, expression: np.ndarray) -> Subject:
        (depth,) = shot.depths.values()
        return scan_single_view(
            self.model, found.observations[0], shot.images, depth, pose, expression, self.settings
        ).with_any_glasses(shot.images)

    def check_depth(self, frame: int, found: Consensus) -> tuple[DepthSource, Rigid, list[str]]:
        source, depths = self.inputs.depth, self.inputs.depth.frame(frame)
        ((name, track),) = source.tracks.items()
        if name not in depths:
            raise MienError(
                f"{track.path} has no image for frame {frame}. Name another with --neutral."
            )
        placed = place_by_depth(
            self.model, found, depths[name], f"The depth in {track.path}", track.unit_mm
        )
        return source, placed.world_from_head, placed.warnings

    def _usable_frames(self) -> list[int]:
        """Without those whose depth is blank."""
        frames = spread_evenly(self.inputs.frames, SURVEYED_FRAMES)
        usable = [
            frame
            for frame, depths in zip(frames, self.inputs.depth.frames(frames), strict=True)
            if any(np.isfinite(depth.mm).any() for depth in depths.values())
        ]
        return usable or frames
