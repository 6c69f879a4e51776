import numpy as np
import pytest

from mien.capture import arc_rig
from mien.capture.simulation.rig import WORLD_FROM_STAGE
from mien.core import Rigid
from mien.core.performance.frame import PerformanceFrame
from mien.recon.timing.readout import readout_left

CAMERAS = [*arc_rig(3).values()]
DOWN = {camera.name: (0, 1) for camera in CAMERAS}


def tracked(model, readout_s, turn_rad):
    """A rigid head that shakes, each vertex at the instant of its row."""
    noise = np.random.default_rng(0)

    def pose(time):
        return WORLD_FROM_STAGE @ Rigid.from_vectors(turn_rad * np.sin([3 * time, 5 * time, 0]))

    for time in np.arange(40) / 30:
        now = pose(time).apply(model.mean)
        rows = np.mean([k.project(now)[:, 1] / k.size[1] - 0.5 for k in CAMERAS], axis=0)
        velocities = (
            pose(time + 0.005).apply(model.mean) - pose(time - 0.005).apply(model.mean)
        ) / 0.01
        seen = now + readout_s * rows[:, None] * velocities + noise.normal(0, 0.03, now.shape)
        head = pose(time).inverse().apply(seen)
        yield PerformanceFrame(time, head, pose(time), np.zeros(52), np.ones(len(now)), 1.0)


@pytest.mark.parametrize("readout_s", [0, 0.012, -0.02])
def test_the_shear_of_a_moving_skull_gives_the_readout(model, readout_s):
    found_s, error_s = readout_left(model, CAMERAS, DOWN, tracked(model, readout_s, 0.2))
    assert found_s == pytest.approx(readout_s, abs=0.001) and error_s < 0.002


def test_a_still_head_says_that_it_cannot_tell(model):
    assert readout_left(model, CAMERAS, DOWN, tracked(model, 0.02, 0))[1] > 0.02
