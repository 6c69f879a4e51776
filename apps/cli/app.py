"""The `mien` program: its commands, and how it ends when one fails."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from ...core.errors import MienError
from . import (
    actor,
    batch,
    calibrate,
    calibration,
    demo,
    detail,
    evaluate,
    export,
    expression,
    live,
    makeup,
    model,
    reconstruct,
    record,
    reenact,
    render,
    rig,
    stimuli,
    studio,
)
from .terminal import showing_log, tell

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    demo.demo,
    demo.doctor,
    studio.studio,
    rig.cameras,
    rig.preview,
    record.record,
    rig.node,
    rig.keys,
    record.collect,
    calibrate.board,
    calibrate.calibrate,
    reconstruct.reconstruct,
    live.live,
    batch.batch,
    actor.actor,
    render.render,
    stimuli.stimuli,
    reenact.reenact,
    makeup.makeup,
    export.export,
    evaluate.evaluate,
):
    app.command()(command)
app.command("import")(record.import_files)
app.add_typer(calibration.commands, name="calibration")
app.add_typer(detail.commands, name="detail")
app.add_typer(expression.commands, name="expression")
app.add_typer(model.commands, name="model")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"mien {version('mien')}")
        raise typer.Exit


@app.callback()
def _mien(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
    debug: Annotated[
        bool, typer.Option("--debug", help="Show tracebacks. It may also follow the command.")
    ] = False,
) -> None:
    """Markerless 4D face capture with ordinary cameras.

    \b
    Example:
      mien reconstruct takes/smile -o smile
      mien export smile -o smile.npz
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with 0, or 1 on failure, 2 on wrong usage and 130 on Ctrl-C."""
    given = sys.argv[1:] if arguments is None else arguments
    debug = "--debug" in given  # taken out here, so that it may stand anywhere
    try:
        with showing_log():
            app([argument for argument in given if argument != "--debug"], prog_name="mien")
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        if debug:
            raise
        tell(f"Error: {_explain(error)}")
        sys.exit(1)


def _explain(error: Exception) -> str:
    if isinstance(error, MienError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The memory ran out. Close other programs, or use fewer cameras."
    cause = ": ".join([type(error).__name__, *str(error).strip().splitlines()[:1]])
    return (
        f"Mien failed unexpectedly ({cause}). "
        "Add --debug to see where, and run `mien doctor` to check the installation."
    )
