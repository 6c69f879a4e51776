import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mien.core import open_take
from mien.core.takes.retiming import Shutter, steadied
from mien.core.takes.take import in_step, with_shutters
from mien.core.takes.timeline import write_timestamps

SPEED_PX_S = 120
PATTERN = cv2.normalize(
    cv2.GaussianBlur(np.random.default_rng(0).random((96, 300)), None, 2),
    None,
    0,
    255,
    cv2.NORM_MINMAX,
)


def view(time):
    shift = np.array([[1, 0, -SPEED_PX_S * time - 10], [0, 1, 0]])
    return (
        cv2.warpAffine(PATTERN, shift, (128, 96), flags=cv2.INTER_CUBIC)
        .clip(0, 255)
        .astype(np.uint8)
    )


def filmed(folder, **times):
    for camera, own in times.items():
        (folder / camera).mkdir()
        for number, time in enumerate(own):
            cv2.imwrite(folder / camera / f"{number}.png", view(time))
    write_timestamps(folder / "timestamps.csv", times)
    return open_take(folder)


def error(frame, camera):
    return np.abs(frame.images[camera] - view(frame.time).astype(float))[8:-8, 8:-8].mean()


def test_late_early_and_slower_cameras_are_brought_to_each_frames_instant(tmp_path):
    beat = np.arange(20) / 30
    take = filmed(
        tmp_path, a=beat, late=beat + 0.015, early=beat[1:] - 0.01, slow=np.arange(14) / 20
    )
    retimed, lags_s = in_step(take)
    assert lags_s["late"] == pytest.approx(0.015, abs=1e-4) and "a" not in lags_s
    assert error(take.frame(5, grey=True), "late") > 10
    for frame in retimed.frames(grey=True):
        assert max(error(frame, camera) for camera in frame.images) < 2.5
    assert "slow" in take.missing and retimed.missing == {"early": [0]}
    assert retimed.frame(7).images["late"].shape == (96, 128, 3)
    assert retimed.fingerprint() != take.fingerprint()


def test_a_lag_of_several_frames_and_a_rolling_shutter_are_undone(tmp_path):
    def swaying(times):
        """Each row at its own time."""
        columns = np.arange(128) + 60 + 12 * np.sin(14 * times)[:, None]
        rows = np.indices((96, 128))[0]
        return cv2.remap(PATTERN, columns.astype("f"), rows.astype("f"), cv2.INTER_CUBIC)

    shutters = {"a": Shutter(readout_s=(0, 0.03)), "b": Shutter(0.08, 0.01, (0, -0.02))}
    rows = (np.arange(96) + 0.5) / 96 - 0.5
    for (camera, shutter), count in zip(shutters.items(), (14, 20), strict=True):
        (tmp_path / camera).mkdir()
        for number, time in enumerate(shutter.instants(np.arange(count) / 30)):
            image = swaying(time + shutter.readout_s[1] * rows).clip(0, 255).astype(np.uint8)
            cv2.imwrite(tmp_path / camera / f"{number}.png", image)
    take = in_step(with_shutters(open_take(tmp_path), shutters))[0]
    assert len(take) == 14 and take.missing == {"b": [0, 1]}
    for frame in take.frames(range(3, 13), grey=True):
        true = swaying(np.full(96, frame.time))
        assert max(np.abs(one - true)[8:-8, 8:-8].mean() for one in frame.images.values()) < 1.5


def test_a_dropped_frame_is_not_made_up_and_cameras_in_step_are_left_alone(tmp_path):
    beat = np.arange(40) / 30
    jittery = beat + np.random.default_rng(0).normal(0, 0.0007, 40)
    retimed, lags_s = in_step(filmed(tmp_path, a=beat, b=jittery, c=np.delete(beat, 6) + 0.008))
    assert [*lags_s] == ["c"] and retimed.missing == {"c": [6]}


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.floats(10, 120), st.integers(0, 999))
def test_jitter_is_smoothed_away_and_a_change_of_rate_is_kept(fps, seed):
    random = np.random.default_rng(seed)
    beat = np.delete(np.arange(200), random.integers(0, 200, 5)) / fps
    jitter = random.normal(0, 0.05 / fps, len(beat))
    assert np.std(steadied(beat + jitter) - beat) < 0.6 * np.std(jitter)
    slowing = np.cumsum(np.repeat([1, 1.25], 100)) / fps
    assert np.abs(steadied(slowing) - slowing).max() < 0.02 / fps
