"""A take's timing: which stretches are followed, and which of the fit's findings are believed.

Shapes: C cameras.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.cameras.camera import Camera
from ...core.meshes.surface import dot, lengths, unit
from ...core.parallel import parallel_map
from ...core.takes.retiming import LONGEST_GAP_S, Shutter, steadied
from ...core.takes.take import Footage, Take, camera_footage
from ...core.takes.timeline import frame_period
from ...core.takes.video import Orientation, Video
from .rough_lags import rough_clocks
from .shutter_fit import DRIFT, LAG, READOUT, SCALE, TURN, UNKNOWNS, ShutterFit, fit_shutters
from .skin_motion import SkinMotion, follow_skin

_STRETCH_S, _LONE_STRETCH_S = 6.0, 9.0  # three are followed of a long take, and one of a short
_LEAST_FRAMES = 16
_SURE = 4.0  # standard deviations
_LEAST_LAG = 0.08  # periods
_LEAST_DRIFT = [4, 20], [0.4, 0.1]  # over seconds that two cameras share, in periods all told
_ROLLING_ODDS, _READOUT_DOUBT = 3.0, 2.0  # rendered takes err by that many of the fit's deviations
_READOUT_ERROR_S, _LEAST_READOUT = 0.015, 0.2  # of flow alone; and in periods, of any that counts
_USUAL_READOUT = 0.7, 0.3  # periods, of rolling shutters: their mean and their spread


@dataclass(frozen=True, eq=False)
class Timing:
    """There are no shutters if the cameras are in step, or if the face cannot tell."""

    shutters: dict[str, Shutter] = field(default_factory=dict)  # the leading camera's first
    errors_s: dict[str, float] = field(default_factory=dict)  # of the lags that could be measured
    strangers: tuple[str, ...] = ()  # cameras whose face moves, but not as the others' does
    ways: dict[str, tuple[float, float]] = field(default_factory=dict)  # in which they read out
    motions: Sequence[SkinMotion] = ()  # of the cameras that were measured

    def liveliest_s(self, seconds: float) -> float:
        """The start of a stretch this long in which all cameras see the face move much."""
        period_s, lead = max(one.period_s for one in self.motions), self.motions[0]
        lags_s = [self.shutters[one.camera.name].lag_s for one in self.motions]
        seen = [
            one.sample(lead.times - lag_s, period_s, np.zeros(2))
            for one, lag_s in zip(self.motions, lags_s, strict=True)
        ]
        speeds = np.min(
            [np.median(k.weights * lengths(k.velocities), axis=1) for k in seen], axis=0
        )
        ends, totals = np.searchsorted(lead.times, lead.times + seconds), np.r_[0, speeds.cumsum()]
        return float(lead.times[np.argmax(totals[ends] - totals[:-1])])

    def with_more_readout(self, more_s: float, error_s: float) -> "Timing":
        """The lags change with it, as the face is not in each picture's middle."""
        so_far_s = np.mean([np.hypot(*self.shutters[name].readout_s) for name in self.errors_s])
        is_global = error_s < _READOUT_ERROR_S / 2 and so_far_s + more_s < 2 * error_s
        more_s /= 1 + (error_s / _READOUT_ERROR_S) ** 2
        start, free = _unknowns(len(self.motions))
        for values, motion in zip(start, self.motions, strict=True):
            shutter, way = self.shutters[motion.camera.name], self.ways[motion.camera.name]
            share = min((np.hypot(*shutter.readout_s) + more_s) / motion.period_s, 1)
            values[[LAG, DRIFT]] = shutter.lag_s, shutter.drift
            if share > _LEAST_READOUT and not is_global:
                values[READOUT] = share * motion.period_s * np.array(way)
        free[:, READOUT], free[:, DRIFT] = False, start[:, DRIFT] != 0
        found = map(_shutter, fit_shutters(self.motions, start, free).values)
        return replace(self, shutters=self.shutters | dict(zip(self.errors_s, found, strict=True)))


def find_timing(take: Take, cameras: Sequence[Camera]) -> Timing:
    """Against the first of `cameras`, whose lenses may be guesses and whose poses do not count."""
    footage = {one.name: camera_footage(take, one.name) for one in cameras}
    if len(take) < _LEAST_FRAMES or frame_period(take.times) > LONGEST_GAP_S:
        return Timing()
    ways = {name: _orientation(own[0]).down_the_sensor for name, own in footage.items()}
    stretches: dict[float, dict[str, SkinMotion]] = {}
    for span_s in _spans(float(take.times[-1])):
        found = parallel_map(lambda k: _followed(k, *footage[k.name], span_s), cameras)  # noqa: B023
        stretches[span_s[0]] = {one.camera.name: one for one in found if one}
        # Clocks that agree in the middle of a take hardly drift apart at its ends.
        if len(stretches) == 1 and _is_in_step(timing := timing_of(stretches, ways), take):
            return timing
    return timing_of(stretches, ways) if len(stretches) > 1 else timing


def _spans(last_s: float) -> list[tuple[float, float]]:
    """The middle one first. Each must be long enough to overlap itself at the largest lag."""
    if last_s < 3 * _STRETCH_S:
        return [((last_s - _LONE_STRETCH_S) / 2, (last_s + _LONE_STRETCH_S) / 2)]
    return [(at, at + _STRETCH_S) for at in (last_s - _STRETCH_S) * np.array([0.5, 0, 1])]


def _followed(
    camera: Camera,
    footage: Footage,
    positions: np.ndarray,
    times: np.ndarray,
    span_s: tuple[float, float],
) -> SkinMotion | None:
    is_in = (times >= span_s[0]) & (times <= span_s[1])
    return follow_skin(camera, footage, positions[is_in], steadied(times)[is_in])


