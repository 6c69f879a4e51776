"""What the face told of a rig before it was tracked: its timing, and any calibration it lacked."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.cameras.calibration import camera_table, parse_camera
from ..core.cameras.camera import Camera, quoted
from ..core.takes.retiming import Shutter
from .timing.rough_lags import MOST_LAG_S

SURVEY = "survey"  # its key among a performance's inputs


@dataclass(frozen=True, eq=False)
class RigSurvey:
    """Empty for a calibrated rig whose cameras are in step."""

    shutters: dict[str, Shutter] = field(default_factory=dict)  # the leading camera's first
    lag_errors_s: dict[str, float] = field(default_factory=dict)
    cameras: tuple[Camera, ...] = ()  # solved from the face
    uncertainty: dict[str, dict[str, float]] = field(default_factory=dict)  # of each of those
    scale: str = ""  # where their size came from: "actor", "pupils" or "assumed"
    strangers: tuple[str, ...] = ()  # cameras whose face moves, but not as the others' does

    def __bool__(self) -> bool:
        return bool(self.shutters or self.cameras or self.strangers)

    @classmethod
    def from_record(cls, record: Mapping[str, Any] | None) -> RigSurvey:
        record = record or {}
        clocks, rig = record.get("shutters", []), record.get("cameras", [])
        return cls(
            {k["camera"]: Shutter(k["lag_s"], k["drift"], tuple(k["readout_s"])) for k in clocks},
            {one["camera"]: one["lag_error_s"] for one in clocks if "lag_error_s" in one},
            tuple(parse_camera(one["camera"]) for one in rig),
            {one["camera"]["name"]: one["uncertainty"] for one in rig},
            record.get("scale", ""),
            tuple(record.get("strangers", ())),
        )

    def record(self) -> dict[str, Any]:
        """For JSON."""
        errors = {name: {"lag_error_s": one} for name, one in self.lag_errors_s.items()}
        return {
            "shutters": [
                {"camera": name, **vars(one), "readout_s": [*one.readout_s], **errors.get(name, {})}
                for name, one in self.shutters.items()
            ],
            "cameras": [
                {"camera": camera_table(one), "uncertainty": self.uncertainty[one.name]}
                for one in self.cameras
            ],
            "scale": self.scale,
            "strangers": [*self.strangers],
        }

    def stranger_sentences(self, among: Collection[str]) -> Iterator[str]:
        """For cameras that seem to have been bumped."""
        if names := [name for name in self.strangers if name in among]:
            yield (
                f"The face in {quoted(names)} does not move as it does in another camera. That is "
                f"no bump: the footage is over {MOST_LAG_S:g} s out of step, mirrored, or of "
                "another take. Align it with `mien import`, and leave the calibration as it is."
            )

    def lag_sentences(self, period_s: float) -> Iterator[str]:
        lead = next(iter(self.shutters), "")
        for name, shutter in self.shutters.items():
            if name not in self.lag_errors_s:
                yield f"Camera '{name}' shares too little of the face's motion to be timed."
            elif name != lead:
                lag_s, error_ms = abs(shutter.lag_s), 1000 * self.lag_errors_s[name]
                way = "behind" if shutter.lag_s > 0 else "ahead of"
                drift = f", and its lag changes by {60_000 * shutter.drift:+.0f} ms a minute"
                yield (
                    f"Camera '{name}' is out of step: it exposes {1000 * lag_s:.1f} ms "
                    f"({lag_s / period_s:.2f} frames) {way} '{lead}', give or take {error_ms:.1f}"
                    f"{drift * bool(shutter.drift)}."
                )

    def timing_sentences(self, period_s: float) -> Iterator[str]:
        yield from self.lag_sentences(period_s)
        readouts_ms = {name: 1000 * np.hypot(*one.readout_s) for name, one in self.shutters.items()}
        if rolling := [f"{ms:.0f} ms for '{name}'" for name, ms in readouts_ms.items() if ms]:
            yield f"Rolling shutters read out in about {', '.join(rolling)}."

    def calibration_sentences(self) -> Iterator[str]:
        for camera in self.cameras:
            errors = self.uncertainty[camera.name]
            yield (
                f"Camera '{camera.name}' was calibrated from the face: its focal length is "
                f"{camera.focal_px:.0f} px, give or take {errors['focal_share']:.0%}, and it "
                f"misses the skin by {errors['miss_px']:.2f} px."
            )
