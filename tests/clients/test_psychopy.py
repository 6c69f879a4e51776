"""experiment.psyexp, compiled by Builder's own code and run by PsychoPy."""

import json
import os
import subprocess
from pathlib import Path

import cv2
import numpy as np
import pytest

PYTHON = Path(__file__).parents[2] / "build/clients/psychopy/bin/python"
OFFLINE = "[connections]\nallowUsageStats = False\ncheckForUpdates = False\nautoProxy = False\n"
AWKWARD = '$5, it\'s "odd" </script> &#10; 100% {a} **b** 顔'
LONG = r"\n".join(["line"] * 30)


@pytest.fixture
def take_part(tmp_path):
    assert PYTHON.exists(), "PsychoPy is not installed. Run `make test-clients`."
    (tmp_path / "home/.psychopy3").mkdir(parents=True)
    (tmp_path / "home/.psychopy3/userPrefs.cfg").write_text(OFFLINE)
    (tmp_path / "seen").mkdir()

    def run(stimuli, participant, *answers, screen="800x600", hear=False):
        """Returns the screens that were shown, and the saved rows."""
        command = ["xvfb-run", "--auto-servernum", "--server-args", f"-screen 0 {screen}x24"]
        command += ["timeout", "170", PYTHON, Path(__file__).with_name("psychopy_participant.py")]
        command += [stimuli.folder / "experiment.psyexp", tmp_path / "seen", participant, *answers]
        environment = os.environ | {"HOME": str(tmp_path / "home"), "SDL_AUDIODRIVER": "dummy"}
        if hear:
            environment |= {"SDL_AUDIODRIVER": "disk", "SDL_DISKAUDIOFILE": str(tmp_path / "heard")}
        environment["QT_QPA_PLATFORM"] = "offscreen"  # for the dialog that asks for the ID
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        said = done.stdout + done.stderr
        assert done.returncode == 0, said
        assert "not known" not in said and "duplicate variable" not in said
        screens = json.loads((tmp_path / "seen/screens.json").read_text())
        for one in screens:
            one["pictures"] = [cv2.imread(str(tmp_path / "seen" / f)) for f in one["pictures"]]
        (saved,) = (stimuli.folder / "data").glob("*.csv")
        return [one for one in screens if one["names"]], stimuli.read(saved)

    return run


def middle(picture, width=162, height=198):
    top, left = (picture.shape[0] - height) // 2, (picture.shape[1] - width) // 2
    return picture[top : top + height, left : left + width]


def test_a_scale_is_answered_after_each_clip_has_played_to_its_end(stimuli_with, take_part):
    stimuli = stimuli_with("")
    screens, saved = take_part(stimuli, "001", "click 6", "1", "click 3")

    faces = [one for one in screens if one["names"] in (["clip"], ["picture"])]
    kinds = [one["names"][0].rpartition("_")[2] for one in screens]
    kinds = ["face" if kind in ("clip", "picture") else kind for kind in kinds]
    assert kinds == ["text", *["cross", "face", "text"] * 3, "text"]
    for face, row in zip(faces, saved, strict=True):
        stimuli.assert_played_whole(row, map(middle, face["pictures"]))
        assert face["seconds"] > (0.8 if row["expression"] == "one" else 1.3)
    assert (screens[1]["pictures"][0][0, 0] == [0x77, 0x55, 0x33]).all()
    assert (middle(screens[1]["pictures"][0], 2, 2) == 255).all()

    stimuli.assert_saved_ratings(saved)
    asked = [one["seconds"] for one in screens if "question_text" in one["names"]]
    assert [float(row["rt_s"]) for row in saved] == pytest.approx(asked, abs=0.25)


def test_keys_practice_and_breaks_keep_their_words_and_survive_escape(stimuli_with, take_part):
    stimuli = stimuli_with(
        f"instructions = ['''{AWKWARD}''', '{LONG}']\nquestion = '$video'\n"
        f"keys = {{ f = '''={AWKWARD}''', left = '001', 3 = 'a\\nb' }}\nbreak_text = 'Rest'\n"
        "practice = 1\nbreak_every = 2\nrepetitions = 2\nshuffle = false\ntime_limit_s = 3\n"
        "blank_s = 0\nfixation_s = 0.2\nstill_s = 0.2"
    )
    screens, saved = take_part(stimuli, '../a, "b"', "Left", "f", "wait", "3", "Escape")

    texts = [one["texts"] for one in screens if one["texts"]]
    assert [one[0] for one in texts] == [
        *(
            AWKWARD,
            "\n".join(["line"] * 30),
            "$video",
            "That was the practice. The experiment begins now.",
        ),
        *("$video", "$video", "Rest", "$video", "$video"),
    ]
    long_page = screens[1]["pictures"][0][:530]  # above the prompt
    written = np.flatnonzero((long_page != long_page[0, 0]).any(axis=(1, 2)))
    assert 0.5 < np.ptp(written) / 600 < 0.75
    labels = [text.replace("\n", "") for text in texts[2][1:]]
    assert labels == ["F", f"={AWKWARD}", "left", "001", "3", "ab"]
    stimuli.assert_saved_keys(saved, AWKWARD)


def test_stills_shrink_to_a_small_screen_and_a_crash_loses_no_trial(stimuli_with, take_part):
    stimuli = stimuli_with("show = 'still'\nstill_s = 0.3\nscale = [-3, 3]\nshuffle = false")
    screens, saved = take_part(stimuli, "p1", "click 0", "crash", screen="400x132")

    assert [(row["participant"], row["response"]) for row in saved] == [("p1", "-3")]
    assert screens[2]["names"] == ["picture"]
    still = cv2.imread(str(stimuli.folder / saved[0]["still"]))
    expected = cv2.resize(still, (108, 132), interpolation=cv2.INTER_AREA).astype(int)
    assert np.abs(middle(screens[2]["pictures"][0], 108, 132) - expected).mean() < 3


def test_a_clips_sound_is_played(stimuli_with_sound, take_part, clicks, tmp_path):
    screens, (row,) = take_part(stimuli_with_sound, "001", "1", hear=True)
    (face,) = [one for one in screens if one["names"] == ["clip"]]
    stimuli_with_sound.assert_played_whole(row, map(middle, face["pictures"]))
    heard = clicks.found(np.fromfile(tmp_path / "heard", "<i2") / 2**15, 48_000)
    assert len(heard) == 3
