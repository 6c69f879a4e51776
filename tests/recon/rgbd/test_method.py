import cv2
import numpy as np
import pytest

from mien.apps import evaluate, make_actor, reconstruct
from mien.capture import Person, Simulation, arc_rig, simulate_take
from mien.capture.simulation import Keyframe, Script
from mien.core import EXPRESSION_NAMES, MienError

pytestmark = pytest.mark.xdist_group("rgbd_scan")

SMILE = {"mouthSmile": 0.7, "cheekSquint": 0.4, "jawOpen": 0.25}
SCRIPT = Script(
    [
        Keyframe(0),
        Keyframe(0.1),
        Keyframe(0.5, SMILE, (14, 3, 0)),
        Keyframe(0.8, SMILE, (14, 3, 0)),
    ],
    [0.65],
)
FILMING = Simulation(arc_rig(3, (480, 400), span_mm=370), Person(2), SCRIPT, depth_cameras=["cam1"])


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    return simulate_take(tmp_path_factory.mktemp("depth"), FILMING)


@pytest.fixture(scope="module")
def alone(take):
    return reconstruct(take, take.parent / "alone", cameras=["cam1"])


def test_one_camera_with_depth_follows_a_held_smile_a_turn_and_a_blink(alone, take):
    mm = evaluate(alone, take.parent / "truth.npz")
    assert (alone.settings["method"], alone.neutral_frame, alone.warnings) == ("rgbd", 0, [])
    assert mm.surface_median < 0.6 and mm.tracking_mean < 0.7 and mm.lips_mean < 1.3
    blink = alone.weights[:, EXPRESSION_NAMES.index("eyeBlinkLeft")]
    assert blink[19:21].max() > 0.7 > 0.3 > blink[:12].max()


def test_the_torso_stays_while_the_head_turns(alone):
    first, last = (frame.world_from_head @ frame.head_from_torso for frame in (alone[0], alone[-1]))
    assert np.degrees(np.linalg.norm((first.inverse() @ last).rotation_vector)) < 5
    assert np.degrees(np.linalg.norm(alone[-1].head_from_torso.rotation_vector)) > 9


def test_takes_with_one_actor_share_its_head_and_agree_even_with_no_frame_at_rest(take, model):
    whole = reconstruct(take, take.parent / "whole", depth=take / "depth/cam1")
    assert whole[0].head_from_torso and "depth_cam1" in whole.inputs and whole.warnings == []
    actor = make_actor(whole, take.parent / "actor")
    late = reconstruct(take, take.parent / "late", actor=actor.path, frames=slice(13, 18))
    assert np.array_equal(late.neutral, actor.neutral) and np.array_equal(
        late.texture, whole.texture
    )
    apart_mm = np.linalg.norm(late.vertices() - whole.vertices()[13:18], axis=2)
    assert apart_mm[:, model.regions["face"] > 0.9].mean() < 0.4 and late.neutral_frame is None


def spoiled(take, folder, change):
    folder.mkdir()
    for file in (take / "depth/cam1").iterdir():
        cv2.imwrite(folder / file.name, change(cv2.imread(file, -1)))
    return {"depth": folder, "frames": slice(2), "neutral": 0}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda mm: mm * 10, "try --depth-unit 0.1,"),
        (lambda mm: mm // 10, "try --depth-unit 10,"),
        (lambda mm: mm * 0, "is empty"),
        (lambda mm: mm * (mm > 900).astype(np.uint16), "out of the sensor's range"),
        (lambda mm: np.roll(mm, 35, axis=1), "aligned to"),
        (lambda mm: mm[:, :300], "300x400 and camera 'cam1' is 480x400"),
        (lambda mm: (mm // 8).astype(np.uint8), "not 16-bit depth"),
    ],
)
def test_bad_depth_is_named(take, tmp_path, change, message):
    options = spoiled(take, tmp_path / "depth", change)
    with pytest.raises(MienError, match=message):
        reconstruct(take, tmp_path / "out", cameras=["cam1"], **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("geometry_only")
def test_depth_in_another_unit_and_size_with_a_gap_serves_once_it_is_told(
    take, tmp_path, off_skin_mm
):
    def coarse(mm):
        return cv2.resize(mm * 4, (240, 200), interpolation=cv2.INTER_NEAREST_EXACT)

    options = spoiled(take, tmp_path / "depth", coarse)
    (tmp_path / "depth/000001.png").unlink()
    result = reconstruct(take, tmp_path / "out", cameras=["cam1"], depth_unit_mm=0.25, **options)
    assert np.median(off_skin_mm(FILMING.true_vertices(1), result[1].vertices)) < 0.8


@pytest.mark.usefixtures("geometry_only")
def test_several_cameras_go_on_without_depth_that_does_not_fit(take, tmp_path):
    options = spoiled(take, tmp_path / "depth", lambda mm: mm + 30)
    assert "was not used" in reconstruct(take, tmp_path / "out", **options).warnings[0]
