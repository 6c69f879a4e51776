"""Whole reconstructions of simulated takes, through the public entry point."""

import errno
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest

from mien.apps import evaluate, reconstruct
from mien.capture import Person, Simulation, arc_rig, simulate_take
from mien.capture.simulation import Keyframe, Occluder, Script
from mien.core import MienError, Performance, Rigid, save_calibration
from mien.core.head.appearance.complexion import Complexion
from mien.core.head.landmark_binding import landmark_binding
from mien.core.head.regions import regions_of
from mien.core.head.rims import lid_seam, lip_margins
from mien.core.landmarks.names import NAMED_POINTS
from mien.core.landmarks.networks import Network
from mien.core.meshes.surface import face_normals, lengths, unit
from mien.recon.inputs import Inputs

pytestmark = pytest.mark.usefixtures("geometry_only")

SMILE = {"mouthSmile": 0.7, "cheekSquint": 0.4, "jawOpen": 0.25}
RIG = arc_rig(4, (448, 400), span_mm=280)
THERE_AND_BACK = Script(
    [Keyframe(0), Keyframe(0.05), Keyframe(0.5, SMILE, (13, 3, 0)), Keyframe(1.2)], blinks_s=[0.9]
)
BASIC = Simulation(RIG, script=THERE_AND_BACK, frames=38, dropped={"cam1": [5, 6]})


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    return simulate_take(tmp_path_factory.mktemp("basic") / "séance 顔", BASIC)


@pytest.fixture(scope="module")
def performance(take):
    return reconstruct(take, take.parent / "whole")


def errors_mm(model, performance, simulation, reference=0, first=0):
    """Each frame's mean error in the face's displacement since the reference frame."""
    face = regions_of(model).face > 0.9
    true = np.array([simulation.true_vertices(first + n) for n in range(len(performance))])
    wrong = (performance.vertices() - true)[:, face]
    return lengths(wrong - wrong[reference]).mean(axis=1)


def recalibrated(folder, change):
    save_calibration({name: change(camera) for name, camera in RIG.items()}, folder / "other.toml")
    return folder / "other.toml"


def test_a_smile_with_a_turn_is_accurate_and_does_not_drift(performance, take):
    scores = evaluate(performance, take.parent / "truth.npz")
    assert scores.surface_median < 0.25
    assert scores.tracking_mean < 0.25
    assert scores.lips_mean < 0.6
    assert scores.drift < 0.15


def test_creases_come_with_the_smile_and_go_with_it(performance):
    depths = [np.abs(performance[n].creases.astype(int)).mean() for n in (0, 8, 15, 37)]
    assert 4 * max(depths[0], depths[3]) < depths[1] < depths[2]


