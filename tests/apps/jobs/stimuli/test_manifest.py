"""Making a set again replaces what Mien wrote, and nothing else."""

import json
import shutil

import cv2
import numpy as np
import pytest

from mien.apps import make_stimuli
from mien.apps.synthesis.synthetic_media import SYNTHETIC
from mien.core import MienError
from mien.core.takes.video_writer import VideoWriter

pytestmark = pytest.mark.xdist_group("animations")

ONE = '[performances]\nanna = { path = "takes/anna", stop = 0 }\n[output]\npng = true\n'
ONE += "[look]\nsize = 64\n"
CHANGED, DROPPED = f"{ONE}flip = true\n", f"views = 10\n{ONE}"
STEM = "anna_on_own_i100_v0"
CLIP_FILES = (f"videos/{STEM}.mp4", f"stills/{STEM}.png", f"frames/{STEM}/00000.png")


def retouch(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".png":
        cv2.imwrite(str(path), np.zeros((64, 64, 3), np.uint8))
    else:
        with VideoWriter(path, (64, 64), 30, comment=SYNTHETIC) as video:  # FFmpeg keeps tags
            video.write(np.zeros((64, 64, 3), np.uint8))
    return path.read_bytes()


def test_data_and_edited_experiments_outlive_overwriting(make, contents):
    folder = make(ONE).gallery.parent
    mine = ["experiment.html", "experiment.psyexp", "experiment.new.psyexp", "data/p1.csv"]
    mine += ["jspsych/jspsych.js", f"frames/{STEM}/notes.txt", "videos/mine.mp4"]
    for name in mine:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(name)
    for question in ("Why?", "When?"):
        make(f"{DROPPED}[experiment]\nquestion = '{question}'", overwrite=True)
        files = contents(folder)
        assert [files[name].decode() for name in mine] == mine
        assert question.encode() in files["experiment.new.html"]
        assert question.encode() in files["experiment.new2.psyexp"]
        assert not files.keys() & {*CLIP_FILES, "experiment.new2.html"}


@pytest.mark.parametrize("name", CLIP_FILES)
def test_a_retouched_clip_is_never_replaced_or_deleted(make, contents, name, caplog):
    folder = make(ONE).gallery.parent
    retouched = retouch(folder / name)
    assert make(ONE, overwrite=True).rendered == 0
    assert "was edited, so it is kept" in caplog.text

    before = contents(folder)
    with pytest.raises(MienError, match="is edited or your own"):
        make(CHANGED, overwrite=True)
    assert contents(folder) == before

    make(DROPPED, overwrite=True)
    with pytest.raises(MienError, match="is edited or your own"):
        make(ONE, overwrite=True)
    assert contents(folder).keys() & CLIP_FILES == {name}
    assert (folder / name).read_bytes() == retouched


def test_a_video_that_was_cut_short_and_a_stopped_run_are_mended(make, contents):
    folder = make(ONE).gallery.parent
    before = contents(folder)
    (folder / CLIP_FILES[0]).write_bytes(before[CLIP_FILES[0]][:-20])
    assert make(ONE).rendered == 1
    stopped = json.loads(before["stimuli.json"]) | {"clips": {}}
    (folder / "stimuli.json").write_text(json.dumps(stopped))
    assert make(ONE).rendered == 1
    assert contents(folder) == before


def test_a_recipe_in_the_sets_folder_is_never_replaced(make):
    recipe = make(ONE).gallery.with_name("recipe.toml")
    for line_end in (b"\r\n", b"\n"):
        edited = line_end.join([*recipe.read_bytes().splitlines(), b"# mine"])
        recipe.write_bytes(edited)
        make_stimuli(recipe, recipe.parent, overwrite=True)
        assert recipe.read_bytes() == edited
    assert not recipe.with_name("recipe.new.toml").exists()
    make(CHANGED, overwrite=True)
    assert recipe.read_bytes() == edited


def test_the_current_folder_is_filled_and_a_performance_within_it_is_left(
    study, contents, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (study / "here.toml").write_text(ONE)
    assert make_stimuli(study / "here.toml", ".").jspsych.is_file()
    inside = shutil.copytree(study / "takes/anna", tmp_path / "frames" / STEM, dirs_exist_ok=True)
    (study / "here.toml").write_text(DROPPED.replace("takes/anna", inside.as_posix()), "utf-8")
    make_stimuli(study / "here.toml", ".", overwrite=True)
    assert contents(inside) == contents(study / "takes/anna")


def test_a_set_without_checksums_or_experiments_is_brought_up_to_date(make, contents):
    folder = make(ONE).gallery.parent
    manifest = json.loads((folder / "stimuli.json").read_text("utf-8"))
    clip = manifest["clips"][STEM]
    del manifest["kept"], manifest["recipe"]["experiment"]
    del clip["checksums"], clip["measures"]["clamped"], clip["measures"]["warnings"]
    for name in ("experiment.html", "experiment.psyexp"):
        del manifest["tables"][name]
        (folder / name).unlink()
    (folder / "stimuli.json").write_text(json.dumps(manifest))
    (folder / "experiment.psyexp").write_text("mine")

    made = make(ONE)
    assert made.rendered == 0 and made.jspsych.is_file()
    assert made.psychopy.read_text() == "mine" and (folder / "experiment.new.psyexp").is_file()
    assert make(CHANGED, overwrite=True).rendered == 1


def test_a_clamped_pose_is_still_reported_when_its_clip_is_reused(make):
    manifest = make(ONE).gallery.with_name("stimuli.json")
    manifest.write_text(manifest.read_text("utf-8").replace('"clamped": false', '"clamped": true'))
    made = make(ONE)
    assert made.rendered == 0 and "was clamped" in made.rows[0]["warnings"]
