"""`mien render`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Overwrite, WhiteBalance
from .progress import showing_progress
from .terminal import show, tell


def render(
    performance: Annotated[Path, typer.Argument(metavar="PERFORMANCE", help="Or a saved edit.")],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FOLDER_OR_VIDEO", help="An .mp4, or a folder for PNGs."
        ),
    ],
    camera: Annotated[
        str | None, typer.Option(metavar="NAME", help="See the take through this camera.")
    ] = None,
    calibration: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="That has the camera. By default, the performance's."),
    ] = None,
    style: Annotated[
        str, typer.Option(metavar="NAME", help="photographic, textured or clay.")
    ] = "photographic",
    view: Annotated[float, typer.Option(metavar="DEGREES", help="To the person's left.")] = 0,
    size: Annotated[
        int, typer.Option(metavar="PIXELS", min=64, max=2048, help="The width and height.")
    ] = 512,
    zoom: Annotated[float, typer.Option(metavar="X", help="Under 1 shows more.")] = 1.0,
    background: Annotated[
        str, typer.Option(metavar="COLOUR", help="A video's: grey, black, white or '#rrggbb'.")
    ] = "grey",
    white_balance: WhiteBalance = "none",
    sound: Annotated[bool, typer.Option(help="Keep the performance's sound in a video.")] = True,
    overwrite: Overwrite = False,
) -> None:
    """Draw a performance as the person looked, hair and all.

    A folder gets 00000.png and so on, with a transparent background.

    \b
    Example:
      mien render smile -o smile.mp4 --view 15
      mien render smile -o frames --calibration rig.toml --camera left
    """
    from ..jobs.render import render_to
    from ..synthesis.rendering.look import Look

    options: dict = {"style": style, "view": view, "size": size, "zoom": zoom}
    options |= {"background": background, "white_balance": white_balance}
    look = Look(**options)
    with showing_progress() as progress:
        made = render_to(
            performance,
            output,
            look,
            camera=camera,
            calibration=calibration,
            sound=sound,
            overwrite=overwrite,
            progress=progress,
        )
    for warning in made.warnings:
        tell(f"Warning: {warning}")
    show(f"Wrote {made.path}")
