"""The files that describe a set: for PsychoPy, for jsPsych, and for people."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

from ....core.storage.pages import as_cell_text, fill_template
from .clips import Clip
from .experiment import settings_of
from .jspsych import jspsych_page
from .psychopy import psyexp
from .recipe import Recipe
from .rendering import Measures, frame_of, still_of, video_of

GALLERY, CONDITIONS = "index.html", "conditions.csv"
JSPSYCH, PSYCHOPY, RECIPE = "experiment.html", "experiment.psyexp", "recipe.toml"
_NAMES = ("expression", "face", "description")
_BETWEEN_WARNINGS = " | "

Row = dict[str, Any]


def row_of(clip: Clip, measures: Measures) -> Row:
    frames = {"frames_folder": frame_of(clip.stem, 0).rpartition("/")[0]}
    return {
        "video": video_of(clip.stem),
        "still": still_of(clip.stem),
        **(frames if clip.recipe.output.png else {}),
        "expression": clip.expression.name,
        "kind": clip.expression.kind,
        "description": clip.expression.description or clip.expression.name,
        "face": clip.target.name,
        "intensity": clip.intensity,
        "view_yaw_deg": clip.look.view[0],
        "view_pitch_deg": clip.look.view[1],
        "frame_count": measures.frames,
        **measures.model_dump(exclude={"frames", "clamped", "warnings"}),
        "quality": round(clip.quality, 3),
        "warnings": _BETWEEN_WARNINGS.join(warnings_of(clip, measures)),
    }


def warnings_of(clip: Clip, measures: Measures) -> tuple[str, ...]:
    face = clip.expression.name if clip.target.face is None else clip.target.name
    clamped = f"In {clip.stem} the pose goes beyond the actor's scan, and was clamped."
    drawn = [f"{face}: {warning}" for warning in measures.warnings] + [clamped] * measures.clamped
    return (*clip.warnings, *drawn)


def tables(title: str, rows: Sequence[Row], recipe: Recipe, recipe_text: str) -> dict[str, str]:
    """Each file's text, by its name."""
    cells, sound = list(map(_cells, rows)), recipe.output.sound
    settings = settings_of(recipe.experiment, recipe.look, sound)
    return {
        CONDITIONS: _conditions(cells),
        JSPSYCH: jspsych_page(settings, cells),
        PSYCHOPY: psyexp(settings, CONDITIONS),
        "jspsych_timeline.js": _timeline(rows, recipe.look.size, sound),
        GALLERY: _gallery(title, rows, sound),
        RECIPE: recipe_text,
    }


def _cells(row: Row) -> dict[str, str]:
    # PsychoPy would turn the \n of a Windows path into a line break.
    warnings = row["warnings"].replace("\\", "/")
    return {
        **{column: str(value) for column, value in row.items()},
        **{column: as_cell_text(row[column]) for column in _NAMES},
        "warnings": warnings and as_cell_text(warnings),
    }


def _conditions(cells: Sequence[Mapping[str, str]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(cells[0]))
    writer.writeheader()
    writer.writerows(cells)
    return f"\ufeff{text.getvalue()}"  # by which Excel knows UTF-8; PsychoPy expects it too


def _gallery(title: str, rows: Sequence[Row], sound: bool) -> str:
    groups: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        listed = row["warnings"].split(_BETWEEN_WARNINGS) if row["warnings"] else []
        groups.setdefault((row["expression"], row["face"]), []).append(row | {"warnings": listed})
    return fill_template(
        __file__, "gallery.html", title=title, rows=rows, groups=groups, sound=sound
    )


def _timeline(rows: Sequence[Mapping[str, Any]], size: tuple[int, int], sound: bool) -> str:
    trials = ",\n".join(json.dumps(row).replace("<", "\\u003c") for row in rows)
    return fill_template(
        __file__, "timeline.js", trials=trials, width=size[0], height=size[1], sound=sound
    )
