import numpy as np
import pytest

from mien.core import Rigid
from mien.recon.rgbd import torso
from mien.recon.rgbd.icp import Cloud


@pytest.mark.parametrize(("aside_mm", "is_believed"), [(20, True), (200, False)])
def test_a_torso_is_never_put_where_no_neck_reaches(monkeypatch, aside_mm, is_believed):
    class Found:
        share, world_from_model = 0.9, Rigid.from_vectors([0, 0, 0], [aside_mm, 0, 0])

    monkeypatch.setattr(torso, "align_cloud", lambda *_: Found)
    tracker = torso.TorsoTracker(Cloud(np.eye(3), np.eye(3)))
    assert tracker.follow("depth", Rigid.identity()).translation[0] == aside_mm * is_believed
    walked_off = Rigid.from_vectors([0, 0, 0], [-300, 0, 0])
    assert tracker.follow(None, walked_off) is walked_off
