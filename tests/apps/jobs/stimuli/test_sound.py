from dataclasses import replace

import pytest

from mien.core import MienError

pytestmark = pytest.mark.xdist_group("animations")
RECIPE = """
faces = ["ben"]
intensities = [0.5]
[performances]
talk = {{ path = '{talk}', start = 0.1, hold = 0.2, mirror = true }}
fast = {{ path = '{talk}', speed = 2 }}
ben = "takes/ben"
[blends]
both = {{ talk = 0.5, ben = 0.5 }}
[look]
size = [64, 64]
[output]
fps = 12
"""


def test_a_recipe_keeps_the_sound_in_step_or_says_why_not(act, clicks, make, tmp_path):
    def save_talk(*clicks_s):
        talk = act(course=(0, 0.3, 0.6, 1, 0.5, 0), fps=10)
        replace(talk, sound=clicks.sound(clicks_s, 0.6)).save(tmp_path / "talk", overwrite=True)

    def heard(made):
        return [clicks.in_video(tmp_path / "set" / row["video"]) for row in made.rows]

    def is_muted(made):
        timeline = (tmp_path / "set/jspsych_timeline.js").read_text("utf-8")
        no_audio = next(
            line for line in made.psychopy.read_text("utf-8").splitlines() if "No audio" in line
        )
        return {
            "video.muted = true" in timeline,
            'val="True"' in no_audio,
            "sound: false" in made.jspsych.read_text("utf-8"),
            " muted " in made.gallery.read_text("utf-8"),
        }

    save_talk(0.05, 0.2, 0.4)
    recipe = RECIPE.format(talk=tmp_path / "talk")
    silent = make(recipe)
    assert heard(silent) == [None] * 4 and not silent.warnings and is_muted(silent) == {True}

    with pytest.raises(MienError, match="holds 1 clips"):
        make(recipe + "sound = true")
    loud = make(recipe + "sound = true", overwrite=True)
    assert heard(loud) == [pytest.approx([0.1, 0.5], abs=0.001), None, None, None]
    assert loud.rendered == 1 and is_muted(loud) == {False}
    assert loud.warnings == (
        "'fast' has no sound, as its speed is changed.",
        "'ben' has no sound, as its performance has none.",
        "'both' has no sound, as it mixes several performances.",
    )

    assert make(recipe + "sound = true").rendered == 0
    save_talk(0.2)
    assert make(recipe + "sound = true", overwrite=True).rendered == 1
