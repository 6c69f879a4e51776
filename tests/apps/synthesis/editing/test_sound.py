from dataclasses import replace

import pytest

from mien import apps

pytestmark = pytest.mark.xdist_group("animations")
COURSE = 0, 0, 0.2, 0.4, 0.6, 0.8, 1, 0.7, 0.4, 0.2, 0, 0
CLICKS_S = [0.1, 0.5, 0.9]


@pytest.fixture
def talk(act, clicks):
    return replace(act(course=COURSE, fps=10), sound=clicks.sound(CLICKS_S, 1.2))


@pytest.mark.parametrize(
    "edit",
    [
        lambda one: apps.attenuate(one, 0.5, keep_blinks=True),
        lambda one: apps.set_gaze(one, 5, 0),
        lambda one: apps.move_head(one, 0),
        lambda one: apps.retime(one, fps=24),
        lambda one: apps.retime(one, fps=7),
        lambda one: apps.blend([one]),
        apps.mirror,
    ],
)
def test_edits_that_leave_time_alone_keep_the_sound(talk, clicks, edit):
    assert clicks.heard(edit(talk).sound) == pytest.approx(CLICKS_S, abs=1e-4)


def test_a_transfer_has_the_performers_voice(talk, act):
    assert apps.transfer(talk, act(2)).sound is talk.sound
    assert apps.transfer(act(2), talk).sound is None


def test_trims_and_holds_stay_in_step_when_saved(talk, clicks, tmp_path):
    held = apps.hold(apps.trim(talk, 0.3), 0.5, at=0.4)
    assert clicks.heard(held.sound) == pytest.approx([0.2, 1.1], abs=1e-4)
    assert held.sound.duration_s == pytest.approx(len(held) / 10)
    again = apps.trim(held.save(tmp_path / "held"), 0.1, 0.9)
    assert clicks.heard(again.sound) == pytest.approx([0.1], abs=1e-4)
    assert apps.trim(talk, 0.5, 0.5).sound.duration_s == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("edit", "why"),
    [
        (lambda one, _: apps.retime(one, speed=1.1), "speed"),
        (lambda one, _: apps.retime(one, seconds=2), "speed"),
        (lambda one, _: apps.hold(apps.mirror(apps.reverse(one)), 1), "backwards"),
        (lambda one, other: apps.align(one, other, "warp"), "warped"),
        (lambda one, other: apps.blend([one, other]), "several"),
        (lambda one, other: apps.mix_regions(one, {"mouth": other}), "several"),
        (lambda one, other: apps.fit_pca([one, other]).synthesize([1]), "several"),
    ],
)
def test_other_edits_drop_it_and_say_why(talk, act, edit, why):
    edited = edit(talk, act(2))
    assert edited.sound is None and why in edited.why_silent
