"""A front end that changes moves every satellite away from the nominal shape alike."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sqm.comparison import EPOCH, Trial
from sqm.detectors import MISS_SIGMAS
from sqm.smoothing import TIME_CONSTANT_S, Smoothed, smooth
from tracking.arrays import Floats

# The others have moved with a satellite if their mean shows this share of its deviation, by so many of its
# own sigmas: few in the test that failed, where the question has been raised, and more in any other.
_LEAST_SHARE = 0.3
_SIGMAS, _SIGMAS_ELSEWHERE = 1.5, 2.0


@dataclass
class _Shift:
    metric: int
    size: float
    first_prn: int  # whose failure showed it. Only the others can say that it lasts
    run: Smoothed | None = None  # their mean deviation, in the present stretch


class ShapeChange:
    """The strongest satellite fails first, so the others must be asked before they fail too."""

    def __init__(self) -> None:
        self._shift: _Shift | None = None

    def is_station_fault(self, trials: Mapping[int, Trial]) -> bool:
        """From one epoch's trials against the nominal shape, of the satellites that are trusted."""
        if self._shift and _is_over(self._shift, trials):
            self._shift = None
        failed = [prn for prn, trial in trials.items() if trial.failed]
        for prn in failed:
            self._shift = self._shift or _shared_shift(prn, trials)
        return self.lasts or len(failed) > max(1, len(trials) / 2)

    @property
    def lasts(self) -> bool:
        return self._shift is not None


def _shared_shift(prn: int, trials: Mapping[int, Trial]) -> _Shift | None:
    """The others' mean deviation, if it explains this satellite's failure."""
    own = trials[prn]
    failed_test, metric = map(int, np.unravel_index(own.ratios.argmax(), own.ratios.shape))

    def agrees(test: int, value: float, variance: float) -> bool:
        sigma = math.sqrt(own.variances[test, metric] + variance)
        return abs(own.statistics[test, metric] - value) < own.entry.thresholds_sigmas[EPOCH, metric] * sigma

    for test, deviation in enumerate(own.statistics[:, metric]):
        of_others = [
            (trial.statistics[test, metric], trial.variances[test, metric])
            for other, trial in trials.items()
            # One with a fault of its own says nothing of the front end.
            if other != prn
            and (
                not trial.failed
                or agrees(test, trial.statistics[test, metric], trial.variances[test, metric])
            )
        ]
        if not of_others:
            continue
        mean, variance = _weighted_mean(*np.transpose(of_others))
        least = (_SIGMAS if test == failed_test else _SIGMAS_ELSEWHERE) * math.sqrt(variance)
        if mean * np.sign(deviation) > max(least, _LEAST_SHARE * abs(deviation)) and agrees(
            failed_test, mean, variance
        ):
            return _Shift(metric, abs(mean), prn)
    return None


def _is_over(shift: _Shift, trials: Mapping[int, Trial]) -> bool:
    """As soon as half the shift is ruled out; or once a whole time constant has shown no sign of it."""
    others = [trial for prn, trial in trials.items() if prn != shift.first_prn] or list(trials.values())
    if not others:
        return False
    mean, variance = _weighted_mean(
        np.array([trial.statistics[EPOCH, shift.metric] for trial in others]),
        np.array([trial.thermal_variances[shift.metric] for trial in others]),
    )
    run = smooth(shift.run, np.array([mean]), np.array([variance]), others[0].entry.duration_s)
    is_full = run.memory_s >= TIME_CONSTANT_S
    shift.run = None if is_full or any(trial.ratios[EPOCH, shift.metric] > 1 for trial in others) else run
    left, sigma = abs(run.values.item()), math.sqrt(run.white_variances.item())
    return left + MISS_SIGMAS * sigma < shift.size / 2 or (is_full and left < max(shift.size / 2, 2 * sigma))


def _weighted_mean(values: Floats, variances: Floats) -> tuple[float, float]:
    """With its variance."""
    variance = 1 / float(np.sum(1 / variances))
    return float(np.sum(values / variances)) * variance, variance
