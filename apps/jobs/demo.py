"""The whole of Mien on simulated footage, whose true geometry is known."""

import logging
import os
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ...calib.boards.board import DEFAULT_BOARD_SPEC
from ...calib.boards.description import read_board
from ...calib.boards.drawing import board_picture
from ...capture.simulation import (
    BoardSimulation,
    Complexion,
    Keyframe,
    Person,
    Script,
    Simulation,
    arc_rig,
    simulate_board_take,
    simulate_take,
)
from ...capture.simulation.take import TRUTH, simulated_take
from ...core.cameras.calibration import CALIBRATION_FILE
from ...core.cameras.camera import Camera
from ...core.errors import MienError
from ...core.performance.manifest import PERFORMANCE
from ...core.performance.performance import Performance
from ...core.progress import Progress, no_progress
from ...core.raster.render import render
from ...core.storage.atomic import explaining_disk_errors
from ...core.storage.guard import Kind, checksum_of, guard_output
from ...core.takes.take import Take, open_take
from ...core.takes.video_writer import VideoWriter
from .calibration.calibrate import CALIBRATION_REPORT, Calibration, calibrate
from .evaluate import Evaluation, evaluate
from .reconstruction.job import reconstruct
from .reconstruction.pictures import head_region
from .stimuli.job import StimulusSet, make_stimuli

_log = logging.getLogger("mien")
_TRUTH, _PERFORMANCE, _VIDEO = "truth.npz", "performance", "side_by_side.mp4"
_PARTNER, _RECIPE, _STIMULI = "partner", "recipe.toml", "stimuli"
_UNFINISHED = f"{_PERFORMANCE}.partial", f"{_PARTNER}.partial"
_BOARD, _CALIBRATION = "board", "calibration.toml"
_MARKER = ".mien-demo"  # says that a demo made the outputs beside it; holds its recipe's checksum

_BOARD_PX_PER_MM, _BOARD_FRAMES = 8, 40
_IMAGE_SIZE, _SPAN_MM = (640, 576), 372.0  # tall enough for the hair and the shoulders
_FIRST_PERSON = Person(hair="short", shirt=True)
_SECOND_PERSON = Person(
    5,
    Complexion(0.68, (70, 46, 30), (26, 22, 20), stubble=0, seed=5),
    hair="curly",
    glasses=True,
    shirt=True,
)
_LAUGH = {"mouthSmile": 0.85, "jawOpen": 0.33, "mouthUpperUp": 0.5, "cheekSquint": 0.6}
_LAUGHING = Script([Keyframe(0), Keyframe(0.1), Keyframe(0.6, _LAUGH), Keyframe(0.8, _LAUGH)])

_PANEL_PX = 480
_PANEL_WIDENING = 1.25  # beyond the bare head, for the hair and the collar
_SIZE = 3 * _PANEL_PX, _PANEL_PX
SIDE_BY_SIDE = Kind("a demo's video", lambda path: _SIZE in open_take(path).sizes.values())

_TRIAL_RECIPE = 'intensities = [0.5]\nperformances.face = "face"\nlook.size = 64\n'
_TRIAL_BOARD_FRAMES = 12
_TRIAL_WORST_MM = 1.0  # several times the error of a sound installation


@dataclass(frozen=True, eq=False)
class Demo:
    take: Path
    truth: Path
    calibration: Calibration
    performance: Performance
    video: Path
    evaluation: Evaluation
    stimuli: StimulusSet


