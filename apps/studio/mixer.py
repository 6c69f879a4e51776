"""The stimuli page: a preview that follows the sliders, and the recipe that they amount to."""

from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Final

import numpy as np
import tomli_w
from pydantic import Field

from ...core.actor import is_actor
from ...core.errors import MienError
from ...core.geometry.rigid import Rigid
from ...core.performance.frame import PerformanceFrame
from ...core.storage.atomic import replacing
from ...core.storage.options import Options
from ..jobs.stimuli.recipe import OWN, Recipe
from ..synthesis.editing.alignment import in_step
from ..synthesis.editing.blending import attenuate, blend
from ..synthesis.editing.checks import MAX_INTENSITY
from ..synthesis.editing.morphing import face_of, morph
from ..synthesis.editing.pca import ExpressionModel, fit_pca
from ..synthesis.editing.phases import find_phases
from ..synthesis.rendering.look import Look
from ..synthesis.rendering.renderer import Renderer
from .workspace import Workspace, plain_name

_MOST_COMPONENTS = 5
_STYLE: Final = "photographic"


class Mix(Options):
    performances: tuple[str, ...] = Field(min_length=1, max_length=100)
    face: str = OWN
    intensity: float = Field(default=1.0, ge=0, le=MAX_INTENSITY)
    weights: tuple[float, ...] = ()  # of the blend, at any scale
    components: tuple[float, ...] | None = None  # of the PCA, in place of the blend
    moment: float = Field(default=0.5, ge=0, le=1)
    view: float = Field(default=0.0, ge=-90, le=90)

    @property
    def shares(self) -> list[float]:
        weights = np.maximum(self.weights or [1] * len(self.performances), 0) + 1e-9
        if len(weights) != len(self.performances):
            raise MienError("Give one weight for each performance.")
        shares = np.diff(np.round(np.cumsum(weights) / weights.sum(), 3), prepend=0)
        return shares.round(3).tolist()


class Mixer:
    """All that is slow for one choice of performances and face, done once."""

    def __init__(self, paths: tuple[Path, ...], face: Path | None) -> None:
        self._members = in_step(paths, "apex")
        self._face = face_of(face) if face else morph(self._members)
        self._renderer = lru_cache(maxsize=4)(self._make_renderer)

    @classmethod
    def of(cls, space: Workspace, mix: Mix) -> "Mixer":
        paths = tuple(map(space.inside, mix.performances))
        face = None if mix.face == OWN else space.inside(mix.face)
        for path in filter(None, (*paths, face)):
            space.check_links(path)
        stamps = tuple(path.stat().st_mtime_ns for path in (*paths, face) if path and path.exists())
        return _mixer(paths, face, stamps)

    @cached_property
    def _model(self) -> ExpressionModel:
        return fit_pca(self._members)

    def describe(self, with_components: bool) -> dict[str, Any]:
        first = self._members[0]
        apex = find_phases(blend(self._members, onto=self._face)).apex / max(first.duration_s, 1e-9)
        variances = self._model.variances / self._model.variances.sum() if with_components else []
        return {"apex": apex, "variances": [float(one) for one in variances[:_MOST_COMPONENTS]]}

    def picture(self, mix: Mix) -> np.ndarray:
        if mix.components is None:
            whole = blend(self._members, mix.shares, onto=self._face)
        else:
            whole = self._model.synthesize(mix.components, onto=self._face)
        shown = attenuate(whole, mix.intensity)[round(mix.moment * (len(whole) - 1))]
        return self._renderer(mix.view).picture(_held(shown))

    def _make_renderer(self, view: float) -> Renderer:
        start = _held(self._members[0][0])
        return Renderer(self._face, Look(view=(view, 0), style=_STYLE), start)


def _held(frame: PerformanceFrame) -> PerformanceFrame:
    return replace(frame, world_from_head=Rigid.identity(), head_from_torso=None)


@lru_cache(maxsize=2)
def _mixer(paths: tuple[Path, ...], face: Path | None, stamps: tuple[int, ...]) -> Mixer:
    return Mixer(paths, face)


def save_recipe(
    space: Workspace, name: str, mix: Mix, intensities: list[float], overwrite: bool
) -> str:
    """Returns the name that it is kept under."""
    if not plain_name(name):
        raise MienError("Give the set a name, with a letter or a digit in it.")
    paths = [space.inside(one) for one in (*mix.performances, *[mix.face] * (mix.face != OWN))]
    labels = {path: _label(space, path) for path in paths}
    chosen = [labels[path] for path in paths[: len(mix.performances)]]
    recipe: dict[str, Any] = {
        "folder": "..",
        "intensities": sorted(set(intensities)),
        "views": [mix.view],
        "look": {"style": _STYLE},
        "faces": [OWN if mix.face == OWN else labels[paths[-1]]],
        "performances": {
            label: {"path": space.name_of(path), "show": label in chosen}
            for path, label in labels.items()
            if not is_actor(path)
        },
        "actors": {label: space.name_of(path) for path, label in labels.items() if is_actor(path)},
    }
    if mix.components is not None:
        recipe["pca"] = {"pca": {"performances": chosen, "weights": [list(mix.components)]}}
    elif len(chosen) > 1:
        recipe["blends"] = {"blend": dict(zip(chosen, mix.shares, strict=True))}
    Recipe(**recipe)
    path = space.inside(f"recipes/{plain_name(name)}.toml")
    if path.exists() and not overwrite:
        raise MienError(
            f"There is a set named '{path.stem}'. Choose another name, or tick Replace."
        )
    with replacing(path) as draft:
        draft.write_text(tomli_w.dumps(recipe), encoding="utf-8")
    return path.stem


def _label(space: Workspace, path: Path) -> str:
    name = space.name_of(path)
    short = name.removeprefix("performances/")
    return f"{name}/" if short in (OWN, "average", "blend", "pca") else short
