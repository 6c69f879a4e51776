import numpy as np
import pytest

from mien.apps import calibrate, reconstruct, record
from mien.capture import Simulation
from mien.capture.rigs.rig import Rig
from mien.capture.simulation import SCRIPTS
from mien.capture.sources.simulated import simulated_cameras
from mien.core import open_take
from mien.core.geometry.rigid import fit_rigid


def test_cameras_lag_jitter_drop_and_are_unplugged_as_the_rig_file_says(lab):
    faults = {
        "plain": "",
        "shaky": "jitter_ms = 1\ndrop_share = 0.3",
        "apart": "clock_offset_s = -5000\nclock_drift_ppm = 50",
        "loose": "lag_ms = 10\nunplug_after_s = 0.5",
    }
    tables = (f"[cameras.{name}]\nsource = 'simulated'\n{own}\n" for name, own in faults.items())
    lab.rig.write_text(f"size = [96, 64]\n[simulation]\nseconds = 0.2\n{''.join(tables)}")
    result = record(lab.rig, lab.take, seconds=1)
    cameras = result.cameras
    assert [cameras[name].frames for name in ("plain", "loose")] == [30, 15]
    assert cameras["loose"].skew_ms - cameras["plain"].skew_ms == pytest.approx(10, abs=1)
    assert cameras["apart"].clock == "device" and abs(cameras["apart"].skew_ms) < 4
    assert 3 < cameras["shaky"].dropped == 30 - cameras["shaky"].frames
    assert "'loose' ends at 0.5 s: it was unplugged" in " ".join(result.warnings)
    assert open_take(lab.take).missing["loose"] == [*range(15, 30)]


@pytest.mark.usefixtures("geometry_only")
def test_two_nodes_record_a_board_and_a_face_that_reconstructs_accurately(lab, model):
    lab.write_rig(a="west", b="east")
    cameras = {"left": ("west", 0), "front": ("east", 8), "right": ("west", 0)}
    tables = (
        f"[cameras.{name}]\nsource = 'simulated'\nhost = '{host}'\nlag_ms = {lag_ms}\n"
        for name, (host, lag_ms) in cameras.items()
    )
    hosts = lab.rig.read_text().partition("[cameras")[0]
    lab.rig.write_text(f"{hosts}[simulation]\nseconds = 0.8\n{''.join(tables)}")
    lab.nodes(west=["--clock-offset", 3, "--clock-drift", 50], east=["--clock-offset", -2])

    board = record(lab.rig, lab.folder / "board", seconds=1, expression="board").path
    calibration = calibrate(board, lab.folder / "calibration.toml").path
    record(lab.rig, lab.take, seconds=0.8)
    result = reconstruct(lab.take, lab.folder / "out", calibration=calibration, neutral=0)

    # Frames are timed by the first camera in the alphabet, which lags.
    truth = Simulation(simulated_cameras(Rig.read(lab.rig)), script=SCRIPTS["smile"].lasting(0.8))
    face = model.regions["face"] > 0.9
    true = np.array([truth.scene(frame, 0.008).vertices[: len(face)][face] for frame in range(24)])
    found = result.vertices()[:, face].astype(float)
    found = fit_rigid(found[0], true[0]).apply(found)
    assert np.linalg.norm((found - found[0]) - (true - true[0]), axis=2).mean() < 0.3
