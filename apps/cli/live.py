"""`mien live`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from .options import Actor, Calibration, DetailModel, Overwrite
from .terminal import show, stopping_on_signal, tell

_TELL_EVERY_S = 1.0


def live(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[SOURCE]",
            help="A rig file, a stream or a video. By default, the first webcam.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="PERFORMANCE", help="Keep the result in this folder."
        ),
    ] = None,
    camera: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use just this one of a rig's.")
    ] = None,
    calibration: Calibration = None,
    actor: Actor = None,
    detail: Annotated[
        str | None, typer.Option(metavar="regression", help="Recover wrinkles too.")
    ] = None,
    detail_model: DetailModel = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="By default, until Ctrl-C.")
    ] = None,
    csv: Annotated[
        bool, typer.Option("--csv", help="Print each frame's 52 weights as they come.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Track a face while it is filmed. Begin at rest, facing the camera.

    The studio's Rig page shows the same with a picture.

    \b
    Example:
      mien live rig.toml --camera front --seconds 20 -o session
    """
    from ...core.head.expressions import EXPRESSION_NAMES
    from ..jobs.live import track_live
    from ..synthesis.rendering.previews import LiveStatus

    status, told_s = LiveStatus(), -_TELL_EVERY_S
    no_face = [0.0] * (1 + len(EXPRESSION_NAMES))
    if csv:
        show(",".join(["time_s", "quality", *EXPRESSION_NAMES]))
    with stopping_on_signal() as stop:
        for one in track_live(
            source,
            output,
            camera=camera,
            calibration=calibration,
            actor=actor,
            detail=detail,
            detail_model=detail_model,
            seconds=seconds,
            stop=stop,
            overwrite=overwrite,
        ):
            line = status.after(one)
            if csv:
                numbers = [one.frame.quality, *one.frame.weights] if one.frame else no_face
                try:
                    show(",".join(f"{number:.4f}" for number in (one.time, *numbers)))
                except BrokenPipeError:  # the reader has had enough
                    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                    stop.set()
            if one.time >= told_s + _TELL_EVERY_S:
                told_s = one.time
                tell(line)
    if output:
        tell(f"Wrote {output}")
