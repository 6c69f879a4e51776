"""The performances, blends, PCA samples and faces that a recipe names, all checked at once."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from ....core.actor import Actor
from ....core.errors import MienError
from ....core.performance.animation import Animation, editable
from ....core.performance.face import Face
from ....core.progress import Progress
from ....core.storage.options import suggestion
from ...synthesis.editing.blending import blend
from ...synthesis.editing.checks import check_count, convex_weights
from ...synthesis.editing.combination import worst_quality
from ...synthesis.editing.morphing import face_of, morph, with_hair_of
from ...synthesis.editing.pca import ExpressionModel, check_deviations, fit_pca
from ...synthesis.editing.regional import mirror
from ...synthesis.editing.timing import hold, retime, reverse, trim
from .recipe import AVERAGE, NO_HAIR, OWN, Entry, Pca, RecipeFile

_WILDEST_SAMPLE = 2.5  # standard deviations


@dataclass(frozen=True, eq=False)
class Expression:
    name: str
    kind: str  # "performance", "blend" or "pca"
    description: str  # such as its weights
    identity: Any  # all that its frames depend on, as JSON
    on: Callable[[Face | None], Animation]  # at full intensity; None is its own face
    quality: float  # of the worst frame that it is made from
    warnings: tuple[str, ...]
    take: Animation | None = None  # the performance, unless it mixes several


@dataclass(frozen=True, eq=False)
class Target:
    name: str
    identity: Any
    face: Face | None


class Sources:
    def __init__(self, file: RecipeFile, progress: Progress) -> None:
        self._file, self._recipe, self._progress = file, file.recipe, progress
        self._takes: dict[str, Animation] = {}
        self._qualities: dict[str, float] = {}
        for name, entry in file.recipe.performances.items():
            with file.blaming("performances", name):
                used = _trimmed(editable(file.find(entry.path)), entry)
                self._takes[name] = _edited(used, entry)
                self._qualities[name] = _lowest_quality(used)
        self._actors: dict[str, Actor] = {}
        for name, path in file.recipe.actors.items():
            with file.blaming("actors", name):
                if name in self._takes:
                    raise MienError("a performance has this name too. Choose another.")
                self._actors[name] = Actor.open(file.find(path))
                face_of(self._actors[name])

    def targets(self) -> list[Target]:
        mixes: dict[str, Mapping[str, float]] = {
            name: {name: 1} for name in [*self._takes, *self._actors]
        }
        for section, names in (
            ("performances", [*self._takes]),
            ("actors", [*self._actors]),
            ("morphs", [*self._recipe.morphs]),
        ):
            for name in {OWN, AVERAGE} & {*names}:
                raise self._file.error((section, name), "that word has a meaning. Choose another.")
        for name, weights in self._recipe.morphs.items():
            with self._file.blaming("morphs", name):
                self._check_mix(name, weights, self._actors)
            mixes[name] = weights
        if self._takes:
            mixes[AVERAGE] = dict.fromkeys(self._takes, 1 / len(self._takes))
        with self._file.blaming("faces"):
            return [self._target(name, mixes) for name in self._recipe.faces]

    def dresser(self) -> Callable[[Face], Face]:
        """What gives each face the hair that the recipe asks for."""
        name = self._recipe.hair
        if name is None:
            return lambda face: face
        if name == NO_HAIR and name not in (*self._takes, *self._actors):
            return partial(with_hair_of, wearer=None)
        if (person := self._actors.get(name) or self._takes.get(name)) is None:
            advice = suggestion(name, [NO_HAIR, *self._takes, *self._actors])
            raise self._file.error(("hair",), f"there is no person '{name}'. {advice}")
        return partial(with_hair_of, wearer=face_of(person))

    def expressions(self) -> Iterator[Expression]:
        for name, entry in self._recipe.performances.items():
            if entry.show:
                yield self._blend(name, "performance", {name: 1})
        for name, weights in self._recipe.blends.items():
            with self._file.blaming("blends", name):
                self._check_mix(name, weights)
            yield self._blend(name, "blend", weights)
        for name, pca in self._recipe.pca.items():
            with self._file.blaming("pca", name):
                yield from self._samples(name, pca)

    def _target(self, name: str, mixes: Mapping[str, Mapping[str, float]]) -> Target:
        if name == OWN:
            return Target(name, None, None)
        if name not in mixes:
            raise MienError(f"there is no face '{name}'. {suggestion(name, [OWN, *mixes])}")
        people = [self._actors.get(one) or self._takes[one] for one in mixes[name]]
        origins = [one.digest if isinstance(one, Actor) else one.origin for one in people]
        weights = list(mixes[name].values())
        return Target(name, [origins, weights], morph(people, weights))

    def _blend(self, name: str, kind: str, mix: Mapping[str, float]) -> Expression:
        takes, weights, motion = self._named(list(mix)), list(mix.values()), self._recipe.motion
        own = morph(takes)

        def on(face: Face | None) -> Animation:
            if len(takes) == 1 and face in (None, own):
                return takes[0]
            return blend(
                takes,
                weights,
                onto=face or own,
                align=motion.align,
                rotation_aware=motion.rotation_aware,
            )

        parts = " + ".join(f"{part} {weight:g}" for part, weight in mix.items())
        identity = [[take.origin for take in takes], weights]
        description = parts if kind == "blend" else ""
        quality = worst_quality([self._qualities[part] for part in mix], np.array(weights))
        quality, alone = min(quality, own.quality), takes[0] if len(takes) == 1 else None
        return Expression(name, kind, description, identity, on, quality, _warnings(takes), alone)

    def _samples(self, name: str, pca: Pca) -> Iterator[Expression]:
        if bool(pca.model) == bool(pca.performances):
            raise MienError("give either a model or a list of performances.")
        if not pca.weights and not pca.samples:
            raise MienError("it makes no clip. Add weights = [[-1], [1]], or samples = 4.")
        if pca.model:
            stored = ExpressionModel.open(self._file.find(pca.model))
            members, components = stored.members, len(stored.variances)
            quality = min(map(_lowest_quality, members))

            def model() -> ExpressionModel:
                return stored
        else:
            members, motion = self._named(pca.performances), self._recipe.motion
            check_count(members, 2)
            components = len(members) - 1
            quality = min(self._qualities[one] for one in pca.performances)
            model = cache(
                partial(
                    fit_pca,
                    members,
                    progress=self._progress,
                    align=motion.align,
                    rotation_aware=motion.rotation_aware,
                )
            )
        # Seeded by name, so that neither another table nor more samples change these.
        random = np.random.default_rng([self._recipe.seed, *name.encode()])
        drawn = random.normal(size=(pca.samples, components)).clip(
            -_WILDEST_SAMPLE, _WILDEST_SAMPLE
        )
        for number, weights in enumerate([*pca.weights, *drawn.round(2).tolist()], 1):
            check_deviations(np.array(weights), components)
            identity = [[member.origin for member in members], weights, "pca"]
            description = "SD " + " ".join(f"{weight:g}" for weight in weights)
            on = partial(_synthesized, model, weights)
            yield Expression(
                f"{name}_{number}", "pca", description, identity, on, quality, _warnings(members)
            )

    def _check_mix(
        self, name: str, weights: Mapping[str, float], actors: Container[str] = ()
    ) -> None:
        if name in self._takes:
            raise MienError("a performance has that name already. Choose another.")
        self._named([one for one in weights if one not in actors])
        check_count(list(weights), 1)
        convex_weights(list(weights.values()), len(weights))

    def _named(self, names: Sequence[str]) -> list[Animation]:
        for name in names:
            if name not in self._takes:
                advice = suggestion(name, list(self._takes))
                raise MienError(f"[performances] has no '{name}'. {advice}")
        return [self._takes[name] for name in names]


def _synthesized(
    model: Callable[[], ExpressionModel], weights: list[float], face: Face | None
) -> Animation:
    return model().synthesize(weights, onto=face)


def _lowest_quality(take: Animation) -> float:
    return min(frame.quality for frame in take)


def _warnings(takes: Sequence[Animation]) -> tuple[str, ...]:
    return tuple(warning for take in takes for warning in take.warnings)


def _trimmed(take: Animation, entry: Entry) -> Animation:
    if entry.start is None and entry.stop is None:
        return take
    return trim(take, entry.start, entry.stop)


def _edited(take: Animation, entry: Entry) -> Animation:
    if entry.speed != 1:
        take = retime(take, speed=entry.speed)
    if entry.hold:
        take = hold(take, entry.hold)
    if entry.reverse:
        take = reverse(take)
    return mirror(take) if entry.mirror else take
