"""`mien export`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Overwrite
from .progress import showing_progress
from .terminal import show


def export(
    performance: Annotated[
        Path, typer.Argument(metavar="PERFORMANCE", help="A performance, or an actor.")
    ],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="Its suffix picks the format."),
    ],
    stabilize: Annotated[bool, typer.Option("--stabilize", help="Remove head motion.")] = False,
    overwrite: Overwrite = False,
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="MM",
            help="How far a .glb's vertices may be off; by default 0.08. More makes it smaller.",
        ),
    ] = None,
    worn: Annotated[
        bool, typer.Option("--worn", help="Add the hair, glasses and clothes to the meshes.")
    ] = False,
) -> None:
    """Write a performance or an actor for other programs.

    \b
    Formats:
      .glb                    animated glTF, for the web and game engines
      .usd .usda .usdc .usdz  animated USD, for 3D programs
      .obj .ply               a numbered mesh for each frame
      .pc2                    a point cache, with its base mesh
      .csv                    head pose and the 52 expression weights
      .mp4                    a video from the front
      .npz                    NumPy arrays

    \b
    Example:
      mien export smile -o smile.glb --stabilize
    """
    from ..exporting.gltf import TOLERANCE_MM
    from ..jobs.export import export

    with showing_progress() as progress:
        written = export(
            performance,
            output,
            stabilize=stabilize,
            worn=worn,
            tolerance_mm=TOLERANCE_MM if tolerance is None else tolerance,
            overwrite=overwrite,
            progress=progress,
        )
    show(f"Wrote {written}")
