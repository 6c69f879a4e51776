"""What a person has chosen for one take: its options, and hand-placed points (Sibbing 3.1)."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
import tomli_w
from pydantic import Field

from ....core.cameras.camera import Camera, name_key, quoted
from ....core.errors import MienError
from ....core.landmarks.names import LANDMARK_COUNT, NAMED_POINTS
from ....core.storage.atomic import replacing
from ....core.storage.options import OptionError, Options, located, read_typed_toml
from ....core.storage.tables import Row, read_table
from ....recon.landmarks.triangulation import Observation

CHOICES, POINTS = "reconstruction.toml", "points.csv"

LEAST_POINTS = 5


class Choices(Options):
    version: int = Field(default=1, le=1)
    neutral: int | None = Field(default=None, ge=0)
    start: int | None = Field(default=None, ge=0)
    stop: int | None = Field(default=None, ge=1)  # left out, as in --frames
    cameras: list[str] | None = None
    face: int | list[int] | None = None
    pupils_mm: float | None = None
    detail: Literal["shading", "regression"] | None = None
    detail_model: str | None = None  # a path, from the take's folder


def read_choices(take: Path) -> Choices:
    if not (take / CHOICES).is_file():
        return Choices()
    text, values = read_typed_toml(take / CHOICES)
    try:
        return Choices(**values)
    except OptionError as error:
        raise MienError(located(take / CHOICES, text, *error.problems[0])) from None


def write_choices(take: Path, choices: Choices) -> None:
    with replacing(take / CHOICES) as draft:
        draft.write_text(tomli_w.dumps(choices.model_dump(exclude_none=True)), encoding="utf-8")


def chosen_options(take: Path) -> dict[str, Any]:
    """As `reconstruct` takes them."""
    choices, points = read_choices(take), take / POINTS
    return {
        "neutral": choices.neutral,
        "frames": slice(choices.start, choices.stop),
        "cameras": choices.cameras,
        "points": points if points.is_file() else None,
        "face": choices.face,
        "pupils_mm": choices.pupils_mm,
        "detail": choices.detail,
        "detail_model": take / choices.detail_model if choices.detail_model else None,
    }


def read_points(path: Path, cameras: Mapping[str, Camera]) -> list[Observation]:
    """Rows of camera, point, x and y. Those of cameras that are not in use are passed over."""
    by_key = {name_key(name): camera for name, camera in cameras.items()}
    observations: dict[str, Observation] = {}
    unused = set()
    for row in read_table(
        path, ["camera", "point", "x", "y"], {"name": "point", "landmark": "point"}
    ):
        camera = by_key.get(name_key(row.text("camera")))
        if camera is None:
            unused.add(row.text("camera"))
            continue
        empty = Observation(camera, np.zeros((LANDMARK_COUNT, 2)), np.zeros(LANDMARK_COUNT))
        _place(row, observations.setdefault(camera.name, empty))

    views = np.sum([one.weights for one in observations.values()], axis=0)
    if (shared := np.count_nonzero(views >= min(len(cameras), 2))) < LEAST_POINTS:
        strangers = f" It names {quoted(sorted(unused))}, which the take lacks." if unused else ""
        raise MienError(
            f"{path} places {shared} points in two or more of the cameras {quoted(cameras)}, and "
            f"{LEAST_POINTS} are needed.{strangers} Add the corners of the eyes and of the mouth."
        )
    if unused:
        logging.getLogger("mien").warning(
            "Warning: %s has points for %s, which is not a camera in use. They are passed over.",
            path,
            quoted(sorted(unused)),
        )
    return [observations[name] for name in cameras if name in observations]


def _place(row: Row, observation: Observation) -> None:
    name, camera = re.sub(r"[\s-]+", "_", row.text("point").lower()), observation.camera
    if name not in NAMED_POINTS:
        raise row.error(f"there is no point {name[:40]!r}. Choose from {', '.join(NAMED_POINTS)}.")
    index, pixel = NAMED_POINTS[name], np.array([row.number("x"), row.number("y")])
    if not ((pixel >= -0.5) & (pixel <= camera.size)).all():
        width, height = camera.size
        raise row.error(
            f"{name} lies outside the {width}x{height} image of '{camera.name}'. "
            "Give pixels from its top left corner."
        )
    if observation.weights[index] and (observation.pixels[index] != pixel).any():
        raise row.error(f"{name} is placed twice in '{camera.name}'. Delete one of the rows.")
    observation.pixels[index], observation.weights[index] = pixel, 1
