"""The review page: a performance in 3D, over its cameras, and as curves."""

import math
import re
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ...core.errors import MienError
from ...core.performance.manifest import MANIFEST, REPORT
from ...core.performance.performance import Performance
from ...core.raster.render import orbit_camera, render
from ...recon.fitting.deformable_head import UNSEEN_UNITS
from ...recon.inputs import Inputs
from ...recon.rig_survey import SURVEY, RigSurvey
from ..jobs.reconstruction.inputs import open_inputs
from ..jobs.reconstruction.pictures import head_region, mesh_over_view, tint_by_confidence
from ..jobs.study import CALIBRATION, Study, StudyTake
from .workspace import Workspace

_SIZE, _VIEW_PX, _CURVES = (440, 500), 300, 10
_ONE_WAY = "jawLeft", "jawRight", "mouthLeft", "mouthRight"


class Review:
    def __init__(self, space: Workspace, path: Path) -> None:
        self._space, self._made = space, Performance.open(path)

    @classmethod
    def of(cls, space: Workspace, name: str) -> "Review":
        path = space.inside(name)
        if not (path / MANIFEST).is_file():
            raise MienError(f"There is no performance '{name}' any more. Choose another.")
        space.check_links(path)
        return _review(space, path, (path / MANIFEST).stat().st_mtime_ns)

    def describe(self) -> dict[str, Any]:
        made, space = self._made, self._space
        curves: dict[str, np.ndarray] = {}  # left and right as one, so that more kinds fit
        for unit in np.flatnonzero(~UNSEEN_UNITS):
            name = made.weight_names[unit]
            name = name if name in _ONE_WAY else re.sub("(Left|Right)$", "", name)
            curves[name] = np.maximum(curves.get(name, 0), made.weights[:, unit])
        active = sorted(curves, key=lambda name: -np.ptp(curves[name]))[:_CURVES]
        start, _, step = made.inputs.get("frames", (0, 0, 1))
        return {
            "times": (made.times - made.times[0]).tolist(),
            "first_frame": start,
            "step": step,
            "reference_frame": made.inputs.get("reference_frame"),
            "quality": made.quality.round(3).tolist(),
            "curves": {name: curves[name].round(3).tolist() for name in active},
            "warnings": made.warnings,
            "report": space.name_of(made.path / REPORT) if (made.path / REPORT).exists() else None,
            "take": self._take and self._take.name,
        }

    def head(self, frame: int, yaw_deg: float, pitch_deg: float, style: str) -> np.ndarray:
        made = self._made
        shown, camera = (
            made[int(np.clip(frame, 0, len(made) - 1))],
            orbit_camera(yaw_deg, pitch_deg, _SIZE),
        )
        picture = render(
            camera, shown.head_vertices, made.topology, made.texture if style == "texture" else None
        )
        if style == "confidence":
            return tint_by_confidence(
                picture, camera, shown.head_vertices, made.topology, shown.confidence
            )
        return picture

    def over_cameras(self, frame: int) -> np.ndarray:
        """Side by side. A camera that missed the frame is black."""
        inputs, row = self._inputs, int(np.clip(frame, 0, len(self._made) - 1))
        shown, images = self._made[row], inputs.take.frame(inputs.frames[row]).images
        tiles = [
            mesh_over_view(
                camera,
                head_region(camera, shown.world_from_head),
                images[camera.name],
                shown.vertices,
                _VIEW_PX,
            )
            if camera.name in images
            else np.zeros((_VIEW_PX, _VIEW_PX, 3), np.uint8)
            for camera in inputs.cameras
        ]
        for tile, camera in zip(tiles, inputs.cameras, strict=True):
            tile[:22] //= 3
            cv2.putText(tile, camera.name, (6, 16), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (255, 255, 255))
        across = min(math.ceil(math.sqrt(1.5 * len(tiles))), len(tiles))
        tiles += [np.full_like(tiles[0], 255)] * (-len(tiles) % across)
        return np.vstack(
            [np.hstack(tiles[at : at + across]) for at in range(0, len(tiles), across)]
        )

    @cached_property
    def _take(self) -> StudyTake | None:
        """By where it is kept, or else by where its take was."""
        takes = Study.find(self._space.root).takes.values()
        own = [one for one in takes if self._space.performance_of(one) == self._made.path]
        return next(
            iter(own or [one for one in takes if str(one.path) == self._made.inputs.get("take")]),
            None,
        )

    @cached_property
    def _inputs(self) -> Inputs:
        if self._take is None:
            raise MienError("This performance's take is not in the studio's folder.")
        used, options = self._made.inputs, self._space.take(self._take.name).options()
        with suppress(MienError):
            # Its own copy holds the lens that was solved for an uncalibrated video.
            if (
                calibration := self._space.inside(
                    used["calibration"] or self._made.path / CALIBRATION
                )
            ).is_file():
                options["calibration"] = calibration
        chosen: dict[str, Any] = {
            "cameras": used["cameras"],
            "frames": slice(*used["frames"]),
            "actor": None,
            "points": None,
            "survey": RigSurvey.from_record(used.get(SURVEY)),
        }
        return open_inputs(self._take.path, **options | chosen)


@lru_cache(maxsize=3)
def _review(space: Workspace, path: Path, stamp: int) -> Review:
    return Review(space, path)
