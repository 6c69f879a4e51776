"""One small stimulus set, under which each test puts its own experiment."""

import csv
import runpy
import shutil
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest

from mien.apps import make_stimuli
from mien.core import Animation

# Two videos of 1.5 s and one clip of a single frame. No side is a multiple of four.
RECIPE = """
[performances]
"001" = "anna"
'=顔, "b" </script> $x' = "ben"
one = { path = "anna", start = "apex", stop = "apex" }
[motion]
head = 1
[look]
size = [162, 198]
background = "#335577"
[output]
fps = 10
png = true
"""


class Stimuli:
    def __init__(self, folder):
        self.folder = folder
        self.conditions = {row["video"]: row for row in self.read(folder / "conditions.csv")}

    @staticmethod
    def read(path):
        with path.open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def frames_of(self, row):
        """(F, H, W, 3) BGR, as they were rendered."""
        paths = sorted((self.folder / row["frames_folder"]).iterdir())
        return np.array([cv2.imread(str(path)) for path in paths], int)

    def assert_played_whole(self, row, pictures):
        """The pictures, in the order shown, run from the clip's first frame to its last."""
        frames = self.frames_of(row)
        errors = np.array([np.abs(frames - one).mean(axis=(1, 2, 3)) for one in pictures])
        shown = errors.argmin(axis=1).tolist()
        assert errors.min(axis=1).max() < 4
        assert shown == sorted(shown)
        assert shown[0] <= 1 and shown[-1] == len(frames) - 1
        assert len({*shown}) >= len(frames) / 3  # a busy computer may drop some

    def assert_saved_ratings(self, saved):
        """Both programs give the same rows when 001 answers 7, 1 and 4."""
        assert sorted(row["video"] for row in saved) == sorted(self.conditions)
        assert self._responses(saved, "_001") == [
            ("main", "1", "7", "Extremely"),
            ("main", "2", "1", "Not at all"),
            ("main", "3", "4", ""),
        ]

    def assert_saved_keys(self, saved, label):
        """Likewise for a practice trial, and three in order of which one runs out of time."""
        assert [row["video"] for row in saved[1:]] == list(self.conditions)
        assert self._responses(saved, '_../a, "b"') == [
            ("practice", "1", "left", "_001"),
            ("main", "1", "f", f"_={label}"),
            ("main", "2", "", ""),
            ("main", "3", "3", "a\nb"),
        ]

    def _responses(self, saved, participant):
        """Of rows that hold the participant and the whole condition."""
        for row in saved:
            condition = self.conditions[row["video"]] | {"participant": participant}
            assert {column: row[column] for column in condition} == condition
        return [(r["phase"], r["trial"], r["response"], r["response_label"]) for r in saved]


@pytest.fixture(scope="session")
def rendered_set(tmp_path_factory):
    act = runpy.run_path(str(Path(__file__).parents[1] / "fixtures/animations.py"))["_act"]
    folder, course = tmp_path_factory.mktemp("study"), np.linspace(0, 1, 6)
    act(1, course=course, turn_deg=60, fps=3.5, warnings=['Dim, "very".']).save(folder / "anna")
    act(2, course=course, turn_deg=-60, fps=3.5).save(folder / "ben")
    (folder / "recipe.toml").write_text(RECIPE, "utf-8")
    make_stimuli(folder / "recipe.toml", folder / "set")
    return folder


@pytest.fixture
def stimuli_with_sound(rendered_set, clicks, tmp_path):
    """One clip, with clicks at 0.1, 0.5 and 1.2 s."""
    sound = clicks.sound([0.1, 0.5, 1.2], 1.5)
    replace(Animation.of(rendered_set / "anna"), sound=sound).save(tmp_path / "anna")
    (tmp_path / "recipe.toml").write_text(
        'performances = { anna = "anna" }\nmotion = { head = 1 }\nlook = { size = [162, 198] }\n'
        "output = { fps = 10, png = true, sound = true }"
    )
    make_stimuli(tmp_path / "recipe.toml", tmp_path / "set")
    return Stimuli(tmp_path / "set")


@pytest.fixture
def stimuli_with(rendered_set, tmp_path):
    """The set, with these lines as its [experiment]."""

    def make(experiment):
        study = shutil.copytree(rendered_set, tmp_path / "étude #1 顔")
        (study / "recipe.toml").write_text(f"{RECIPE}[experiment]\n{experiment}", "utf-8")
        assert make_stimuli(study / "recipe.toml", study / "set").rendered == 0
        return Stimuli(study / "set")

    return make
