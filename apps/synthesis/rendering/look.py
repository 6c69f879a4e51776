"""How a face is shown."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, TypeAdapter, field_validator

from ....core.storage.options import Options

Side = Annotated[int, Field(ge=64, le=2048, multiple_of=2)]
Level = Annotated[int, Field(ge=0, le=255)]
Span = Annotated[float, Field(ge=40, le=400)]
_COLOURS = {"black": "#000000", "white": "#ffffff", "grey": "#808080", "gray": "#808080"}


def _with_pitch(value: Any) -> Any:
    return (value, 0) if isinstance(value, int | float) else value


Direction = Annotated[
    tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-60, le=60)]],
    BeforeValidator(_with_pitch),
]
"""Degrees to the person's left, and up. One number is the first of them."""


def _colour(value: Any) -> Any:
    if not isinstance(value, str):
        return (value,) * 3 if isinstance(value, int) else value
    code = _COLOURS.get(value.strip().lower(), value.strip())
    if not re.fullmatch("#[0-9a-fA-F]{6}", code):
        raise ValueError('should be "grey", "black", "white", "#rrggbb" or [red, green, blue]')
    return tuple(bytes.fromhex(code[1:]))


def _setting_or_colour(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() in ("none", "auto"):
        return value.strip().lower()
    try:
        return TypeAdapter(Colour).validate_python(value if not isinstance(value, int) else None)
    except ValueError:
        raise ValueError('should be "none", "auto", or as "#rrggbb" a grey as filmed') from None


Colour = Annotated[tuple[Level, Level, Level], BeforeValidator(_colour)]
WhiteBalance = Annotated[Literal["none", "auto"] | Colour, BeforeValidator(_setting_or_colour)]


class Look(Options):
    size: tuple[Side, Side] = (512, 512)  # width, height
    style: Literal["textured", "clay", "photographic"] = "textured"
    view: Direction = (0, 0)  # where the camera stands
    light: Direction | None = None  # a lamp, relative to the camera; a texture has its own light
    background: Colour = (128, 128, 128)
    mask: Literal["none", "oval"] = "none"
    oval_mm: tuple[Span, Span] = (132, 200)  # the mask's width and height; it grows downwards
    align: Literal["eyes", "life-size"] = "eyes"  # the first scales each face to one eye distance
    zoom: float = Field(default=1.0, ge=0.25, le=4)
    flip: bool = False  # as in a mirror
    creases: bool = True
    white_balance: WhiteBalance = "none"  # "auto" goes by the skin; a colour is made grey

    @field_validator("size", mode="before")
    @classmethod
    def _square(cls, value: Any) -> Any:
        return (value, value) if isinstance(value, int) else value
