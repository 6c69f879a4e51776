import json
import logging
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import ANY, Mock

import pytest
import typer

from mien.apps.cli import main, progress
from mien.apps.cli.app import app
from mien.apps.jobs import doctor
from mien.core import MienError

RECONSTRUCT = ("reconstruct", "take", "-o", "out")


@pytest.fixture
def mien(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ending.value.code, out=out, err=err)

    return run


@pytest.fixture
def job(monkeypatch):
    job = Mock(return_value=SimpleNamespace(path=Path("out"), warnings=["[red]dim"]))
    monkeypatch.setitem(sys.modules, "mien.apps.jobs.reconstruction.job", Mock(reconstruct=job))
    return job


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mien.apps.cli", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "cv2", "numba", "scipy", "av", "pydantic"}


def command_names(command, name=""):
    yield name
    for word, child in getattr(command, "commands", {}).items():
        yield from command_names(child, f"{name} {word}".strip())


@pytest.mark.parametrize("command", list(command_names(typer.main.get_command(app))))
def test_every_help_has_an_example(mien, command):
    assert f"mien {command}" in mien(*command.split(), "--help").out.split("Example")[1]


@pytest.mark.parametrize("group", ["", "calibration", "detail", "expression", "model"])
def test_no_summary_is_cut_short_in_80_columns(mien, monkeypatch, group):
    monkeypatch.setenv("COLUMNS", "80")
    assert "..." not in mien(*group.split(), "--help").out.split("Commands:")[1]


def test_the_version_needs_no_command(mien):
    assert mien("--version").out.startswith("mien 0.")


def test_every_flag_reaches_the_reconstruction(mien, job):
    flags = "--calibration c.toml --frames 3: --neutral 0 --points p.csv --fps 25 --overwrite"
    flags += " --detail regression --detail-model lab --pupils 61.5"
    result = mien(*RECONSTRUCT, *flags.split(), "--cameras", "left eye, 001")
    job.assert_called_once_with(
        Path("take"),
        Path("out"),
        calibration=Path("c.toml"),
        cameras=["left eye", "001"],
        frames=slice(3, None),
        neutral=0,
        points=Path("p.csv"),
        fps=25,
        model=None,
        depth=None,
        depth_unit_mm=None,
        actor=None,
        detail="regression",
        detail_model=Path("lab"),
        face=None,
        retime=True,
        pupils_mm=61.5,
        overwrite=True,
        progress=ANY,
    )
    assert (result.status, result.err) == (0, "Warning: [red]dim\n")
    assert str(Path("out/report.html")) in result.out


@pytest.mark.parametrize("frames", ["5", "a:b", "-3:", "1:9:2", "7:7", ":0", "9:2"])
def test_frames_that_make_no_sense_are_refused_before_any_work(mien, job, frames):
    result = mien(*RECONSTRUCT, f"--frames={frames}")
    assert (result.status, job.called) == (1, False)
    assert frames in result.err


def test_a_name_with_markup_and_escape_codes_stays_text(mien, job):
    job.side_effect = MienError("Camera '[/b]\x1b[2J\udcff顔' is dark.")
    result = mien(*RECONSTRUCT)
    assert (result.status, result.err) == (1, "Error: Camera '[/b]\\x1b[2J\\udcff顔' is dark.\n")


def test_a_bug_points_to_debug_which_works_on_either_side_of_the_command(mien, job):
    job.side_effect = KeyError("left")
    result = mien(*RECONSTRUCT)
    assert (result.status, result.err.count("\n")) == (1, 1)
    assert "--debug" in result.err
    for arguments in (["--debug", *RECONSTRUCT], [*RECONSTRUCT, "--debug"]):
        with pytest.raises(KeyError):
            main(arguments)


def test_ctrl_c_says_how_to_resume(mien, job):
    job.side_effect = KeyboardInterrupt
    result = mien(*RECONSTRUCT)
    assert (result.status, result.err) == (130, "Stopped. Run the same command again to resume.\n")


def test_a_log_gets_few_lines_and_a_resumed_run_an_honest_time_left(monkeypatch, capsys):
    monkeypatch.setattr(progress, "monotonic", iter(range(1000)).__next__)
    with progress.showing_progress() as report:
        for done in range(85, 101):
            report("Tracking", done, 100)
    lines = ["Tracking: 85/100", "Tracking: 95/100, 0:00:05 left", "Tracking: 100/100"]
    assert capsys.readouterr().err.splitlines() == lines


def test_a_terminal_gets_bars_and_messages_without_markup(mien, job, monkeypatch):
    def work(*_, progress, **__):
        progress("Reading [/left]", 1, 2)
        logging.getLogger("mien").info("Using %s.", "[/right]")
        return job.return_value

    job.side_effect = work
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    result = mien(*RECONSTRUCT)
    assert result.status == 0
    assert all(text in result.err for text in ("Reading [/left]", "1/2", "Using [/right]."))


def test_an_export_is_scored_as_json_and_not_replaced(mien, tmp_path, moving_sheet):
    exporting = ("export", moving_sheet().path, "-o", tmp_path / "x.npz")
    assert [mien(*exporting).status for _ in range(2)] == [0, 1]
    scores = json.loads(mien("evaluate", tmp_path / "x.npz", tmp_path / "truth.npz", "--json").out)
    assert scores["lips_mean"] == 0
    assert "eyelids_mean" not in scores


def test_the_doctor_fails_if_one_check_does(mien, monkeypatch):
    checks = [doctor.Check("Cache", False, "Free some space."), doctor.Check("Cores", True, "2")]
    monkeypatch.setattr(doctor, "run_checks", lambda: checks)
    result = mien("doctor")
    assert result.status == 1
    assert all(check.finding in result.out for check in checks)
