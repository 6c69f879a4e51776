"""`render_to`: from a performance to a video, or to a folder of pictures."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from ...core.cameras.calibration import load_calibration
from ...core.cameras.camera import Camera, name_key, quoted
from ...core.errors import MienError
from ...core.parallel import parallel_stream, single_threaded_libraries
from ...core.performance.animation import Animation, Source, editable
from ...core.performance.manifest import CALIBRATION
from ...core.progress import Progress, no_progress
from ...core.storage.atomic import explaining_disk_errors
from ...core.storage.guard import Kind, guard_output, head_of
from ...core.storage.staging import StagedFolder
from ...core.takes.layout import VIDEO_SUFFIXES
from ...recon.warnings import without_scale
from ..synthesis.rendering.look import Look
from ..synthesis.rendering.renderer import Renderer
from ..synthesis.synthetic_media import (
    SYNTHETIC,
    check_output,
    footage_of,
    keep_outside,
    synthetic_png,
    write_synthetic_video,
)

MOST_PIXELS = 4096 * 4096
_PICTURE_SUFFIXES = ".png", ".jpg", ".jpeg", ".gif", ".tif", ".tiff"
_FRAMING = "size", "view", "zoom", "align", "flip", "mask"  # which a camera's own picture rules out


def _rendered_frames(folder: Path) -> set[str]:
    numbered = (one for one in folder.glob("*.png") if re.fullmatch(r"\d{5,}", one.stem))
    return {one.name for one in numbered if SYNTHETIC.encode() in head_of(one)}


FRAMES = Kind(
    "a folder of rendered frames", lambda path: bool(_rendered_frames(path)), _rendered_frames
)


@dataclass(frozen=True)
class Rendering:
    path: Path
    warnings: list[str]


def render_to(
    source: Source,
    output: str | Path,
    look: Look | None = None,
    *,
    camera: Camera | str | None = None,
    calibration: str | Path | None = None,
    sound: bool = True,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Rendering:
    """Write an .mp4, or else a folder of numbered PNGs with straight alpha.

    The look is photographic by default. `camera` sees the take's own world. As a name, it is one
    of `calibration`, or of the cameras that the performance was made with.
    """
    output, look, animation = Path(output), look or Look(style="photographic"), editable(source)
    if is_video := output.suffix.lower() in (*VIDEO_SUFFIXES, *_PICTURE_SUFFIXES):
        check_output(output, ".mp4", overwrite)
    else:
        guard_output(output, FRAMES, overwrite, [*animation.inputs, calibration])
    for folder in (*animation.inputs, *footage_of(animation)):
        keep_outside(output, folder)
    if camera is not None or calibration is not None:
        camera = _checked(_named(camera, calibration, animation), look, animation)
    with single_threaded_libraries():
        renderer = Renderer(animation.face, look, animation[0], camera)
        if is_video:
            drawn = parallel_stream(lambda n: renderer.picture(animation[n]), range(len(animation)))
            pictures = zip(animation.times.tolist(), drawn, strict=True)
            voice = animation.sound if sound else None
            write_synthetic_video(output, pictures, len(animation), animation.fps, progress, voice)
        else:
            _write_frames(output, _pngs(renderer, animation), len(animation), overwrite, progress)
    return Rendering(output, renderer.warnings() + without_scale(animation.warnings))


def _named(camera: Camera | str | None, file: str | Path | None, animation: Animation) -> Camera:
    if isinstance(camera, Camera):
        return camera
    own = (folder / CALIBRATION for folder in animation.inputs)
    if (file := file or next(filter(Path.is_file, own), None)) is None:
        raise MienError(f"{animation.face.name} records no cameras. Name them with --calibration.")
    cameras = load_calibration(file)
    found = [
        one for name, one in cameras.items() if camera is None or name_key(name) == name_key(camera)
    ]
    if len(found) != 1:
        cause = "has several cameras" if camera is None else f"has no camera '{camera}'"
        raise MienError(f"{file} {cause}. Name one of {quoted(cameras)} with --camera.")
    return found[0]


def _checked(camera: Camera, look: Look, animation: Animation) -> Camera:
    if given := [name for name in _FRAMING if getattr(look, name) != getattr(Look(), name)]:
        raise MienError(
            f"A camera has its own size and view, so it takes no {given[0]}. Leave one out."
        )
    if camera.size[0] * camera.size[1] > MOST_PIXELS:
        raise MienError(
            f"Camera '{camera.name}' is {camera.size[0]}x{camera.size[1]}, and the limit is "
            f"{MOST_PIXELS:,} pixels. Give a smaller one."
        )
    head = animation[0].world_from_head.translation
    if camera.depth(head) < 100 or (np.abs(camera.project(head) / camera.size - 0.5) > 1.5).any():
        raise MienError(
            f"Camera '{camera.name}' does not see the head, so it is not in this take's world. "
            "Use the calibration that the take was reconstructed with."
        )
    return camera


def _pngs(renderer: Renderer, animation: Animation) -> Iterator[bytes]:
    def png(index: int) -> bytes:
        return synthetic_png(cv2.cvtColor(renderer.cutout(animation[index]), cv2.COLOR_mRGBA2RGBA))

    return parallel_stream(png, range(len(animation)))


def _write_frames(
    output: Path, pngs: Iterator[bytes], count: int, overwrite: bool, progress: Progress
) -> None:
    with closing(StagedFolder(output)) as staged, explaining_disk_errors(output):
        for index, png in enumerate(pngs):
            (staged.folder / f"{index:05}.png").write_bytes(png)
            progress("Rendering", index + 1, count)
        guard_output(output, FRAMES, overwrite)  # again, as the run may have been long
        staged.commit()
