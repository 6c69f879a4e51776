import tracemalloc
from dataclasses import replace

import av
import numpy as np
import pytest

from mien.core import Animation, MienError, Performance
from mien.core.sound.decoding import read_track
from mien.core.sound.encoding import write_flac
from mien.core.sound.sound import Sound, silence
from mien.core.takes.video_writer import VideoWriter


def sound_from(samples, rate):
    return Sound(rate, samples.shape[1], len(samples), lambda a, b: iter([samples[a:b]]))


def test_cuts_and_pauses_compose_and_never_reach_beyond_a_cut():
    sound = sound_from(np.arange(1, 9, dtype="f")[:, None], rate=1)
    edited = sound.cut(2, 4).with_silence(1, 2).cut(-1, 9)
    assert edited.samples()[:, 0].tolist() == [0, 3, 0, 0, 4, 5, 6, 0, 0]
    for start in range(9):
        assert np.array_equal(edited.cut(start).samples(), edited.samples()[start:])
    assert sound.cut(20).samples().shape == (0, 1)


def test_a_performance_keeps_every_sample_and_its_digest(act, tmp_path):
    levels = np.random.default_rng(0).integers(-(2**23), 2**23, (5 * 44_100, 2))
    samples = (levels / 2**23).astype("f")
    silent = act().save(tmp_path / "silent")
    stored = replace(act(), sound=sound_from(samples, 44_100)).save(tmp_path / "loud")
    assert silent.sound is None and stored.digest == silent.digest
    assert np.array_equal(stored.sound.samples(), samples)
    assert np.array_equal(stored.sound.cut(3.5, 1).samples(), samples[154_350:198_450])
    assert Animation.of(stored).save(tmp_path / "copy").sound.digest == stored.sound.digest
    assert act().save(tmp_path / "copy", overwrite=True).sound is None

    (tmp_path / "silent/sound.flac").write_bytes(b"the user's own")
    with pytest.raises(MienError, match=r"sound\.flac"):
        act().save(tmp_path / "silent", overwrite=True)

    file = tmp_path / "loud/sound.flac"
    file.write_bytes(file.read_bytes()[::-1])
    with pytest.raises(MienError, match=r"sound\.flac has changed"):
        Performance.open(tmp_path / "loud").sound.samples()
    file.unlink()
    with pytest.raises(MienError, match=r"sound\.flac is missing"):
        Performance.open(tmp_path / "loud")


def test_memory_does_not_grow_with_length(tmp_path):
    length = 120 * 48_000  # 23 MB
    tracemalloc.start()
    write_flac(tmp_path / "a.flac", Sound(48_000, 1, length, lambda a, b: silence(b - a, 1)))
    read = sum(map(len, read_track(tmp_path / "a.flac", 48_000, 1, range(length), pytest.fail)))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert read == length and peak_bytes < 3e6


@pytest.mark.parametrize(("rate", "channels"), [(48_000, 1), (44_100, 2), (11_025, 1)])
@pytest.mark.parametrize("seconds", [0.7, 3])
def test_a_videos_sound_is_in_step_and_as_long_as_its_frames(
    clicks, tmp_path, rate, channels, seconds
):
    sound = clicks.sound([0.01, 0.5], seconds, rate, channels)
    with VideoWriter(tmp_path / "a.mp4", (32, 32), 30, sound=sound) as video:
        for index in (*range(10), *range(20, 30)):
            video.write(np.zeros((32, 32, 3), np.uint8), index)
    assert clicks.in_video(tmp_path / "a.mp4") == pytest.approx([0.01, 0.5], abs=0.001)
    with av.open(str(tmp_path / "a.mp4")) as file:
        track = file.streams.audio[0]
        assert float(track.duration * track.time_base) == pytest.approx(1, abs=0.002)
