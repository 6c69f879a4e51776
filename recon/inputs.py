"""All that a reconstruction reads."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.actor import Actor
from ..core.cameras.camera import Camera
from ..core.head.lab_model import LabModel, with_lab_prior
from ..core.head.model import HeadModel, load_head_model
from ..core.takes.depth import DepthSource
from ..core.takes.take import Take
from .detail.regression import WrinkleModel
from .landmarks.triangulation import Observation
from .rig_survey import SURVEY, RigSurvey


@dataclass(frozen=True, eq=False)
class DetailChoice:
    method: str | None  # "shading" or "regression"
    lab_model: WrinkleModel | None
    default_model: Callable[[], WrinkleModel]  # which is trained when it is first needed

    def wrinkle_model(self) -> WrinkleModel | None:
        return (self.lab_model or self.default_model()) if self.method == "regression" else None

    def identity(self) -> dict[str, Any]:
        facts = {"detail": self.method, "detail_digest": self.lab_model and self.lab_model.digest}
        return {name: fact for name, fact in facts.items() if fact}


@dataclass(frozen=True, eq=False)
class Inputs:
    take: Take
    as_filmed: Take  # with its stated times, and its images as they are
    calibration_path: Path | None  # without one, the cameras are the survey's, or guesses
    cameras: tuple[Camera, ...]
    frames: range
    neutral: int | None  # as the user named it
    points: list[Observation]  # placed by hand, in the neutral frame or else the first
    lab_model: LabModel | None
    notes: list[str]
    depth: DepthSource
    actor: Actor | None
    detail: DetailChoice
    faces: tuple[int, ...]  # the numbers, from 1, of the person to track in a single video
    lead: str  # the camera whose frames the take gets, if others lag
    survey: RigSurvey
    pupils_mm: float | None  # their distance, for want of a calibration

    @property
    def is_scale_assumed(self) -> bool:
        is_alone = len(self.cameras) == 1 and not (self.depth.tracks or self.actor)
        return (is_alone and not self.pupils_mm) or self.survey.scale == "assumed"

    def head_model(self) -> HeadModel:
        """The built-in model, with the lab's faces in its prior if there are any."""
        built_in = load_head_model()
        return with_lab_prior(built_in, self.lab_model) if self.lab_model else built_in

    def identity(self) -> dict[str, Any]:
        """What the result depends on. It holds no path, so a take may move between runs."""
        lenses = [
            (camera.matrix, camera.distortions, camera.camera_from_world.matrix, [camera.fisheye])
            for camera in self.cameras
        ]
        return {
            "footage_digest": self.take.fingerprint(),
            "calibration_digest": _digest([array for lens in lenses for array in lens]),
            "points_digest": _digest([one.pixels for one in self.points]) if self.points else None,
            **({"model_digest": self.lab_model.digest} if self.lab_model else {}),
            **({"actor_digest": self.actor.digest} if self.actor else {}),
            **self.detail.identity(),
            **({SURVEY: self.survey.record()} if self.survey else {}),
            **({"pupils_mm": self.pupils_mm} if self.pupils_mm else {}),
            **({"faces": list(self.faces)} if self.faces else {}),
            **{f"depth_{n}": [one.digest, one.unit_mm] for n, one in self.depth.tracks.items()},
            "cameras": [camera.name for camera in self.cameras],
            "frames": [self.frames.start, self.frames.stop, self.frames.step],
            "neutral": None if self.neutral is None else int(self.neutral),
        }


def _digest(arrays: Sequence[Any]) -> str:
    joined = np.concatenate([np.ravel(array).astype(float) for array in arrays])
    return hashlib.sha256(joined.tobytes()).hexdigest()[:16]
