"""What of a performance is carried over to another's face and joints, and how much (HeadOn 6.2)."""

from dataclasses import dataclass, replace

import numpy as np

from ....core.appearance.torso import MOST_NECK_RAD
from ....core.geometry.rigid import Rigid
from ....core.head.eyeball import gaze_of
from ....core.performance.animation import Animation
from ....core.performance.creases import mix_creases
from ....core.performance.expression_transfer import NeutralHead
from ....core.performance.face import Face
from ....core.performance.frame import PerformanceFrame
from ..editing.blinks import with_blinks
from ..editing.checks import MAX_INTENSITY, check_range
from ..editing.combination import combine
from ..editing.gaze import with_turned_eyes

# How far each may stray: from the torso as measured, and else from a still one.
_SEEN_TORSO, _UNSEEN_TORSO = (0.005, 0.5), (0.03, 6.0)  # radians and millimetres
_NECK_RAD, _HEAD_MM = 0.15, 0.5  # the neck from half of the head's turn; the head from its place
_STEPS = 4


@dataclass(frozen=True)
class Amounts:
    """Each is 1 for as performed, and 0 for off."""

    intensity: float = 1.0
    head: float = 1.0
    torso: float = 1.0
    gaze: float = 1.0
    blinks: float = 1.0
    creases: float = 1.0

    def __post_init__(self) -> None:
        for name, amount in vars(self).items():
            most = 1 if name in ("blinks", "creases") else MAX_INTENSITY
            check_range(name if name == "intensity" else f"factor for {name}", amount, 0, most)


def expression_on(face: Face, source: Animation, amounts: Amounts) -> Animation:
    """The source's expression, gaze, blinks and creases on `face`, each by its own amount."""
    edited = combine([source], [amounts.intensity], face, False, {})
    if amounts.blinks != amounts.intensity:
        edited = with_blinks(edited, combine([source], [amounts.blinks], face, False, {}), source)

    def frame_at(index: int) -> PerformanceFrame:
        frame = edited[index]
        if amounts.gaze != amounts.intensity:
            gaze = amounts.gaze * gaze_of(source[index].weights).mean(axis=0)
            frame = with_turned_eyes(NeutralHead.of(face), frame, gaze.clip(-1, 1))
        return replace(frame, creases=mix_creases([frame.creases], [amounts.creases]))

    return replace(edited, frame_at=frame_at)


@dataclass(frozen=True, eq=False)
class Retargeter:
    """An actor moves from their own rest as the performer did from `start`."""

    pivots: np.ndarray  # (3, 3) the actor's joints
    start: PerformanceFrame
    amounts: Amounts = Amounts()

    def posture(self, frame: PerformanceFrame) -> tuple[Rigid, Rigid]:
        """The motions of the torso and of the head, in the head's frame at rest."""
        head, torso = self.start.world_from_head.inverse() @ frame.world_from_head, None
        if frame.head_from_torso and self.start.head_from_torso:
            torso = head @ frame.head_from_torso @ self.start.head_from_torso.inverse()
        joints = solve_joints(self.pivots, head, torso)
        torso, _, head = joints.scaled(self.amounts.head, self.amounts.torso).motions(self.pivots)
        return torso, head


@dataclass(frozen=True, eq=False)
class Joints:
    turns: np.ndarray  # (3, 3) rotation vectors of the torso, the neck and the head, on its parent
    shift: np.ndarray  # (3,) of the torso

    def scaled(self, head: float, torso: float) -> "Joints":
        return Joints(self.turns * [[torso], [head], [head]], torso * self.shift)

    def motions(self, pivots: np.ndarray) -> list[Rigid]:
        """Of the three parts, in the head's frame at rest."""
        motions = [Rigid(np.eye(3), self.shift)]
        for turn, pivot in zip(self.turns, pivots, strict=True):
            rotation = Rigid.from_vectors(turn).rotation
            motions.append(motions[-1] @ Rigid(rotation, pivot - rotation @ pivot))
        return motions[1:]


def solve_joints(pivots: np.ndarray, head: Rigid, torso: Rigid | None) -> Joints:
    """Inverse kinematics. The head gets its turn exactly, and its place as nearly as it can."""
    turn = head.rotation_vector
    if torso:
        usual = np.r_[torso.rotation_vector, torso.apply(pivots[0]) - pivots[0]]
    else:
        beyond = max(1 - MOST_NECK_RAD / max(float(np.linalg.norm(turn)), 1e-9), 0)
        usual = np.r_[beyond * turn, np.zeros(3)]
    on_torso = Rigid.from_vectors(usual[:3]).inverse() @ head
    usual = np.r_[usual, on_torso.rotation_vector / 2]
    sigmas = np.repeat([*(_SEEN_TORSO if torso else _UNSEEN_TORSO), _NECK_RAD], 3)

    def joints(free: np.ndarray) -> Joints:
        return Joints(np.array([free[:3], free[6:], np.zeros(3)]), free[3:6])

    free = usual
    for _ in range(_STEPS):
        chest, neck, _ = joints(free).motions(pivots)
        place = neck.apply(pivots[2])
        leaning, bending = (np.cross(np.eye(3), place - chest.apply(one)).T for one in pivots[:2])
        slopes = np.hstack([leaning, np.eye(3), bending @ chest.rotation]) * sigmas
        miss = head.apply(pivots[2]) - place + slopes @ ((free - usual) / sigmas)
        pull = np.linalg.solve(slopes @ slopes.T + _HEAD_MM**2 * np.eye(3), miss)
        free = usual + sigmas * (pull @ slopes)
    solved = joints(free)
    solved.turns[2] = (solved.motions(pivots)[1].inverse() @ head).rotation_vector
    return solved