def test_closed_lips_meet_and_the_upper_teeth_end_just_below_them(performance, model):
    neutral, lips = performance.neutral, lip_margins(model, performance.neutral)
    assert np.quantile(neutral[lips.upper, 1] - neutral[lips.lower, 1], 0.8) < 0.1
    incisors = neutral[model.topology.part("upper_teeth")]
    edge = incisors[np.abs(incisors[:, 0]) < 5, 1].min()
    assert 1 < neutral[lips.upper[len(lips.upper) // 2], 1] - edge < 4


def test_weights_pose_and_confidence_say_what_happened(performance, model):
    smile = performance.weights[:, performance.weight_names.index("mouthSmileLeft")]
    assert smile[0] == 0
    assert smile[15] > 0.4
    turns = [
        frame.world_from_head.inverse() @ BASIC.world_from_head(n)
        for n, frame in enumerate(performance)
    ]
    assert np.degrees(np.ptp([turn.rotation_vector for turn in turns], axis=0)).max() < 0.7
    confidence = performance[15].confidence
    assert np.median(confidence[regions_of(model).face > 0.9]) > 0.8
    assert confidence[model.mean[:, 2] < -130].max() == 0
    assert performance.neutral_frame == 0


def test_lids_close_in_a_blink(performance, model):
    gaps = [lid_seam(model, "left").gap_mm(performance[n].head_vertices).max() for n in (0, 27, 37)]
    assert gaps[1] < 1 < 5 < min(gaps[0], gaps[2])


def test_the_head_stays_whole(performance, model):
    rest, skin = performance.neutral, model.faces_of("head", "neck")
    smiling, part = performance[15].head_vertices, model.topology.part
    turned = np.sum(unit(face_normals(rest, skin)) * unit(face_normals(smiling, skin)), axis=1)
    assert np.mean(turned < 0) < 0.002
    assert lengths(smiling - rest)[model.mean[:, 2] < -140].max() < 0.5
    for name in ("left_eye", "right_eye", "upper_teeth", "lower_teeth"):
        before, after = (
            lengths(mesh[part(name)] - mesh[part(name)][0]) for mesh in (rest, smiling)
        )
        assert after == pytest.approx(before, abs=0.02)
    assert (smiling - rest)[part("lower_teeth"), 1].min() < -3


def test_only_the_missing_frames_are_warned_of_and_the_report_says_so(performance):
    assert performance.warnings == ["Camera 'cam1' has no image for frames 5 to 6."]
    assert "no image for frames 5 to 6" in (performance.path / "report.html").read_text()


def test_rounding_errors_in_the_model_and_the_networks_do_not_move_the_result(
    performance, take, tmp_path, model, monkeypatch
):
    """As large as those between numbers of BLAS threads, and between systems."""
    random, run = np.random.default_rng(0), Network.run
    rounded = model.identities + random.normal(0, 1e-7, model.identities.shape).astype(np.float32)
    monkeypatch.setattr(Inputs, "head_model", lambda _: replace(model, identities=rounded))
    monkeypatch.setattr(Network, "run", lambda *call: [one * (1 + 1e-6) for one in run(*call)])
    monkeypatch.chdir(tmp_path)  # and so an empty folder can be the output
    again = reconstruct(take, ".", frames=slice(0, 60))
    assert 0 < np.median(lengths(again.vertices() - performance.vertices())) < 0.02
    assert "has only 38 frames" in again.warnings[0]


def test_a_killed_run_resumes_and_gives_the_same_result(performance, take, tmp_path):
    assert len(performance) > 24  # and every kernel is cached by now
    command = [
        sys.executable,
        "-m",
        "mien.apps.cli",
        "reconstruct",
        take,
        "--neutral",
        "0",
        "--frames",
        ":20",
        "--cameras",
        "cam1,cam2",
        "-o",
        tmp_path / "out",
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as run:
        while not (tmp_path / "out.partial" / "tracked-00000.npz").exists() and run.poll() is None:
            time.sleep(0.01)
        run.kill()
    with pytest.raises(MienError, match="unfinished"):
        Performance.open(tmp_path / "out")
    with pytest.raises(MienError, match=r"other footage, options.*--overwrite"):
        reconstruct(take, tmp_path / "out", frames=slice(3))

    assert "Resuming after" in subprocess.run(command, capture_output=True, text=True).stderr
    # Not `performance`: kernels that were compiled in this process round unlike cached ones.
    subprocess.run([*command[:-1], tmp_path / "whole"], capture_output=True, check=True)
    resumed, whole = (Performance.open(tmp_path / name) for name in ("out", "whole"))
    assert np.abs(resumed.vertices() - whole.vertices()).max() < 1e-3
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["out", "whole"]


def test_a_full_disk_keeps_the_old_performance_and_the_tracked_frames(
    performance, take, tmp_path, monkeypatch
):
    shutil.copytree(performance.path, tmp_path / "out")
    write = Path.write_bytes

    def fill_up(path, data):
        if path.name == "texture.png":
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, data)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(MienError, match="disk is full"):
        reconstruct(take, tmp_path / "out", frames=slice(2), overwrite=True)
    assert len(Performance.open(tmp_path / "out")) == len(performance)
    assert (tmp_path / "out.partial" / "tracked-00000.npz").exists()


def test_a_take_that_starts_in_a_smile_finds_its_neutral_later_and_not_in_the_blink(
    take, tmp_path, model
):
    late = reconstruct(take, tmp_path / "out", frames=slice(15, 38))
    assert late.neutral_frame >= 32
    assert errors_mm(model, late, BASIC, late.neutral_frame - 15, first=15).max() < 0.5


def test_a_take_without_rest_says_so_and_still_measures_the_face(take, tmp_path, model):
    smiling = reconstruct(take, tmp_path / "out", frames=slice(15, 16))
    assert smiling.neutral_frame is None
    assert "--neutral" in smiling.warnings[0]
    face = regions_of(model).face > 0.9
    assert np.median(lengths(smiling[0].vertices - BASIC.true_vertices(15))[face]) < 2.5
    assert lengths(smiling[0].head_vertices - smiling.neutral).max() > 5


def test_tracking_recovers_after_a_hand_a_jump_and_an_empty_chair(tmp_path, model):
    script = Script(
        [
            Keyframe(0),
            Keyframe(0.5, SMILE),
            Keyframe(0.59, {"browInnerUp": 0.7}, (20, 5, 10), (25, -10, -20), jump=True),
            Keyframe(0.72, {}, (0, 0, 0), (700, 0, 0), jump=True),
            Keyframe(0.79, SMILE, (-12, 0, 0), (-20, 10, 0), jump=True),
        ]
    )
    rig = arc_rig(3, (400, 448), rolls_deg=(90, 180, -90), seed=1, span_mm=280)
    person = Person(2, Complexion(tone=0.8, seed=2))
    simulation = Simulation(rig, person, script, frames=27, occluder=Occluder(0.05, 0.45))
    result = reconstruct(simulate_take(tmp_path, simulation), tmp_path / "out", neutral=0)
    errors = errors_mm(model, result, simulation)
    assert errors[[16, 17]].max() < 0.4
    assert errors[[21, 26]].max() < 0.8  # three frames after a restart
    assert (
        "The face was not seen in frames 22 to 23. The mesh holds still there." in result.warnings
    )
    assert result.quality[22] == 0
    assert lengths(result[23].vertices - result[21].vertices).max() < 0.5


@pytest.mark.parametrize("degrees", [0.2, 2.0])
def test_a_bumped_camera_is_named_and_left_out(take, tmp_path, degrees):
    def bump(camera):
        turn = Rigid.from_vectors([np.radians(degrees) * (camera.name == "cam2"), 0, 0])
        return replace(camera, camera_from_world=turn @ camera.camera_from_world)

    result = reconstruct(
        take, tmp_path / "out", calibration=recalibrated(tmp_path, bump), frames=slice(1)
    )
    (warning,) = result.warnings
    assert warning.startswith("Camera 'cam2'")
    assert "left out" in warning
    assert evaluate(result, take.parent / "truth.npz").surface_median < 0.3


def test_a_head_from_two_cameras_that_disagree_has_a_low_quality(take, tmp_path):
    def bump(camera):
        turn = Rigid.from_vectors([np.radians(0.2) * (camera.name == "cam2"), 0, 0])
        return replace(camera, camera_from_world=turn @ camera.camera_from_world)

    options = {"calibration": recalibrated(tmp_path, bump), "cameras": ["cam1", "cam2"]}
    result = reconstruct(take, tmp_path / "out", frames=slice(1), **options)
    assert any("the shape is unreliable" in warning for warning in result.warnings)
    assert 0 < result.quality[0] < 0.5


def placed_points(folder):
    points, random = landmark_binding().points.on(BASIC.true_vertices(0)), np.random.default_rng(0)
    rows = ["Camera;Point;X;Y", "cam 9;chin;1;1"]
    for name, landmark in NAMED_POINTS.items():
        for camera in ("cam1", "cam2"):
            x, y = RIG[camera].project(points[landmark]) + random.normal(0, 1, 2)
            rows.append(f"{camera};{name};{x:.1f};{y:.1f}".replace(".", ","))
    (folder / "points.csv").write_text("\r\n".join(rows), "utf-8-sig")
    return folder / "points.csv"


def test_hand_placed_points_stand_in_for_the_detector(take, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("mien.recon.landmarks.triangulation.find_faces", lambda image: [])
    result = reconstruct(take, tmp_path / "out", points=placed_points(tmp_path), frames=range(1))
    assert evaluate(result, take.parent / "truth.npz").surface_median < 0.3
    assert "'cam 9', which is not a camera in use" in caplog.text


def test_points_with_left_and_right_swapped_are_refused(take, tmp_path):
    path = placed_points(tmp_path)
    text = path.read_text("utf-8").replace("left", "RIGHT").replace("right", "left")
    path.write_text(text, "utf-8")
    with pytest.raises(MienError, match="left and right are the person's own"):
        reconstruct(take, tmp_path / "out", points=path)


def test_a_calibration_of_the_wrong_scale_is_doubted(take, tmp_path):
    def enlarged(camera):
        pose = camera.camera_from_world
        return replace(camera, camera_from_world=Rigid(pose.rotation, 1.35 * pose.translation))

    path = recalibrated(tmp_path, enlarged)
    result = reconstruct(take, tmp_path / "out", calibration=path, frames=slice(1))
    assert any("square size" in warning for warning in result.warnings)
    assert 0 < result.quality[0] < 0.5


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("cam1,ear,5,5", r"line 2: there is no point 'ear'.*nose_tip"),
        ("cam1,chin,5,5000", "line 2: chin lies outside"),
        ("cam1,chin,5,5\ncam1,Chin,6,6", "line 3: chin is placed twice"),
        ("left,chin,5,5", "places 0 points.*'left'"),
    ],
)
def test_a_faulty_points_file_is_explained(take, tmp_path, rows, message):
    (tmp_path / "points.csv").write_text(f"camera,point,x,y\n{rows}")
    with pytest.raises(MienError, match=message):
        reconstruct(take, tmp_path / "out", points=tmp_path / "points.csv")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda pose: Rigid(pose.rotation, pose.translation / 1000), "in metres"),
        (lambda pose: pose.inverse(), "are inverted:"),
        (lambda pose: Rigid(np.diag([1.0, -1, -1]), np.zeros(3)) @ pose, "poses have OpenGL's"),
    ],
)
def test_a_calibration_in_other_conventions_is_named(take, tmp_path, change, message):
    path = recalibrated(
        tmp_path, lambda c: replace(c, camera_from_world=change(c.camera_from_world))
    )
    with pytest.raises(MienError, match=message):
        reconstruct(take, tmp_path / "out", calibration=path)
    assert list(tmp_path.iterdir()) == [path]


def test_footage_without_a_face_is_refused(tmp_path):
    for name, camera in RIG.items():
        (tmp_path / name).mkdir()
        cv2.imwrite(str(tmp_path / name / "0.png"), np.full(camera.size[::-1], 90, np.uint8))
    with pytest.raises(MienError, match=r"by no camera.*--points"):
        reconstruct(tmp_path, tmp_path / "out", calibration=recalibrated(tmp_path, lambda c: c))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"face": 1}, "one camera without depth"),
        ({"frames": slice(50, 60)}, "frames 0 to 37"),
        ({"frames": "0:2"}, "not a slice"),
        ({"neutral": 38}, "no frame 38"),
    ],
)
def test_impossible_options_are_refused(take, tmp_path, options, message):
    with pytest.raises(MienError, match=message):
        reconstruct(take, tmp_path / "out", **options)


def test_a_folder_of_the_users_named_like_a_journal_is_kept(take, tmp_path):
    (tmp_path / "out.partial").mkdir()
    (tmp_path / "out.partial" / "notes.txt").write_text("mine")
    with pytest.raises(MienError, match="did not make it"):
        reconstruct(take, tmp_path / "out", overwrite=True)
    assert (tmp_path / "out.partial" / "notes.txt").read_text() == "mine"
