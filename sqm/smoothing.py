"""First-order smoothing, and how much of its gain may be believed."""

import math
from dataclasses import dataclass

import numpy as np

from tracking.arrays import Floats
from tracking.band import EPOCH_S

TIME_CONSTANT_S = 100.0
QUICK_TIME_CONSTANT_S = 3.0  # the shortest that earns the credit, with room for some multipath
INDEPENDENT_S = 300.0  # multipath is taken to be independent from one such stretch to the next
TIME_TO_ALERT_S = 6.0  # of Category I
CREDIT_DB = 4.0  # multipath changes slowly, so smoothing gains far less on it than on noise

# All that the quick smoother gains on noise. It is for tests that allow for the multipath itself.
FULL_QUICK_CREDIT_DB = 10 * math.log10(2 * QUICK_TIME_CONSTANT_S / EPOCH_S - 1)
_ROUNDING_S = 0.05  # an epoch holds whole code periods, so it can be a little over a second


@dataclass(frozen=True)
class Smoothed:
    """A plain mean until the time constant is filled. Epochs count by their duration."""

    values: Floats
    white_variances: Floats  # what would be left of noise that is new in each epoch
    epoch_variances: Floats  # of a typical whole epoch
    memory_s: float

    @property
    def variances(self) -> Floats:
        return self.credited_variances(CREDIT_DB)

    def credited_variances(self, credit_db: Floats | float) -> Floats:
        return np.maximum(self.white_variances, self.epoch_variances / 10 ** (credit_db / 10))


def smooth(
    past: Smoothed | None,
    values: Floats,
    variances: Floats,
    duration_s: float,
    time_constant_s: float = TIME_CONSTANT_S,
) -> Smoothed:
    epoch_variances = variances * duration_s / EPOCH_S
    if past is None:
        return Smoothed(values, variances, epoch_variances, duration_s)
    memory_s = min(past.memory_s + duration_s, max(time_constant_s, duration_s))
    new = duration_s / memory_s
    return Smoothed(
        (1 - new) * past.values + new * values,
        (1 - new) ** 2 * past.white_variances + new**2 * variances,
        (1 - new) * past.epoch_variances + new * epoch_variances,
        memory_s,
    )


@dataclass(frozen=True)
class Smoothers:
    """A satellite's deviations, smoothed slowly and quickly."""

    slow: Smoothed
    quick: Smoothed
    # Of each epoch within the time to alert: when it began, and how much of their past the two kept.
    recent: tuple[tuple[float, float, float], ...]

    @property
    def gains(self) -> tuple[float, float]:
        """The share of a fault that each has taken up, if the fault began just the time to alert ago."""
        slow, quick = (1 - math.prod(epoch[column] for epoch in self.recent) for column in (1, 2))
        return slow, quick


def smooth_both(
    past: Smoothers | None, values: Floats, variances: Floats, duration_s: float, end_t: float
) -> Smoothers:
    slow = smooth(past.slow if past else None, values, variances, duration_s)
    quick = smooth(past.quick if past else None, values, variances, duration_s, QUICK_TIME_CONSTANT_S)
    newest = end_t - duration_s, 1 - duration_s / slow.memory_s, 1 - duration_s / quick.memory_s
    earlier = past.recent if past else ()
    recent = (epoch for epoch in earlier if end_t - epoch[0] < TIME_TO_ALERT_S + _ROUNDING_S)
    return Smoothers(slow, quick, (*recent, newest))
