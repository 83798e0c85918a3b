"""Sample rates in a simple ratio to the chip rate.

There the samples fall on a few places in the chip, and only the code Doppler slides them along. A slide
from one place to the next is a cycle. The discriminator and the prompt ripple with it, so they mean
something only over whole cycles. Each cell of the shape is filled at its own time in the cycle, so
whatever changes during an epoch distorts the shape.
"""

import math
from functools import cache

import numpy as np

from tracking.arrays import Array, Floats
from tracking.signals import Signal

_FARTHEST_BEAT_HZ = 5e3  # no Doppler brings a faster one near zero
_STRETCH_S = 0.125  # over which a strength is measured
_SAWTOOTH_VARIANCE = 1 / 12  # over the square of its height


@cache
def sample_grid(signal: Signal, rate_hz: float) -> tuple[int, int]:
    """So many samples span so many chips: the first counts the places. Zeros if they are many."""
    for chips in range(1, signal.cells_per_chip):
        places = round(chips * rate_hz / signal.chip_rate_hz)
        if places > signal.cells_per_chip:
            break
        if abs(places * signal.chip_rate_hz - chips * rate_hz) < _FARTHEST_BEAT_HZ:
            return places, chips
    return 0, 0


def least_prompt_share(signal: Signal, places: int) -> float:
    """Of its mean, while one of the places lies between each edge and that of the replica."""
    return max(1 - 4 * signal.rising_edges_per_chip / places, 0.1)


def over_whole_cycles(values: Array, cycle_periods: float) -> Array:
    """The running mean of `values`, one a period, over one cycle. There must be as many."""
    whole = math.ceil(cycle_periods)
    weights = np.ones(whole)
    weights[[0, -1]] -= (whole - cycle_periods) / 2
    return np.convolve(values, weights / weights.sum(), "valid")


def strength_change(prompts: Floats, period_s: float, cycle_s: float, prompt_variance_s: float) -> float:
    """The mean square of what the prompt gains in one cycle, over its own square. The ripple cancels."""
    lag, stretch = cycle_s / period_s, round(_STRETCH_S / period_s)
    ends = np.arange(len(prompts), lag + stretch, -stretch)[: round(1 / _STRETCH_S)]
    if not len(ends):
        return 0.0
    places, sums = np.arange(len(prompts) + 1), np.append(0, np.cumsum(prompts))
    now, before = (np.interp([ends - back, ends - back - stretch], places, sums) for back in (0, lag))
    changes = (now[0] - now[1] - before[0] + before[1]) / stretch
    of_noise = 2 * prompt_variance_s * min(cycle_s, _STRETCH_S) / _STRETCH_S**2
    return max(float(np.mean(changes**2)) - of_noise, 0.0) / float(np.mean(prompts)) ** 2


def variance_factor(
    cycles: float, places_per_bin: float, steered_sigmas: float, strength_variances: float
) -> float:
    """By how much an epoch's shape varies more than its noise says, since code and strength have moved.

    `steered_sigmas` is the sum of the sizes of the code loop's steps, over the sigma of the shape's centre.
    `strength_variances` is the `strength_change` over the variance of a CDO. What moves steadily lays a
    sawtooth over the cells, and what moves at random averages down with the cycles. A bin that spans
    several places averages either away.
    """
    cycles = max(cycles, 1)
    of_code = _SAWTOOTH_VARIANCE * (steered_sigmas / cycles) ** 2
    of_strength = strength_variances * (_SAWTOOTH_VARIANCE + 1 / (2 * cycles))
    return 1 + (of_code + of_strength) / max(places_per_bin, 1) ** 2
