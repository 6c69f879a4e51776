"""The page that tells an operator how far to trust a reconstruction.

It needs no other file, no script and no network. Shapes: F frames of a head with V vertices.
"""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from ....core.cameras.camera import Camera
from ....core.geometry.rigid import fit_rigid
from ....core.head.expressions import EXPRESSION_NAMES
from ....core.meshes.topology import Topology
from ....core.parallel import parallel_map
from ....core.performance.frame import DISTRUSTED_BELOW, PerformanceFrame
from ....core.storage.atomic import replacing
from ....core.storage.guard import Kind, guard_output
from ....core.storage.pages import fill_template, title_of
from ....core.takes.timeline import frame_period
from ....recon.fitting.deformable_head import UNSEEN_UNITS
from ....recon.inputs import Inputs
from ....recon.method import Initialisation
from ....recon.tracking.tracked_frame import TrackingStatistics
from ..charts import HEIGHT, WIDTH, Chart, plot, runs
from .pictures import CONFIDENCE_COLOURS, Snapshot, head_portraits, head_region, mesh_over_view

_WEIGHTS_SHOWN = 6
_STRETCHES_LISTED = 12
_JPEG_QUALITY = 80
_REPORT = Kind("a report", lambda path: b"<footer>Made by Mien." in path.read_bytes())

Gallery = dict[str, str | None]  # each caption's picture as a data URL, if there is one


_KEPT_SIDE_PX = 1600  # the report's pictures are smaller still


@dataclass(frozen=True, eq=False)
class Report:
    title: str
    facts: dict[str, str]
    warnings: list[str]
    cameras: dict[str, Camera]
    topology: Topology  # the head model's
    texture: np.ndarray
    frames: np.ndarray  # (F,) rising frame numbers in the take
    quality: np.ndarray  # (F,) from 0 to 1
    weights: np.ndarray  # (F, 52) in the order of EXPRESSION_NAMES
    residuals_mm: dict[str, np.ndarray]  # (F,) for each camera, NaN where it gave nothing
    matched: dict[str, np.ndarray]  # (F,) the share of the visible skin that matched
    snapshots: list[Snapshot]


def write_report(path: str | Path, report: Report) -> None:
    """Write the report as one new HTML file."""
    guard_output(path, _REPORT, overwrite=False)
    distrusted = report.quality < DISTRUSTED_BELOW
    page = fill_template(
        __file__,
        "report.html",
        report=report,
        views=[_views(report, snapshot) for snapshot in report.snapshots],
        portraits=parallel_map(lambda snapshot: _portraits(report, snapshot), report.snapshots),
        confidence_colours=CONFIDENCE_COLOURS.astype(int).tolist(),
        charts=_charts(report, distrusted),
        plot_width=WIDTH,
        plot_height=HEIGHT,
        distrusted_below=DISTRUSTED_BELOW,
        distrusted_count=int(distrusted.sum()),
        distrusted_frames=_list_stretches(report.frames, distrusted),
    )
    with replacing(path) as temporary:
        temporary.write_text(page, "utf-8", errors="replace")  # a file name may not be Unicode


def _views(report: Report, snapshot: Snapshot) -> Gallery:
    world_from_head = fit_rigid(snapshot.head_vertices, snapshot.vertices)
    side = 720 if len(report.cameras) <= 4 else 420  # keeps a large rig's page small

    def view(name: str) -> str | None:
        if name not in snapshot.images:
            return None
        camera, image = report.cameras[name], snapshot.images[name]
        region = head_region(camera, world_from_head)
        return _data_url(mesh_over_view(camera, region, image, snapshot.vertices, side))

    return dict(zip(report.cameras, parallel_map(view, report.cameras), strict=True))


def _portraits(report: Report, snapshot: Snapshot) -> Gallery:
    portraits = head_portraits(snapshot, report.topology, report.texture)
    return {caption: _data_url(picture) for caption, picture in portraits.items()}


def _data_url(rgb: np.ndarray) -> str:
    bgr = cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR)
    jpeg = cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1]
    return f"data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}"


def _charts(report: Report, distrusted: np.ndarray) -> dict[str, Chart]:
    frames, weights = report.frames, report.weights
    most_active = np.lexsort((-weights.max(axis=0), -np.ptp(weights, axis=0)))[:_WEIGHTS_SHOWN]
    active = {EXPRESSION_NAMES[unit]: weights[:, unit] for unit in most_active}
    return {
        "quality": plot(frames, {"quality": report.quality}, np.fmin, top=1, shade=distrusted),
        "residuals": plot(frames, report.residuals_mm, np.fmax, shade=distrusted),
        "matched": plot(frames, report.matched, np.fmin, top=1, shade=distrusted),
        "weights": plot(frames, active, np.fmax, top=1, shade=distrusted),
    }


