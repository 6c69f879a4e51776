"""A person's head at rest, which motion can be put on."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..appearance.appearance import Appearance, Likeness
from ..meshes.topology import Topology


@dataclass(frozen=True, eq=False)
class Face:
    name: str  # for messages
    topology: Topology
    neutral: np.ndarray  # (V, 3) float32, mm, in the head's own frame
    load_texture: Callable[[], np.ndarray]  # textures are large, and most steps need none
    pores: np.ndarray | None = None  # a displacement map that no expression changes
    warnings: tuple[str, ...] = ()  # of the performances or actors that it is from
    quality: float = 1.0  # from 0 to 1; no frame on this face is to be trusted further
    inputs: tuple[Path, ...] = ()  # the folders that it is read from
    load_likeness: Callable[[], Likeness | None] = lambda: None

    @cached_property
    def likeness(self) -> Likeness | None:
        """The pictures that the photographic style draws, if there are any."""
        return self.load_likeness()

    @property
    def wearer(self) -> Appearance | None:
        """Whose hair, glasses and clothes it has, if any."""
        return self.likeness.wearer if self.likeness else None

    @cached_property
    def texture(self) -> np.ndarray:
        """(H, W, 3) uint8 RGB."""
        return self.load_texture()


def naming_source(source: Path, warnings: Iterable[str]) -> tuple[str, ...]:
    """Each as "p01/smile: ...", since its frames and cameras are those of the source.

    Two folders tell people's takes apart, and keep the user's other paths out of shared files.
    """
    folder = source.resolve()
    return tuple(f"{Path(folder.parent.name, folder.name).as_posix()}: {one}" for one in warnings)
