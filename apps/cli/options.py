"""Options that several commands share."""

import re
from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import MienError

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")]
RigFile = Annotated[Path, typer.Argument(metavar="RIG.toml", help="`mien cameras` writes one.")]
Cameras = Annotated[
    str | None, typer.Option(metavar="A,B", help="Use only the cameras of these names.")
]
Calibration = Annotated[
    Path | None, typer.Option(metavar="FILE", help="By default, the take's calibration.toml.")
]
Frames = Annotated[
    str | None,
    typer.Option(metavar="START:STOP", help="Counted from 0, without STOP. Either may be empty."),
]
Depth = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="16-bit PNGs, aligned to colour. By default, the take's own."),
]
Points = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A CSV of hand-placed points, if no face is found."),
]
Actor = Annotated[
    Path | None,
    typer.Option("--actor", metavar="ACTOR", help="The person's own head, from `mien actor`."),
]
DetailModel = Annotated[
    Path | None,
    typer.Option(metavar="MODEL", help="For --detail regression, from `mien detail train`."),
]
WhiteBalance = Annotated[
    str,
    typer.Option(
        metavar="auto|COLOUR",
        help="Take out a colour cast: by the skin, or by a grey as it was filmed, like '#7d8a6e'.",
    ),
]
DepthUnit = Annotated[
    float | None,
    typer.Option(metavar="MM", help="One step of depth, in millimetres. By default, 1."),
]


def camera_names(text: str | None, option: str = "--cameras") -> list[str] | None:
    names = None if text is None else [name.strip() for name in text.split(",")]
    if names and not all(names):
        raise MienError(f"{option} '{text}' has an empty name. Write it like left,right.")
    return names


def frame_range(text: str | None) -> slice | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{0,18}):(\d{0,18})", text.strip())
    if not match:
        raise MienError(
            f"--frames '{text}' is not START:STOP. Count from 0, as in 10:50, 10: or :50."
        )
    start, stop = (int(side) if side else None for side in match.groups())
    if stop is not None and stop <= (start or 0):
        raise MienError(f"--frames {text} holds no frame, as STOP is left out. Raise STOP.")
    return slice(start, stop)
