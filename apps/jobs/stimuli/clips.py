"""The crossing of a recipe's factors, one clip for each combination."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import version
from itertools import product
from typing import Any

import numpy as np

from ....core.errors import MienError
from ....core.performance.animation import Animation
from ....core.performance.face import Face
from ....core.progress import Progress
from ....core.sound.sound import Sound
from ...synthesis.editing.blending import attenuate, move_head
from ...synthesis.editing.combination import MIXED
from ...synthesis.editing.gaze import MAX_GAZE_DEG, set_gaze
from ...synthesis.editing.phases import Phases, find_phases
from ...synthesis.editing.timing import retime
from ...synthesis.rendering.look import Look
from ...synthesis.rendering.renderer import Renderer
from .recipe import MAX_CLIPS, Recipe, RecipeFile
from .sources import Expression, Sources, Target

_NAME_LETTERS = 40


@dataclass(frozen=True, eq=False)
class Clip:
    stem: str  # of its files: plain ASCII, whatever the names are
    expression: Expression
    target: Target
    intensity: float
    look: Look
    recipe: Recipe
    dressed: Callable[[Face], Face]

    @property
    def phases(self) -> Phases:
        """Of the whole expression, so that every face and intensity has the same apex."""
        return _phases(self.expression, self.recipe.motion.seconds, self.recipe.output.fps)

    @property
    def quality(self) -> float:
        """The lowest of the frames that it is made from, and of the face that wears them."""
        return min(self.expression.quality, self.target.face.quality if self.target.face else 1.0)

    @property
    def warnings(self) -> tuple[str, ...]:
        of_face = self.target.face.warnings if self.target.face else ()
        warnings = self.expression.warnings + of_face
        if self.recipe.output.sound and not self.sound:
            take = self._timed_take()
            why = (take.why_silent or "its performance has none") if take else MIXED
            warnings += (f"'{self.expression.name}' has no sound, as {why}.",)
        return tuple(dict.fromkeys(warnings))

    @property
    def sound(self) -> Sound | None:
        """The performer's, whichever face is shown, if the recipe asks for it."""
        take = self._timed_take() if self.recipe.output.sound else None
        return take.sound if take else None

    def _timed_take(self) -> Animation | None:
        """Unlike `animation`, this neither aligns performances nor fits a PCA."""
        take, seconds = self.expression.take, self.recipe.motion.seconds
        return retime(take, seconds=seconds, fps=self.recipe.output.fps) if take else None

    def animation(self) -> Animation:
        motion, fps = self.recipe.motion, self.recipe.output.fps
        animation = retime(self.expression.on(self.target.face), seconds=motion.seconds, fps=fps)
        if self.intensity != 1:
            options = {"keep_blinks": motion.keep_blinks, "rotation_aware": motion.rotation_aware}
            animation = attenuate(animation, self.intensity, **options)
        animation = move_head(animation, motion.head)
        if motion.gaze == "recorded":
            return animation
        yaw, pitch = np.clip(self.look.view, -MAX_GAZE_DEG, MAX_GAZE_DEG).tolist()
        gaze = (yaw, pitch) if motion.gaze == "camera" else motion.gaze
        return set_gaze(animation, *gaze, fixate=True)

    def renderer(self, animation: Animation) -> Renderer:
        return Renderer(self.dressed(animation.face), self.look, animation[0])

    @property
    def digest(self) -> str:
        """Of all that its frames and its sound depend on, before luminance is matched."""
        motion, fps = self.recipe.motion.model_dump(), self.recipe.output.fps
        made_of = [self.expression.identity, self.target.identity, self.intensity]
        # Later options count only where they are used, so that earlier sets can be extended.
        look = self.look.model_dump(
            exclude={"white_balance"} if self.look.white_balance == "none" else None
        )
        facts = _without_paths([made_of, look, motion, fps, version("mien")])
        if self.look.style == "photographic":
            facts.append(["hair", self.recipe.hair])
        if sound := self.sound:
            facts.append(sound.digest)
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]


def plan_clips(file: RecipeFile, progress: Progress) -> list[Clip]:
    """Every fault that a recipe can have is raised here, before anything is rendered."""
    recipe, sources = file.recipe, Sources(file, progress)
    if "view" in recipe.look.model_fields_set:
        raise file.error(("look", "view"), "a set may have several. Put views = [0] at the top.")
    for key in ("intensities", "views", "faces"):
        if len({*getattr(recipe, key)}) < len(getattr(recipe, key)):
            raise file.error((key,), "a value is listed twice. Delete one.")
    targets, dressed = sources.targets(), sources.dresser()
    expressions = list(sources.expressions())
    if not expressions:
        raise MienError(
            f"{file.path} shows no expression. List some under [performances]; "
            "`mien stimuli --example` prints a recipe."
        )
    count = len(expressions) * len(targets) * len(recipe.intensities) * len(recipe.views)
    if count > MAX_CLIPS:
        raise MienError(
            f"{file.path} makes {count:,} clips, and the limit is {MAX_CLIPS:,}. Split it."
        )

    clips: dict[str, Clip] = {}
    for expression, target, intensity, view in product(
        expressions, targets, recipe.intensities, recipe.views
    ):
        angles = [f"{angle:g}" for angle in view[: 2 if view[1] else 1]]
        stem = f"{_slug(expression.name)}_on_{_slug(target.name)}_i{100 * intensity:03g}"
        stem = f"{stem}_v{'_'.join(angles)}".replace(".", "p")
        while stem in clips:
            stem += "x"
        look = recipe.look.model_copy(update={"view": view})
        clips[stem] = Clip(stem, expression, target, intensity, look, recipe, dressed)
    return list(clips.values())


@lru_cache(maxsize=1)  # an expression's clips follow each other
def _phases(expression: Expression, seconds: float | None, fps: float) -> Phases:
    return find_phases(retime(expression.on(None), seconds=seconds, fps=fps))


def _slug(name: str) -> str:
    """Safe in a path or an address on any system. A name that loses letters gains a checksum."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    slug = re.sub("[^a-z0-9]+", "_", plain).strip("_")[:_NAME_LETTERS]
    if slug and slug == re.sub("[ -]", "_", name.lower()):
        return slug
    return f"{slug}{'_' * bool(slug)}{hashlib.sha256(name.encode()).hexdigest()[:4]}"


def _without_paths(facts: Any) -> Any:
    """So that a study may move. A performance's digest stands for it."""
    if isinstance(facts, dict):
        named = ("performance", "onto")
        return {key: _without_paths(value) for key, value in facts.items() if key not in named}
    return list(map(_without_paths, facts)) if isinstance(facts, list) else facts
