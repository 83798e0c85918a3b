"""A front end that changes moves every satellite away from the nominal shape alike."""

import math
from collections.abc import Mapping
from enum import Enum, auto

import numpy as np

from sqm.comparison import EPOCH, Trial
from sqm.smoothing import TIME_CONSTANT_S

# The others have moved with a satellite if their mean shows this share of its deviation, by so many of its
# own sigmas: few in the test that failed, where the question has been raised, and more in any other.
_LEAST_SHARE = 0.3
_SIGMAS, _SIGMAS_ELSEWHERE, _SURE_SIGMAS = 1.5, 2.0, 3.0
_GROSS_RATIO = 2.0  # in a single epoch


class Change(Enum):
    GROSS = auto()  # the epoch must not be smoothed, or a glitch would fail the tests for minutes
    SLIGHT = auto()  # the smoothers must go on, or only the epochs that pass would be believed


class ShapeChange:
    """The strongest satellite fails first, so the others must be asked before they fail too."""

    def __init__(self) -> None:
        self._sure_t = -math.inf  # when the others last left no doubt of a change

    def found_in(self, trials: Mapping[int, Trial]) -> Change | None:
        """From one epoch's trials against the nominal shape, of the satellites that are trusted."""
        failed = [prn for prn, trial in trials.items() if trial.failed]
        shared = [prn for prn in failed if self._is_shared(prn, trials)]
        if len(failed) > max(1, len(trials) / 2):
            shared = failed
        if not shared:
            return None
        is_gross = any(trials[prn].ratios[EPOCH].max() > _GROSS_RATIO for prn in shared)
        return Change.GROSS if is_gross else Change.SLIGHT

    def _is_shared(self, prn: int, trials: Mapping[int, Trial]) -> bool:
        """Whether the others' mean deviation explains this satellite's failure."""
        own = trials[prn]
        failed_test, metric = map(int, np.unravel_index(own.wide_ratios.argmax(), own.ratios.shape))
        t, threshold = own.entry.t, own.entry.thresholds_sigmas[EPOCH, metric]
        was_sure, is_shared = t - self._sure_t < TIME_CONSTANT_S, False

        def agrees(value: float, variance: float) -> bool:
            sigma = math.sqrt(own.variances[failed_test, metric] + variance)
            return abs(own.statistics[failed_test, metric] - value) < threshold * sigma

        # One with a fault of its own says nothing of the front end.
        others = [
            trial
            for other, trial in trials.items()
            if other != prn
            and (
                not trial.failed
                or agrees(trial.statistics[failed_test, metric], trial.variances[failed_test, metric])
            )
        ]
        if not others:  # nobody is left to say that the change has gone
            self._sure_t = t if was_sure else self._sure_t
            return was_sure
        weights = 1 / np.array([trial.variances[:, metric] for trial in others])
        means = np.average([trial.statistics[:, metric] for trial in others], axis=0, weights=weights)
        for test, (mean, variance) in enumerate(zip(means, 1 / weights.sum(axis=0), strict=True)):
            if not agrees(mean, variance):
                continue
            sigma, along = math.sqrt(variance), mean * np.sign(own.statistics[failed_test, metric])
            excess = along - _LEAST_SHARE * abs(own.statistics[test, metric])
            if excess > 0 and along > _SURE_SIGMAS * sigma:
                self._sure_t = t
            if test != failed_test:
                is_shared |= excess > 0 and along > _SIGMAS_ELSEWHERE * sigma
            elif was_sure:  # now the others must speak against it
                is_shared |= excess > -_SURE_SIGMAS * sigma
            else:
                is_shared |= excess > 0 and along > _SIGMAS * sigma
        return is_shared
