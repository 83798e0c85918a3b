"""What changes the level of the samples: a noise jammer, and steps of the radio's gain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tracking.arrays import Floats

_RAMP_STEP_S = 1e-3


@dataclass(frozen=True)
class Jammer:
    """Noise wider than the band. The floor rises from `starts_s` on, and is back down at `ends_s`."""

    peak_db: float  # its power over that of the thermal noise
    slope_db_s: float = math.inf  # of the noise floor, both ways
    starts_s: float = 0.0
    ends_s: float = math.inf
    band: str | None = None  # None is every band

    def power(self, time_s: float) -> float:
        """Over that of the thermal noise."""
        inside_s = min(time_s - self.starts_s, self.ends_s - time_s)
        if inside_s <= 0:
            return 0.0
        highest_rise_db = 10 * math.log10(1 + 10 ** (self.peak_db / 10))
        return 10 ** (min(self.slope_db_s * inside_s, highest_rise_db) / 10) - 1


@dataclass(frozen=True)
class GainStep:
    """The gain before the quantiser changes at `at_s`, and then goes back and forth `every_s`."""

    step_db: float
    at_s: float
    every_s: float = math.inf
    band: str | None = None  # None is every band

    def gain_db(self, time_s: float) -> float:
        has_stepped = time_s >= self.at_s and (time_s - self.at_s) // self.every_s % 2 == 0
        return self.step_db if has_stepped else 0.0

    def times_s(self, begin_s: float, end_s: float) -> list[float]:
        """Of the steps from `begin_s` to `end_s`."""
        if math.isinf(self.every_s):
            return [self.at_s] if begin_s <= self.at_s < end_s else []
        first, end = (max(math.ceil((time_s - self.at_s) / self.every_s), 0) for time_s in (begin_s, end_s))
        return [self.at_s + number * self.every_s for number in range(first, end)]


def jam(jammers: Sequence[Jammer], i: Floats, q: Floats, first: int, rate_hz: float) -> None:
    """Raise the noise that `i` and `q` hold. Both noises pass one filter, so their sum is one noise."""
    edges = np.append(np.arange(0, len(i), math.ceil(_RAMP_STEP_S * rate_hz)), len(i))
    for begin, end in pairwise(edges.tolist()):
        time_s = (first + (begin + end) / 2) / rate_hz
        _scale(i, q, slice(begin, end), math.sqrt(1 + sum(jammer.power(time_s) for jammer in jammers)))


def step_gain(steps: Sequence[GainStep], i: Floats, q: Floats, first: int, rate_hz: float) -> None:
    """`i` and `q` begin at sample number `first`."""
    span_s = first / rate_hz, (first + len(i)) / rate_hz
    edges = {round(time_s * rate_hz) - first for step in steps for time_s in step.times_s(*span_s)}
    for begin, end in pairwise(sorted(edges | {0, len(i)})):
        time_s = (first + (begin + end) / 2) / rate_hz
        _scale(i, q, slice(begin, end), 10 ** (sum(step.gain_db(time_s) for step in steps) / 20))


def _scale(i: Floats, q: Floats, stretch: slice, gain: float) -> None:
    if gain != 1:
        i[stretch] *= gain
        q[stretch] *= gain
