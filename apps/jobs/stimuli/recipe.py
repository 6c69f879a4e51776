"""A recipe, and its file, which errors point into. example.toml is its manual."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import tomli_w
from pydantic import (
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from ....core.errors import MienError
from ....core.storage.options import (
    MOST_PROBLEMS,
    OptionError,
    Options,
    Place,
    find_typed_path,
    line_of,
    located,
    read_typed_toml,
)
from ...synthesis.editing.checks import MAX_INTENSITY
from ...synthesis.editing.gaze import MAX_GAZE_DEG
from ...synthesis.editing.phases import PHASES
from ...synthesis.rendering.look import Direction, Look
from .experiment import Experiment

OWN, AVERAGE, NO_HAIR = "own", "average", "none"
MAX_CLIPS = 5000


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _either(wanted: str) -> WrapValidator:
    """One message for a union, in place of one for each of its members."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValueError:
            raise ValueError(f"should be {wanted}") from None

    return WrapValidator(validate)


OneOrMore = BeforeValidator(_listed)
Angle = Annotated[float, Field(ge=-MAX_GAZE_DEG, le=MAX_GAZE_DEG)]
Moment = Annotated[
    Annotated[float, Field(ge=0)] | Literal["start", "onset", "apex", "offset", "end"],
    _either(f"seconds, or one of {', '.join(PHASES)}"),
]
Gaze = Annotated[
    Literal["recorded", "camera"] | tuple[Angle, Angle],
    _either(f'"recorded", "camera" or [degrees left, degrees up] within {MAX_GAZE_DEG}'),
]
Matched = Annotated[
    Literal["match"] | Annotated[float, Field(ge=1, le=254)],
    _either('"match" or a grey level from 1 to 254'),
]


class Entry(Options):
    """One performance, and the edits in time that it gets first."""

    path: str
    start: Moment | None = None
    stop: Moment | None = None
    speed: float = Field(default=1.0, ge=0.01, le=100)
    hold: float = Field(default=0.0, ge=0, le=600)  # seconds at the apex
    reverse: bool = False
    mirror: bool = False
    show: bool = True

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value


class Pca(Options):
    performances: list[str] = Field(default=[])
    model: str | None = None
    weights: list[Annotated[list[float], OneOrMore]] = Field(default=[])
    samples: int = Field(default=0, ge=0, le=MAX_CLIPS)


class Motion(Options):
    head: float = Field(default=0.0, ge=0, le=MAX_INTENSITY)
    keep_blinks: bool = False
    gaze: Gaze = "recorded"
    seconds: float | None = Field(default=None, gt=0, le=600)
    align: Literal["auto", "apex", "warp", "stretch", "none"] = "apex"
    rotation_aware: bool = False


class Output(Options):
    fps: float = Field(default=30.0, ge=1, le=240)
    png: bool = False
    sound: bool = False
    luminance: Matched | None = None
    contrast: Matched | None = None


class Recipe(Options):
    intensities: Annotated[
        list[Annotated[float, Field(ge=0, le=MAX_INTENSITY)]], OneOrMore, Field(min_length=1)
    ] = Field(default=[1.0])
    views: Annotated[list[Direction], OneOrMore, Field(min_length=1)] = Field(default=[(0.0, 0.0)])
    faces: Annotated[list[str], OneOrMore, Field(min_length=1)] = Field(default=[OWN])
    hair: str | None = None  # whose a mixed face wears, or NO_HAIR
    folder: str = "."  # that paths start from, itself relative to the recipe
    seed: int = Field(default=0, ge=0)
    performances: dict[str, Entry] = Field(default={})
    actors: dict[str, str] = Field(default={})
    blends: dict[str, dict[str, float]] = Field(default={})
    morphs: dict[str, dict[str, float]] = Field(default={})
    pca: dict[str, Pca] = Field(default={})
    motion: Motion = Motion()
    look: Look = Look()
    output: Output = Output()
    experiment: Experiment = Experiment()


@dataclass(frozen=True)
class RecipeFile:
    path: Path
    text: str
    recipe: Recipe

    @classmethod
    def read(cls, path: Path) -> RecipeFile:
        text, values = read_typed_toml(path)
        try:
            return cls(path, text, Recipe(**values))
        except OptionError as error:
            problems = error.problems[:MOST_PROBLEMS]
            raise MienError(" ".join(_located(path, text, *one) for one in problems)) from None

    def error(self, place: Place, problem: str) -> MienError:
        return MienError(_located(self.path, self.text, place, problem))

    @contextmanager
    def blaming(self, *place: str | int) -> Iterator[None]:
        """Say where in the recipe the cause of an error stands."""
        try:
            yield
        except MienError as error:
            raise self.error(place, str(error)) from error

    def text_for(self, folder: Path) -> str:
        """The recipe, such that a copy in `folder` finds the same files."""
        base = (self.path.parent / self.recipe.folder).resolve()
        if folder.resolve() == self.path.parent.resolve():
            return self.text
        with suppress(ValueError):  # on another drive it stays absolute
            base = Path(os.path.relpath(base, folder.resolve()))
        lines, own = self.text.split("\n"), line_of(self.text, ("folder",))
        kept = [line for number, line in enumerate(lines, 1) if number != own]
        return tomli_w.dumps({"folder": base.as_posix()}) + "\n".join(kept)

    def find(self, written: str) -> Path:
        return find_typed_path(self.path.parent / self.recipe.folder, written)


def _located(path: Path, text: str, place: Place, problem: str) -> str:
    if len(place) > 1 and place[-1] in Recipe.model_fields and place[0] != "pca":
        problem += f" The recipe's own {place[-1]} must stand above the first [heading]."
    return located(path, text, place, problem)
