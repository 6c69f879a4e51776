"""`mien reconstruct`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import MienError
from .options import (
    Actor,
    Calibration,
    Cameras,
    Depth,
    DepthUnit,
    DetailModel,
    Frames,
    Overwrite,
    Points,
    camera_names,
    frame_range,
)
from .progress import showing_progress
from .terminal import show_table, tell

if TYPE_CHECKING:
    from ...core.performance.performance import Performance


def reconstruct(
    take: Annotated[
        Path,
        typer.Argument(metavar="TAKE", help="A video, or a folder with each camera's footage."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PERFORMANCE", help="The folder to write.")
    ],
    calibration: Calibration = None,
    cameras: Cameras = None,
    frames: Frames = None,
    depth: Depth = None,
    depth_unit: DepthUnit = None,
    actor: Actor = None,
    face: Annotated[
        str | None,
        typer.Option(
            metavar="N", help="Whom to track in a video of several. A warning lists them."
        ),
    ] = None,
    detail: Annotated[
        str | None,
        typer.Option(metavar="shading|regression", help="Recover wrinkles as displacement maps."),
    ] = None,
    detail_model: DetailModel = None,
    neutral: Annotated[
        int | None,
        typer.Option(metavar="FRAME", help="A frame of the take where the face is at rest."),
    ] = None,
    points: Points = None,
    fps: Annotated[
        float | None, typer.Option(metavar="N", help="The frame rate of images without timestamps.")
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option(
            "--model", metavar="MODEL", help="A prior on the face's shape, from `mien model build`."
        ),
    ] = None,
    retime: Annotated[
        bool, typer.Option(help="Make up for cameras out of step, by their times and the face.")
    ] = True,
    pupils: Annotated[
        float | None,
        typer.Option(metavar="MM", help="The distance between them, which gives a face its size."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Turn a take into a 4D face, with a report.

    If a run is stopped, the same command resumes it.

    \b
    Example:
      mien reconstruct clip.mp4 -o clip
      mien reconstruct takes/smile -o smile --cameras left,right --frames 0:300
    """
    names = camera_names(cameras)
    chosen, numbers = frame_range(frames), _face_numbers(face)
    try:
        from ..jobs.reconstruction.job import reconstruct

        with showing_progress() as progress:
            performance = reconstruct(
                take,
                output,
                calibration=calibration,
                cameras=names,
                frames=chosen,
                depth=depth,
                depth_unit_mm=depth_unit,
                actor=actor,
                detail=detail,
                detail_model=detail_model,
                face=numbers,
                neutral=neutral,
                points=points,
                fps=fps,
                model=model,
                retime=retime,
                pupils_mm=pupils,
                overwrite=overwrite,
                progress=progress,
            )
    except KeyboardInterrupt:
        tell("Stopped. Run the same command again to resume.")
        raise
    show_performance(performance)


def _face_numbers(text: str | None) -> list[int] | None:
    if text is not None and not re.fullmatch(r" *[0-9]{1,6} *(, *[0-9]{1,6} *)*", text):
        raise MienError(f"--face '{text}' is no number. Write it like 2, or 1,3 for one person.")
    return None if text is None else [int(number) for number in text.split(",")]


def show_performance(performance: "Performance") -> None:
    from ...core.performance.manifest import REPORT

    for warning in performance.warnings:
        tell(f"Warning: {warning}")
    show_table({"Performance": performance.path, "Report": performance.path / REPORT})
