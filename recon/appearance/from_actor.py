"""An actor's appearance, from the key frames of their scan and the stills of their gaze clip."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.actor import Actor, Eyes, encoded
from ...core.appearance.appearance import Appearance, KeyFrame, KeyPicture, Likeness, Shows
from ...core.cameras.camera import Camera
from ...core.geometry.rigid import Rigid
from ...core.head.model import load_head_model
from ...core.head.regions import regions_of
from ...core.images import inside_by, read_at
from .capture import KeyShot, Known, capture_appearance

_NEARLY_FRONTAL = 0.015  # less than the best key's cosine
_LIDS_MM = 8.0  # beyond which skin tells a still's exposure


def likeness_of_actor(actor: Actor) -> Likeness | None:
    """The one that the actor has, or else that of the scan; with the gaze clip's eyes."""
    likeness = actor.likeness or _of_scan(actor)
    if likeness is None or actor.eyes is None or len(likeness.people) > 1:
        return likeness
    (person,) = likeness.people
    stills = tuple(_still_pictures(actor, actor.eyes, person))
    return replace(likeness, people=(replace(person, pictures=person.pictures + stills),))


def _of_scan(actor: Actor) -> Likeness | None:
    if (sweep := actor.sweep) is None:
        return None
    model, camera = load_head_model(), sweep.camera
    head = actor.rig(model).pose(actor.weights)
    heads, torsos = (
        [Rigid.from_matrix(one) for one in poses[sweep.keys]]
        for poses in (sweep.world_from_head, sweep.world_from_torso)
    )
    eyes = np.array([one.inverse().apply(camera.position) for one in heads])
    cosines = eyes[:, 2] / np.linalg.norm(eyes, axis=1)
    home = int(np.argmax(cosines > cosines.max() - _NEARLY_FRONTAL))
    undo = torsos[home].inverse() @ heads[home]
    frames = [
        KeyFrame(head, pose, pose.inverse() @ torso @ undo)
        for pose, torso in zip(heads, torsos, strict=True)
    ]
    shots = (KeyShot(one, {camera.name: sweep.key_image(key)}) for key, one in enumerate(frames))
    surface = head[np.unique(regions_of(model).outer_faces)]
    known = Known(True, np.vstack([surface, *([actor.bust.vertices] if actor.bust else [])]))
    ordered = list(dict.fromkeys([frames[home], *frames]))
    person = capture_appearance(actor.neutral, [camera], ordered, shots, known)
    if person is None:
        return None
    # The face turns from the light, which must not be taken for a change of exposure.
    as_lit = tuple(replace(one, gains=np.ones(3)) for one in person.pictures)
    return Likeness((replace(person, pictures=as_lit),))


def _still_pictures(actor: Actor, eyes: Eyes, person: Appearance) -> Iterator[KeyPicture]:
    """A still lies on the plane z = 0, so it is what a camera with a shifted lens would see."""
    model, layout = load_head_model(), person.proxy.layout
    rig, downwards = actor.rig(model), np.diag([1.0, -1.0, -1.0])
    is_skin = layout.spread((regions_of(model).from_lids_mm > _LIDS_MM) * regions_of(model).face)
    points, colours = person.proxy.rest[is_skin > 0.9], person.colours[is_skin > 0.9]
    for still, weights, eye in zip(eyes.stills, eyes.weights, eyes.viewpoints, strict=True):
        x, y, focal_px = eye * [1, -1, 1] / eyes.TEXEL_MM
        column, row = (np.array(eyes.SIZE) - 1) / 2
        matrix = np.array([[focal_px, 0, column + x], [0, focal_px, row + y], [0, 0, 1]])
        camera = Camera("", eyes.SIZE, matrix, camera_from_world=Rigid(downwards, -downwards @ eye))
        pixels = camera.project(points)
        is_in = inside_by(pixels, camera.size) > 0
        gains = colours[is_in].mean(axis=0) / (read_at(still, pixels[is_in]).mean(axis=0) + 1e-3)
        frame = KeyFrame(rig.pose(weights), person.home, Rigid.identity())
        yield KeyPicture(frame, camera, Shows.EYES, encoded(still), b"", gains)
