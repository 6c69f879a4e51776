"""`reenact`: from a performance and a person, to a video."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...core.actor import Actor, is_actor
from ...core.appearance.appearance import Likeness
from ...core.errors import MienError
from ...core.parallel import parallel_stream, single_threaded_libraries
from ...core.performance.animation import Animation, Source, editable
from ...core.performance.face import naming_source
from ...core.performance.performance import Performance
from ...core.progress import Progress, no_progress
from ...recon.appearance.from_take import appearance_of_footage
from ...recon.appearance.hand_track import track_hands
from ...recon.footage import Footage
from ...recon.warnings import spans, without_scale
from ..synthesis.editing.blinks import with_blinks
from ..synthesis.editing.timing import places_at, resample
from ..synthesis.reenactment.background import Background
from ..synthesis.reenactment.onto_actor import ActorRenderer
from ..synthesis.reenactment.onto_video import VideoRenderer
from ..synthesis.reenactment.retargeting import Amounts, expression_on
from ..synthesis.rendering.look import Look, WhiteBalance
from ..synthesis.rendering.white_balance import balanced, cast_gains
from ..synthesis.synthetic_media import check_output, keep_outside, write_synthetic_video
from .reconstruction.job import reconstruct

Timed = tuple[float, np.ndarray]
# Takes pictures, their count, what gives their rate and sound, and when that sound starts.
Writer = Callable[[Iterable[Timed], int, Animation, float | None], None]


@dataclass(frozen=True)
class Reenactment:
    video: Path
    warnings: list[str]


def reenact(
    source: Source,
    output: str | Path,
    *,
    onto: Actor | Performance | str | Path | None = None,
    intensity: float = 1.0,
    head: float = 1.0,
    torso: float = 1.0,
    gaze: float = 1.0,
    blinks: float = 1.0,
    creases: float = 1.0,
    background: Background = None,
    sound: bool = True,
    white_balance: Any = "none",
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Reenactment:
    """Write a video of `onto` with the movement of `source`, each part of it by its own amount.

    `onto` is an actor, a video or a video's performance, and by default the source's own video.
    A video in either place is reconstructed first. `sound` keeps that of `source`, and
    `white_balance` is as in a `Look`.
    """
    output = check_output(output, ".mp4", overwrite)
    amounts = Amounts(intensity, head, torso, gaze, blinks, creases)
    balance = Look(white_balance=white_balance).white_balance
    onto = Actor.open(onto) if isinstance(onto, str | Path) and is_actor(onto) else onto
    with ExitStack() as stack, single_threaded_libraries():
        warnings: list[str] = []

        def opened(named: Source) -> Performance | Animation:
            video = None
            if isinstance(named, str | Path):
                keep_outside(output, Path(named))
                if Path(named).is_file():
                    video = Path(named)
                    scratch = Path(stack.enter_context(TemporaryDirectory()))
                    named = reconstruct(named, scratch / "video", progress=progress)
                    warnings.extend(naming_source(video, named.warnings))
                else:
                    named = Performance.open(named)
            if video is None:
                warnings.extend(Animation.of(named).warnings)
            if isinstance(named, Performance) and "take" in named.inputs:
                keep_outside(output, Path(named.inputs["take"]))
            return named

        def write(
            timed: Iterable[Timed], count: int, timing: Animation, sound_start_s: float | None
        ) -> None:
            voice = timing.sound if sound else None
            write_synthetic_video(output, timed, count, timing.fps, progress, voice, sound_start_s)

        if isinstance(onto, Actor):
            warnings.extend(onto.face.warnings)
            renderer = ActorRenderer(onto, background, balance)
            more = _onto_actor(editable(opened(source)), renderer, amounts, write)
        elif background is not None or amounts != Amounts(intensity, creases=creases):
            raise MienError(
                "A video keeps its own pose, gaze, blinks and background. Give only --intensity "
                "and --creases, or reenact --onto an actor."
            )
        else:
            driver = opened(source)
            target = driver if onto is None else opened(onto)
            more = _onto_video(driver, _own_footage(target), amounts, balance, write, progress)
    # A video shows no millimetres, so an assumed scale does not matter.
    relevant = without_scale(dict.fromkeys(warnings))
    return Reenactment(output, more + relevant)


def _own_footage(target: Performance | Animation) -> Footage:
    if isinstance(target, Animation) or "take" not in target.inputs:
        raise MienError(
            "An edit or a live result has no video. Name an actor or a video with --onto."
        )
    if not Path(target.inputs["take"]).exists():
        raise MienError(
            f"The video of {target.path} is no longer at {target.inputs['take']}. Put it back, or "
            "name the video itself."
        )
    return Footage.open(target)


def _onto_actor(
    animation: Animation, renderer: ActorRenderer, amounts: Amounts, write: Writer
) -> list[str]:
    worn = expression_on(renderer.face, animation, amounts)
    start = next((frame for frame in worn if frame.quality > 0), worn[0])
    retargeter = renderer.retargeter(start, amounts)
    drawn = parallel_stream(lambda row: renderer.picture(worn[row], retargeter), range(len(worn)))
    write(zip(worn.times.tolist(), drawn, strict=True), len(worn), animation, None)
    return renderer.warnings()


def _onto_video(
    source: Performance | Animation,
    footage: Footage,
    amounts: Amounts,
    balance: WhiteBalance,
    write: Writer,
    progress: Progress,
) -> list[str]:
    made, camera, warnings = footage.performance, footage.frontal_camera(), list[str]()
    filmed, animation = Animation.of(made), editable(source)
    elapsed_s = made.times - made.times[0]
    rows = range(int(np.searchsorted(elapsed_s, animation.duration_s + 0.5 / filmed.fps)))
    if len(rows) < len(made):
        warnings.append(f"The video was cut to the performance's {animation.duration_s:.1f} s.")
    amounts = replace(amounts, gaze=amounts.intensity)
    if source is made:
        worn = expression_on(filmed.face, filmed, amounts)
    else:
        in_step = resample(animation, places_at(animation, elapsed_s[rows]), made.times[rows], {})
        borrowed = expression_on(filmed.face, in_step, replace(amounts, blinks=0))
        worn = with_blinks(borrowed, filmed, filmed)
    renderer = VideoRenderer(filmed.face, _likeness_in(footage), camera)
    hands, gains = (
        track_hands(footage, camera, rows, filmed.fps, progress),
        cast_gains(filmed.face, balance),
    )

    def shoot(task: tuple[int, np.ndarray]) -> tuple[float, np.ndarray]:
        row, image = task
        picture = renderer.picture(image, filmed[row], worn[row], hands.get(row, ()))
        return elapsed_s[row], balanced(picture, gains)

    shots = zip(rows, footage.frames(rows, grey=False), strict=True)
    tasks = ((row, seen.images[camera.name]) for row, seen in shots if camera.name in seen.images)
    write(parallel_stream(shoot, tasks), len(rows), replace(filmed, sound=animation.sound), 0)
    if len(lost := np.flatnonzero(made.quality[rows] == 0)):
        warnings.append(f"The video shows no face in {spans(lost)}, which stay as they were.")
    return warnings + renderer.warnings()


def _likeness_in(footage: Footage) -> Likeness:
    if likeness := footage.performance.likeness:
        return likeness
    if (person := appearance_of_footage(footage)) is None:
        raise MienError(
            f"No frame of {footage.take.path} shows the whole face. Name another video."
        )
    return Likeness((person,))