def run_demo(
    folder: str | Path, *, overwrite: bool = False, progress: Progress = no_progress
) -> Demo:
    """Calibrate, reconstruct, score and make stimuli. `overwrite` replaces only an earlier demo."""
    cameras = arc_rig(size=_IMAGE_SIZE, span_mm=_SPAN_MM)
    folder, simulation = Path(folder), seen_from_first_camera(Simulation(cameras, _FIRST_PERSON))
    _claim(folder, simulation, overwrite)
    take = simulate_take(folder, simulation, overwrite=overwrite, progress=progress)
    calibration = calibrate_simulated(folder, simulation, _BOARD_FRAMES, overwrite, progress)
    performance = reconstruct(
        take,
        folder / _PERFORMANCE,
        calibration=calibration.path,
        overwrite=overwrite,
        progress=progress,
    )

    middle = list(calibration.cameras.values())[len(simulation.cameras) // 2]
    footage = open_take(take, [middle.name])
    write_side_by_side(folder / _VIDEO, footage, middle, performance, simulation.fps, progress)

    _capture_partner(folder, simulation, overwrite, progress)
    _place_recipe(folder)
    stimuli = make_stimuli(
        folder / _RECIPE, folder / _STIMULI, overwrite=overwrite, progress=progress
    )
    truth = folder / _TRUTH
    return Demo(
        take,
        truth,
        calibration,
        performance,
        folder / _VIDEO,
        evaluate(performance, truth),
        stimuli,
    )


def seen_from_first_camera(simulation: Simulation) -> Simulation:
    """In the world that a calibration gives, so that the result and the truth can be compared."""
    new_from_old = next(iter(simulation.cameras.values())).camera_from_world
    cameras = {
        name: replace(camera, camera_from_world=camera.camera_from_world @ new_from_old.inverse())
        for name, camera in simulation.cameras.items()
    }
    return replace(
        simulation, cameras=cameras, world_from_stage=new_from_old @ simulation.world_from_stage
    )


def calibrate_simulated(
    folder: Path,
    rig: Simulation,
    frames: int,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Calibration:
    picture = board_picture(read_board(DEFAULT_BOARD_SPEC), _BOARD_PX_PER_MM, margin_mm=12)
    filming = BoardSimulation(
        picture, _BOARD_PX_PER_MM, rig.cameras, frames, world_from_stage=rig.world_from_stage
    )
    take = simulate_board_take(folder / _BOARD, filming, overwrite=overwrite, progress=progress)
    return calibrate(take, folder / _CALIBRATION, overwrite=overwrite, progress=progress)


def _capture_partner(folder: Path, first: Simulation, overwrite: bool, progress: Progress) -> None:
    """A second person to blend with, whose footage is not kept."""
    simulation = replace(first, person=_SECOND_PERSON, script=_LAUGHING)

    def labelled(stage: str, done: int, total: int) -> None:
        progress(f"{stage}, second person", done, total)

    with explaining_disk_errors(folder), TemporaryDirectory(prefix=".", dir=folder) as scratch:
        take = simulate_take(scratch, simulation, progress=labelled)
        reconstruct(
            take,
            folder / _PARTNER,
            calibration=folder / _CALIBRATION,
            neutral=0,
            overwrite=overwrite,
            progress=labelled,
        )


def _claim(folder: Path, simulation: Simulation, overwrite: bool) -> None:
    """Refuse, before any work, whatever would stop the demo later."""
    footage = simulated_take(simulation.cameras)
    kinds = {
        _BOARD: footage,
        _CALIBRATION: CALIBRATION_FILE,
        "calibration.html": CALIBRATION_REPORT,
        "take": footage,
        _TRUTH: TRUTH,
        _PERFORMANCE: PERFORMANCE,
        _VIDEO: SIDE_BY_SIDE,
        _PARTNER: PERFORMANCE,
    }
    with explaining_disk_errors(folder):
        for path in (folder / name for name in (*kinds, _RECIPE, _STIMULI, *_UNFINISHED)):
            if os.path.lexists(path) and not (folder / _MARKER).exists():
                raise MienError(
                    f"{path} was not made by a demo, so it is kept. Choose another folder."
                )
        for name, kind in kinds.items():
            guard_output(folder / name, kind, overwrite)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _MARKER).touch()


def _place_recipe(folder: Path) -> None:
    """Editing it is the next step after a demo, so an edited one stays, and is used."""
    recipe, shipped = folder / _RECIPE, Path(__file__).with_name("demo_recipe.toml")
    with explaining_disk_errors(folder):
        own = (folder / _MARKER).read_text(errors="replace"), str(checksum_of(shipped))
        if recipe.exists() and str(checksum_of(recipe)) not in own:
            _log.warning("%s was edited, so it is kept, and the stimuli follow it.", recipe)
            return
        shutil.copyfile(shipped, recipe)
        (folder / _MARKER).write_text(str(checksum_of(recipe)))


def write_side_by_side(
    path: Path,
    take: Take,
    camera: Camera,
    performance: Performance,
    fps: float,
    progress: Progress = no_progress,
) -> None:
    """Footage, clay and texture through one camera, which must have every frame of both."""
    region = head_region(camera, performance[0].world_from_head)
    region = replace(region, size_px=_PANEL_WIDENING * region.size_px)
    with VideoWriter(path, _SIZE, fps) as video:
        for footage, frame in zip(take.frames(), performance, strict=True):
            panels = (
                footage.images[camera.name],
                render(camera, frame.vertices, performance.topology),
                render(camera, frame.vertices, performance.topology, performance.texture),
            )
            video.write(np.hstack([region.crop(panel, _PANEL_PX) for panel in panels]))
            progress("Rendering the video", footage.index + 1, len(performance))


def run_trial() -> float:
    """Calibrate, reconstruct and make a stimulus. Returns the surface's median error in mm."""
    simulation = seen_from_first_camera(Simulation(arc_rig(2, span_mm=180), frames=2))
    with TemporaryDirectory(prefix="mien-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        take = simulate_take(folder, simulation)
        calibration = calibrate_simulated(folder, simulation, _TRIAL_BOARD_FRAMES)
        face = reconstruct(take, folder / "face", calibration=calibration.path)
        (folder / "recipe.toml").write_text(_TRIAL_RECIPE)
        make_stimuli(folder / "recipe.toml", folder / "stimuli")
        error_mm = evaluate(face, folder / "truth.npz").surface_median
    if not error_mm < _TRIAL_WORST_MM:
        raise ArithmeticError(f"a simulated face comes out {error_mm:.1f} mm off")
    return error_mm
