"""From footage of a board to a calibration and its report."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import compress
from pathlib import Path

import numpy as np

from ....calib.assessment import assess
from ....calib.boards.board import DEFAULT_BOARD_SPEC, Board
from ....calib.boards.description import read_board
from ....calib.detection.survey import survey_take
from ....calib.formats.reading import read_lenses
from ....calib.solving.rig import check_terms, solve_rig
from ....calib.verdict import POOR, judge
from ....calib.views import View, select_views
from ....core.cameras.calibration import CALIBRATION_FILE, save_calibration
from ....core.cameras.camera import Camera, name_key, quoted
from ....core.errors import MienError
from ....core.parallel import single_threaded_libraries
from ....core.progress import Progress, no_progress
from ....core.storage.atomic import replacing
from ....core.storage.guard import Kind, guard_output, head_of
from ....core.storage.text import read_toml
from ....core.takes.layout import find_file
from ....core.takes.matching import fitted_to_footage
from ....core.takes.take import Take, open_take
from .report import report_page

_log = logging.getLogger("mien")
CALIBRATION_REPORT = Kind(
    "a calibration's report", lambda path: b"<title>Calibration from " in head_of(path)
)


@dataclass(frozen=True, eq=False)
class Calibration:
    cameras: dict[str, Camera]  # the first is the world
    grade: str  # "good", "usable" or "poor"
    advice: tuple[str, ...]  # what to film again
    rms_px: float
    left_out_px: float  # the median error on frames that a fit had not seen
    square_mm: float | None  # triangulated in those frames
    path: Path
    report: Path


def calibrate(
    take: str | Path,
    output: str | Path,
    *,
    board: Board | str | Path | None = None,
    intrinsics: str | Path | None = None,
    cameras: Sequence[str] | None = None,
    terms: int | None = None,
    fisheye: bool | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Calibration:
    """Write `output` and a report beside it. A poor result never replaces a better one."""
    output, report = _destinations(Path(output), overwrite, intrinsics)
    check_terms(terms)
    footage = open_take(take, [cameras] if isinstance(cameras, str) else cameras)
    described = board_of(footage, board, output.parent)
    lenses = _known_lenses(Path(intrinsics), footage) if intrinsics else {}
    with single_threaded_libraries():
        survey = survey_take(footage, described, progress)
        for note in survey.notes:
            _log.info(note)
        views = select_views(survey.views, survey.board, footage.sizes)
        fit = solve_rig(views, survey.board, footage.sizes, lenses, terms, progress, fisheye)
        assessment = assess(fit)
    notes = list(survey.notes)
    if wide := list(compress(fit.cameras, fit.bundle.fisheyes)):
        notes.append(
            f"The lens of {quoted(wide)} is a fisheye, whose p1 and p2 stand for k3 and k4."
        )
        _log.info("The lens of %s is fitted as a fisheye.", quoted(wide))
    if fit.renumbered:
        notes.append(f"{fit.renumbered} views had the board's ends swapped, and were turned round.")
        _log.info(notes[-1])

    verdict = judge(fit, assessment, _always_mirrored(views))
    if verdict.grade == POOR and output.exists() and _grade_of(output) != POOR:
        raise MienError(
            f"The new calibration is poor, so {output} is kept. {verdict.advice[0]} "
            "To see its report, choose another name."
        )
    sides_mm = assessment.squares_mm
    square_mm = float(np.median(sides_mm)) if len(sides_mm) else None
    figures = {"rms_px": assessment.rms_px, "left_out_px": assessment.left_out_px}
    metadata = {"mien": version("mien"), "board": str(survey.board), "grade": verdict.grade}
    with replacing(report) as temporary:
        page = report_page(footage.path, fit, assessment, verdict, notes)
        temporary.write_text(page, "utf-8", errors="replace")
        save_calibration(
            fit.cameras, output, {**metadata, **figures, "advice": verdict.advice}, overwrite
        )
    return Calibration(
        fit.cameras,
        verdict.grade,
        verdict.advice,
        assessment.rms_px,
        assessment.left_out_px,
        square_mm,
        output,
        report,
    )


def board_of(take: Take, board: Board | str | Path | None, folder: Path | None = None) -> Board:
    """The one named, or else a board.toml in the take or in `folder`, or else the default."""
    if board:
        return read_board(board)
    file = find_file(take.path, "board.toml") or (folder and find_file(folder, "board.toml"))
    found = read_board(file or DEFAULT_BOARD_SPEC)
    _log.info("The board is taken to be %s, %s.", found, f"from {file}" if file else "the default")
    return found


def _destinations(
    output: Path, overwrite: bool, intrinsics: str | Path | None
) -> tuple[Path, Path]:
    if output.suffix.lower() != ".toml":
        raise MienError(
            f"Cannot write {output}: end the name in .toml. "
            "`mien calibration convert` makes other formats from that."
        )
    guard_output(output, CALIBRATION_FILE, overwrite, [intrinsics])
    guard_output(output.with_suffix(".html"), CALIBRATION_REPORT, overwrite)
    return output, output.with_suffix(".html")


def _known_lenses(path: Path, take: Take) -> dict[str, Camera]:
    lenses: Mapping[str, Camera] = {name_key(name): one for name, one in read_lenses(path).items()}
    known = {name: lenses[name_key(name)] for name in take.cameras if name_key(name) in lenses}
    if not known and len(lenses) == 1:
        _log.info("%s holds one lens, which is taken for every camera.", path)
        known = dict.fromkeys(take.cameras, *lenses.values())
    if not known:
        raise MienError(
            f"{path} has lenses for {quoted(one.name for one in lenses.values())}, and the take "
            f"has {quoted(take.cameras)}. Rename the cameras in one of them."
        )
    for name, lens in known.items():
        size = lens.size if all(lens.size) else take.sizes[name]
        known[name], note = fitted_to_footage(replace(lens, name=name, size=size), take.sizes[name])
        if note:
            _log.warning(note)
    if others := [name for name in take.cameras if name not in known]:
        _log.info("%s has no lens for %s, which the board must give.", path, quoted(others))
    return known


def _always_mirrored(views: Sequence[View]) -> set[str]:
    return {view.camera for view in views} - {view.camera for view in views if not view.is_mirrored}


def _grade_of(path: Path) -> str | None:
    try:
        metadata = read_toml(path).get("metadata")
    except MienError:
        return None
    return metadata.get("grade") if isinstance(metadata, dict) else None
