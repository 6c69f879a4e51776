"""The commands that change what a face does."""

from pathlib import Path
from typing import Annotated

import typer

from .... import apps
from ....core.errors import MienError
from ..options import Overwrite
from .shared import (
    Align,
    Head,
    HeadFrom,
    Input,
    Inputs,
    Intensity,
    KeepBlinks,
    MaybeOnto,
    Onto,
    Output,
    RotationAware,
    Weights,
    numbers,
    save,
)


def attenuate(
    performance: Input,
    intensity: Intensity,
    output: Output,
    keep_blinks: KeepBlinks = False,
    rotation_aware: RotationAware = False,
    head: Head = "keep",
    head_from: HeadFrom = None,
    overwrite: Overwrite = False,
) -> None:
    """Weaken or exaggerate an expression.

    \b
    Example:
      mien expression attenuate smile --intensity 0.5 --keep-blinks -o half
    """
    edited = apps.attenuate(
        performance, intensity, keep_blinks=keep_blinks, rotation_aware=rotation_aware
    )
    save(edited, output, overwrite, head, head_from)


def transfer(
    performance: Input,
    onto: Onto,
    output: Output,
    intensity: Intensity = 1.0,
    keep_blinks: KeepBlinks = False,
    rotation_aware: RotationAware = False,
    head: Head = "keep",
    head_from: HeadFrom = None,
    overwrite: Overwrite = False,
) -> None:
    """Put an expression on another face.

    \b
    Example:
      mien expression transfer p01-smile --onto p02-frown -o p02-smile
    """
    edited = apps.transfer(
        performance,
        onto,
        intensity=intensity,
        keep_blinks=keep_blinks,
        rotation_aware=rotation_aware,
    )
    save(edited, output, overwrite, head, head_from)


def blend(
    performances: Inputs,
    output: Output,
    weights: Weights = None,
    onto: MaybeOnto = None,
    align: Align = "auto",
    intensity: Intensity = 1.0,
    keep_blinks: KeepBlinks = False,
    rotation_aware: RotationAware = False,
    head: Head = "keep",
    head_from: HeadFrom = None,
    overwrite: Overwrite = False,
) -> None:
    """Average expressions, by default on their average face.

    The result has the first one's timing.

    \b
    Example:
      mien expression blend p01-smile p02-smile --weights 0.3,0.7 -o between
    """
    shares = numbers("--weights", weights)
    edited = apps.blend(performances, shares, onto=onto, align=align, rotation_aware=rotation_aware)
    if intensity != 1:
        edited = apps.attenuate(
            edited, intensity, keep_blinks=keep_blinks, rotation_aware=rotation_aware
        )
    save(edited, output, overwrite, head, head_from)


def mix(
    performance: Input,
    region: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=PERFORMANCE",
            help="upper, lower, left, right, brows, eyes or mouth. It may be repeated.",
        ),
    ],
    output: Output,
    onto: MaybeOnto = None,
    align: Align = "auto",
    rotation_aware: RotationAware = False,
    overwrite: Overwrite = False,
) -> None:
    """Take some regions' motion from other performances.

    \b
    Example:
      mien expression mix smile --region upper=frown -o uneasy
    """
    regions = dict(pair.partition("=")[::2] for pair in region)
    if len(regions) < len(region) or not all(regions.values()):
        raise MienError("Name each region once, with its performance, as in --region eyes=frown.")
    edited = apps.mix_regions(
        performance, regions, onto=onto, align=align, rotation_aware=rotation_aware
    )
    save(edited, output, overwrite)


def mirror(performance: Input, output: Output, overwrite: Overwrite = False) -> None:
    """Swap an expression's left and right, on the same face.

    \b
    Example:
      mien expression mirror wink -o other_wink
    """
    save(apps.mirror(performance), output, overwrite)


def morph(
    performances: Inputs,
    output: Output,
    weights: Weights = None,
    hair: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="Whose to wear: 1 is the first's, and 0 is none."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Show the first expression on a face between all of theirs.

    \b
    Example:
      mien expression morph p01-smile p02-frown --weights 0.7,0.3 -o mostly-p01
    """
    if hair is not None and hair > len(performances):
        raise MienError(f"--hair is {hair}, but the faces number only {len(performances)}.")
    place = hair - 1 if hair else None
    shares = numbers("--weights", weights)
    face = apps.morph(performances, shares, hair="heaviest" if hair is None else place)
    save(apps.transfer(performances[0], face), output, overwrite)


def gaze(
    performance: Input,
    output: Output,
    yaw: Annotated[float, typer.Option(metavar="DEGREES", help="To the person's left.")] = 0.0,
    pitch: Annotated[float, typer.Option(metavar="DEGREES", help="Up.")] = 0.0,
    fixate: Annotated[
        bool, typer.Option("--fixate", help="Hold the target while the head moves.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Point the eyes; the lids follow.

    \b
    Example:
      mien expression gaze smile --yaw 20 --pitch -10 -o averted
    """
    save(apps.set_gaze(performance, yaw, pitch, fixate=fixate), output, overwrite)


def head(
    performance: Input,
    output: Output,
    head: Head = "keep",
    head_from: HeadFrom = None,
    overwrite: Overwrite = False,
) -> None:
    """Remove, scale or replace the head's motion.

    \b
    Example:
      mien expression head smile --head-from nod --head 0.5 -o nodding_smile
    """
    save(apps.move_head(performance), output, overwrite, head, head_from)


def animate(
    curves: Annotated[
        Path,
        typer.Argument(
            metavar="CURVES.csv", help="Columns: time in seconds, and units from 0 to 1."
        ),
    ],
    onto: Onto,
    output: Output,
    fps: Annotated[float, typer.Option(metavar="N", help="Frames a second.")] = 30.0,
    head_from: HeadFrom = None,
    overwrite: Overwrite = False,
) -> None:
    """Move a face by curves of action units, such as AU12.

    \b
    Example:
      mien expression animate duchenne.csv --onto p01 -o posed
    """
    save(apps.animate(curves, onto, fps=fps), output, overwrite, head_from=head_from)
