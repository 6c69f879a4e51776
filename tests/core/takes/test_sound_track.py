import wave

import av
import numpy as np
import pytest

from mien.core import open_take
from mien.core.takes.sound_track import sound_of
from mien.core.takes.take import in_step
from mien.core.takes.timeline import write_timestamps
from mien.core.takes.video_writer import VideoWriter

TIMES, CLICKED = np.arange(50) / 25, [10, 22, 40]


def sound_and_warnings(take, frames=None):
    warnings = []
    sound = sound_of(take, frames or range(len(take)), warnings)
    if sound:
        assert len(sound.samples()) == sound.length
    return sound, warnings


def film_silently(path, count=50):
    with VideoWriter(path, (64, 64), 25) as video:
        for _ in range(count):
            video.write(np.zeros((64, 64, 3), np.uint8))


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".mkv", ".webm", ".mpg", ".ts"])
@pytest.mark.parametrize(("pictures_from_s", "sound_from_s"), [(0, 0), (0.28, 0), (0, 0.25)])
def test_streams_that_start_apart_are_in_step(
    clicks, tmp_path, suffix, pictures_from_s, sound_from_s
):
    path = tmp_path / f"a{suffix}"
    clicks.film(path, TIMES + pictures_from_s, CLICKED, sound_from_s=sound_from_s)
    sound, warnings = sound_and_warnings(open_take(path))
    assert clicks.heard(sound) == pytest.approx(TIMES[CLICKED], abs=0.002)
    assert sound.duration_s == pytest.approx(2) and not warnings


def test_chosen_frames_of_a_variable_rate_keep_their_sound_whatever_fps_says(clicks, tmp_path):
    times = np.cumsum([0, *[0.04] * 15, *[0.1] * 10, *[0.02] * 24])
    take = open_take(clicks.film(tmp_path / "a.mp4", times, CLICKED), fps=60)
    sound, _ = sound_and_warnings(take, range(16, 46, 3))
    assert clicks.heard(sound) == pytest.approx(times[[22, 40]] - times[16], abs=0.001)
    assert sound_and_warnings(take, range(3, 4))[0].duration_s < 0.11


@pytest.mark.parametrize(("layout", "channels"), [("stereo", 2), ("5.1", 2)])
def test_more_channels_than_two_are_mixed_down(clicks, tmp_path, layout, channels):
    take = open_take(clicks.film(tmp_path / "a.mp4", TIMES, CLICKED, layout=layout))
    sound, _ = sound_and_warnings(take)
    assert sound.channels == channels and len(clicks.heard(sound)) == 3


@pytest.mark.parametrize("drift", [0, 0.0015, -0.0015])
def test_the_one_camera_with_sound_starts_early_lags_and_drifts(clicks, tmp_path, drift):
    film_silently(tmp_path / "a.mp4", 60)
    clicks.film(tmp_path / "b.mp4", TIMES, CLICKED)
    of_b = 99.81 + TIMES * (1 + drift)
    write_timestamps(tmp_path / "timestamps.csv", {"a": 100 + np.arange(60) / 25, "b": of_b})
    (tmp_path / "take.toml").write_text("span_s = [99.999, 101.7]")
    retimed, lags_s = in_step(open_take(tmp_path))
    assert "b" in lags_s
    for take in open_take(tmp_path), retimed:
        sound, _ = sound_and_warnings(take)
        assert clicks.heard(sound) == pytest.approx(of_b[CLICKED] - 100, abs=0.0005)


def test_a_rigs_microphone_comes_first_and_keeps_every_sample(clicks, tmp_path):
    clicks.film(tmp_path / "a.mp4", TIMES, CLICKED)
    write_timestamps(tmp_path / "timestamps.csv", {"a": 0.5 + TIMES})
    (tmp_path / "take.toml").write_text("audio_start_s = 0.25")
    samples = np.random.default_rng(0).integers(-(2**15), 2**15, 3 * 48_000).astype("<i2")
    with wave.open(str(tmp_path / "audio.wav"), "wb") as file:
        file.setparams((1, 2, 48_000, 0, "NONE", ""))
        file.writeframes(samples.tobytes())
    sound, _ = sound_and_warnings(open_take(tmp_path), range(45, 50))
    assert np.array_equal(sound.samples()[:, 0] * 2**15, samples[98_400:108_000])


def test_slow_motion_that_timestamps_put_right_has_no_sound(clicks, tmp_path):
    clicks.film(tmp_path / "a.mp4", TIMES, CLICKED)
    write_timestamps(tmp_path / "timestamps.csv", {"a": TIMES / 4})
    sound, warnings = sound_and_warnings(open_take(tmp_path))
    assert sound is None and "does not keep step" in warnings[0]


def test_a_video_without_sound_gives_no_warning(tmp_path):
    film_silently(tmp_path / "a.mp4")
    assert sound_and_warnings(open_take(tmp_path)) == (None, [])


def spoil(path, packets):
    with av.open(str(path)) as file:
        places = [(one.pos, one.size) for one in file.demux(audio=0) if one.size]
    data = bytearray(path.read_bytes())
    for start, size in places[packets]:
        data[start : start + size] = b"\x1f" * size
    path.write_bytes(data)


def test_damage_becomes_silence_and_shifts_nothing(clicks, tmp_path):
    path = clicks.film(tmp_path / "a.mp4", TIMES, CLICKED)
    spoil(path, slice(35, 50))
    sound, warnings = sound_and_warnings(open_take(path))
    assert clicks.heard(sound) == pytest.approx(TIMES[[10, 40]], abs=0.001)
    assert warnings == ["The sound of a.mp4 is damaged, and silent in places."]
    assert sound_and_warnings(open_take(path), range(35, 50))[1] == []

    spoil(path, slice(None))
    sound, warnings = sound_and_warnings(open_take(path))
    assert sound is None and "cannot be decoded" in warnings[0]
