from dataclasses import replace

import numpy as np
import pytest

from mien.core import Rigid
from mien.core.geometry.ramp import ramp
from mien.core.head.rig import HeadRig
from mien.core.meshes.surface import dot, unit
from mien.core.raster.render import orbit_camera
from mien.recon.fitting.deformable_head import DeformableHead
from mien.recon.monocular.depth_from_tracking import with_tracked_depth
from mien.recon.tracking.subject import Subject
from mien.recon.tracking.tracked_frame import TrackedFrame


@pytest.mark.parametrize(("turn_rad", "left_mm"), [(0.35, 1.5), (0.03, 6)])
def test_a_chin_that_slides_with_the_heads_turns_is_put_at_its_depth(model, turn_rad, left_mm):
    head, camera = DeformableHead(HeadRig.for_person(model, model.mean)), orbit_camera(0)
    nodes, sure = model.mean[head.mesh.nodes], np.ones(len(model.mean))
    missed = 6 * ramp(nodes[:, 1:2], -45, -80) * unit(camera.position - nodes)
    frames = []
    for turn in turn_rad * np.sin(np.linspace(0, 2 * np.pi, 12)):
        state = head.at_rest(Rigid.from_vectors([0, turn, 0]), np.zeros(52))
        sight = unit(state.world_from_head.inverse().apply(camera.position) - nodes)
        seen = replace(state, offsets=missed - dot(missed, sight)[:, None] * sight)
        frames.append(TrackedFrame(0, seen, np.zeros(0), 0, sure, 1, sure[:1], sure[:1]))

    subject = Subject(head, frames[0].state, (camera,), {}, 1, 1)
    refined, moved = with_tracked_depth(subject, frames, len(frames))
    chin = (model.regions["face"] > 0.9) & (model.mean[:, 1] < -85) & (model.mean[:, 2] > 10)
    gained_mm = (refined.head.rig.neutral - model.mean)[chin, 2].mean()
    assert abs(6 - gained_mm) <= left_mm and (turn_rad > 0.1 or gained_mm == 0)
    before, after = head.vertices(frames[3].state), refined.head.vertices([*moved][3].state)
    assert np.abs(camera.project(before) - camera.project(after))[chin].max() < 0.2
