import json
import shutil
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from mien.apps import attenuate, reenact, reverse, trim
from mien.apps.synthesis import synthetic_media
from mien.apps.synthesis.reenactment.onto_video import VideoRenderer
from mien.capture.simulation import Keyframe, Script
from mien.core import Animation, MienError, open_take
from mien.core.head.landmark_binding import landmark_binding
from mien.core.takes.video_writer import VideoWriter

pytestmark = pytest.mark.xdist_group("single_video")


def test_a_persons_own_video_shows_less_of_their_expression(alone, clip, filming, tmp_path):
    def shown(intensity):
        made = reenact(alone, tmp_path / f"{intensity}.mp4", intensity=intensity)
        return open_take(made.video).frame(12).images[made.video.stem] / 1

    camera, head = filming.cameras["cam1"], filming.true_vertices(12)
    column, row = camera.project(landmark_binding().points.on(head)[14]).astype(int)
    mouth = np.s_[row - 20 : row + 20, column - 35 : column + 35]
    calm = replace(
        filming,
        script=Script([Keyframe(k.time_s, {}, k.turn_deg) for k in filming.script.keyframes]),
    )
    smiling, resting = open_take(clip).frame(12).images["cam1"], calm.images(12)["cam1"]
    none, whole = shown(0), shown(1)
    assert np.abs(whole - smiling)[mouth].mean() < 0.3 * np.abs(resting / 1 - smiling)[mouth].mean()
    assert np.abs(none - resting)[mouth].mean() < 0.6 * np.abs(whole - resting)[mouth].mean()
    assert np.abs(none - whole)[:40].mean() < 1.5
    with pytest.raises(MienError, match="keeps its own pose"):
        reenact(alone, tmp_path / "turned.mp4", head=0.5)
    with pytest.raises(MienError, match="is not a video that Mien rendered, so it is kept"):
        reenact(alone, clip, overwrite=True)


def test_anothers_expression_goes_onto_a_video_for_as_long_as_it_lasts(alone, pictures, tmp_path):
    made = reenact(trim(reverse(alone), 0, 0.1), tmp_path / "other.mp4", onto=alone)
    video = open_take(made.video)
    assert len(video) == 4 and "cut to" in made.warnings[0]
    assert np.abs(video.frame(0).images["other"] / 1 - pictures[0]).max() > 80


def test_a_hand_stays_as_it_was_filmed(alone, pictures):
    animation = Animation.of(alone)
    camera, frame = alone.likeness.wearer.camera, animation[12]
    renderer = VideoRenderer(animation.face, alone.likeness, camera)
    mouth = camera.project(frame.world_from_head.apply(np.array([0, -70.0, 25])))
    joints = mouth + np.random.default_rng(0).uniform(-12, 12, (21, 2))
    column, row = mouth.astype(int)
    bare, held = (
        renderer.picture(pictures[12], frame, attenuate(animation, 0)[12], hands) / 1 - pictures[12]
        for hands in ([], [joints])
    )
    place = np.s_[row - 10 : row + 10, column - 10 : column + 10]
    assert np.abs(bare[place]).mean() > 10 and not held[place].any() and held.any()


def test_a_performance_of_the_first_release_is_reenacted_from_its_video(
    alone, tmp_path, monkeypatch
):
    old = shutil.copytree(alone.path, tmp_path / "old")
    manifest = json.loads((old / "performance.json").read_text("utf-8"))
    del manifest["files"]["appearance.npz"]
    (old / "performance.json").write_text(json.dumps(manifest), "utf-8")
    # Without loss, as two encodings of nearly the same pictures differ by their own noise.
    monkeypatch.setattr(synthetic_media, "VideoWriter", partial(VideoWriter, lossless=True))
    new, again = (
        open_take(reenact(one, tmp_path / f"{one.name}.mp4", intensity=0.3).video).frame(12)
        for one in (alone.path, old)
    )
    assert np.abs(new.images["out"] / 1 - again.images["old"]).mean() < 0.05
