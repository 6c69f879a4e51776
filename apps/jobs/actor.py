"""`make_actor`: from whatever holds a person, to an actor's folder."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ...core.actor import ACTOR, Actor, is_actor, write_actor
from ...core.errors import MienError
from ...core.extras import import_rgbd
from ...core.head.model import load_head_model
from ...core.parallel import single_threaded_libraries
from ...core.performance.manifest import MANIFEST
from ...core.performance.performance import Performance
from ...core.progress import Progress, no_progress
from ...core.storage.guard import guard_output
from ...core.storage.staging import unfinished
from ...core.takes.take import open_take
from ...recon.actors.blendshapes import actor_from_performance
from ...recon.actors.from_scan import actor_from_scan
from ...recon.actors.gaze_clip import eyes_from
from ...recon.appearance.from_actor import likeness_of_actor
from ...recon.footage import Footage
from ...recon.pipeline import method_for
from ...recon.rgbd.method import Rgbd
from ...recon.settings import Settings
from ..jobs.reconstruction.inputs import open_inputs
from ..synthesis.rendering.actor_preview import actor_preview
from .reconstruction.job import reconstruct

_log = logging.getLogger("mien")


def make_actor(
    source: str | Path | Performance,
    output: str | Path,
    *,
    calibration: str | Path | None = None,
    depth: str | Path | None = None,
    depth_unit_mm: float | None = None,
    cameras: Sequence[str] | None = None,
    frames: slice | range | None = None,
    neutral: int | None = None,
    points: str | Path | None = None,
    gaze: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Actor:
    """From an RGB-D scan, a performance, or a take of several cameras, which is reconstructed.

    `gaze` is a clip of the person looking around, which adds their own eyes in every direction.
    """
    output, path = Path(output), source.path if isinstance(source, Performance) else Path(source)
    guard_output(output, ACTOR, overwrite, (path, calibration, depth, points, gaze))
    if is_actor(path):
        raise MienError(f"{path} is an actor already. Name a take or a performance.")
    options: dict = {"calibration": calibration, "depth": depth, "depth_unit_mm": depth_unit_mm}
    options |= {"cameras": cameras, "frames": frames, "neutral": neutral, "points": points}
    origin = {"source": str(path.resolve()), "mien": version("mien")}
    gaze_clip = gaze and _gaze_options(Path(gaze), calibration, cameras)
    with single_threaded_libraries():
        if (path / MANIFEST).exists() or unfinished(path).exists():
            if given := [name for name, value in options.items() if value is not None]:
                raise MienError(
                    f"{path} is a performance, and {given[0]} is only for takes. Leave it out."
                )
            model = load_head_model()
            actor = actor_from_performance(model, Performance.open(path))
        elif isinstance(method := method_for(open_inputs(path, **options), Settings()), Rgbd):
            import_rgbd("open3d")  # so that its lack is told before any work
            _log.info("Fusing the RGB-D scan of camera '%s'.", method.inputs.cameras[0].name)
            model, origin = load_head_model(), origin | method.inputs.identity()
            actor = actor_from_scan(method, progress)
        else:
            with TemporaryDirectory() as scratch:
                performance = reconstruct(
                    path, Path(scratch) / "take", progress=progress, **options
                )
                model, origin = load_head_model(), origin | method.inputs.identity()
                actor = actor_from_performance(model, performance)
        if gaze_clip:
            actor = _with_eyes(actor, gaze_clip, progress)
        progress("Appearance", 0, 1)
        actor = replace(actor, inputs=origin, likeness=likeness_of_actor(actor))
        progress("Appearance", 1, 1)
        write_actor(actor, output, actor_preview(model, actor), overwrite)
    return Actor.open(output)


def _gaze_options(
    clip: Path, calibration: str | Path | None, cameras: Sequence[str] | None
) -> dict:
    """For `reconstruct`, checked before the scan is. The scan's serve where the clip has none."""
    take = open_take(clip)
    is_same_rig = calibration and not take.calibration_path and clip.is_dir()
    options: dict = {"calibration": calibration, "cameras": cameras} if is_same_rig else {}
    open_inputs(clip, **options)
    return {"take": clip, **options}


def _with_eyes(actor: Actor, clip: dict, progress: Progress) -> Actor:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_actor(actor, folder / "actor", np.zeros((1, 1, 3), np.uint8), False)
        made = reconstruct(
            output=folder / "gaze", actor=folder / "actor", progress=progress, **clip
        )
        eyes, warnings = eyes_from(Footage.open(made))
    return replace(actor, eyes=eyes, warnings=(*actor.warnings, *warnings))
