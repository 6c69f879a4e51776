"""The size of an appearance, and the speed and memory of its rendering, beside a plain rasteriser.

python benchmarks/appearance.py [PERFORMANCE ...]    # by default, of a simulated person

Memory is that of `mien render`, for the performance and for one four times as long.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from editing import plain_video_ms

from mien import apps
from mien.capture import Person, Simulation, arc_rig, simulate_take
from mien.core import Animation


def rendering_ms(animation: Animation, output: Path) -> float:
    """For each frame, with encoding, and with making each key picture ready."""
    marks: dict[int, float] = {}
    apps.render_to(
        animation,
        output,
        overwrite=True,
        progress=lambda stage, done, total: marks.update({done: perf_counter()}),
    )
    return 1000 * (marks[max(marks)] - marks[1]) / (max(marks) - 1)


def rendering_gb(path: Path, output: Path) -> float:
    command = sys.executable, "-m", "mien.apps.cli", "render", path, "-o", output, "--overwrite"
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"mien render {path} failed.")
    return usage.ru_maxrss / 1e6


def measure(path: Path, scratch: Path) -> None:
    own, video = Animation.of(path), scratch / "rendered.mp4"
    stored_mb = (path / "appearance.npz").stat().st_size / 1e6
    count = len(own.face.wearer.pictures)
    print(f"{path.name}: {len(own)} frames, {count} key pictures, {stored_mb:.1f} MB")
    baseline_ms = plain_video_ms(own, scratch / "plain.mp4")
    print(f"  {'plain video':16}{1000 / baseline_ms:6.1f} frames a second")
    for name, animation in {"as filmed": own, "attenuated": apps.attenuate(own, 0.5)}.items():
        ms = rendering_ms(animation, video)
        print(f"  {name:16}{1000 / ms:6.1f} frames a second, {ms / baseline_ms:.2f} of its time")
    longer = apps.retime(own, speed=0.25).save(scratch / "longer", overwrite=True).path
    print(
        f"  {rendering_gb(path, video):.2f} GB, and {rendering_gb(longer, video):.2f} GB if longer"
    )


def simulated(scratch: Path) -> Path:
    person = Person(2, hair="curly", glasses=True, shirt=True)
    take = simulate_take(scratch / "take", Simulation(arc_rig(5, (640, 576), span_mm=372), person))
    return apps.reconstruct(take, scratch / "simulated").path


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        for performance in [*map(Path, sys.argv[1:])] or [simulated(Path(folder))]:
            measure(performance, Path(folder))
