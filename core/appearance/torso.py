"""Where the torso is for any pose of the head."""

from collections.abc import Sequence

import numpy as np

from ..geometry.rigid import Rigid
from ..performance.frame import PerformanceFrame
from .appearance import Appearance, KeyFrame

NECK = np.array([0.0, -130.0, -85.0])  # about which the torso is taken to turn
_NAPE = np.array([0.0, -85.0, -85.0])  # which moves least on the torso as the head turns
_MOST_NAPE_MM = 70.0
MOST_NECK_RAD = 0.7  # of the head on the torso
_LEVER_MM = 100.0  # at which a turn is measured
_RIDGE_MM = 3.0
_OWN_WORLD_MM = 40.0  # from a filmed pose, within which a motion is taken to be in the take's world


def as_vector(motion: Rigid) -> np.ndarray:
    """(6,) in mm: the turn, and the shift of the neck."""
    return np.r_[_LEVER_MM * motion.rotation_vector, motion.apply(NECK) - NECK]


def as_motion(vector: np.ndarray) -> Rigid:
    turn = Rigid.from_vectors(vector[:3] / _LEVER_MM)
    return Rigid(turn.rotation, NECK + vector[3:] - turn.apply(NECK))


def is_within_necks_reach(head_from_torso: Rigid) -> bool:
    return bool(np.linalg.norm(head_from_torso.apply(_NAPE) - _NAPE) < _MOST_NAPE_MM)


def carried(home_from_head: Rigid) -> np.ndarray:
    """The vector of a torso that goes where the neck does, and turns only where no neck could."""
    turn = home_from_head.rotation_vector
    beyond = max(1 - MOST_NECK_RAD / max(float(np.linalg.norm(turn)), 1e-9), 0)
    return np.r_[_LEVER_MM * beyond * turn, home_from_head.apply(_NAPE) - _NAPE]


class TorsoModel:
    """A ridge regression on the head's motion, in the world of the take."""

    def __init__(self, home: Rigid, frames: Sequence[KeyFrame]) -> None:
        self._home_from_world = home.inverse()
        heads = [self._home_from_world @ frame.world_from_head for frame in frames]
        pairs = zip(heads, frames, strict=True)
        beyond = [as_vector(head @ frame.head_from_torso) - carried(head) for head, frame in pairs]
        self._heads = known = np.array(list(map(as_vector, heads)))
        self._slopes = np.linalg.solve(known.T @ known + _RIDGE_MM**2 * np.eye(6), known.T @ beyond)

    @classmethod
    def of(cls, person: Appearance) -> "TorsoModel":
        return cls(person.home, list(dict.fromkeys(one.frame for one in person.pictures)))

    def from_filmed_mm(self, world_from_head: Rigid) -> float:
        head = as_vector(self._home_from_world @ world_from_head)
        return float(np.linalg.norm(self._heads - head, axis=1).min())

    def head_from_torso(self, world_from_head: Rigid) -> Rigid:
        head = self._home_from_world @ world_from_head
        filmed = as_vector(head).clip(self._heads.min(axis=0), self._heads.max(axis=0))
        return head.inverse() @ as_motion(carried(head) + filmed @ self._slopes)


class TorsoMotion:
    """The torso through any animation: as depth measured it, as it was filmed, or as carried."""

    def __init__(self, start: PerformanceFrame, person: Appearance | None) -> None:
        """Without a person, or in another world than theirs, it is at rest in the frame `start`."""
        self._start, self._filmed = start, TorsoModel.of(person) if person else None
        if self._filmed and self._filmed.from_filmed_mm(start.world_from_head) > _OWN_WORLD_MM:
            self._filmed = None
        self._first = Rigid.identity()
        if self._filmed:
            self._first = self._filmed.head_from_torso(start.world_from_head)

    def head_from_torso(self, frame: PerformanceFrame) -> Rigid:
        if frame.head_from_torso and self._start.head_from_torso:
            return frame.head_from_torso @ self._start.head_from_torso.inverse() @ self._first
        if self._filmed:
            return self._filmed.head_from_torso(frame.world_from_head)
        head = self._start.world_from_head.inverse() @ frame.world_from_head
        return head.inverse() @ as_motion(carried(head))
