"""The reconstruction of one take, from files to files."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ....core.appearance.appearance import Likeness
from ....core.cameras.calibration import save_calibration
from ....core.parallel import single_threaded_libraries
from ....core.performance.manifest import CALIBRATION, PERFORMANCE, REPORT
from ....core.performance.performance import Performance
from ....core.performance.writer import PerformanceWriter
from ....core.progress import Progress, no_progress
from ....core.storage.guard import guard_output
from ....core.takes.sound_track import sound_of
from ....recon.inputs import Inputs
from ....recon.pipeline import Reconstruction, reconstruct_take
from ....recon.settings import Settings
from .checkpoints import Journal
from .report import describe, snapshot_frames, write_report
from .survey import open_surveyed


def reconstruct(
    take: str | Path,
    output: str | Path,
    *,
    calibration: str | Path | None = None,
    cameras: Sequence[str] | None = None,
    frames: slice | range | None = None,
    depth: str | Path | None = None,
    depth_unit_mm: float | None = None,
    actor: str | Path | None = None,
    detail: str | None = None,
    detail_model: str | Path | None = None,
    face: int | Sequence[int] | None = None,
    neutral: int | None = None,
    points: str | Path | None = None,
    fps: float | None = None,
    model: str | Path | None = None,
    retime: bool = True,
    pupils_mm: float | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Performance:
    """Reconstruct a take into the folder `output`. After a stop, the same call resumes."""
    output, settings = Path(output), Settings()
    read = take, calibration, depth, actor, detail_model, points, model
    guard_output(output, PERFORMANCE, overwrite, read)
    inputs = open_surveyed(
        take,
        progress,
        pupils_mm=pupils_mm,
        calibration=calibration,
        cameras=cameras,
        frames=frames,
        neutral=neutral,
        points=points,
        fps=fps,
        model=model,
        retime=retime,
        depth=depth,
        depth_unit_mm=depth_unit_mm,
        actor=actor,
        detail=detail,
        detail_model=detail_model,
        face=face,
    )
    identity = full_identity(inputs, settings)
    with Journal(output, identity, overwrite) as journal, single_threaded_libraries():
        result = reconstruct_take(inputs, settings, journal, progress)
        write_performance(output, result, overwrite, progress)
    return Performance.open(output)


def full_identity(inputs: Inputs, settings: Settings) -> dict[str, Any]:
    return {**inputs.identity(), "mien": version("mien"), "settings": asdict(settings)}


def write_performance(
    output: Path, result: Reconstruction, overwrite: bool, progress: Progress
) -> None:
    method, inputs, start = result.method, result.method.inputs, result.start
    head, shown = start.subject.head, snapshot_frames(result.statistics, start.neutral.frame)
    with (
        PerformanceWriter(
            output, head.model.topology, head.rig.neutral, overwrite=overwrite
        ) as writer,
        ThreadPoolExecutor(1) as beside,  # neither the texture nor the frames fill the cores
    ):
        baking, kept = beside.submit(result.texture), {}
        for done, (index, frame) in enumerate(zip(inputs.frames, result.frames, strict=True), 1):
            writer.append(frame)
            if index in shown:
                kept[index] = frame
            progress("Writing frames", done, len(inputs.frames))

        progress("Appearance", 0, 1)
        appearance = result.appearance()
        progress("Appearance", 1, 1)
        progress("Texture and report", 0, 2)
        of_sound: list[str] = []
        writer.write_sound(sound_of(inputs.take, inputs.frames, of_sound))
        texture = baking.result()
        progress("Texture and report", 1, 2)
        warnings = [*result.warnings, *of_sound]
        report = describe(inputs, start, result.statistics, shown, kept, texture, warnings)
        write_report(writer.folder / REPORT, report)
        cameras = {camera.name: camera for camera in start.subject.cameras}
        survey = inputs.survey
        from_face = {"from_face": {"scale": survey.scale, "uncertainty": survey.uncertainty}}
        save_calibration(cameras, writer.folder / CALIBRATION, from_face if survey.cameras else {})
        paths = {
            "take": inputs.take.path.resolve(),
            "calibration": inputs.calibration_path and inputs.calibration_path.resolve(),
        }
        writer.finish(
            texture,
            inputs={
                **paths,
                **inputs.identity(),
                "reference_frame": start.neutral.frame,
                "measured_share": start.subject.matched_share,
            },
            settings={"method": method.name, "mien": version("mien"), **asdict(method.settings)},
            warnings=warnings,
            neutral_frame=start.neutral.frame if start.is_at_rest else None,
            pores=result.pores,
            likeness=Likeness((appearance,)) if appearance else None,
        )
        progress("Texture and report", 2, 2)
