"""Hair, glasses and clothes as a coloured mesh, for other programs."""

from dataclasses import replace

import cv2
import numpy as np

from ...core.actor import Bust
from ...core.appearance.appearance import Appearance, Shows
from ...core.appearance.hull import COLUMNS, ROWS, hull_faces, with_head
from ...core.appearance.torso import TorsoMotion
from ...core.errors import MienError
from ...core.geometry.sampling import farthest_first
from ...core.head.model import load_head_model
from ...core.head.regions import regions_of
from ...core.images import read_at
from ...core.meshes.closest_point import closest_points
from ...core.meshes.surface import dot, lengths, vertex_normals
from ...core.performance.animation import Animation
from ...core.performance.face import Face
from ...core.performance.frame import PerformanceFrame
from ...core.relief.fine_mesh import in_full_detail
from .actor_mesh import whole_face
from .rendering.photographic.keys import Key

_REFINEMENT, _PIXEL_MM, _MOST_VIEWS = 2, 2.0, 9
_UNDER_SKIN_MM = 4.0  # the hull goes on this far, so that no gap opens
_UNSEEN_WEIGHT = 1e-3


def worn_bust(face: Face) -> Bust:
    """At rest. Its weights are those of an actor's joints."""
    if (person := face.wearer) is None:
        raise MienError(
            f"{face.name} has no hair or clothes to export. Reconstruct its take again, or leave "
            "out --worn."
        )
    pictures = [one for one in person.pictures if one.shows == Shows.BUST]
    ways = np.array([one.direction for one in pictures])
    rows = farthest_first(lambda row: lengths(ways - ways[row]), 0, _MOST_VIEWS, 0.1)
    keys = [Key.of(person, pictures[row], _PIXEL_MM) for row in rows]
    proxy = person.proxy.around(face.neutral)
    points = _refined(proxy.rest[proxy.layout.hull].reshape(ROWS, COLUMNS, 3)).reshape(-1, 3)
    colours, is_filmed = _hull_colours(person, keys)
    faces = hull_faces(_REFINEMENT)
    is_shown = ~_is_under_skin(points, face.neutral) & (is_filmed | (with_head(points) > 0.5))
    used, faces = np.unique(faces[is_shown[faces].any(axis=1)], return_inverse=True)
    points, faces, colours = points[used], faces.reshape(-1, 3), colours[used]
    if glasses := person.glasses:
        (tubes, sides), key = glasses.tubes(), keys[0]
        colour = np.median(read_at(key.with_glasses, key.camera.project(glasses.points)), axis=0)
        faces, colours = (
            np.r_[faces, sides + len(points)],
            np.r_[colours, [colour[:3]] * len(tubes)],
        )
        points = np.r_[points, tubes]
    weights = np.column_stack([1 - with_head(points), 0 * points[:, 0], with_head(points)])
    return Bust(points, faces.astype(np.int32), np.rint(colours).astype(np.uint8), weights)


def with_worn(animation: Animation) -> Animation:
    """In full detail, and with what is worn after the head's own vertices."""
    bust, torso = worn_bust(animation.face), TorsoMotion(animation[0], animation.face.wearer)
    fine = in_full_detail(animation)

    def frame_at(index: int) -> PerformanceFrame:
        frame = fine[index]
        moves = torso.head_from_torso(frame).apply(bust.vertices) - bust.vertices
        vertices = np.r_[frame.head_vertices, bust.vertices + bust.weights[:, :1] * moves]
        confidence = np.pad(frame.confidence, (0, len(moves)))
        return replace(frame, head_vertices=vertices, confidence=confidence)

    return replace(fine, face=whole_face(fine.face, fine.face.neutral, bust), frame_at=frame_at)


def _hull_colours(person: Appearance, keys: list[Key]) -> tuple[np.ndarray, np.ndarray]:
    """(M, 3) at the refined hull's points, and (M,) whether a picture's frame held each."""
    hull = person.proxy.layout.hull

    def refined(values: np.ndarray) -> np.ndarray:
        return _refined(values[hull].reshape(ROWS, COLUMNS, -1)).reshape(-1, *values.shape[1:])

    total = _UNSEEN_WEIGHT * refined(person.colours)
    weight = np.full((len(total), 1), _UNSEEN_WEIGHT)
    for key in keys:
        seen = read_at(key.picture, refined(key.pixels))
        own = refined(key.usable * key.clear * np.maximum(key.cosines, 0.2) ** 4)[:, None]
        total, weight = total + own * seen[:, :3], weight + own
    return total / weight, refined(np.max([key.in_frame for key in keys], axis=0)) > 0.9


def _is_under_skin(points: np.ndarray, neutral: np.ndarray) -> np.ndarray:
    model = load_head_model()
    regions = regions_of(model)
    nearest = closest_points(points, neutral, regions.outer_faces, 8)
    normals = nearest.on(vertex_normals(neutral, regions.outer_faces))
    is_below = dot(points - nearest.on(neutral), normals) < -_UNDER_SKIN_MM
    return is_below & (nearest.on(regions.face) > 0.5)


def _refined(values: np.ndarray) -> np.ndarray:
    return cv2.resize(values.astype(np.float32), None, None, _REFINEMENT, _REFINEMENT)
