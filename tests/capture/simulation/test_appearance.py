from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mien.capture.simulation import Keyframe, Label, Occluder, Person, Script, Simulation, arc_rig
from mien.capture.simulation.strands import draw_lines
from mien.core.errors import MienError
from mien.core.head.model import load_head_model
from mien.core.head.regions import regions_of
from mien.core.meshes.closest_point import closest_points
from mien.core.meshes.surface import dot, lengths, vertex_normals

CAMERAS = arc_rig(3, (320, 288), span_mm=372)
GRIN = {"jawOpen": 0.4, "mouthSmile": 0.8, "mouthUpperUp": 0.5, "cheekSquint": 0.6}
SCRIPT = Script([Keyframe(0), Keyframe(1, GRIN), Keyframe(2, turn_deg=(30, 5, 0))])
REST, GRINNING, TURNED = range(3)


def filmed(**options):
    return Simulation(CAMERAS, Person(**options), SCRIPT, frames=3, fps=1, noise=0)


@cache
def dressed(hair="short"):
    return filmed(hair=hair, glasses=True, shirt=True)


def heights_mm(points, head):
    faces = regions_of(load_head_model()).outer_faces
    nearest = closest_points(points.astype(np.float32), head, faces)
    offsets = points - nearest.on(head)
    is_outside = dot(offsets, nearest.on(vertex_normals(head, faces))) > 0
    # Normals mislead at the edge where the ears are cut away.
    is_outside |= abs(points[:, 0]) > abs(head[:, 0]).max()
    return np.where(is_outside, 1, -1) * lengths(offsets)


@pytest.mark.parametrize("style", ["short", "bob", "curly"])
def test_hair_stands_off_the_skull_and_leaves_the_face_clear(style):
    simulation = dressed(style)
    heights = heights_mm(simulation.true_hair()[::11], simulation.anatomy.rig.neutral)
    assert heights.min() > -1
    assert 10 < np.percentile(heights, 90) < 30

    model, labels = load_head_model(), simulation.true_labels(REST, "cam1")
    face = (model.regions["face"] > 0.9) & (model.mean[:, 1] < 45) & (model.mean[:, 2] > 0)
    x, y = np.rint(CAMERAS["cam1"].project(simulation.true_vertices(REST)[face])).astype(int).T
    assert (labels[y, x] != Label.HAIR).all()


@pytest.mark.parametrize(("style", "least", "most"), [("short", 0, 0.4), ("bob", 0.85, 1)])
def test_only_a_bob_covers_the_ears(style, least, most):
    model, simulation = load_head_model(), dressed(style)
    ear = simulation.true_vertices(TURNED)[(model.regions["ears"] > 0.5) & (model.mean[:, 0] < 0)]
    x, y = np.rint(CAMERAS["cam0"].project(ear)).astype(int).T
    assert least <= (simulation.true_labels(TURNED, "cam0")[y, x] == Label.HAIR).mean() <= most


@pytest.mark.parametrize("seed", range(6))
def test_glasses_clear_the_face_and_reach_the_ears(seed):
    model, simulation = load_head_model(), filmed(seed=seed, glasses=True)
    glasses, neutral = simulation.true_glasses(), simulation.anatomy.rig.neutral
    for frame in (REST, GRINNING):
        assert heights_mm(glasses, simulation.anatomy.pose(simulation.weights(frame))).min() > 0
    eye = neutral[model.topology.part("left_eye")]
    before_eye = glasses[abs(glasses[:, 0] - eye[:, 0].mean()) < 5]
    assert 10 < before_eye[:, 2].mean() - eye[:, 2].max() < 17
    assert glasses[:, 2].min() < neutral[model.regions["ears"] > 0.5, 2].mean()


def test_hair_and_glasses_turn_with_the_skull_and_the_shoulders_stay():
    simulation = dressed()
    rest, turned = simulation.scene(REST), simulation.scene(TURNED)
    pose = simulation.world_from_head(TURNED)
    assert (
        abs(turned.strands.points.reshape(-1, 3) - pose.apply(simulation.true_hair())).max() < 0.01
    )
    assert abs(turned.bodies[2].vertices - pose.apply(simulation.true_glasses())).max() < 0.01
    moved_mm = lengths(turned.bodies[1].vertices - rest.bodies[1].vertices)
    across_mm = simulation.world_from_stage.inverse().apply(rest.bodies[1].vertices)[:, 0]
    assert moved_mm[abs(across_mm) > 125].max() < 0.5
    assert moved_mm.max() < 15


