from dataclasses import replace

import numpy as np
import pytest

from mien.apps import attenuate, make_actor, reconstruct
from mien.apps.jobs.batch import tasks
from mien.apps.jobs.study import Study
from mien.capture.simulation import Occluder
from mien.core import EXPRESSION_NAMES, MienError, Performance, load_calibration, save_calibration

pytestmark = [pytest.mark.usefixtures("geometry_only"), pytest.mark.xdist_group("single_video")]


def weight(performance, unit):
    return performance.weights[:, EXPRESSION_NAMES.index(unit)]


def is_behind_hand(waving, frame):
    camera, vertices = waving.cameras["cam1"], waving.true_vertices(frame)
    bare = replace(waving, occluder=None)
    is_hand = waving.depth(frame, "cam1") + 20.0 < bare.depth(frame, "cam1")
    columns, rows = (
        camera.project(vertices).round().astype(int).clip(0, np.array(camera.size) - 1).T
    )
    return is_hand[rows, columns]


def test_a_video_alone_follows_a_smile_a_turn_and_a_blink(alone, tracking_mm):
    assert (alone.settings["method"], alone.neutral_frame) == ("monocular", 0)
    assert tracking_mm(alone.vertices()).mean() < 1.8
    assert weight(alone, "mouthSmileLeft")[-1] > 0.4
    assert (
        weight(alone, "eyeBlinkLeft")[15:19].max()
        > 0.7
        > 0.3
        > weight(alone, "eyeBlinkLeft")[:10].max()
    )


def test_it_says_that_the_scale_is_assumed_and_keeps_the_lens_that_it_found(alone, filming):
    assert any("scale is assumed" in warning for warning in alone.warnings)
    assert "mm, assumed" in (alone.path / "report.html").read_text()
    found = load_calibration(alone.path / "calibration.toml")["cam1"]
    assert 0.6 < found.focal_px / filming.cameras["cam1"].focal_px < 1.6
    assert np.allclose(attenuate(alone, 0)[-1].head_vertices, alone.neutral, atol=0.01)


def test_with_an_actor_and_a_calibration_the_head_is_theirs(
    alone, clip, filming, tracking_mm, tmp_path
):
    actor = make_actor(alone, tmp_path / "actor")
    save_calibration(filming.cameras, tmp_path / "calibration.toml")
    options = {"actor": actor.path, "calibration": tmp_path / "calibration.toml"}
    result = reconstruct(clip, tmp_path / "out", frames=slice(12), **options)
    assert np.array_equal(result.neutral, actor.neutral)
    assert not any("assumed" in warning for warning in result.warnings)
    assert tracking_mm(result.vertices()).mean() < 1.8


def test_a_hand_does_not_drag_the_mesh(alone, filming, pictures, write_clip, tracking_mm, tmp_path):
    waving = replace(filming, occluder=Occluder(0.15, 0.6))
    covered = [*pictures[:6], *(waving.images(n)["cam1"] for n in range(6, 17)), *pictures[17:]]
    result = reconstruct(write_clip(covered), tmp_path / "out")
    errors = tracking_mm(result.vertices())
    assert errors.max() < 6 and errors[-1] < tracking_mm(alone.vertices())[-1] + 1.5
    passing = range(10, 14)
    is_hidden = np.array([is_behind_hand(waving, frame) for frame in passing])
    now, usual = (np.array([one[n].confidence for n in passing]) for one in (result, alone))
    assert now[is_hidden].mean() < 0.6 * usual[is_hidden].mean()
    assert now[~is_hidden].mean() > 0.9 * usual[~is_hidden].mean()


def test_a_cut_to_nothing_and_to_a_stranger_is_marked_and_tracking_resumes(
    pictures, stranger, write_clip, tracking_mm, tmp_path
):
    away = [np.full_like(stranger, 90)] * 2 + [stranger] * 8
    clip = write_clip([*pictures[:8], *away, *pictures[8:14]])
    result, seen = reconstruct(clip, tmp_path / "out"), [*range(8), *range(18, 24)]
    assert np.flatnonzero(result.quality > 0).tolist() == seen
    said = " ".join(result.warnings)
    assert "The face was not seen in frames 8 to 17" in said and "Face 1 of 2 was tracked" in said
    assert tracking_mm(result.vertices()[seen])[-1] < 5


def test_of_two_faces_the_user_chooses_one(pictures, stranger, write_clip, tmp_path):
    clip = write_clip([np.hstack([stranger, picture]) for picture in pictures[:16:4]])
    result = reconstruct(clip, tmp_path / "out", face=2)
    assert (result.world_from_head[:, 0, 3] > 100).all()
    assert "Face 2 comes on the right in frame 0" in " ".join(result.warnings)
    for face, message in (3, "no face 3"), ([1, 2], "not one person"), (0, "numbered from 1"):
        with pytest.raises(MienError, match=message):
            reconstruct(clip, tmp_path / "other", face=face)


def test_a_clip_without_a_face_says_so_and_leaves_nothing(write_clip, tmp_path):
    noise = np.random.default_rng(0).integers(0, 255, (3, 96, 128, 3), np.uint8)
    with pytest.raises(MienError, match="No face was found in frames 0 to 2"):
        reconstruct(write_clip(noise), tmp_path / "out")
    assert not [*tmp_path.iterdir()]


def test_a_batch_gives_the_same_from_the_start_that_it_stored(alone, clip, tmp_path):
    (take,) = Study.find(clip.parent).takes.values()
    job = tasks.Job(take, tmp_path / "out", tmp_path / "scratch", stretch_frames=300, threads=2)
    assert tasks.begin(job) == tasks.Outcome()
    assert np.allclose(Performance.open(job.output).vertices(), alone.vertices(), atol=0.05)
    assert tasks.begin(job).was_current
