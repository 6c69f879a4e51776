"""Reconstruction from several calibrated cameras (Sibbing), and any depth that agrees with them."""

import numpy as np

from ...core.geometry.rigid import Rigid
from ...core.takes.depth import DepthSource
from ..landmarks.consensus import Consensus
from ..matching.views import Shot
from ..method import MetricMethod
from ..rgbd.depth_check import fits_stereo, stereo_gap_mm
from ..tracking.subject import Subject
from .stereo_scan import scan_subject


class MultiView(MetricMethod):
    name = "multiview"
    weak_scan = (
        "The skin's texture is weak, or the face is partly covered: the cameras agree on {:.0%} "
        "of it, and the rest has the model's shape. Add light, focus, compress less, or put "
        "cameras within 30 degrees of each other."
    )

    def describe(self) -> str:
        kind = "calibrated cameras" if self.inputs.calibration_path else "cameras"
        return f"Multi-view reconstruction from {len(self.inputs.cameras)} {kind}."

    def scan(self, shot: Shot, found: Consensus, pose: Rigid, expression: np.ndarray) -> Subject:
        return scan_subject(self.model, self.inputs.cameras, shot, found, expression, self.settings)

    def check_depth(self, frame: int, found: Consensus) -> tuple[DepthSource, Rigid, list[str]]:
        source, depths = self.inputs.depth, self.inputs.depth.frame(frame)
        gaps_mm = {
            n: stereo_gap_mm(found.observations, depths[n]) if n in depths else np.inf
            for n in source.tracks
        }
        judged = [min(gaps_mm, key=gaps_mm.__getitem__)] if source.is_unassigned else [*gaps_mm]
        warnings = [
            f"The depth in {source.tracks[name].path} does not fit the face that the cameras see, "
            "so it was not used. Check its unit, and that it is aligned to one camera's colour."
            for name in judged
            if not fits_stereo(gaps_mm[name])
        ]
        fitting = source.only(name for name in judged if fits_stereo(gaps_mm[name]))
        return fitting, found.world_from_head, warnings
