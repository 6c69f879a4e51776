"""Making up for cameras that expose out of step, and for rolling shutters.

Each pixel is moved to its frame's instant along the parabola through the optical flows to the image
before and the image after. Doing so on the images serves scanning, tracking and texturing alike.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..images import grey_of, pixel_grid
from .images import ImageFolder
from .timeline import ABSENT, Timeline, frame_period
from .video import VideoReader

LEAST_LAG_S = 0.001  # skin moves a few hundredths of a millimetre in this time
LONGEST_GAP_S = 0.11  # between two images, beyond which flow misses the motion
_USUAL_GAP = 1.5  # periods; a longer gap is a dropped frame, which is not made up
_MOST_AT_ENDS = 0.3  # periods
_STEADY_FRAMES, _JITTER = 31, 0.2  # the largest jitter, in periods, that still shows a beat
_FLOW_PIXELS = 640 * 480  # larger images are reduced to about this for the flow


@dataclass(frozen=True)
class Shutter:
    """When a camera exposed each pixel, against the times that its take states."""

    lag_s: float = 0.0  # by which its middle was later, at the take's first frame
    drift: float = 0.0  # seconds more for each second
    # From its left edge to its right, and from its top to its bottom. A rolling shutter has one.
    readout_s: tuple[float, float] = (0.0, 0.0)

    def instants(self, stated: np.ndarray) -> np.ndarray:
        """Of its middle."""
        return stated * (1 + self.drift) + self.lag_s


@dataclass(frozen=True, eq=False)
class Retiming:
    """For each frame of the take, from one camera's footage."""

    nearest: np.ndarray  # the position of an image, or ABSENT
    ahead_s: np.ndarray  # from that image's middle to the frame's instant
    times: np.ndarray  # of the images
    readout_s: tuple[float, float]
    usual_lag_s: float


def plan_retiming(timeline: Timeline, shutters: Mapping[str, Shutter]) -> dict[str, Retiming]:
    """For the cameras that need it. The timeline already has the `shutters`' lags."""
    instants = steadied(timeline.times)
    plans = {
        camera: _plan(
            steadied(times),
            instants,
            timeline.positions[camera] != ABSENT,
            shutters.get(camera, Shutter()).readout_s,
        )
        for camera, times in timeline.camera_times.items()
        if len(times) > 1 and len(timeline.camera_times) > 1
    }
    plans = _without_loose_ends(plans) if shutters else plans
    return {name: one for name, one in plans.items() if one.ahead_s.any() or any(one.readout_s)}


def _without_loose_ends(plans: Mapping[str, Retiming]) -> dict[str, Retiming]:
    """A first or a last image has no parabola. It is not moved far, if two others are there."""
    loose = {
        name: np.isin(one.nearest, [0, len(one.times) - 1])
        & (np.abs(one.ahead_s) > _MOST_AT_ENDS * frame_period(one.times))
        for name, one in plans.items()
    }
    others = np.sum([(one.nearest != ABSENT) & ~loose[name] for name, one in plans.items()], axis=0)
    return {
        name: replace(one, nearest=np.where(loose[name] & (others >= 2), ABSENT, one.nearest))
        for name, one in plans.items()
    }


