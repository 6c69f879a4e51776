import re

import numpy as np
import pytest

from mien.apps import Calibration, make_stimuli
from mien.apps.cli import main
from mien.apps.jobs import demo
from mien.capture import Simulation, arc_rig
from mien.core import MienError, Performance, PerformanceFrame, open_take
from mien.core.performance.writer import PerformanceWriter


@pytest.fixture(autouse=True)
def brief_and_exact(monkeypatch):
    """Two small frames, with the truth standing in for calibration and reconstruction."""
    simulation = demo.seen_from_first_camera(Simulation(arc_rig(2, (160, 128)), frames=2, fps=1))

    def reconstruct(take, output, *, overwrite, progress, **options):
        rig = simulation.anatomy.rig
        with PerformanceWriter(output, rig.model.topology, rig.neutral, overwrite=overwrite) as out:
            for n in range(len(simulation)):
                weights, pose = simulation.weights(n), simulation.world_from_head(n)
                head = simulation.anatomy.pose(weights)
                out.append(PerformanceFrame(n * 0.9, head, pose, weights, np.ones(len(head)), 1))
            red = np.full((4, 4, 3), (200, 0, 0), np.uint8)
            out.finish(red, inputs={}, settings={}, warnings=[], neutral_frame=0)
        return Performance.open(output)

    def calibrate(folder, rig, frames, overwrite, progress):
        path = folder / "calibration.toml"
        return Calibration(dict(rig.cameras), "good", (), 0.1, 0.1, 25.0, path, path)

    def small_stimuli(recipe, output, **options):
        recipe.write_text(re.sub(r"(?m)^size = .*", "size = 64", recipe.read_text()))
        return make_stimuli(recipe, output, **options)

    monkeypatch.setattr(demo, "make_stimuli", small_stimuli)
    monkeypatch.setattr(demo, "calibrate_simulated", calibrate)
    monkeypatch.setattr(demo, "Simulation", lambda *_: simulation)
    monkeypatch.setattr(demo, "reconstruct", reconstruct)


def test_a_second_demo_replaces_the_first_only_if_asked_and_spares_notes(tmp_path, capsys):
    first = demo.run_demo(tmp_path)
    assert first.evaluation.surface_p95 < 0.01
    video = open_take(first.video)
    _, clay, textured = np.hsplit(video.frame(1).images["side_by_side"], 3)
    assert len(video) == 2
    assert textured[240, 240, 1] < 20 < clay[240, 240, 1]
    assert {row["kind"] for row in first.stimuli.rows} == {"performance", "blend"}
    assert first.stimuli.gallery.is_file()

    (tmp_path / "notes.txt").write_text("mine")
    recipe = tmp_path / "recipe.toml"
    recipe.write_text(recipe.read_text().replace("[0, 0.33, 0.67, 1]", "[0.25]"))
    with pytest.raises(MienError, match="--overwrite"):
        demo.run_demo(tmp_path)
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["demo", "-o", str(tmp_path), "--overwrite"])
    assert "simulated" in capsys.readouterr().out
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert "[0.25]" in recipe.read_text()

    for mine in ("take/notes.txt", "take/cam0.mp4", "performance/frames/sketch.npy"):
        before = (tmp_path / mine).read_bytes() if (tmp_path / mine).exists() else None
        (tmp_path / mine).write_text("mine")
        with pytest.raises(MienError, match=f"also holds {mine.partition('/')[2]}"):
            demo.run_demo(tmp_path, overwrite=True)
        assert (tmp_path / mine).read_text() == "mine"
        (tmp_path / mine).write_bytes(before) if before else (tmp_path / mine).unlink()


@pytest.mark.parametrize("name", ["take", "truth.npz", "performance", "recipe.toml", "stimuli"])
def test_overwrite_keeps_what_no_demo_made(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(MienError, match="not made by a demo"):
        demo.run_demo(tmp_path, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
