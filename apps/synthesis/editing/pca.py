"""Principal components of whole sequences of deformation gradients (Sibbing 5.3).

On disk, a model is its inputs as performances, and how the components mix them.

One sequence is some 30 million numbers for each 100 frames, but N sequences span only N - 1
directions. So the analysis is done on their N x N inner products, summed frame by frame, and a
component is kept as a mix of the inputs. Shapes: N inputs, K components.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, FiniteFloat, PositiveInt, ValidationError

from ....core.errors import MienError
from ....core.head.model import load_head_model
from ....core.head.regions import moving_faces
from ....core.parallel import parallel_map
from ....core.performance.animation import Animation, Source, editable
from ....core.performance.expression_transfer import NeutralHead
from ....core.performance.face import Face
from ....core.performance.manifest import performance_files
from ....core.progress import Progress, no_progress
from ....core.storage.atomic import explaining_disk_errors
from ....core.storage.guard import Kind, guard_output, head_of
from ....core.storage.pages import fill_template
from ....core.storage.staging import StagedFolder, last_committed
from ....core.storage.text import read_text
from .alignment import in_step
from .checks import check_count
from .combination import combine
from .morphing import face_of, morph

MAX_DEVIATIONS = 10.0  # no input lies further out than this, even among 100
_NEGLIGIBLE = 1e-7  # of the largest variance, where single precision ends
_UNSEEN_WEIGHT = 1e-3  # of the scalp and the inner parts, against the face

FORMAT_VERSION = 1
MANIFEST, PLOT, _MEMBERS = "model.json", "variance.svg", "members"


@dataclass(frozen=True, eq=False)
class ExpressionModel:
    members: Sequence[Animation]  # the inputs, on one clock
    variances: np.ndarray  # (K,) falling, of the gradients, averaged over the face and the frames
    scores: np.ndarray  # (N, K) each input's weights, in standard deviations
    rotation_aware: bool

    @classmethod
    def open(cls, path: str | Path) -> ExpressionModel:
        members, stored = read_model(Path(path))
        arrays = np.array(stored.variances), np.array(stored.scores)
        return cls(members, *arrays, stored.rotation_aware)

    def save(
        self, path: str | Path, *, overwrite: bool = False, progress: Progress = no_progress
    ) -> None:
        """Write a folder that holds all that synthesis needs, and a plot of the variances."""
        components = Components(
            names=[member.face.name for member in self.members],
            variances=self.variances.tolist(),
            scores=self.scores.tolist(),
            rotation_aware=self.rotation_aware,
        )
        write_model(Path(path), self.members, components, overwrite, progress)

    @cached_property
    def mean_face(self) -> Face:
        return morph(self.members)

    def synthesize(
        self, weights: Sequence[float] = (), *, onto: Face | Source | None = None
    ) -> Animation:
        """The mean sequence plus the leading components, each times its weight in deviations."""
        given, count = np.array(weights, float).ravel(), len(self.members)
        check_deviations(given, len(self.variances))
        shares = 1 / count + self.scores[:, : len(given)] @ given / (count - 1)
        face = self.mean_face if onto is None else face_of(onto)
        origin = {"edit": "synthesize", "shares": shares.tolist(), "onto": face.name}
        origin |= {"rotation_aware": self.rotation_aware, "of": [m.origin for m in self.members]}
        return combine(self.members, shares, face, self.rotation_aware, origin)


def fit_pca(
    sources: Sequence[Source],
    *,
    align: str = "auto",
    rotation_aware: bool = False,
    progress: Progress = no_progress,
) -> ExpressionModel:
    """A model of how some takes of one expression differ, on the first one's clock."""
    check_count(sources, 2)
    members = in_step(sources, align)
    values, vectors = np.linalg.eigh(_inner_products(members, rotation_aware, progress))
    kept = np.flatnonzero(values > max(_NEGLIGIBLE * values[-1], 1e-12))[::-1][: len(members) - 1]
    if not len(kept):
        raise MienError("These performances all move alike, so nothing varies. Name others.")
    directions = vectors[:, kept] - vectors[:, kept].mean(axis=0)
    # An eigenvector's sign is arbitrary; this one is the same on every machine.
    telling = np.argmax(np.abs(directions) > 0.7 * np.abs(directions).max(axis=0), axis=0)
    directions *= np.sign(directions[telling, np.arange(len(kept))])
    spread = len(members) - 1
    return ExpressionModel(members, values[kept] / spread, directions * spread**0.5, rotation_aware)


