"""`mien board` and `mien calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import Cameras, Overwrite, camera_names
from .progress import showing_progress
from .terminal import show, show_table, tell

if TYPE_CHECKING:
    from ..jobs.calibration.calibrate import Calibration

_FORMS = (
    "A board file, checker:9x6:25 (inner corners, square in mm) or charuco:4x5:54:40.5:4X4_1000 "
    "(squares, square and marker in mm, dictionary)."
)
Board = Annotated[str | None, typer.Option("--board", metavar="BOARD", help=_FORMS)]


def board(
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE.pdf", help="The board file goes beside it."),
    ] = Path("board.pdf"),
    paper: Annotated[str, typer.Option(metavar="SIZE", help="a4, letter or a3.")] = "a4",
    board: Board = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a calibration board to print. The default suits a face rig.

    \b
    Example:
      mien board -o board.pdf --paper letter
    """
    from ...calib.boards.board import DEFAULT_BOARD_SPEC
    from ..jobs.calibration.board import make_board

    page, description = make_board(
        output, board or DEFAULT_BOARD_SPEC, paper=paper, overwrite=overwrite
    )
    show_table({"Page": page, "Board file": description})
    show("Print it at actual size, measure its ruler, and glue it to something flat and stiff.")


def calibrate(
    take: Annotated[
        Path, typer.Argument(metavar="TAKE", help="Each camera's footage of the board.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.toml", help="The report goes beside it.")
    ],
    board: Board = None,
    intrinsics: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A calibration whose lenses to keep.")
    ] = None,
    cameras: Cameras = None,
    terms: Annotated[
        int | None,
        typer.Option(metavar="N", help="Distortion terms: 0, 1, 2, 4 or 5. By default, chosen."),
    ] = None,
    fisheye: Annotated[
        bool | None,
        typer.Option(help="Whether the lenses are fisheyes. By default, each is tried."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Calibrate a rig from footage of a board.

    Without --board, it is a board.toml in the take or beside the output, or else the default.

    \b
    Example:
      mien calibrate takes/board -o calibration.toml --board board.toml
    """
    from ..jobs.calibration.calibrate import calibrate

    with showing_progress() as progress:
        result = calibrate(
            take,
            output,
            board=board,
            intrinsics=intrinsics,
            cameras=camera_names(cameras),
            terms=terms,
            fisheye=fisheye,
            overwrite=overwrite,
            progress=progress,
        )
    show_calibration(result)


def show_calibration(result: "Calibration") -> None:
    if result.grade == "poor":
        tell("Warning: this calibration is poor. Do not reconstruct with it.")
    for advice in result.advice:
        tell(f"Warning: {advice}")
    errors = f"{result.rms_px:.3f} px RMS; {result.left_out_px:.3f} px median on frames left out"
    square = {} if result.square_mm is None else {"Square": f"measures {result.square_mm:.2f} mm"}
    files = {"Calibration": result.path, "Report": result.report}
    show_table({"Verdict": result.grade, "Error": errors, **square, **files})