def steadied(times: np.ndarray) -> np.ndarray:
    """A sensor keeps a steady beat, so where times only jitter about one, the beat is believed."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    window, period = min(_STEADY_FRAMES, len(times)), frame_period(times)
    if window < 5:
        return times
    beats = np.cumsum(np.maximum(np.rint(np.diff(times, prepend=times[0]) / period), 1))
    off_beat = times - period * beats
    if np.ptp(off_beat) < 1e-6:
        return times
    from scipy.signal import savgol_filter  # it takes a second to import

    jitter = off_beat - savgol_filter(off_beat, window, 1)
    # Jitter differs from frame to frame. A change of rate leaves a smooth remainder.
    size, roughness = (uniform_filter1d(own**2, window) for own in (jitter, np.gradient(jitter)))
    is_irregular = (size > (_JITTER * period) ** 2) | (size > 4 * roughness)
    return np.sort(np.where(maximum_filter1d(is_irregular, window), times, times - jitter))


def _plan(
    times: np.ndarray, instants: np.ndarray, is_present: np.ndarray, readout_s: tuple[float, float]
) -> Retiming:
    after = np.searchsorted(times, instants).clip(1, len(times) - 1)
    gaps = np.maximum(times[after] - times[after - 1], 1e-9)
    way = (instants - times[after - 1]) / gaps
    nearest = np.where(way > 0.5, after, after - 1)
    ahead_s, is_close = instants - times[nearest], gaps < LONGEST_GAP_S
    # A slower camera sees the instants between two of its images too.
    is_between = is_close & (way >= 0) & (way <= 1) & (gaps < _USUAL_GAP * frame_period(times))
    is_seen = is_present | is_between
    usual_lag_s = float(np.median(np.abs(ahead_s[is_seen]))) if is_seen.any() else 0.0
    ahead_s = ahead_s.clip(-gaps, gaps) * (is_seen & is_close & (np.abs(ahead_s) >= LEAST_LAG_S))
    return Retiming(np.where(is_seen, nearest, ABSENT), ahead_s, times, readout_s, usual_lag_s)


class RetimedReader:
    """Gives one camera's images at rising frames of the take."""

    def __init__(self, reader: VideoReader | ImageFolder, retiming: Retiming) -> None:
        self._reader, self._retiming = reader, retiming
        self._held: dict[int, np.ndarray] = {}
        self._flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
        self._flow.setFinestScale(1)

    def read(self, frame: int, grey: bool) -> np.ndarray:
        plan = self._retiming
        nearest, ahead_s = int(plan.nearest[frame]), float(plan.ahead_s[frame])
        around = range(max(nearest - 1, 0), min(nearest + 2, len(plan.times)))
        steps_s = {position: plan.times[position] - plan.times[nearest] for position in around}
        self._held = {
            position: self._held[position]
            if position in self._held
            else self._reader.read(position, grey)
            for position, step_s in steps_s.items()
            if abs(step_s) < LONGEST_GAP_S
        }
        image = self._held[nearest]
        neighbours = {steps_s[at]: one for at, one in self._held.items() if at != nearest}
        is_moved = neighbours and (ahead_s or any(plan.readout_s))
        return self._moved(image, neighbours, ahead_s) if is_moved else image

    def close(self) -> None:
        self._reader.close()

    def _moved(
        self, image: np.ndarray, neighbours: Mapping[float, np.ndarray], ahead_s: float
    ) -> np.ndarray:
        """`neighbours` are by their seconds after `image`."""
        start, (height, width) = _reduced(image), image.shape[:2]
        places = (pixel_grid(start.shape) + 0.5) / np.array(start.shape[::-1], "f") - 0.5
        aheads_s = ahead_s - places @ np.array(self._retiming.readout_s, np.float32)
        back = np.zeros((*start.shape, 2), np.float32)
        for step_s, neighbour in neighbours.items():
            shares = aheads_s / float(step_s)  # Lagrange's
            for other_s in neighbours.keys() - {step_s}:
                shares *= (aheads_s - float(other_s)) / float(step_s - other_s)
            back -= self._flow.calc(start, _reduced(neighbour), None) * cv2.merge([shares] * 2)
        # The flow belongs to where a pixel was, and the lookup needs it where it will be.
        back = _fetched(back, back, cv2.INTER_LINEAR) * np.float32(width / start.shape[1])
        return _fetched(image, cv2.resize(back, (width, height)), cv2.INTER_CUBIC)


def _fetched(image: np.ndarray, steps: np.ndarray, interpolation: int) -> np.ndarray:
    how = interpolation | cv2.WARP_RELATIVE_MAP
    return cv2.remap(image, steps, None, how, borderMode=cv2.BORDER_REPLICATE)


def _reduced(image: np.ndarray) -> np.ndarray:
    grey = image if image.ndim == 2 else grey_of(image)
    while grey.size > 2 * _FLOW_PIXELS:
        grey = cv2.pyrDown(grey)
    return grey
