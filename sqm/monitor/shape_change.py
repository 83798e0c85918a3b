"""A front end that changes moves every satellite away from the nominal shape alike."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sqm.comparison import EPOCH, Trial
from sqm.detectors import MISS_SIGMAS
from sqm.smoothing import Smoothed, smooth
from tracking.arrays import Floats

# In chi-square: how much better a shift must explain the others, in the test that failed and in any other.
_SUPPORT, _SUPPORT_ELSEWHERE = 2.0, 9.0


@dataclass
class _Shift:
    metric: int
    size: float
    first_prn: int  # whose failure showed it. Only the others can say that it lasts
    run: Smoothed | None = None  # their mean deviation, since an epoch's test last failed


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
    """A likelihood ratio test: have all moved with this one, or has it moved alone?

    Squares are cut off at the threshold, so that a second faulty satellite counts as one vote and no more.
    """
    own, at = trials[prn], list(trials).index(prn)
    failed_test, metric = map(int, np.unravel_index(own.ratios.argmax(), own.ratios.shape))
    most = own.entry.thresholds_sigmas[EPOCH, metric] ** 2
    for test in range(len(own.statistics)):
        values = np.array([trial.statistics[test, metric] for trial in trials.values()])
        variances = np.array([trial.variances[test, metric] for trial in trials.values()])
        alike = (values - values[at]) ** 2 < most * (variances + variances[at])
        size, _ = _weighted_mean(values[alike], variances[alike])
        unmoved, moved = (np.minimum((values - shift) ** 2 / variances, most) for shift in (0, size))
        support = unmoved.sum() - unmoved[at] - moved.sum()
        if support > (_SUPPORT if test == failed_test else _SUPPORT_ELSEWHERE):
            return _Shift(metric, size, prn)
    return None


def _is_over(shift: _Shift, trials: Mapping[int, Trial]) -> bool:
    others = [trial for prn, trial in trials.items() if prn != shift.first_prn] or list(trials.values())
    if not others:
        return False
    mean, variance = _weighted_mean(
        np.array([trial.statistics[EPOCH, shift.metric] for trial in others]),
        np.array([trial.thermal_variances[shift.metric] for trial in others]),
    )
    run = smooth(shift.run, np.array([mean]), np.array([variance]), others[0].entry.duration_s)
    shift.run = None if any(trial.ratios[EPOCH, shift.metric] > 1 for trial in others) else run
    left, sigma = abs(run.values.item()), math.sqrt(run.white_variances.item())
    return left + MISS_SIGMAS * sigma < abs(shift.size) / 2


def _weighted_mean(values: Floats, variances: Floats) -> tuple[float, float]:
    """With its variance."""
    variance = 1 / float(np.sum(1 / variances))
    return float(np.sum(values / variances)) * variance, variance
