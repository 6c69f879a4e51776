import numpy as np
import pytest

from mien.apps import reconstruct, reenact, trim

pytestmark = pytest.mark.xdist_group("single_video")


def test_sound_goes_from_a_video_through_its_performance_into_a_reenactment(
    clicks, pictures, tmp_path, geometry_only
):
    times = 0.1 + np.arange(len(pictures)) / 30
    video = clicks.film(tmp_path / "cam1.mp4", times, [1, 6, 12], pictures=pictures)
    made = reconstruct(video, tmp_path / "out", frames=slice(2, 16, 2))
    assert clicks.heard(made.sound) == pytest.approx(made.times[[2, 5]] - made.times[0], abs=0.001)

    own = reenact(made, tmp_path / "own.mp4", intensity=0.5).video
    assert clicks.in_video(own) == pytest.approx([4 / 30, 10 / 30], abs=0.001)
    later = reenact(trim(made, 0.2), tmp_path / "later.mp4", onto=made).video
    assert clicks.in_video(later) == pytest.approx([4 / 30], abs=0.001)
    assert clicks.in_video(reenact(made, tmp_path / "silent.mp4", sound=False).video) is None

    video.unlink()
    assert len(clicks.heard(trim(made.path).sound)) == 2
