"""A finished performance, back together with the footage that it came from."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.cameras.calibration import load_calibration
from ..core.cameras.camera import Camera
from ..core.errors import MienError
from ..core.geometry.sampling import spread_evenly
from ..core.head.model import load_head_model
from ..core.performance.animation import editable
from ..core.performance.manifest import CALIBRATION
from ..core.performance.performance import Performance
from ..core.relief.chart import chart_of
from ..core.takes.take import Frame, Take, in_step, open_take, with_shutters
from .detail.chart_views import Filmed
from .detail.displacement import read_skin
from .detail.shading_cues import SkinReader
from .landmarks.consensus import most_frontal
from .rig_survey import SURVEY, RigSurvey
from .texture.creases import Strain

_SURVEYED = 12
_log = logging.getLogger("mien")


@dataclass(frozen=True, eq=False)
class Footage:
    performance: Performance
    take: Take
    cameras: tuple[Camera, ...]
    numbers: range  # of the performance's frames, in the take

    @classmethod
    def open(cls, source: Performance | str | Path, take: str | Path | None = None) -> Footage:
        """`take` is where the take lies now, if it has moved."""
        made = source if isinstance(source, Performance) else Performance.open(source)
        editable(made)
        if "take" not in made.inputs or not (made.path / CALIBRATION).is_file():
            raise MienError(
                f"{made.path} does not record a take and its cameras, so it matches no footage. "
                "Name a performance as `mien reconstruct` wrote it, not an edit or a live one."
            )
        path = Path(take or made.inputs["take"])
        if not path.exists():
            raise MienError(f"The take of {made.path} is not at {path}. Name it with --take.")
        cameras = tuple(load_calibration(made.path / CALIBRATION).values())
        opened = open_take(path, None if path.is_file() else made.inputs["cameras"])
        if len(cameras) == len(opened.cameras) == 1:  # a lone video may have been renamed
            cameras = (replace(cameras[0], name=opened.cameras[0]),)
        numbers = range(*made.inputs["frames"])
        if numbers[-1] >= len(opened) or any(opened.sizes.get(c.name) != c.size for c in cameras):
            raise MienError(
                f"{path} is not the take of {made.path}: its cameras, picture sizes or length "
                "differ. Name the right one with --take."
            )
        return cls(made, _as_reconstructed(opened, made), cameras, numbers)

    def frames(self, rows: Sequence[int], grey: bool) -> Iterator[Frame]:
        return self.take.frames([self.numbers[row] for row in rows], grey=grey)

    def frontal_camera(self) -> Camera:
        return most_frontal(
            self.cameras, self.performance[self.well_tracked_rows(1)[0]].world_from_head
        )[0]

    def filmed(self, rows: Sequence[int]) -> Iterator[Filmed]:
        """Of rising rows of the performance."""
        for row, frame in zip(rows, self.frames(rows, grey=True), strict=True):
            yield Filmed.of(self.performance[row], frame.images)

    def well_tracked_rows(self, most: int) -> list[int]:
        """Well-tracked frames from all over the performance."""
        quality = self.performance.quality
        if not quality.any():
            raise MienError(f"{self.performance.path} has no frame with a face. Name another.")
        return spread_evenly(np.flatnonzero(quality > quality.max() / 2), most)

    def reference(self) -> Filmed:
        """The frame that tracking started from or, if that was left out, the most restful."""
        made = self.performance
        if (number := made.inputs.get("reference_frame", -1)) in self.numbers:
            row = self.numbers.index(number)
        else:
            strain, rows = Strain(load_head_model(), made.neutral), self.well_tracked_rows(100)
            row = min(rows, key=lambda row: np.abs(strain.of(made[row].head_vertices)).mean())
        return next(self.filmed([row]))

    def read_skin(self, cameras: Sequence[Camera], side: int) -> SkinReader:
        rows = self.well_tracked_rows(_SURVEYED)
        chart = chart_of(load_head_model(), side)
        return read_skin(chart, cameras, self.reference(), lambda: self.filmed(rows))


def _as_reconstructed(take: Take, made: Performance) -> Take:
    take = with_shutters(take, RigSurvey.from_record(made.inputs.get(SURVEY)).shutters)
    retimed = in_step(take)[0]
    for candidate in retimed, take:
        if candidate.fingerprint() == made.inputs.get("footage_digest"):
            return candidate
    _log.warning("%s differs from the footage that %s was made from.", take.path, made.path)
    return retimed
