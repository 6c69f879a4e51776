"""`mien reenact`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .options import Overwrite, WhiteBalance
from .progress import showing_progress
from .terminal import show, tell


def _amount(of: str) -> Any:
    return typer.Option(metavar="X", help=f"Scales {of}; 0 turns it off.")


def reenact(
    performance: Annotated[
        Path,
        typer.Argument(metavar="PERFORMANCE", help="Whose movement to show. It may be a video."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="VIDEO", help="The .mp4 to write.")
    ],
    onto: Annotated[
        Path | None,
        typer.Option(
            metavar="ACTOR_OR_VIDEO",
            help="An actor, a video or its performance. By default, the same video.",
        ),
    ] = None,
    intensity: Annotated[float, _amount("the expression")] = 1.0,
    head: Annotated[float, _amount("an actor's head motion")] = 1.0,
    torso: Annotated[float, _amount("an actor's torso motion")] = 1.0,
    gaze: Annotated[float, _amount("an actor's gaze")] = 1.0,
    blinks: Annotated[float, _amount("an actor's blinking, up to 1")] = 1.0,
    creases: Annotated[float, _amount("the performer's folds of skin, up to 1")] = 1.0,
    background: Annotated[
        str | None,
        typer.Option(
            metavar="COLOUR_OR_PICTURE", help="Behind an actor: grey, '#rrggbb' or a file."
        ),
    ] = None,
    sound: Annotated[
        bool, typer.Option("--sound/--no-sound", help="Keep the performance's sound, or drop it.")
    ] = True,
    white_balance: WhiteBalance = "none",
    overwrite: Overwrite = False,
) -> None:
    """Make photographic video of a person with another's movement.

    The people shown must have consented. The video's metadata says that it is synthetic.

    \b
    Example:
      mien reenact p02-smile --onto p01 --intensity 0.6 -o borrowed.mp4
      mien reenact clip.mp4 --intensity 0.5 -o subdued.mp4
    """
    from ..jobs.reenact import reenact

    with showing_progress() as progress:
        made = reenact(
            performance,
            output,
            onto=onto,
            intensity=intensity,
            head=head,
            torso=torso,
            gaze=gaze,
            blinks=blinks,
            creases=creases,
            background=background,
            sound=sound,
            white_balance=white_balance,
            overwrite=overwrite,
            progress=progress,
        )
    for warning in made.warnings:
        tell(f"Warning: {warning}")
    show(f"Wrote {made.video}")
