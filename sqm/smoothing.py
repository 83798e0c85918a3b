"""First-order smoothing, and how much of its gain may be believed."""

from dataclasses import dataclass

import numpy as np

from tracking.arrays import Floats
from tracking.band import EPOCH_S

TIME_CONSTANT_S = 100.0
QUICK_TIME_CONSTANT_S = 3.0  # the shortest that earns the credit, with room for some multipath
CREDIT_DB = 4.0  # multipath changes slowly, so smoothing gains far less on it than on noise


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
    memory_s = min(past.memory_s + duration_s, time_constant_s)
    new = duration_s / memory_s
    return Smoothed(
        (1 - new) * past.values + new * values,
        (1 - new) ** 2 * past.white_variances + new**2 * variances,
        (1 - new) * past.epoch_variances + new * epoch_variances,
        memory_s,
    )
