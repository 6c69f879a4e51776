import numpy as np
import pytest

from mien.core import Rigid
from mien.core.appearance.appearance import KeyFrame
from mien.core.appearance.glasses import Glasses
from mien.core.appearance.hull import bare_hull, gridded, hull_points
from mien.core.appearance.proxy import Proxy
from mien.core.appearance.torso import TorsoModel
from mien.core.head.expressions import expression_weights
from mien.core.head.rig import HeadRig
from mien.core.meshes.surface import lengths
from mien.core.raster.rasteriser import rasterise
from mien.core.raster.render import orbit_camera


@pytest.mark.parametrize("seed", range(3))
def test_points_on_a_hull_give_its_lengths_back(seed):
    lengths_mm = np.random.default_rng(seed).uniform(40, 200, (84, 96)).astype(np.float32)
    found_mm, counts = gridded(hull_points(lengths_mm).reshape(-1, 3))
    assert (counts[1:] == 1).all() and np.allclose(found_mm[1:], lengths_mm[1:], atol=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_hull_never_shows_through_a_face_with_its_mouth_wide_open(model, seed):
    neutral = model.neutral(np.random.default_rng(seed).normal(size=60))
    proxy, camera = Proxy(neutral, bare_hull(neutral)), orbit_camera(20 * seed - 20, span_mm=250)
    head = HeadRig.for_person(model, neutral).pose(expression_weights({"jawOpen": 0.8}))
    vertices, layout = proxy.vertices(head, Rigid.identity()), proxy.layout
    shown = layout.faces[rasterise(camera, vertices, layout.faces).triangle, 0]
    is_inner = (
        (model.regions["face"] > 0.99) & (np.abs(model.mean[:, 0]) < 35) & (model.mean[:, 2] > 5)
    )
    column, row = (
        np.rint(camera.project(np.r_[head[is_inner], vertices[layout.sheet]])).astype(int).T
    )
    assert np.mean(shown[row, column] >= layout.hull.start) < 0.01


@pytest.mark.parametrize("seed", range(5))
def test_the_clearance_of_glasses_is_the_distance_from_each_line_of_sight(seed):
    random = np.random.default_rng(seed)
    points = random.uniform([-60, -20, 30], [60, 20, 40], (50, 3)).astype(np.float32)
    glasses = Glasses(points, np.full(50, 1.5, np.float32), np.zeros((0, 2), np.int32))
    eye, places = np.array([random.uniform(-200, 200), 50, 900]), random.uniform(-40, 15, (300, 3))
    ways = (places - eye) / lengths(places - eye)[:, None]
    true_mm = lengths(np.cross((points - eye)[:, None], ways)).min(axis=0) - 1.5
    assert np.allclose(glasses.clearance_mm(eye, places), np.minimum(true_mm, 6), atol=0.3)
    assert (glasses.clearance_mm(eye, points + (eye - points) / 25) == 6).all()


@pytest.mark.parametrize("share", [0, 1])
def test_a_torso_that_stayed_or_swivelled_does_so_between_the_frames_too(share):
    home = Rigid.from_vectors([2, 0.5, 0], [10, 20, 700])

    def frame(turn):
        head, torso = Rigid.from_vectors([0, turn, 0]), Rigid.from_vectors([0, share * turn, 0])
        return KeyFrame(np.zeros(0), home @ head, head.inverse() @ torso)

    model, between = TorsoModel(home, [frame(turn) for turn in (0, -0.4, 0.3)]), frame(0.2)
    found = model.head_from_torso(between.world_from_head)
    assert np.allclose(found.matrix, between.head_from_torso.matrix, atol=0.5)
    assert np.allclose(found.rotation, between.head_from_torso.rotation, atol=0.005)
