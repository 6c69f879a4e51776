"""The speed of `mien live` with several cameras, beside dense optical flow in the same run.

python benchmarks/live_rig.py [TAKE CALIBRATION]    # by default, three simulated cameras
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from baseline import baseline_s_per_frame

from mien.apps import track_live
from mien.capture import Simulation, arc_rig, simulate_take
from mien.core import load_calibration, open_take

SCANNING = 2  # frames, which wait for the head


def main(path: Path, calibration: Path) -> None:
    take, rig = open_take(path), load_calibration(calibration)
    baseline_s = baseline_s_per_frame(take, [rig[name] for name in take.cameras])
    marks = [perf_counter() for _ in track_live(path, calibration=calibration)][SCANNING:]
    frame_s = (marks[-1] - marks[0]) / (len(marks) - 1)
    print(f"{1 / frame_s:.1f} frames a second, {frame_s / baseline_s:.2f} of the baseline")


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        if sys.argv[1:]:
            main(*map(Path, sys.argv[1:]))
        else:
            simulated = simulate_take(folder, Simulation(arc_rig(3)))
            main(simulated, simulated / "calibration.toml")
