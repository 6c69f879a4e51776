"""A face in motion, whose frames are made when they are asked for."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import MienError
from ..head.model import load_head_model
from ..parallel import prefetched
from ..progress import Progress, no_progress
from ..sound.sound import Sound
from ..storage.guard import guard_output
from .face import Face, naming_source
from .frame import PerformanceFrame
from .manifest import PERFORMANCE
from .performance import Performance
from .writer import PerformanceWriter

_USUAL_FPS = 30.0
_EDIT = "edit"  # the method, in the settings of a saved animation


@dataclass(frozen=True, eq=False)
class Animation:
    """What an edit returns. Edits chain without touching the disk, until `save`."""

    face: Face
    times: np.ndarray  # (F,) seconds, rising
    frame_at: Callable[[int], PerformanceFrame]  # any frame, in any order, on any thread
    origin: Mapping[str, Any] = field(default_factory=dict)  # the edits and files that made it
    warnings: tuple[str, ...] = ()  # of all its sources, the face's included, each once
    sound: Sound | None = None  # from the first frame on
    why_silent: str = ""  # if an edit dropped the sound, such as "it is played backwards"

    def __post_init__(self) -> None:
        distinct = dict.fromkeys([*self.warnings, *self.face.warnings])
        object.__setattr__(self, "warnings", tuple(distinct))

    @classmethod
    def of(cls, source: Source) -> Animation:
        """From a performance, its folder, or an animation."""
        if isinstance(source, Animation):
            return source
        stored = source if isinstance(source, Performance) else Performance.open(source)
        warnings = tuple(stored.warnings)
        if stored.settings.get("method") != _EDIT:  # whose warnings name their sources already
            warnings = naming_source(stored.path, warnings)
        face = Face(
            str(stored.path),
            stored.topology,
            stored.neutral,
            lambda: stored.texture,
            stored.pores,
            warnings,
            quality=float(stored.quality.max()),
            inputs=(stored.path.resolve(),),
            load_likeness=lambda: stored.likeness,
        )
        origin = {"performance": str(stored.path.resolve()), "digest": stored.digest}
        return cls(face, stored.times, stored.__getitem__, origin, sound=stored.sound)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: int) -> PerformanceFrame:
        return self.frame_at(range(len(self))[operator.index(index)])

    def __iter__(self) -> Iterator[PerformanceFrame]:
        return map(self.frame_at, range(len(self)))

    @property
    def duration_s(self) -> float:
        """From the first frame to the last."""
        return float(self.times[-1] - self.times[0])

    @property
    def fps(self) -> float:
        """The usual rate, whatever frames are missing."""
        steps = np.diff(self.times)
        if not (steps > 0).any():
            return _USUAL_FPS
        usual = np.quantile(steps[steps > 0], 0.5, method="lower")
        return round(float(1 / steps[np.abs(steps - usual) < usual / 2].mean()), 3)

    @property
    def inputs(self) -> list[Path]:
        """The folders that its motion and its face are read from."""
        return list(dict.fromkeys([*self.face.inputs, *_sources(self.origin)]))

    def save(
        self, path: str | Path, *, overwrite: bool = False, progress: Progress = no_progress
    ) -> Performance:
        """Write it as a performance."""
        face = self.face
        guard_output(path, PERFORMANCE, overwrite, self.inputs)
        with PerformanceWriter(path, face.topology, face.neutral, overwrite=overwrite) as writer:
            for done, frame in enumerate(prefetched(self), 1):
                writer.append(frame)
                progress("Writing frames", done, len(self))
            writer.write_sound(self.sound)
            writer.finish(
                face.texture,
                inputs=self.origin,
                settings={"method": _EDIT, "mien": version("mien")},
                warnings=self.warnings,
                neutral_frame=None,
                pores=face.pores,
                likeness=face.likeness,
            )
        return Performance.open(path)


def _sources(origin: Any) -> Iterator[Path]:
    if isinstance(origin, Mapping):
        yield from (Path(origin[key]) for key in ("performance", "onto") if key in origin)
        origin = list(origin.values())
    if isinstance(origin, list):
        for part in origin:
            yield from _sources(part)


Source = Animation | Performance | str | Path


def editable(source: Source) -> Animation:
    """The source as an animation, if it has the template's topology."""
    animation = Animation.of(source)
    check_topology([animation.face])
    return animation


def check_topology(faces: Iterable[Face]) -> None:
    ours = load_head_model().topology
    for face in faces:
        if face.topology.digest != ours.digest:
            raise MienError(
                f"{face.name} has another topology ({face.topology.vertex_count:,} vertices, "
                f"{face.topology.digest}) than Mien's head ({ours.vertex_count:,}, {ours.digest}), "
                "so its vertices do not correspond. Use meshes that `mien reconstruct` made."
            )
