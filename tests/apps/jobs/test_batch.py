"""With a real scheduler and workers, as processes on loopback."""

import csv
import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from mien.apps import batch
from mien.apps.jobs.study import Study
from mien.capture import Simulation, arc_rig, simulate_take
from mien.capture.simulation import SCRIPTS
from mien.core import MienError, Performance, save_calibration

FILMING = Simulation(
    arc_rig(3, (360, 300), span_mm=280), script=SCRIPTS["smile"].lasting(1.5), frames=36
)


def lay_out(root, *files):
    for file in files:
        (root / file).parent.mkdir(parents=True, exist_ok=True)
        (root / file).touch()


def test_takes_find_their_names_calibrations_and_actors(tmp_path):
    lay_out(
        tmp_path,
        "calibration.toml",
        "intro.mp4",
        "actors/p01/actor.json",
        "actors/p01/keyframes/000.jpg",
        "takes/p01/smile/left.mp4",
        "takes/p01/board-2/left.mp4",
        "takes/p01/boardman/left.mp4",
        "takes/day2/calibration.toml",
        "takes/day2/frown/left/0001.png",
        "bench/take/front.mp4",
        "bench/depth/0000.png",
        "out/smile/performance.json",
        "out/smile/texture.png",
        "stimuli/conditions.csv",
        "stimuli/videos/a.mp4",
        ".hidden/left.mp4",
    )
    (tmp_path / "takes/day2/frown/take.toml").write_text("subject = 'p01'")
    (tmp_path / "takes/day2/frown/reconstruction.toml").write_text("neutral = 3\nstop = 9")
    takes = Study.find(tmp_path).takes
    assert list(takes) == ["bench", "day2/frown", "p01/board-2", "p01/boardman", "p01/smile"]
    assert [take.is_board for take in takes.values()] == [False, False, True, False, False]
    bench, frown, _, _, smile = (take.options() for take in takes.values())
    assert (bench["depth"], bench["actor"]) == (tmp_path / "bench/depth", None)
    assert smile["actor"] == frown["actor"] == tmp_path / "actors/p01"
    assert (smile["calibration"].parent, frown["calibration"].parent.name) == (tmp_path, "day2")
    assert (frown["neutral"], frown["frames"]) == (3, slice(None, 9))


def test_all_footage_is_in_a_take_or_listed_as_passed_over(tmp_path):
    lay_out(
        tmp_path,
        "intro.mp4",
        "p01/conditions.csv",
        "p01/smile/cam0.mp4",
        "p02/smile/cam0.mp4",
        "p02/smile/notes/setup.mp4",
        "p02/smile/retake/cam0.mp4",
        "p02/photos/001.jpg",
        "audio/smile/cam0.mp4",
        "set/stimuli.json",
        "set/videos/a.mp4",
    )
    save_calibration(FILMING.cameras, tmp_path / "calibration.toml")
    (tmp_path / "elsewhere").symlink_to(tmp_path / "p01")
    found = Study.find(tmp_path)
    assert list(found.takes) == ["p01/smile", "p02/smile", "p02/smile_retake"]
    listed = "audio", "elsewhere", "intro.mp4", "p02/photos", "p02/smile/notes", "set"
    assert sorted(found.passed_over) == list(listed)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    root = tmp_path_factory.mktemp("batch") / "étude"
    take = simulate_take(root / "smile", FILMING)
    (take / "reconstruction.toml").write_text("neutral = 0")
    lay_out(root, "=broken/cam0.mp4", "smile/take/notes/setup.mp4")
    (root / "uncalibrated").mkdir()
    for name in "cam0.mp4", "cam1.mp4":  # twice the same view, which gives no calibration
        shutil.copy(take / "cam0.mp4", root / "uncalibrated" / name)
    shutil.copy(take / "calibration.toml", root / "=broken")
    return root


@pytest.fixture(scope="module")
def cluster():
    """The scheduler's address, and a way to get a worker, which starts one if none is alive."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address, processes = f"tcp://127.0.0.1:{port}", []

    def start(role, *options):
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *options, *local]
        processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        return processes[-1]

    def worker():
        living = [process for process in processes[1:] if process.poll() is None]
        return living[0] if living else start("worker", address, "--nthreads", "1", "--no-nanny")

    start("scheduler", "--port", str(port))
    yield address, worker
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def whole(study):
    """By the command, on local processes."""
    command = [
        sys.executable,
        "-m",
        "mien.apps.cli",
        "batch",
        study,
        "-o",
        study / "out",
        "--workers",
        "1",
    ]
    return subprocess.run(command, capture_output=True, text=True)


def test_bad_takes_do_not_stop_the_rest_and_head_the_summary(whole, study):
    assert whole.returncode == 1 and "Traceback" not in whole.stderr
    with (study / "out/summary.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [(row["take"], row["state"]) for row in rows] == [
        ("_=broken", "failed"),
        ("uncalibrated", "failed"),
        ("smile", "made"),
    ]
    assert "cam0.mp4 is empty" in rows[0]["notes"] and "within 0 degrees" in rows[1]["notes"]
    assert float(rows[2]["quality"]) > 0.9 and len(Performance.open(study / "out/smile")) == 36
    page = (study / "out/summary.html").read_text(encoding="utf-8")
    assert 'href="./smile/report.html"' in page
    assert all("smile/take/notes" in told for told in (page, whole.stdout, whole.stderr))


def test_another_studys_results_of_the_same_names_are_kept(whole, study, tmp_path):
    other = shutil.copytree(study / "smile", tmp_path / "b/smile") / "take"
    shutil.copy(other / "cam0.mp4", other / "cam1.mp4")
    before = {file: file.read_bytes() for file in (study / "out").rglob("*") if file.is_file()}
    with pytest.raises(MienError, match=r"was made from .*étude.*--overwrite"):
        batch(tmp_path / "b", study / "out")
    assert len(before) > 1 and all(file.read_bytes() == data for file, data in before.items())


def test_stretches_join_unseen_and_a_killed_worker_or_a_second_run_changes_nothing(
    whole, study, cluster, model
):
    address, start_worker = cluster
    first, options = start_worker(), {"scheduler": address, "stretch_frames": 18}
    with ThreadPoolExecutor(1) as beside:
        running = beside.submit(batch, study / "smile", study / "killed", **options)
        while not any((study / "killed").glob(".batch/*/*/stretch-*/tracked-00000.npz")):
            assert not running.done(), running.result()
            time.sleep(0.01)
        first.kill()
        first.wait()
        with pytest.raises(MienError, match="Another batch is writing"):
            batch(study / "smile", study / "killed", **options)
        start_worker()
        assert [take.state for take in running.result(200).takes] == ["made"]
    batch(study / "smile", study / "calm", **options)
    killed, calm, uncut = (
        Performance.open(study / name / "smile").vertices() for name in ("killed", "calm", "out")
    )
    assert np.abs(killed - calm).max() < 0.01
    assert (
        np.linalg.norm(calm - uncut, axis=2)[:, model.regions["face"] > 0.5].mean(axis=1).max()
        < 0.1
    )


def test_finished_work_is_skipped_until_its_inputs_change(whole, study, cluster):
    take, options = study / "smile/take", {"scheduler": cluster[0]}
    cluster[1]()

    def state():
        return batch(study, study / "out", **options).takes[-1].state

    assert state() == "unchanged"
    os.utime(take / "cam0.mp4")
    assert state() == "unchanged"
    (take / "reconstruction.toml").write_text("neutral = 0\nstop = 2")
    assert state() == "made" and len(Performance.open(study / "out/smile")) == 2
