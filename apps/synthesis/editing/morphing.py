"""Faces to put motion on: a performance's, an actor's, or a morph between several."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Literal
from weakref import WeakKeyDictionary

import cv2
import numpy as np

from ....core.actor import Actor, is_actor
from ....core.appearance.appearance import Appearance, Likeness
from ....core.errors import MienError
from ....core.performance.animation import Animation, Source, check_topology
from ....core.performance.face import Face
from ....core.performance.frame import mix_displacements
from ....recon.appearance.from_actor import likeness_of_actor
from .checks import check_count, convex_weights
from .combination import worst_quality

Person = Actor | Face | Source
_scanned: WeakKeyDictionary[Actor, Face] = WeakKeyDictionary()


def face_of(source: Person) -> Face:
    if isinstance(source, str | Path) and is_actor(source):
        source = Actor.open(source)
    if isinstance(source, Actor):
        source = _face_of_actor(source)
    face = source if isinstance(source, Face) else Animation.of(source).face
    check_topology([face])
    return face


def _face_of_actor(actor: Actor) -> Face:
    """A scan from before actors had an appearance gets one when it is first drawn."""
    if actor.likeness or not actor.sweep:
        return actor.face
    if actor not in _scanned:
        load = partial(likeness_of_actor, replace(actor))  # a copy, so that the actor can be freed
        _scanned[actor] = replace(actor.face, load_likeness=cache(load))
    return _scanned[actor]


def morph(
    faces: Sequence[Person],
    weights: Sequence[float] | None = None,
    *,
    hair: int | Literal["heaviest"] | None = "heaviest",
) -> Face:
    """A face between the given ones, in shape and colour. By default it is their average.

    It wears the hair, glasses and clothes of the face at the place `hair`, or none.
    """
    check_count(faces, 1)
    shares, people = convex_weights(weights, len(faces)), list(map(face_of, faces))
    wearer = int(shares.argmax()) if hair == "heaviest" else hair
    if wearer is not None and wearer not in range(len(people)):
        raise MienError(f"The hair is {hair!r}. Give a place from 0 to {len(people) - 1}, or None.")
    if all(person is people[0] for person in people):
        return people[0] if wearer is not None else with_hair_of(people[0], None)

    def texture() -> np.ndarray:
        total = shares[0].astype(np.float32) * people[0].load_texture()
        for share, person in zip(shares[1:], people[1:], strict=True):
            own = cv2.resize(person.load_texture(), total.shape[1::-1])
            total += share.astype(np.float32) * own
        return np.rint(total).astype(np.uint8)

    neutral = np.tensordot(shares, [person.neutral for person in people], 1).astype(np.float32)
    name = " + ".join(f"{share:.4g} {one.name}" for share, one in zip(shares, people, strict=True))
    pores = mix_displacements((person.pores for person in people), shares)
    warnings = tuple(dict.fromkeys(one for person in people for one in person.warnings))
    quality = worst_quality([person.quality for person in people], shares)
    inputs = tuple(one for person in people for one in person.inputs)
    topology, likeness = people[0].topology, partial(_mixed_likeness, people, shares, wearer)
    return Face(name, topology, neutral, texture, pores, warnings, quality, inputs, likeness)


def with_hair_of(face: Face, wearer: Face | None) -> Face:
    """Or with none. A face that the wearer is no part of keeps the hair that it has."""

    def likeness() -> Likeness | None:
        if (own := face.likeness) is None or wearer is None:
            return own and replace(own, hair=None)
        worn = wearer.wearer
        return replace(own, hair=own.people.index(worn)) if worn and worn in own.people else own

    return replace(face, load_likeness=likeness)


def _mixed_likeness(
    people: Sequence[Face], shares: np.ndarray, wearer: int | None
) -> Likeness | None:
    """None if anyone who counts has no appearance."""
    mixed: dict[Appearance, float] = {}
    for place, (person, share) in enumerate(zip(people, shares.tolist(), strict=True)):
        if share > 0 or place == wearer:
            if person.likeness is None:
                return None
            for one, own in zip(person.likeness.people, person.likeness.shares, strict=True):
                mixed[one] = mixed.get(one, 0) + share * own
    worn = None if wearer is None else people[wearer].wearer
    return Likeness(tuple(mixed), tuple(mixed.values()), list(mixed).index(worn) if worn else None)