def check_deviations(weights: np.ndarray, components: int) -> None:
    if len(weights) > components:
        raise MienError(
            f"There are {len(weights)} weights, and the model has {components} "
            f"component{'s' * (components > 1)}. Give at most one weight for each."
        )
    if not (np.abs(weights) <= MAX_DEVIATIONS).all():
        raise MienError(
            f"Weights are in standard deviations. Give numbers from {-MAX_DEVIATIONS:g} to "
            f"{MAX_DEVIATIONS:g}; those within 2 look natural."
        )


def _inner_products(
    members: Sequence[Animation], rotation_aware: bool, progress: Progress
) -> np.ndarray:
    """(N, N) of the centred gradients, weighted by area so that small triangles do not rule."""
    model, neutral_heads = load_head_model(), [NeutralHead.of(member.face) for member in members]
    on_face = model.regions["face"][moving_faces(model)].min(axis=1) + _UNSEEN_WEIGHT
    areas = on_face * np.mean([neutral_head.rest.areas for neutral_head in neutral_heads], axis=0)
    roots = np.sqrt(areas / areas.sum()).astype(np.float32)[:, None]
    gradients = np.empty((len(members), len(areas), 9), np.float32)
    products, frames = np.zeros((len(members),) * 2), len(members[0])

    def measure(member_and_frame: tuple[int, int]) -> None:
        member, frame = member_and_frame
        gradients[member] = 0
        vertices = members[member][frame].head_vertices
        neutral_heads[member].rest.add_gradients(gradients[member], 1.0, vertices, rotation_aware)
        gradients[member] *= roots

    for frame in range(frames):
        parallel_map(measure, [(member, frame) for member in range(len(members))])
        centred = (gradients - gradients.mean(axis=0)).reshape(len(members), -1)
        products += centred @ centred.T
        progress("Comparing the takes", frame + 1, frames)
    return products / frames


class Components(BaseModel):
    format: Literal["mien-expression-model"] = "mien-expression-model"
    version: PositiveInt = FORMAT_VERSION
    names: list[str]
    variances: list[FiniteFloat]
    scores: list[list[FiniteFloat]]
    rotation_aware: bool


def _is_model(folder: Path) -> bool:
    """Other programs write a model.json too."""
    return b"mien-expression-model" in head_of(folder / MANIFEST)


def _model_files(folder: Path) -> set[str]:
    members = [one for one in folder.glob(f"{_MEMBERS}/*") if one.name.isdecimal()]
    inner = (f"{_MEMBERS}/{one.name}/{file}" for one in members for file in performance_files(one))
    return {MANIFEST, PLOT, _MEMBERS, *inner}


EXPRESSION_MODEL = Kind("an expression model", _is_model, _model_files)


def write_model(
    path: Path,
    members: Sequence[Animation],
    components: Components,
    overwrite: bool,
    progress: Progress,
) -> None:
    inputs = [one for member in members for one in member.inputs]
    guard_output(path, EXPRESSION_MODEL, overwrite, inputs)
    staged = StagedFolder(path)
    try:
        for number, member in enumerate(members):
            replace(member, sound=None).save(_member_path(staged.folder, number))
            progress("Saving the model", number + 1, len(members))
        shares = np.array(components.variances) / sum(components.variances)
        plot = fill_template(__file__, "variance.svg", shares=shares, totals=shares.cumsum())
        with explaining_disk_errors(path):
            (staged.folder / PLOT).write_text(plot, "utf-8")
            (staged.folder / MANIFEST).write_text(json.dumps(components.model_dump(), indent=1))
            guard_output(path, EXPRESSION_MODEL, overwrite)
            staged.commit()
    finally:
        staged.close()


def read_model(path: Path) -> tuple[list[Animation], Components]:
    folder = last_committed(path)
    if not (folder / MANIFEST).is_file():
        raise MienError(
            f"{path} is not an expression model: it has no {MANIFEST}. "
            "Name the folder that `mien expression pca` wrote."
        )
    damaged = MienError(f"The model {path} is damaged. Copy it again, or fit it again.")
    try:
        document = json.loads(read_text(folder / MANIFEST))
        if document["version"] > FORMAT_VERSION:
            raise MienError(f"{path} is from a newer version of Mien. Update Mien.")
        components = Components.model_validate(document)
        shape = np.array(components.scores).shape
    except (ValueError, KeyError, TypeError, RecursionError, ValidationError):
        raise damaged from None
    if shape != (len(components.names), len(components.variances)) or shape[0] < 2:
        raise damaged
    members = [editable(_member_path(folder, number)) for number in range(shape[0])]
    if len({len(member) for member in members}) > 1:
        raise damaged
    named = zip(members, components.names, strict=True)
    return [replace(one, face=replace(one.face, name=name)) for one, name in named], components


def _member_path(folder: Path, number: int) -> Path:
    return folder / _MEMBERS / f"{number:03}"
