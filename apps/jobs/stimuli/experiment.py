"""A recipe's [experiment] table, and the settings that both experiments are made from."""

import re
import string
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from ....core.storage.options import Options
from ...synthesis.rendering.look import Look

_NAMED_KEYS = ("space", "left", "right", "up", "down")
_KEYS = {*string.ascii_lowercase, *string.digits, *_NAMED_KEYS}  # that both programs can name
_USUAL_POINTS, _MOST_POINTS = 7, 11
_LONGEST_S = 600
_DARK_LUMA = 118  # grey levels; below it white text has more contrast than black


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _with_line_breaks(text: str) -> str:
    """A recipe keeps its backslashes, for Windows' paths, so \\n arrives as two characters."""
    return re.sub(r"\r\n?|\\n", "\n", text).strip()


Text = Annotated[str, BeforeValidator(_as_text), AfterValidator(_with_line_breaks)]
Seconds = Annotated[float, Field(ge=0, le=_LONGEST_S)]


class Experiment(Options):
    instructions: list[Text] | None = None  # pages
    question: Text | None = None
    keys: dict[str, Text] | None = None  # what each key means
    scale: tuple[int, int] | None = None  # its lowest and highest point
    labels: list[Text] | None = None
    show: Literal["video", "still"] = "video"
    still_s: Annotated[Seconds, Field(gt=0)] = 1.0
    blank_s: Seconds = 0.5
    fixation_s: Seconds = 0.5
    time_limit_s: Annotated[Seconds, Field(gt=0)] | None = None
    repetitions: int = Field(default=1, ge=1, le=100)
    shuffle: bool = True
    practice: int = Field(default=0, ge=0, le=100)  # trials
    break_every: int = Field(default=0, ge=0)  # trials
    fullscreen: bool = True
    continue_text: Text = "Press the space bar to continue."
    after_practice_text: Text = "That was the practice. The experiment begins now."
    break_text: Text = "Take a short break."
    end_text: Text = "That was all. Thank you."

    @field_validator("instructions", mode="before")
    @classmethod
    def _pages(cls, value: Any) -> Any:
        if value == []:
            raise ValueError("should be a text, or a list of at least one page")
        return value if value is None or isinstance(value, list) else [value]

    @field_validator("keys", mode="before")
    @classmethod
    def _named_keys(cls, value: Any) -> Any:
        if not isinstance(value, list | dict) or not value:
            raise ValueError('should be like ["f", "j"] or { f = "happy", j = "sad" }')
        names = [str(key).strip().lower() or "space" for key in value]
        if not _KEYS.issuperset(names):
            raise ValueError(f"should be letters a to z, digits, or {', '.join(_NAMED_KEYS)}")
        if len({*names}) < len(names):
            raise ValueError("should name each key once")
        meanings = value.values() if isinstance(value, dict) else [""] * len(names)
        return dict(zip(names, meanings, strict=True))

    @field_validator("scale", mode="before")
    @classmethod
    def _ends(cls, value: Any, info: ValidationInfo) -> Any:
        if info.data.get("keys"):
            raise ValueError("should be left out when there are keys")
        ends = value if isinstance(value, list | tuple) else [1, value]
        if [*map(type, ends)] != [int, int] or not 1 <= ends[1] - ends[0] < _MOST_POINTS:
            raise ValueError(f"should be 2 to {_MOST_POINTS} points, as in 7 or [-3, 3]")
        return ends

    @field_validator("labels")
    @classmethod
    def _fitting(cls, labels: list[str], info: ValidationInfo) -> list[str]:
        if not {"keys", "scale"} <= info.data.keys():  # whose own fault is reported
            return labels
        if keys := info.data["keys"]:
            if any(keys.values()) or len(labels) != len(keys):
                raise ValueError("should be one for each key, unless the keys have their own")
            return labels
        count = len(_points(info.data["scale"], labels))
        if len(labels) not in (0, 2, count, 3 if count % 2 else 2):
            middle = " three with the middle," * (count % 2)
            raise ValueError(f"should be two for the ends,{middle} or one for each of {count}")
        return labels

    def choices(self) -> dict[str, str]:
        """Each key, or each point of the scale, with its label."""
        if self.keys:
            return dict(zip(self.keys, self.labels, strict=True)) if self.labels else self.keys
        labels = self.labels or []
        if self.labels is None and self.question is None:
            labels = ["Not at all", "Extremely"]
        points = _points(self.scale, labels)
        step = (len(points) - 1) // max(len(labels) - 1, 1)
        named = dict(zip(points[::step], labels, strict=False))
        return {str(point): named.get(point, "") for point in points}


def _points(scale: tuple[int, int] | None, labels: list[str]) -> range:
    """Without a scale, more labels than the ends and the middle are one for each point."""
    count = len(labels) if 3 < len(labels) <= _MOST_POINTS else _USUAL_POINTS
    low, high = scale or (1, count)
    return range(low, high + 1)


def settings_of(experiment: Experiment, look: Look, sound: bool = False) -> dict[str, Any]:
    """With every default filled in. Both experiments begin with these, for people to edit."""
    choices = experiment.choices()
    typed = _KEYS.issuperset(choices)  # no single key gives -1 or 10
    if experiment.keys:
        question, how = "Which expression did you see?", "by pressing one of the keys shown"
    else:
        question, how = "How intense was the expression?", "by clicking a number on the scale"
        how += ", or by pressing its key" * typed
    instructions = (
        "You will see faces, one at a time. Look at the cross, and then watch the face.\n\n"
        f"When it has gone, answer the question {how}."
    )
    red, green, blue = look.background
    dark = 0.2126 * red + 0.7152 * green + 0.0722 * blue < _DARK_LUMA
    return {
        "instructions": experiment.instructions or [instructions],
        "question": question if experiment.question is None else experiment.question,
        "is_scale": not experiment.keys,
        "responses": list(choices),
        "labels": list(choices.values()),
        "keys": list(choices) if typed else [],
        **experiment.model_dump(exclude={"instructions", "question", "keys", "scale", "labels"}),
        "sound": sound,
        "size": list(look.size),
        "background": f"#{red:02x}{green:02x}{blue:02x}",
        "foreground": "#ffffff" if dark else "#000000",
    }
