"""`mien record`, `mien collect` and `mien import`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import RigFile, camera_names
from .progress import showing_progress
from .rig_status import show_recording, showing_rig
from .terminal import stopping_on_signal, tell

NewTake = Annotated[Path, typer.Option("--output", "-o", metavar="TAKE", help="A new folder.")]
Subject = Annotated[str, typer.Option(metavar="LABEL", help="Who is filmed.")]
Expression = Annotated[str, typer.Option(metavar="LABEL", help="What they do.")]


def record(
    rig: RigFile,
    output: NewTake,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="By default, until Ctrl-C.")
    ] = None,
    subject: Subject = "",
    expression: Expression = "",
    lossless: Annotated[bool, typer.Option("--lossless", help="Keep every pixel's value.")] = False,
) -> None:
    """Record a take with every camera of a rig.

    \b
    Example:
      mien record rig.toml -o takes/p01-smile --seconds 5 --subject p01 --expression smile
    """
    from ..jobs.recording.record import record

    try:
        with stopping_on_signal() as stop, showing_progress() as progress, showing_rig() as watch:
            recording = record(
                rig,
                output,
                seconds=seconds,
                subject=subject,
                expression=expression,
                lossless=lossless or None,
                stop=stop,
                watch=watch,
                progress=progress,
            )
    except KeyboardInterrupt:
        if (output / "take.toml").exists():
            tell(f"Stopped. The footage is safe, and `mien collect` on {output} finishes the take.")
        raise
    show_recording(recording)


def collect(
    take: Annotated[Path, typer.Argument(metavar="TAKE", help="A recording that was cut off.")],
    rig: Annotated[
        Path | None,
        typer.Option(metavar="RIG.toml", help="If nodes or keys have moved, or TAKE was lost."),
    ] = None,
) -> None:
    """Finish a cut-off recording, and fetch what its nodes hold.

    \b
    Example:
      mien collect takes/p01-smile
    """
    from ..jobs.recording.collect import collect

    with showing_progress() as progress:
        recording = collect(take, rig=rig, progress=progress)
    show_recording(recording)


def import_files(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="A video from each camera, or their folder."),
    ],
    output: NewTake,
    by: Annotated[
        str | None, typer.Option(metavar="sound|flash|face", help="By default, in that order.")
    ] = None,
    names: Annotated[
        str | None, typer.Option(metavar="A,B", help="The cameras' names. By default, the files'.")
    ] = None,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="To put in the take.")
    ] = None,
    subject: Subject = "",
    expression: Expression = "",
) -> None:
    """Make a take from the files of separate phones or camcorders.

    \b
    Example:
      mien import IMG_0412.MOV VID_0071.mp4 --names left,right -o takes/p01-smile
    """
    from ..jobs.recording.importing import import_take

    with showing_progress() as progress:
        recording = import_take(
            files,
            output,
            by=by,
            names=camera_names(names, "--names"),
            calibration=calibration,
            subject=subject,
            expression=expression,
            progress=progress,
        )
    show_recording(recording)
