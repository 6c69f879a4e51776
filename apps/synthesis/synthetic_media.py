"""Synthetic videos and pictures, which are labelled as such in their metadata."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from pathlib import Path

import cv2
import numpy as np

from ...core.errors import MienError
from ...core.performance.animation import Animation
from ...core.performance.manifest import read_manifest
from ...core.progress import Progress
from ...core.sound.sound import Sound
from ...core.storage.atomic import explaining_disk_errors, replacing
from ...core.storage.guard import Kind, guard_output
from ...core.storage.pictures import commented
from ...core.takes.video_index import open_video
from ...core.takes.video_writer import VideoWriter

SYNTHETIC = "Synthetic: made or altered with Mien. It is not a recording of a real event."


def _is_synthetic(path: Path) -> bool:
    with open_video(path)[0] as container:
        return container.metadata.get("comment", "").startswith(SYNTHETIC)


SYNTHETIC_VIDEO = Kind("a video that Mien rendered", _is_synthetic)


def check_output(
    output: str | Path,
    suffix: str,
    overwrite: bool,
    kind: Kind = SYNTHETIC_VIDEO,
) -> Path:
    if Path(output).suffix.lower() != suffix:
        raise MienError(f"Cannot write {output} in that format. End the name in {suffix}.")
    guard_output(output, kind, overwrite)
    return Path(output)


def footage_of(animation: Animation) -> list[Path]:
    """The takes of the performances that it is made from, wherever those were."""
    takes = []
    for source in animation.inputs:
        with suppress(MienError, KeyError):
            takes.append(Path(read_manifest(source).inputs["take"]))
    return takes


def keep_outside(output: Path, take: Path) -> None:
    if output.resolve().is_relative_to(take.resolve()):
        raise MienError(f"{output} would change {take}, which is an input. Choose another place.")


def write_synthetic_video(
    path: Path,
    timed: Iterable[tuple[float, np.ndarray]],
    count: int,
    fps: float,
    progress: Progress,
    sound: Sound | None = None,
    sound_start_s: float | None = None,
) -> None:
    """From about `count` RGB pictures and their times. An odd last row or column is dropped.

    `sound` starts with the first picture, or at `sound_start_s` on the pictures' clock.
    """
    pictures = iter(timed)
    first = next(pictures)
    (height, width), index = (side // 2 * 2 for side in first[1].shape[:2]), -1
    if sound and sound_start_s is not None:
        sound = sound.cut(first[0] - sound_start_s)
    writer = VideoWriter(
        path, (width, height), fps, crf=15, preset="veryfast", comment=SYNTHETIC, sound=sound
    )
    with explaining_disk_errors(path), writer as video:
        for done, (time, picture) in enumerate(chain([first], pictures)):
            due = round((time - first[0]) * fps)
            if sound and due <= index:
                continue  # pictures that come faster than `fps` would fall behind the sound
            index = max(due, index + 1)
            video.write(picture[:height, :width], index)
            progress("Rendering", done, count)
    progress("Rendering", count, count)


def synthetic_png(picture: np.ndarray) -> bytes:
    """Of uint8 RGB, or RGBA."""
    order = cv2.COLOR_RGB2BGR if picture.shape[2] == 3 else cv2.COLOR_RGBA2BGRA
    return commented(cv2.imencode(".png", cv2.cvtColor(picture, order))[1].tobytes(), SYNTHETIC)


def write_synthetic_png(path: Path, rgb: np.ndarray) -> None:
    with replacing(path) as draft:
        draft.write_bytes(synthetic_png(rgb))
