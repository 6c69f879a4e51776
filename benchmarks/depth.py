"""Making an actor, its fusion beside Open3D's dense SLAM, and tracking with one depth camera.

python benchmarks/depth.py [SCAN TAKE]    # each holds take/, depth/ and calibration.toml
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from scaling import LAUNCHER
from speed import command_s

from mien.apps import reconstruct
from mien.apps.jobs.reconstruction.inputs import open_inputs
from mien.capture import Simulation, arc_rig, simulate_take
from mien.core.extras import import_rgbd
from mien.core.parallel import single_threaded_libraries
from mien.core.progress import no_progress
from mien.recon.actors.from_scan import DepthCache
from mien.recon.rgbd.fusion import VOXEL_MM, fuse
from mien.recon.rgbd.method import Rgbd
from mien.recon.settings import Settings


def simulated(folder: Path, span_mm: float, **script) -> Path:
    camera = {"cam1": arc_rig(3, span_mm=span_mm)["cam1"]}
    take = simulate_take(folder, Simulation(camera, depth_cameras=["cam1"], **script))
    for name in ("depth", "calibration.toml"):
        (take / name).rename(folder / name)
    return folder


def options(folder: Path) -> dict:
    names = {path.stem for path in (folder / "take").glob("[!.]*")}
    camera = "front" if "front" in names else min(names)
    return {
        "calibration": folder / "calibration.toml",
        "depth": folder / "depth",
        "cameras": camera,
    }


def flags(folder: Path) -> list:
    return [folder / "take", *(f"--{key}={value}" for key, value in options(folder).items())]


def dense_slam_s(held: DepthCache) -> float:
    """Its tutorial's loop, with the same voxels, and the room cut off by distance."""
    open3d, first = import_rgbd("open3d"), held(held.frames[0])
    open3d.utility.set_verbosity_level(open3d.utility.VerbosityLevel.Error)
    slam, tensor, start = open3d.t.pipelines.slam, open3d.core.Tensor, perf_counter()
    pose, furthest_m = tensor(np.eye(4)), np.nanquantile(first.mm, 0.02) / 1000 + 0.33
    model, grey = (
        slam.Model(VOXEL_MM / 1000, 8, 20_000, pose, open3d.core.Device("CPU:0")),
        np.zeros((*first.mm.shape, 3), "u1"),
    )
    seen, expected = (
        slam.Frame(*first.mm.shape, tensor(first.camera.matrix), open3d.core.Device("CPU:0"))
        for _ in range(2)
    )
    for number, frame in enumerate(held.frames):
        steps = np.nan_to_num(10 * held(frame).mm).astype(np.uint16)
        seen.set_data_from_image("depth", open3d.t.geometry.Image(tensor(steps)))
        seen.set_data_from_image("color", open3d.t.geometry.Image(tensor(grey)))
        if number:
            pose = (
                pose
                @ model.track_frame_to_model(seen, expected, 1e4, furthest_m, 0.03).transformation
            )
        model.update_frame_pose(number, pose)
        model.integrate(seen, 1e4, furthest_m, 4.0)
        model.synthesize_model_frame(expected, 1e4, 0.1, furthest_m, 4.0, False)
    model.extract_trianglemesh()
    return perf_counter() - start


def main(scratch: Path) -> None:
    scan, take = (
        map(Path, sys.argv[1:])
        if sys.argv[1:]
        else (
            simulated(scratch / "scan", 540, script="still", frames=100, swivel_deg=75),
            simulated(scratch / "smile", 310),
        )
    )
    output = "-o", scratch / "out", "--overwrite"
    runs = [
        [command_s("reconstruct", *flags(take), *output, *some) for some in (["--frames=:1"], [])]
        for _ in range(3)
    ]
    one_s, all_s = np.min(runs, axis=0)
    count = len(open_inputs(take / "take", **options(take)).frames)
    print(f"all told: {(count - 1) / (all_s - one_s):.1f} frames a second, after {one_s:.1f} s")

    marks: dict[int, float] = {}

    def mark(stage: str, done: int, total: int) -> None:
        if stage == "Tracking":
            marks[done] = perf_counter()

    reconstruct(take / "take", scratch / "out", overwrite=True, progress=mark, **options(take))
    print(f"tracking alone, with reading: {(count - 1) / (marks[count] - marks[1]):.1f} a second")

    command, start = (sys.executable, "-m", "mien.apps.cli", "actor", *flags(scan)), perf_counter()
    peak_kb = int(
        subprocess.check_output([sys.executable, "-c", LAUNCHER, *command, "-o", scratch / "actor"])
    )
    print(f"actor: {perf_counter() - start:.1f} s, {peak_kb / 1e6:.2f} GB")

    inputs = open_inputs(scan / "take", **options(scan))
    with single_threaded_libraries():
        method = Rgbd(inputs, Settings())
        neutral, _, found = method.reference_frame()
        pose = method.check_depth(neutral.frame, found)[1]
        held, start = DepthCache(inputs, neutral.frame, no_progress), perf_counter()
        fuse(held, held.frames, neutral.frame, pose, lambda frame: None, no_progress)
        ours_s = perf_counter() - start
    theirs_s = dense_slam_s(held)
    print(f"fusion: {ours_s:.1f} s, {ours_s / theirs_s:.2f} of dense SLAM's {theirs_s:.1f} s")


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        main(Path(folder))
