"""Three phones on a table: started by hand, and never shown a board."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from mien.apps import check_calibration, import_take, reconstruct, refine_calibration
from mien.apps.jobs.reconstruction.inputs import open_inputs
from mien.apps.jobs.reconstruction.survey import open_surveyed
from mien.capture import Person, Simulation, arc_rig
from mien.core import MienError, load_calibration, open_take, save_calibration
from mien.core.geometry.rigid import fit_similarity
from mien.core.head.appearance.complexion import Complexion
from mien.core.head.regions import face_areas, regions_of
from mien.core.storage.text import read_toml
from mien.core.takes.video import VideoReader
from mien.core.takes.video_writer import VideoWriter
from mien.recon.footage import Footage
from mien.recon.rig_survey import RigSurvey
from mien.recon.tracking.subject import eye_distance_mm

pytestmark = pytest.mark.usefixtures("geometry_only")

STARTS, FRAMES = {"cam0": 3, "cam1": 0, "cam2": 7}, 44
LAGS = {"cam0": 0, "cam1": -2.6, "cam2": 3.75}  # frames, against cam0


def film(folder, pictures):
    folder.mkdir()
    for name, own in pictures.items():
        with VideoWriter(folder / f"{name}.mp4", own[0].shape[1::-1], 30, preset="veryfast") as out:
            for picture in own:
                out.write(picture)
    return folder


@pytest.fixture(scope="module")
def table():
    lags_s = {name: (LAGS[name] + 3 - start) / 30 for name, start in STARTS.items()}
    return Simulation(arc_rig(3, (320, 352)), Person(1), "speech", FRAMES, lags_s=lags_s)


@pytest.fixture(scope="module")
def pictures(table):
    frames = [table.images(frame) for frame in range(FRAMES)]
    return {name: [one[name] for one in frames[start:]] for name, start in STARTS.items()}


@pytest.fixture(scope="module")
def phones(pictures, tmp_path_factory):
    return film(tmp_path_factory.mktemp("table") / "phones", pictures)


@pytest.fixture(scope="module")
def board(table, tmp_path_factory):
    save_calibration(table.cameras, path := tmp_path_factory.mktemp("board") / "calibration.toml")
    return path


def test_lags_lenses_and_poses_come_from_the_face(table, phones, model, tmp_path, caplog):
    pupils_mm = eye_distance_mm(model, table.anatomy.rig.neutral)
    with caplog.at_level("INFO", "mien"):
        made = reconstruct(phones, tmp_path / "out", pupils_mm=pupils_mm, frames=slice(0, 24))
    lags = {one["camera"]: 30 * one["lag_s"] for one in made.inputs["survey"]["shutters"]}
    assert lags == pytest.approx(LAGS, abs=0.05)
    assert not np.any([one["readout_s"] for one in made.inputs["survey"]["shutters"]])
    assert "Camera 'cam2' is out of step" in caplog.text and "behind 'cam0'" in caplog.text
    assert not any("scale is assumed" in warning for warning in made.warnings)

    face = (regions_of(model).face > 0.9) & model.vertices_of("head")
    own, true = (
        np.array([vertices(frame)[face] for frame in (6, 14, 22)])
        for vertices in (lambda n: made[n].vertices, lambda n: table.true_vertices(n + 3))
    )
    pose, size = fit_similarity(own[0], true[0])
    errors = pose.apply(size * own) - true
    assert size == pytest.approx(1, abs=0.03)
    # Cameras this small slide by 0.55 even in step, and with their true calibration.
    slid_mm = np.linalg.norm(errors[1:] - errors[0], axis=2).mean(axis=0)
    assert np.average(slid_mm, weights=face_areas(model, model.mean)[face]) < 0.75

    written = made.path / "calibration.toml"
    errors = read_toml(written)["metadata"]["from_face"]["uncertainty"]
    for name, camera in load_calibration(written).items():
        missed = np.log(camera.focal_px / table.cameras[name].focal_px)
        assert abs(missed) < 3 * errors[name]["focal_share"] < 0.3
    assert Footage.open(made).take.fingerprint() == made.inputs["footage_digest"]
    assert check_calibration(phones, calibration=written).passed


def test_the_frames_are_those_of_the_calibrations_first_camera(table, phones, tmp_path):
    save_calibration([*table.cameras.values()][::-1], path := tmp_path / "backwards.toml")
    inputs = open_surveyed(phones, calibration=path)
    assert len(inputs.take) == len(inputs.frames) == FRAMES - 7
    assert 30 * inputs.survey.shutters["cam0"].lag_s == pytest.approx(-3.75, abs=0.05)
    assert not open_surveyed(phones, calibration=path, retime=False).survey
    pair = {"cameras": ["cam0", "cam2"], "calibration": path}
    late = RigSurvey({name: inputs.survey.shutters[name] for name in pair["cameras"]})
    with pytest.raises(MienError, match=r"Only one camera .* Choose --frames within 4:"):
        open_inputs(phones, **pair, frames=slice(2), survey=late)


def test_damage_beyond_the_chosen_frames_does_not_stop_the_survey(phones, board, monkeypatch):
    def read(reader, position, grey, sound=VideoReader.read):
        if position > 37:
            raise MienError("The video is damaged.")
        return sound(reader, position, grey)

    monkeypatch.setattr(VideoReader, "read", read)
    shutters = open_surveyed(phones, calibration=board, frames=slice(20)).survey.shutters
    assert {name: 30 * one.lag_s for name, one in shutters.items()} == pytest.approx(LAGS, abs=0.2)


def test_a_lag_is_not_taken_for_a_bump(table, phones, board, tmp_path):
    check = refine_calibration(phones, tmp_path / "same.toml", calibration=board, frame=20)
    assert check.passed and "No camera moved" in check.verdict[0]
    assert "Camera 'cam1' is out of step" in check.verdict[1]


def test_a_camera_that_moves_unlike_the_rest_is_not_repaired(pictures, board, tmp_path):
    in_step = {name: own[7 - STARTS[name] :] for name, own in pictures.items()}
    still = in_step["cam2"][10]
    shaken = [np.roll(still, round(9 * np.cos(n / 2)), 0) for n in range(37)]
    take = film(tmp_path / "take", in_step | {"cam2": shaken})
    with pytest.raises(MienError, match=r"face in 'cam2' does not move as .* no bump"):
        refine_calibration(take, tmp_path / "spoilt.toml", calibration=board)


def test_a_mirrored_camera_is_named(pictures, board, tmp_path):
    stills = {name: [own[7 - STARTS[name]]] for name, own in pictures.items()}
    take = film(tmp_path / "take", stills | {"cam1": [stills["cam1"][0][:, ::-1]]})
    with pytest.raises(MienError, match="Camera 'cam1' is mirrored"):
        refine_calibration(take, tmp_path / "spoilt.toml", calibration=board)


def test_files_without_sound_or_flash_are_imported_by_the_face(phones, tmp_path):
    take = open_take(import_take([phones], tmp_path / "take").path)
    times = take.frame(10).times
    assert 30 * (times["cam1"] - times["cam0"]) == pytest.approx(0.4, abs=0.05)
    assert len(take) in (FRAMES - 7, FRAMES - 8)


def test_views_that_cannot_give_a_calibration_are_refused(table, pictures, phones, tmp_path):
    stranger = Person(5, complexion=Complexion(seed=1))
    first, other = pictures["cam1"][:1], replace(table, person=stranger).images(0)["cam2"]
    cases = {
        "within 0 degrees": {"a": first, "b": first},
        "no face was found by 'b'": {"a": first, "b": [0 * first[0]]},
        "different people": {"a": first, "b": [other]},
        "does not move as": {
            "a": pictures["cam1"],
            "b": [np.roll(first[0], round(9 * np.sin(n / 2)), 0) for n in range(40)],
        },
    }
    for message, films in cases.items():
        with pytest.raises(MienError, match=message):
            reconstruct(film(tmp_path / "take", films), tmp_path / "out")
        shutil.rmtree(tmp_path / "take")
    with pytest.raises(MienError, match="in millimetres, between 48 and 76"):
        reconstruct(phones, tmp_path / "out", pupils_mm=6.2)