def test_the_neck_does_not_come_through_the_shirt():
    simulation, low = dressed(), load_head_model().mean[:, 1] < -150
    for name, camera in CAMERAS.items():
        x, y = np.rint(camera.project(simulation.true_vertices(TURNED)[low])).astype(int).T
        near = camera.depth(simulation.true_vertices(TURNED)[low]) < 730
        assert (simulation.true_labels(TURNED, name)[y, x][near] == Label.SHIRT).all()


def test_labels_and_depth_show_every_part():
    simulation, bare = dressed(), filmed()
    labels = simulation.true_labels(GRINNING, "cam1")
    assert set(np.unique(labels)) == set(Label) - {Label.HAND}
    depth, bare_depth = (each.depth(GRINNING, "cam1").astype(float) for each in (simulation, bare))
    for label in (Label.HAIR, Label.GLASSES):
        read = (labels == label) & (depth > 0) & (bare_depth > 0)
        assert np.median((bare_depth - depth)[read]) > 5
    assert 550 < np.median(depth[labels == Label.SHIRT]) < 800
    covered = replace(bare, occluder=Occluder(0, 2), person=Person(wrinkles=1))
    assert set(np.unique(covered.true_labels(GRINNING, "cam1"))) >= {Label.HAND, Label.EYES}


def test_the_true_image_is_the_footage_without_its_gain():
    true, footage = dressed().true_image(TURNED, "cam0"), dressed().images(TURNED)["cam0"]
    gain = footage.mean(axis=(0, 1)) / true.mean(axis=(0, 1))
    assert np.percentile(abs(gain * true - footage), 99) < 1.5


def test_half_the_intensity_is_the_picture_of_half_the_expression_through_any_camera():
    camera = replace(arc_rig(2, (200, 150), seed=3)["cam1"], name="novel")
    halved = Script([Keyframe(0, {name: weight / 2 for name, weight in GRIN.items()})])
    other = replace(dressed(), script=halved)
    for truth in (Simulation.true_image, Simulation.true_labels):
        half = truth(dressed(), GRINNING, camera, 0.5)
        assert np.array_equal(half, truth(other, 0, camera))
        assert not np.array_equal(half, truth(dressed(), GRINNING, camera))


def test_the_options_are_off_by_default_and_leave_the_true_head_alone():
    assert filmed().true_hair().shape == filmed().true_glasses().shape == (0, 3)
    assert np.array_equal(filmed().true_vertices(TURNED), dressed().true_vertices(TURNED))


@pytest.mark.parametrize("end", [(45.3, 20.6), (12.2, 70.0), (-30.5, -9.0)])
def test_a_line_covers_the_pixels_within_half_its_width_unless_they_are_nearer(end):
    ends, depth = np.array([[(8.4, 5.3), end]], "f"), np.full((40, 50), np.inf, "f")
    depth[:, 30:] = 50
    places = draw_lines(ends, np.full((1, 2), 100, "f"), np.full((1, 2), 3, "f"), depth)

    y, x = np.indices(depth.shape)
    start, stop = ends[0] @ [1, 1j]
    offset = (x + 1j * y - start) / (stop - start)
    expected = (abs(offset.imag * abs(stop - start)) < 1.5) & (x < 30)
    between = abs(offset.real - 0.5) < 0.47
    assert np.array_equal((places >= 0)[between], expected[between])
    assert places[expected & between] == pytest.approx(offset.real[expected & between], abs=0.03)
    assert (depth[places >= 0] == 100).all()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Person(hair="mohawk"), "short, bob, curly"),
        (lambda: filmed().true_image(0, "top"), "no camera 'top'"),
        (lambda: filmed().true_labels(0, "cam0", np.nan), "intensity"),
        (lambda: filmed().true_vertices(0, np.ones(3)), "intensity"),
    ],
)
def test_bad_options_are_named(make, cause):
    with pytest.raises(MienError, match=cause):
        make()