def _is_in_step(timing: Timing, take: Take) -> bool:
    errors = np.array([timing.errors_s.get(name, np.inf) for name in take.cameras])
    return not timing.shutters and bool(errors.max() < _LEAST_LAG * frame_period(take.times))


def timing_of(
    stretches: Mapping[float, Mapping[str, SkinMotion]], ways: Mapping[str, tuple[int, int]]
) -> Timing:
    """`stretches` are by their starts. `ways` has each camera, and how its sensor is read out."""
    ordered = [stretches[start] for start in sorted(stretches)]
    rough, strangers = rough_clocks(ordered, list(ways))
    if len(rough) < 2:
        return Timing(strangers=strangers)
    motions = [SkinMotion.joined([k[name] for k in ordered if name in k]) for name in rough]
    start, free = _unknowns(len(rough))
    start[:, [LAG, DRIFT]] = list(rough.values())
    first = fit_shutters(motions, start, free)
    fit = _settled(motions, first, free, np.array([ways[name] for name in rough]))
    errors_s = dict(zip(rough, np.round(fit.errors[:, LAG], 5).tolist(), strict=True))
    found = dict(zip(rough, map(_shutter, fit.values), strict=True))
    shutters = {name: found.get(name, Shutter()) for name in ways}
    along = {
        n: tuple(np.sign(k.readout_s)) if any(k.readout_s) else ways[n] for n, k in shutters.items()
    }
    is_off = fit.values[:, : READOUT.stop].any()
    return Timing(shutters if is_off else {}, errors_s, strangers, along, motions)


def _unknowns(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Zeros, and which are free: all but the first camera's clock and pose."""
    free = np.ones((count, UNKNOWNS), bool)
    free[0, [LAG, DRIFT, SCALE]] = free[0, TURN] = False
    return np.zeros(free.shape), free


def _orientation(footage: Footage) -> Orientation:
    return footage.orientation if isinstance(footage, Video) else Orientation()


def _shutter(values: np.ndarray) -> Shutter:
    decimals = 5, 8, 4, 4  # so that what was held at 0 is 0
    lag_s, drift, across_s, down_s = (
        round(float(k), n) + 0.0 for k, n in zip(values, decimals, strict=False)
    )
    return Shutter(lag_s, drift, (across_s, down_s))


def _settled(
    motions: Sequence[SkinMotion], first: ShutterFit, free: np.ndarray, ways: np.ndarray
) -> ShutterFit:
    """Again, with the drifts and read-outs that the `first` fit is sure of. In step, all is 0."""
    periods_s = np.array([one.period_s for one in motions])
    found_s, errors_s = first.values[:, READOUT], _READOUT_DOUBT * first.errors[:, READOUT]
    readouts_s = np.array(list(map(_readout, found_s, errors_s, ways, periods_s)))
    values, free = _without_slight_drifts(motions, first.values, free, first.errors[:, DRIFT])
    values[:, READOUT], free[:, READOUT] = readouts_s, False
    fit = fit_shutters(motions, values, free)
    values, fewer = _without_slight_drifts(motions, fit.values, free, 0.0)
    fit = fit_shutters(motions, values, fewer) if (fewer != free).any() else fit

    least_s = np.maximum(_SURE * fit.errors[:, LAG], _LEAST_LAG * periods_s)
    is_rolling = dot(found_s - _SURE * errors_s * unit(readouts_s), readouts_s) > 0
    is_off = (np.abs(fit.values[:, LAG]) > least_s) | fewer[:, DRIFT] | is_rolling
    return ShutterFit(fit.values * is_off.any(), fit.errors)


def _without_slight_drifts(
    motions: Sequence[SkinMotion], values: np.ndarray, free: np.ndarray, errors: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """The values, and which of them stay free."""
    values, free = values.copy(), free.copy()
    ends = [one.times[[0, -1]] + own[LAG] for one, own in zip(motions, values, strict=True)]
    starts, stops = np.clip(ends, *ends[0]).T
    span_s = np.maximum(stops - starts, 1e-3)
    least = np.interp(span_s, *_LEAST_DRIFT) * [one.period_s for one in motions] / span_s
    free[:, DRIFT] &= np.abs(values[:, DRIFT]) > np.maximum(_SURE * errors, least)
    free[:, DRIFT] &= span_s > _LEAST_DRIFT[0][0]
    values[:, LAG] += (starts + stops) / 2 * values[:, DRIFT] * ~free[:, DRIFT]
    values[:, DRIFT] *= free[:, DRIFT]
    return values, free


def _readout(
    found_s: np.ndarray, errors_s: np.ndarray, way: np.ndarray, period_s: float
) -> np.ndarray:
    """(2,) along the sensor's `way`, unless the picture was plainly put on its side since.

    The face spans few rows, so what is usual among cameras out of step counts too.
    """
    other = int(way[0] != 0)
    if _SURE * errors_s[other] < abs(found_s[other]) < period_s:
        way = np.eye(2)[other] * np.sign(found_s[other])
    share, spread = found_s @ way / period_s, errors_s @ np.abs(way) / period_s
    usual, variety = _USUAL_READOUT
    both = np.hypot(spread, variety)
    log_odds = (share / spread) ** 2 / 2 - ((share - usual) / both) ** 2 / 2 - np.log(both / spread)
    if log_odds + np.log(_ROLLING_ODDS) < 0 or spread > 1:
        return np.zeros(2)
    likely = np.average([share, usual], weights=[spread**-2, variety**-2])
    return np.clip(likely, 0, 1) * period_s * way
