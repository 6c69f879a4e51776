"""From a performance or an actor to files, in the format that a suffix names."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...core.actor import Actor, is_actor
from ...core.errors import MienError
from ...core.head.model import load_head_model
from ...core.performance.animation import Animation, Source
from ...core.performance.frame import PerformanceFrame
from ...core.progress import Progress, no_progress
from ...core.relief.fine_mesh import in_full_detail
from ...core.storage.guard import guard_output
from ...core.takes.layout import VIDEO_SUFFIXES
from ..exporting import csv, gltf, gltf_rig, mp4, npz, obj, pc2, ply, usd
from ..exporting.files import earlier_frames, publishing
from ..exporting.recognition import export_to
from ..exporting.warnings import as_lines
from ..synthesis.actor_mesh import whole_face
from ..synthesis.editing.morphing import face_of
from ..synthesis.synthetic_media import footage_of
from ..synthesis.worn import with_worn, worn_bust

_log = logging.getLogger("mien")


@dataclass(frozen=True)
class _Format:
    # Writes the path, and any files that go beside it, in an empty folder.
    write: Callable[[Path, Animation, Progress], None]
    # All that it writes for a path and a frame count, with the file to open first.
    files: Callable[[Path, int], list[Path]] = lambda path, frame_count: [path]
    is_sequence: bool = False
    holds_meshes: bool = True


_FORMATS = {
    ".npz": _Format(npz.write),
    ".glb": _Format(gltf.write),
    ".usd": _Format(usd.write, usd.files),
    ".usda": _Format(usd.write, usd.files),
    ".usdc": _Format(usd.write, usd.files),
    ".usdz": _Format(usd.write_package),
    ".obj": _Format(obj.write, obj.files, is_sequence=True),
    ".ply": _Format(ply.write, ply.files, is_sequence=True),
    ".pc2": _Format(pc2.write, pc2.files),
    ".csv": _Format(csv.write, holds_meshes=False),
    ".mp4": _Format(mp4.write, holds_meshes=False),
}


def export(
    performance: Source | Actor,
    output: str | Path,
    *,
    stabilize: bool = False,
    worn: bool = False,
    tolerance_mm: float = gltf.TOLERANCE_MM,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Path:
    """Write the format that the suffix of `output` names.

    `stabilize` holds the head in its first frame's pose, and `worn` adds the hair, glasses and
    clothes. No vertex of a .glb is further off than `tolerance_mm`; the other formats are exact.
    Returns `output`, or the first file of a numbered sequence. The performance's warnings are
    logged, and kept in the file.
    """
    output = Path(output)
    chosen = _format_of(output)
    gltf.check_tolerance(tolerance_mm)
    if worn and output.suffix.lower() == ".csv":
        raise MienError(f"{output} holds no meshes, so it cannot wear anything. Leave out --worn.")
    if isinstance(performance, str | Path) and is_actor(performance):
        performance = Actor.open(performance)
    if isinstance(actor := performance, Actor):
        if worn and chosen.holds_meshes:
            actor = replace(actor, bust=worn_bust(face_of(actor)))
        animation = _as_scanned(actor, with_bust=output.suffix.lower() != ".mp4")
        if output.suffix.lower() == ".glb":
            chosen = _Format(lambda path, *_: gltf_rig.write(path, actor, animation.warnings))
    else:
        animation = Animation.of(actor)
        if output.suffix.lower() == ".glb":
            chosen = _Format(partial(gltf.write, tolerance_mm=tolerance_mm))
    # A take may be a video that Mien rendered, and so pass for an earlier export.
    takes = footage_of(animation)
    footage = [
        one for take in takes for one in (take, *take.glob("*")) if one.suffix in VIDEO_SUFFIXES
    ]
    if chosen.holds_meshes:
        is_worn = worn and not isinstance(actor, Actor)
        animation = (with_worn if is_worn else in_full_detail)(animation)
    if stabilize:
        animation = _held_still(animation)
    files = chosen.files(output, len(animation))
    earlier = earlier_frames(output) if chosen.is_sequence else []
    for file in [*files, *earlier]:
        guard_output(file, export_to(output), overwrite, footage)
    with publishing(files, earlier) as folder:
        if len(files) > 1:
            _log.info("Writing %d files in %s.", len(files), output.absolute().parent)
        chosen.write(folder / output.name, animation, progress)
    for warning in as_lines(animation.warnings):
        _log.warning("Warning: %s", warning)
    return files[0]


def _format_of(output: Path) -> _Format:
    if output.suffix.lower() not in _FORMATS:
        *others, last = _FORMATS
        raise MienError(
            f"Cannot write {output}: its suffix names no format that Mien exports. "
            f"End the name in {', '.join(others)} or {last}."
        )
    return _FORMATS[output.suffix.lower()]


def _as_scanned(actor: Actor, with_bust: bool) -> Animation:
    """One frame, posed as in its take's first."""
    head = actor.rig(load_head_model()).pose(actor.weights)
    face = whole_face(actor.face, head, actor.bust) if with_bust else face_of(actor)
    vertices = face.neutral if with_bust else head
    frame = PerformanceFrame(
        0.0, vertices, actor.world_from_head, actor.weights, np.ones(len(vertices)), 1.0
    )
    return Animation(face, np.zeros(1), lambda _: frame, warnings=actor.face.warnings)


def _held_still(animation: Animation) -> Animation:
    held = animation[0].world_from_head
    return replace(animation, frame_at=lambda n: replace(animation[n], world_from_head=held))
