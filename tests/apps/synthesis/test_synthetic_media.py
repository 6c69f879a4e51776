import numpy as np
import pytest

from mien.apps.synthesis.synthetic_media import write_synthetic_video
from mien.core import open_take
from mien.core.progress import no_progress


@pytest.mark.parametrize(("sound_start_s", "click_s"), [(None, 1.0), (0.0, 1.2)])
def test_a_burst_of_fast_frames_does_not_fall_behind_the_sound(
    clicks, tmp_path, sound_start_s, click_s
):
    times = 0.2 + np.array([*np.arange(50) / 100, *np.arange(5, 15) / 10])
    timed = [(time, np.full((64, 64, 3), 255 * (time > 1.15), np.uint8)) for time in times]
    path, sound = tmp_path / "a.mp4", clicks.sound([click_s], 2)
    write_synthetic_video(path, timed, len(timed), 10, no_progress, sound, sound_start_s)
    lit_s = next(one.time for one in open_take(path).frames() if one.images["a"].mean() > 128)
    assert clicks.in_video(path) == pytest.approx([lit_s], abs=0.001)
