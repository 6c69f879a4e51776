from contextlib import closing

import numpy as np
import pytest

from mien.apps import evaluate, track_live
from mien.apps.cli import main
from mien.capture import Simulation, arc_rig, simulate_take
from mien.core import MienError, Performance

pytestmark = pytest.mark.xdist_group("single_video")


def timed(pictures):
    return [(7 + number / 30, picture) for number, picture in enumerate(pictures)]


@pytest.fixture(scope="module")
def session(pictures, stranger, tmp_path_factory):
    wall, output = np.full_like(stranger, 90), tmp_path_factory.mktemp("live") / "out"
    shown = [wall, *pictures, wall, stranger, pictures[0]]
    return list(track_live(timed(shown), output)), Performance.open(output)


def test_it_waits_for_a_face_follows_it_and_ignores_a_stranger(session, pictures, tracking_mm):
    (waiting, *tracked), _ = session
    assert waiting.frame is None and waiting.time == 0
    assert [one.frame.quality > 0 for one in tracked] == [True] * len(pictures) + [
        False,
        False,
        True,
    ]
    assert tracking_mm([one.frame.vertices for one in tracked[: len(pictures)]]).mean() < 2.5


def test_what_it_keeps_is_an_ordinary_performance(session):
    frames, kept = session
    assert len(kept) == len(frames) - 1 and kept.times[0] == 0 and kept.texture.any()
    assert np.allclose(kept[9].vertices, frames[10].frame.vertices, atol=1e-3)


def test_later_pictures_change_nothing_and_an_early_end_keeps_the_frames(
    session, pictures, tmp_path
):
    wall = np.full_like(pictures[0], 90)
    stream = track_live(timed([wall, *pictures[:6], *[wall] * 9]), tmp_path / "out")
    early = [next(stream) for _ in range(7)]
    stream.close()
    assert np.array_equal(early[6].frame.vertices, session[0][6].frame.vertices)
    assert len(Performance.open(tmp_path / "out")) == 6


def test_the_command_reads_a_rig_and_prints_weights(pictures, write_clip, capsys):
    clip = write_clip(pictures[:4])
    (rig := clip.with_name("rig.toml")).write_text(
        '[cameras.cam1]\nsource = "replay"\ntake = "cam1.mp4"\n'
    )
    with pytest.raises(SystemExit, match="0"):
        main(["live", str(rig), "--csv", "--seconds", "0.5"])
    header, first, *_ = capsys.readouterr().out.splitlines()
    assert (
        header.startswith("time_s,quality,")
        and len(first.split(",")) == len(header.split(",")) == 54
    )


def test_all_of_a_calibrated_rigs_cameras_are_used(tmp_path):
    filming = Simulation(arc_rig(3, (320, 352)), frames=16, dropped={"cam1": [9]})
    take = simulate_take(tmp_path, filming)
    frames = [one.frame for one in track_live(take, tmp_path / "out")]
    kept = Performance.open(tmp_path / "out")
    assert len(frames) == 16 and kept.inputs["cameras"] == [*filming.cameras] and not kept.warnings
    scores = evaluate(kept, tmp_path / "truth.npz")
    assert scores.surface_median < 0.5 and scores.tracking_mean < 0.4

    tables = (f'[cameras.{k}]\nsource = "replay"\ntake = "take"\n' for k in filming.cameras)
    (rig := tmp_path / "rig.toml").write_text("".join(tables))
    with pytest.raises(MienError, match="several cameras, and no calibration"):
        next(track_live(rig))
    with closing(track_live(rig, calibration=take / "calibration.toml")) as filmed:
        assert next(one for one in filmed if one.frame).frame.quality > 0.3


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ([], {}, "gave no picture"),
        ([], {"detail": "shading"}, "cannot run live"),
        ([], {"seconds": 0}, "above 0"),
        ("ftp://127.0.0.1/face", {}, "must start with"),
        ([(0, np.zeros((99, 99), "u1"))], {}, "must be RGB"),
        ([(0, np.zeros((99, 99, 3), "u1"))] * 2, {}, "times must rise"),
        ([(0, np.zeros((99, 99, 3), "u1"))], {}, "No face was seen"),
    ],
)
def test_bad_sources_are_named(source, options, message, tmp_path):
    with pytest.raises(MienError, match=message):
        list(track_live(source, tmp_path / "out", **options))
    assert not [*tmp_path.iterdir()]
