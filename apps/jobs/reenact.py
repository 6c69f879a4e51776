"""`reenact`: from a performance and a person, to a video."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import repeat
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ...core.actor import Actor, is_actor
from ...core.errors import MienError
from ...core.parallel import parallel_stream, single_threaded_libraries
from ...core.performance.animation import Animation, Source, editable
from ...core.performance.face import naming_source
from ...core.performance.performance import Performance
from ...core.progress import Progress, no_progress
from ...recon.actors.skinning import SkinnedActor
from ...recon.footage import Footage
from ...recon.warnings import ASSUMED_SCALE, spans
from ..synthesis.editing.timing import places_at, resample
from ..synthesis.reenactment.background import Background, backdrop, before, upright_camera
from ..synthesis.reenactment.mouth import FilmedMouth, filmed_mouths
from ..synthesis.reenactment.onto_actor import ActorRenderer
from ..synthesis.reenactment.onto_video import VideoRenderer
from ..synthesis.reenactment.retargeting import Amounts, Retargeter, expression_on
from ..synthesis.synthetic_media import check_output, keep_outside, write_synthetic_video
from .reconstruction.job import reconstruct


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
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Reenactment:
    """Write a video of `onto` with the movement of `source`, each part of it by its own amount.

    `onto` is an actor, a video or a video's performance, and by default the source's own video.
    A video in either place is reconstructed first. `sound` keeps that of `source`.
    """
    output = check_output(output, ".mp4", overwrite)
    amounts = Amounts(intensity, head, torso, gaze, blinks, creases)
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

        if isinstance(onto, Actor):
            warnings.extend(onto.face.warnings)
            skinned = SkinnedActor(onto)
            scene = backdrop(skinned, background, upright_camera(skinned).size)
            more = _onto_actor(opened(source), skinned, amounts, scene, output, progress, sound)
        elif background is not None or amounts != Amounts(intensity, creases=creases):
            raise MienError(
                "A video keeps its own pose, gaze, blinks and background. Give only --intensity "
                "and --creases, or reenact --onto an actor."
            )
        else:
            driver = opened(source)
            target = driver if onto is None else opened(onto)
            more = _onto_video(driver, _own_footage(target), amounts, output, progress, sound)
    # A video shows no millimetres, so an assumed scale does not matter.
    relevant = [one for one in dict.fromkeys(warnings) if not one.endswith(ASSUMED_SCALE)]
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
    source: Performance | Animation,
    skinned: SkinnedActor,
    amounts: Amounts,
    scene: np.ndarray,
    output: Path,
    progress: Progress,
    sound: bool,
) -> list[str]:
    animation, renderer = editable(source), ActorRenderer(skinned, upright_camera(skinned))
    worn, rows = expression_on(skinned.actor.face, animation, amounts), range(len(animation))
    start = next((frame for frame in animation if frame.quality > 0), animation[0])
    retargeter, clamped = Retargeter(skinned, start, renderer.camera.position, amounts), []

    def shoot(task: tuple[int, FilmedMouth | None]) -> tuple[float, np.ndarray]:
        row, mouth = task
        posture, is_clamped = retargeter.posture(frame := animation[row])
        if is_clamped:
            clamped.append(row)
        return frame.time, before(scene, renderer.cutout(worn[row], posture, mouth))

    mouths, warnings = _mouths(source, rows)
    pictures = parallel_stream(shoot, zip(rows, mouths, strict=False))
    voice = animation.sound if sound else None
    write_synthetic_video(output, pictures, len(rows), animation.fps, progress, voice)
    if clamped:
        warnings.append(
            f"The pose in {spans(sorted(clamped))} lies beyond the actor's scan, and was "
            "clamped. Lower --head or --torso, or scan further round."
        )
    return warnings


def _onto_video(
    source: Performance | Animation,
    footage: Footage,
    amounts: Amounts,
    output: Path,
    progress: Progress,
    sound: bool,
) -> list[str]:
    made, camera, warnings = footage.performance, footage.frontal_camera(), list[str]()
    filmed, animation = Animation.of(made), editable(source)
    elapsed_s = made.times - made.times[0]
    rows = range(int(np.searchsorted(elapsed_s, animation.duration_s + 0.5 / filmed.fps)))
    if len(rows) < len(made):
        warnings.append(f"The video was cut to the performance's {animation.duration_s:.1f} s.")
    places = places_at(animation, elapsed_s[rows])
    amounts = replace(amounts, gaze=amounts.intensity)
    if source is made:
        worn = expression_on(filmed.face, filmed, amounts)
        mouths: Iterable[FilmedMouth | None] = filmed_mouths(footage, filmed.face, rows)
    else:
        in_step = resample(animation, places, made.times[rows], {})
        worn = expression_on(filmed.face, in_step, replace(amounts, blinks=0))
        mouths, lacking = _mouths(source, np.rint(places).astype(int).tolist())
        warnings += lacking
    renderer = VideoRenderer(
        filmed.face, camera, made[footage.well_tracked_rows(1)[0]].world_from_head
    )

    def shoot(task: tuple[int, np.ndarray, FilmedMouth | None]) -> tuple[float, np.ndarray]:
        row, image, mouth = task
        return elapsed_s[row], renderer.picture(image, filmed[row], worn[row], mouth)

    shots = zip(rows, footage.frames(rows, grey=False), mouths, strict=False)
    tasks = (
        (row, seen.images[camera.name], mouth)
        for row, seen, mouth in shots
        if camera.name in seen.images
    )
    pictures, voice = parallel_stream(shoot, tasks), animation.sound if sound else None
    write_synthetic_video(output, pictures, len(rows), filmed.fps, progress, voice, sound_start_s=0)
    if len(lost := np.flatnonzero(made.quality[rows] == 0)):
        warnings.append(f"The video shows no face in {spans(lost)}, which stay as they were.")
    return warnings


def _mouths(
    source: Performance | Animation, rows: Sequence[int]
) -> tuple[Iterator[FilmedMouth | None], list[str]]:
    """The performer's own, where there is footage of them, and a warning if it has gone."""
    if isinstance(source, Animation) or "take" not in source.inputs:
        return repeat(None), []
    try:
        return filmed_mouths(Footage.open(source), Animation.of(source).face, rows), []
    except MienError:
        return repeat(None), [
            f"The footage of {source.path} cannot be read from {source.inputs['take']}, so the "
            "teeth are the model's. Put it back, or reconstruct it again."
        ]
