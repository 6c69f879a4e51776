"""A simulated rig: a scripted head, filmed through imperfect cameras, with its true geometry."""

from ...core.head.appearance.complexion import Complexion
from .board import BoardSimulation
from .hand import Occluder
from .person import Person
from .rig import arc_rig
from .scene import Label
from .script import SCRIPTS, SMILE, SURPRISE, Keyframe, Script
from .simulation import Simulation
from .take import simulate_board_take, simulate_take, true_geometry

__all__ = [
    "SCRIPTS",
    "SMILE",
    "SURPRISE",
    "BoardSimulation",
    "Complexion",
    "Keyframe",
    "Label",
    "Occluder",
    "Person",
    "Script",
    "Simulation",
    "arc_rig",
    "simulate_board_take",
    "simulate_take",
    "true_geometry",
]
