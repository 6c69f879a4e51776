import numpy as np
import pytest

from mien.apps.synthesis.reenactment.retargeting import Joints, solve_joints
from mien.core import Rigid
from mien.core.images import extended, membrane

PIVOTS = np.array([[0, -320.0, -150], [0, -150, -135], [0, -30, -120]])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("is_torso_seen", [True, False])
def test_the_joints_bring_the_head_to_where_a_skeleton_had_it(seed, is_torso_seen):
    random = np.random.default_rng(seed)
    torso, _, head = Joints(random.normal(0, 0.12, (3, 3)), random.normal(0, 15, 3)).motions(PIVOTS)
    found = solve_joints(PIVOTS, head, torso if is_torso_seen else None).motions(PIVOTS)
    assert np.allclose(found[2].rotation, head.rotation, atol=1e-9)
    assert np.linalg.norm(found[2].translation - head.translation) < 1
    assert not is_torso_seen or np.allclose(found[0].rotation, torso.rotation, atol=0.01)


def test_an_unseen_torso_follows_only_a_turn_that_no_neck_could_make():
    def torso_deg(degrees):
        turn = Rigid.from_vectors([0, np.radians(degrees), 0]).rotation
        head = Rigid(turn, PIVOTS[1] - turn @ PIVOTS[1])
        return np.degrees(solve_joints(PIVOTS, head, None).turns[0, 1])

    assert abs(torso_deg(25)) < 1 and torso_deg(75) == pytest.approx(35, abs=2)


def test_a_hole_is_filled_like_its_surroundings():
    ramp = np.indices((37, 50), np.float32).sum(axis=0)[..., None] * np.float32([1, -2])
    is_known = np.ones((37, 50), bool)
    is_known[12:22, 20:34] = False
    holed = ramp * is_known[..., None]
    assert np.array_equal(extended(holed, is_known)[is_known], ramp[is_known])
    assert np.abs(membrane(holed, is_known) - ramp).max() < 1.5
