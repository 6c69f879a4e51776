"""On exact motions of the mean head's points, where even a read-out shows plainly."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mien.capture import arc_rig
from mien.capture.simulation.rig import WORLD_FROM_STAGE
from mien.core import Rigid
from mien.core.takes.retiming import Shutter
from mien.recon.timing import lags
from mien.recon.timing.skin_motion import SkinMotion, followed_points

CAMERAS, POINTS = [*arc_rig(3, (480, 480), span_mm=300).values()], followed_points()[1]


def talking(seed):
    """A function from times (P,) to the points in the world, and one to the head's pose."""
    random = np.random.default_rng(seed)
    rates, phases = random.uniform(3, 14, (9, 4)), random.uniform(0, 7, (9, 4))
    with_jaw = np.clip((-40 - POINTS[:, 1:2]) / 40, 0, 1)

    def waves(times):
        return np.sin(np.multiply.outer(times, rates) + phases).mean(axis=-1)

    def pose(time):
        return WORLD_FROM_STAGE @ Rigid.from_vectors(0.1 * waves(time)[:3], 8 * waves(time)[3:6])

    def points(times):
        spins, shifts, jaws = np.split(waves(times), 3, axis=1)
        own = POINTS + with_jaw * jaws * [1, 8, 2]
        angles = np.linalg.norm(0.1 * spins, axis=1, keepdims=True)
        turn = np.cross(0.1 * spins, own)
        own = own + np.sinc(angles / np.pi) * turn + np.cross(0.1 * spins, turn) / 2
        return WORLD_FROM_STAGE.apply(own + 8 * shifts)

    return points, pose


def filmed(camera, motion, shutter, start_s=0.0, fps=30, seconds=5):
    (points, pose), stated = motion, start_s + np.arange(seconds * fps) / fps
    pixels = []
    for instant in shutter.instants(stated):
        seen = camera.project(points(np.full(len(POINTS), instant)))
        rows_s = ((seen + 0.5) / camera.size - 0.5) @ shutter.readout_s
        pixels.append(camera.project(points(instant + rows_s)))
    pixels = np.array(pixels) + np.random.default_rng(0).normal(0, 0.02, np.shape(pixels))
    middles = (stated[1:] + stated[:-1]) / 2
    poses = [(camera.camera_from_world @ pose(t)).matrix for t in shutter.instants(middles)]
    weights = np.ones((len(middles), len(POINTS)))
    between, steps = (pixels[1:] + pixels[:-1]) / 2, np.diff(pixels, axis=0)
    return SkinMotion(camera, middles, between, fps * steps, weights, np.array(poses))


def timed(shutters, motions, starts_s=(0.0,), rates=(30, 30, 30)):
    films = list(zip(CAMERAS, motions, shutters, rates, strict=True))
    stretches = {
        start: {k.name: filmed(k, motion, one, start, fps) for k, motion, one, fps in films}
        for start in starts_s
    }
    return lags.timing_of(stretches, {camera.name: (0, 1) for camera in CAMERAS})


@settings(derandomize=True, deadline=None, max_examples=5)
@given(
    st.floats(0.01, 2), st.floats(-0.5, -0.01), st.sampled_from([15, 30, 60]), st.integers(0, 99)
)
def test_lags_up_to_two_seconds_are_found_to_a_fiftieth_of_a_frame(late_s, early_s, fps, seed):
    true = [Shutter(), Shutter(late_s), Shutter(early_s)]
    found = timed(true, [talking(seed)] * 3, rates=(30, 30, fps)).shutters.values()
    assert [one.lag_s for one in found] == pytest.approx([0, late_s, early_s], abs=0.02 / 30)
    assert not any(one.drift or any(one.readout_s) for one in found)


def test_cameras_in_step_get_no_shutters():
    timing = timed([Shutter()] * 3, [talking(1)] * 3)
    assert not timing.shutters and len(timing.errors_s) == 3 and not timing.strangers


def test_each_rolling_shutter_is_found_even_in_a_picture_that_was_turned():
    true = [Shutter(0, 0, (0, 0.03)), Shutter(0.05, 0, (0, 0.015)), Shutter(-0.02, 0, (-0.02, 0))]
    for found, one in zip(timed(true, [talking(2)] * 3).shutters.values(), true, strict=True):
        assert found.readout_s == pytest.approx(one.readout_s, abs=0.005)
        assert found.lag_s == pytest.approx(one.lag_s, abs=0.001)


def test_a_clock_that_drifts_by_many_frames_is_followed_through_a_long_take():
    true = [Shutter(), Shutter(0.3, 0.001), Shutter(-0.1)]
    found = timed(true, [talking(3)] * 3, starts_s=(0.0, 200.0, 400.0)).shutters.values()
    for one, own in zip(found, true, strict=True):
        ends = np.array([0, 405])
        assert one.instants(ends) == pytest.approx(own.instants(ends), abs=0.001)


def test_a_camera_that_filmed_another_motion_is_a_stranger_and_keeps_its_times():
    timing = timed([Shutter(), Shutter(0.1), Shutter()], [talking(4), talking(4), talking(5)])
    assert timing.strangers == (CAMERAS[2].name,) and timing.shutters[CAMERAS[2].name] == Shutter()
    assert timing.shutters[CAMERAS[1].name].lag_s == pytest.approx(0.1, abs=0.001)
