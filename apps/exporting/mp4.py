"""A video of the person, from the front."""

from pathlib import Path

from ...core.parallel import single_threaded_libraries
from ...core.performance.animation import Animation
from ...core.progress import Progress
from ...core.takes.video_writer import VideoWriter
from ..synthesis.editing.timing import retime
from ..synthesis.rendering.look import Look
from ..synthesis.rendering.renderer import render
from ..synthesis.synthetic_media import SYNTHETIC
from .warnings import as_lines

_LOOK = Look(size=(720, 720), zoom=0.9, style="photographic")  # with room for the head to move


def write(path: Path, animation: Animation, progress: Progress) -> None:
    steady = retime(animation)  # players want a constant rate
    comment = "\nWarning: ".join([SYNTHETIC, *as_lines(animation.warnings)])
    with (
        single_threaded_libraries(),
        VideoWriter(path, _LOOK.size, animation.fps, comment=comment, sound=steady.sound) as video,
    ):
        for done, picture in enumerate(render(steady, _LOOK), 1):
            video.write(picture)
            progress("Rendering", done, len(steady))
