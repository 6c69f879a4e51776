"""Errors on moments that a fit has not seen, and the choice of distortion terms by them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .bundle_adjustment import Bundle, Observations, Sight, adjust, freedoms, slipped_errors_px
from .projection import LENS

# Counts of k1, k2, p1, p2 and k3. Terms beyond Zhang's two must save a share of the error.
TERM_COUNTS, _HANDICAPS = (1, 2, 4, 5), np.array([1.0, 1.0, 1.03, 1.06])
_FOLDS = 5
_MANY_CORNERS = 8000  # with more, one fold is enough
_WORTH_FOLDING = 0.3  # the share that a lens must save if it folds over within its image
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Trial:
    """One fit that left some moments out. Its bundle has their poses too."""

    bundle: Bundle
    left_out: list[Sight]


def cross_validate(
    bundle: Bundle, sights: Sequence[Sight], terms: np.ndarray, is_final: bool = False
) -> list[Trial]:
    moments = sorted({sight.moment for sight in sights})
    is_plenty = sum(len(sight.points) for sight in sights) > _MANY_CORNERS and len(moments) > 40
    trials = []
    for fold in [2] if is_plenty else range(min(_FOLDS, len(moments))):
        hidden = set(moments[fold::_FOLDS])
        kept, left_out = (
            [s for s in sights if (s.moment in hidden) == side] for side in (False, True)
        )
        if kept:
            fit = adjust(with_terms(bundle, terms), Observations.of(kept), freedoms(terms), _ROUNDS)
            fit = without_slips(fit, kept) if is_final else fit
            trials.append(Trial(posed(fit, left_out), left_out))
    return trials


def without_slips(bundle: Bundle, sights: Sequence[Sight]) -> Bundle:
    """With the lenses held, and the cameras where their rays meet best."""
    rigid = Observations.of([replace(sight, slack_mm_px=0.0) for sight in sights])
    return adjust(bundle, rigid, freedoms([-1] * len(bundle.lenses)), _ROUNDS)


def posed(bundle: Bundle, sights: Sequence[Sight]) -> Bundle:
    """With only the board's poses fitted to these sights, as any other program would."""
    sights = [replace(sight, weight=1.0, slack_mm_px=0.0) for sight in sights]
    held = freedoms([-1] * len(bundle.lenses), poses=False)
    return adjust(bundle, Observations.of(sights), held, _ROUNDS)


def left_out_errors(trials: Sequence[Trial], count: int) -> list[np.ndarray]:
    """For each of `count` cameras, the errors of its corners in pixels."""
    return _by_camera(trials, count, Bundle.errors_px)


def _by_camera(
    trials: Sequence[Trial], count: int, measure: Callable[[Bundle, Observations], np.ndarray]
) -> list[np.ndarray]:
    errors, cameras = [np.empty(0)], [np.empty(0)]
    for trial in trials:
        seen = Observations.of(trial.left_out)
        errors.append(measure(trial.bundle, seen))
        cameras.append(seen.of_corners(seen.cameras))
    return [np.concatenate(errors)[np.concatenate(cameras) == camera] for camera in range(count)]


def choose_terms(bundle: Bundle, sights: Sequence[Sight], is_known: np.ndarray) -> np.ndarray:
    """(C,) the count of terms that does best on moments left out; -1 if known."""
    scores, cameras = [], range(len(is_known))
    for count in TERM_COUNTS:
        terms = np.where(is_known, -1, count)
        bundle = adjust(
            with_terms(bundle, terms), Observations.of(sights), freedoms(terms), _ROUNDS
        )
        errors = _shape_errors(cross_validate(bundle, sights, terms), len(is_known))
        folding = [bundle.folds_over(n) for n in cameras]
        scores.append(
            np.array(list(map(_score, errors))) * (1 + _WORTH_FOLDING * np.array(folding))
        )
    best = np.argmin(np.array(scores) * _HANDICAPS[:, None], axis=0)
    return np.where(is_known, -1, np.minimum(np.array(TERM_COUNTS)[best], 5 - bundle.fisheyes))


def _shape_errors(trials: Sequence[Trial], count: int) -> list[np.ndarray]:
    """Left-out errors after the slips, as the board's motion is no fault of a lens."""
    return _by_camera(trials, count, slipped_errors_px)


def with_terms(bundle: Bundle, terms: np.ndarray) -> Bundle:
    unused = (np.arange(LENS) >= 4 + terms[:, None]) & (terms[:, None] >= 0)
    return replace(bundle, lenses=np.where(unused, 0, bundle.lenses))


def _score(errors: np.ndarray) -> float:
    """The root mean square, with wild corners capped."""
    return (
        float(np.sqrt(np.mean(np.minimum(errors, 4 * np.median(errors)) ** 2)))
        if len(errors)
        else 0
    )