def _list_stretches(frames: np.ndarray, mask: np.ndarray) -> str:
    """Such as "3, 10 to 14"."""
    stretches = frames[runs(mask) - (0, 1)]
    listed = ", ".join(
        f"{first}" if first == last else f"{first} to {last}"
        for first, last in stretches[:_STRETCHES_LISTED]
    )
    return listed if len(stretches) <= _STRETCHES_LISTED else f"{listed} and more"


def snapshot_frames(statistics: TrackingStatistics, reference: int) -> dict[int, str]:
    """The frames most worth a look, and why."""
    effort = (statistics.weights * ~UNSEEN_UNITS).sum(axis=1)
    worst = np.lexsort(
        [np.nan_to_num(statistics.view_shares, nan=1).mean(axis=1), statistics.quality]
    )[0]
    chosen = {
        int(statistics.frames[-1]): "the last frame",
        int(statistics.frames[worst]): "the poorest match",
        int(statistics.frames[effort.argmax()]): "the strongest expression",
    }
    if reference in statistics.frames:
        chosen[reference] = "the reference frame"
    return dict(sorted(chosen.items()))


def describe(
    inputs: Inputs,
    start: Initialisation,
    statistics: TrackingStatistics,
    labels: Mapping[int, str],
    frames: Mapping[int, PerformanceFrame],
    texture: np.ndarray,
    warnings: list[str],
) -> Report:
    cameras = {
        camera.name: camera.at_most(_KEPT_SIDE_PX)
        for camera in (*inputs.cameras, *start.subject.cameras)
    }
    snapshots = []
    for footage in inputs.take.frames(labels):
        frame = frames[footage.index]
        images = {
            name: cv2.resize(image, cameras[name].size, interpolation=cv2.INTER_AREA)
            for name, image in footage.images.items()
        }
        shown = frame.vertices, frame.head_vertices, frame.confidence, frame.displacement
        snapshots.append(Snapshot(footage.index, labels[footage.index], images, *shown))
    used = [camera.name for camera in start.subject.cameras]
    return Report(
        title=title_of(inputs.take.path),
        facts=_facts(inputs, start, used),
        warnings=warnings,
        cameras=cameras,
        topology=start.subject.head.model.topology,
        texture=texture,
        frames=statistics.frames,
        quality=statistics.quality * start.subject.reliability,
        weights=statistics.weights,
        residuals_mm=dict(zip(used, statistics.residuals_mm.T, strict=True)),
        matched=dict(zip(used, statistics.view_shares.T, strict=True)),
        snapshots=snapshots,
    )


def _facts(inputs: Inputs, start: Initialisation, used: list[str]) -> dict[str, str]:
    first, last = inputs.frames[0], inputs.frames[-1]
    seconds = inputs.take.times[last] - inputs.take.times[first]
    timing = " ".join(inputs.survey.timing_sentences(frame_period(inputs.take.times)))
    is_assumed = inputs.is_scale_assumed
    matched = "Face like the actor's" if inputs.actor else "Face measured"
    return {
        "Take": str(inputs.take.path),
        "Calibration": str(
            inputs.calibration_path
            or " ".join(inputs.survey.calibration_sentences())
            or f"None. The focal length seems to be {start.subject.cameras[0].focal_px:.0f} px."
        ),
        "Cameras used": ", ".join(used),
        **({"Timing": timing} if timing else {}),
        "Frames": f"{len(inputs.frames)}, from {first} to {last}, over {seconds:.1f} s",
        "Reference frame": str(start.neutral.frame),
        "Working resolution": f"{start.subject.pixel_mm:.2f} mm to a pixel",
        "Between the eyes": f"{start.subject.eye_distance_mm:.0f} mm" + ", assumed" * is_assumed,
        **({} if is_assumed else {matched: f"{start.subject.matched_share:.0%}"}),
        **({"Depth from": ", ".join(start.depth.tracks)} if start.depth.tracks else {}),
        **({"Detail": inputs.detail.method} if inputs.detail.method else {}),
        **({"Actor": str(inputs.actor.path)} if inputs.actor else {}),
    }
