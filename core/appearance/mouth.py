"""Where the teeth are: on an arch behind the lips, the upper on the skull, the lower on the jaw."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..head.model import load_head_model
from .proxy import proxy_layout

_ARCH_CURVE = 0.016  # per mm: how the arch recedes with the square of the distance from its middle
_ARCH_HALF_WIDTH_MM = 32.0
_BEHIND_LIPS_MM = 4.0  # the front teeth, from where the lips meet at rest
_MOST_LOWERED_MM = 4.0  # the lower lip, on the jaw
_BELOW_LIP_MM, _OVERBITE_MM = 1.5, 1.5  # as is usual


@dataclass(frozen=True, eq=False)
class Mouth:
    """One head's, in its own frame."""

    upper_lip: np.ndarray  # (E, 3) the lips' edges
    lower_lip: np.ndarray
    middle: np.ndarray  # (3,) of the arch's front, level with the lips at rest
    jaw: np.ndarray  # (3,) how far the lower front teeth have moved from rest

    @classmethod
    def of(cls, head: np.ndarray, neutral: np.ndarray) -> "Mouth":
        layout, incisor = proxy_layout(), incisors()[1]
        rest = (neutral[layout.upper_lip] + neutral[layout.lower_lip]) / 2
        middle = np.array([rest[:, 0].mean(), rest[:, 1].mean(), rest[:, 2].max()])
        middle[2] -= _BEHIND_LIPS_MM
        jaw = head[incisor] - neutral[incisor]
        # One camera can take an open jaw for a lowered lip, which would bare teeth to their roots.
        lip = layout.lower_lip[len(layout.lower_lip) // 2]
        jaw[1] = min(jaw[1], head[lip, 1] - neutral[lip, 1] + _MOST_LOWERED_MM)
        return cls(head[layout.upper_lip], head[layout.lower_lip], middle, jaw)

    @property
    def usual_teeth_mm(self) -> np.ndarray:
        """(2,) the heights of the upper and lower teeth's edges at rest, if they were not seen."""
        return self.middle[1] - _BELOW_LIP_MM + np.array([0, _OVERBITE_MM])

    def edges_mm(self, teeth_mm: np.ndarray) -> np.ndarray:
        """(2,) the heights now of teeth that have these at rest."""
        return teeth_mm + np.array([0, self.jaw[1]])

    def uncovered_mm(self, edges_mm: np.ndarray) -> np.ndarray:
        """(2,) the heights that the lips leave of upper and lower teeth with these edges."""
        middle = len(self.upper_lip) // 2
        top, bottom = self.upper_lip[middle, 1], self.lower_lip[middle, 1]
        upper = top - max(edges_mm[0], bottom)
        return np.maximum([upper, min(edges_mm[1], edges_mm[0], top) - bottom], 0)

    def arch_depth(self, x: np.ndarray) -> np.ndarray:
        across = np.minimum(np.abs(x - self.middle[0]), _ARCH_HALF_WIDTH_MM)
        return self.middle[2] - _ARCH_CURVE * across**2


@cache
def incisors() -> tuple[int, int]:
    """The template's vertices at the edges of the upper and the lower front teeth."""
    model, found = load_head_model(), []
    for name, way in ("upper_teeth", -1), ("lower_teeth", 1):
        teeth = model.topology.part(name)
        reach = model.mean[teeth] @ [0, way, 1] - np.abs(model.mean[teeth, 0])
        found.append(teeth.start + int(reach.argmax()))
    return found[0], found[1]
