"""Rendering one clip to its files, and measuring and matching its luminance and contrast.

Luminance is Rec. 709 luma in grey levels from 0 to 255, and contrast its standard deviation.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from pydantic import BaseModel

from ....core.head.model import load_head_model
from ....core.head.regions import face_areas
from ....core.meshes.surface import lengths
from ....core.parallel import parallel_map, parallel_stream
from ....core.storage.atomic import explaining_disk_errors
from ....core.takes.video_writer import VideoWriter
from ...synthesis.rendering.renderer import over
from ...synthesis.synthetic_media import SYNTHETIC, write_synthetic_png
from .clips import Clip

_SAMPLED_FRAMES = 10

_LUMA = np.array([[0.2126, 0.7152, 0.0722, 0]], np.float32)
_MATCHING_ROUNDS = 6  # black and white clip, so one does not quite suffice


def luma_counts(cutout: np.ndarray) -> np.ndarray:
    """(256,) a histogram of the pixels that the face covers wholly."""
    opaque = cv2.compare(cv2.extractChannel(cutout, 3), 254, cv2.CMP_GE)
    return cv2.calcHist([cv2.transform(cutout, _LUMA)], [0], opaque, [256], [0, 256]).ravel()


def mean_and_contrast(counts: np.ndarray) -> tuple[float, float]:
    shares, levels = counts / max(counts.sum(dtype=float), 1), np.arange(256)
    mean = float(shares @ levels)
    return mean, float(np.sqrt(shares @ (levels - mean) ** 2))


@dataclass(frozen=True)
class Levels:
    """New luma is `gain * luma + offset`, and colours keep their saturation as far as they can."""

    gain: float = 1.0
    offset: float = 0.0
    colour_gain: float = 1.0

    @classmethod
    def reaching(
        cls, cutouts: Sequence[np.ndarray], mean: float | None, contrast: float | None
    ) -> Levels:
        """Without a contrast, its ratio to the mean is kept. Without a mean, the mean is."""

        def measure(levels: Levels) -> tuple[float, float]:
            return mean_and_contrast(
                np.sum([luma_counts(levels.apply(c)) for c in cutouts], axis=0)
            )

        levels = cls()
        own_mean, own_contrast = now = measure(levels)
        mean = mean or own_mean
        colour_gain = mean / max(own_mean, 1)
        contrast = contrast or own_contrast * colour_gain
        for _ in range(_MATCHING_ROUNDS):
            gain = contrast / max(now[1], 1)
            levels = cls(gain * levels.gain, mean + gain * (levels.offset - now[0]), colour_gain)
            now = measure(levels)
        return levels

    def apply(self, cutout: np.ndarray) -> np.ndarray:
        if self == Levels():
            return cutout
        matrix = np.eye(4, dtype=np.float32)
        matrix[:3] = self.colour_gain * matrix[:3] + (self.gain - self.colour_gain) * _LUMA
        matrix[:3, 3] = self.offset / 255
        return cv2.min(
            cv2.transform(cutout, matrix), cv2.merge([cv2.extractChannel(cutout, 3)] * 4)
        )


class Measures(BaseModel):
    frames: int
    duration_s: float
    onset_s: float
    apex_s: float
    mean_motion_mm: float  # the skin's distance from the neutral, over the face and the frames
    peak_motion_mm: float  # the same, in the frame where it is largest
    max_displacement_mm: float  # of any point of the face
    luminance: float
    contrast: float
    clamped: bool = False  # the first release held poses within an actor's scan
    warnings: list[str] = []  # of what the footage never showed


def video_of(stem: str) -> str:
    return f"videos/{stem}.mp4"


def still_of(stem: str) -> str:
    return f"stills/{stem}.png"


def frame_of(stem: str, index: int) -> str:
    return f"frames/{stem}/{index:05}.png"


def sample_cutouts(clip: Clip) -> list[np.ndarray]:
    """A few evenly spaced frames, which stand for the clip's luminance."""
    animation = clip.animation()
    renderer = clip.renderer(animation)
    count = min(_SAMPLED_FRAMES, len(animation))
    chosen = ((np.arange(count) + 0.5) * len(animation) / count).astype(int)
    return parallel_map(lambda index: renderer.cutout(animation[index]), chosen)


def film(clip: Clip, levels: Levels, folder: Path, tick: Callable[[float], None]) -> Measures:
    """`tick` is told the share of the frames that is done."""
    animation, output = clip.animation(), clip.recipe.output
    renderer = clip.renderer(animation)
    neutral = animation.face.neutral
    areas = face_areas(load_head_model(), neutral)
    phases = clip.phases

    def shoot(index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        frame = animation[index]
        cutout = levels.apply(renderer.cutout(frame))
        picture = over(cutout, clip.look.background)
        if output.png:
            write_synthetic_png(folder / frame_of(clip.stem, index), picture)
        if index == round(phases.apex * output.fps):
            write_synthetic_png(folder / still_of(clip.stem), picture)
        return picture, luma_counts(cutout), lengths(frame.head_vertices - neutral)

    counts, motion_mm, furthest_mm = np.zeros(256), [], 0.0
    path = folder / video_of(clip.stem)
    writer = VideoWriter(
        path,
        clip.look.size,
        output.fps,
        crf=15,
        preset="veryfast",
        comment=SYNTHETIC,
        sound=clip.sound,
    )
    with explaining_disk_errors(path), writer as video:
        for picture, lumas, moved_mm in parallel_stream(shoot, range(len(animation))):
            video.write(picture)
            counts += lumas
            motion_mm.append(float(areas @ moved_mm))
            furthest_mm = max(furthest_mm, float(moved_mm[areas > 0].max()))
            tick(len(motion_mm) / len(animation))
    luminance, contrast = mean_and_contrast(counts)
    return Measures(
        frames=len(animation),
        duration_s=round(len(animation) / output.fps, 3),
        onset_s=round(phases.onset, 3),
        apex_s=round(phases.apex, 3),
        mean_motion_mm=round(sum(motion_mm) / len(motion_mm), 3),
        peak_motion_mm=round(max(motion_mm), 3),
        max_displacement_mm=round(furthest_mm, 3),
        luminance=round(luminance, 2),
        contrast=round(contrast, 2),
        warnings=renderer.warnings(),
    )
