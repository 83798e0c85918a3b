"""The observables of a clean signal behind a known filter, and their noise."""

from functools import lru_cache

import numpy as np

from sqm.filters import Filter, butterworth
from sqm.steps import chip_steps
from sqm.threat import NO_FAULT
from tracking.arrays import Floats
from tracking.noise import ShapeNoise
from tracking.observables import Centred, centre, measurement_of, observable_count, rows
from tracking.observation import Measurement
from tracking.profile import profile_of
from tracking.shape import ChipShape, pattern_levels
from tracking.signals import Signal
from tracking.spectrum import Spectrum

_IDEAL_RATE_HZ, _POINTS, _ALIASES = 96e6, 2048, 8
_REFERENCE = butterworth()


def nominal_values(signal: Signal, front_end: Filter) -> Floats:
    return nominal_vector(signal, front_end)[: observable_count(signal)]


def nominal_vector(signal: Signal, front_end: Filter) -> Floats:
    """The observables, then the edges."""
    return _centred(signal, front_end)[0].values


def clean_prompt(signal: Signal, front_end: Filter) -> float:
    """Of a signal whose tracked component has unit amplitude before the filter."""
    return _centred(signal, front_end)[0].prompt


def reference_measurement(
    signal: Signal, rate_hz: float = _IDEAL_RATE_HZ, front_end: Filter = _REFERENCE, jitter: bool = True
) -> Measurement:
    """One second behind the filter, at a C/N0 of 0 dB-Hz before it: divide its covariance by C/N0.

    Without `jitter` the replica stands still, as if the code loop had no noise.
    """
    centred, _ = _centred(signal, front_end)
    of_rows = raw_covariance(signal, rate_hz, front_end)
    return measurement_of(
        signal, centred.values, centred.covariance(of_rows, centred.slopes_per_chip if jitter else None)
    )


def raw_covariance(signal: Signal, rate_hz: float, front_end: Filter) -> Floats:
    """Likewise, of the `rows`: before the centring and the division by the prompt."""
    centred, shares = _centred(signal, front_end)
    noise = ShapeNoise(signal, Spectrum(rate_hz, _sampled_density(front_end, rate_hz) * rate_hz))
    return noise.covariance_of(rows(signal), centred.late_chips, shares * rate_hz)


@lru_cache(maxsize=32)
def _sampled_density(front_end: Filter, rate_hz: float) -> Floats:
    cycles = np.fft.fftfreq(_POINTS) + np.arange(-_ALIASES, _ALIASES + 1)[:, None]
    return np.sum(np.abs(front_end.gain(cycles * rate_hz)) ** 2, axis=0)


@lru_cache(maxsize=32)
def _centred(signal: Signal, front_end: Filter) -> tuple[Centred, Floats]:
    """With the share of all samples that lies behind each value of the profile.

    Chips beyond a pattern's ends are as often +1 as -1, so they add nothing to its mean.
    """
    steps, chips = chip_steps(signal.waveforms[0], NO_FAULT), 2 * signal.neighbour_chips + 1
    # Without a fault the steps are linear in the chips: those of one chip on its own, and its return to zero.
    sizes = np.append((steps.sizes[0] + steps.sizes[2]) / 2, -steps.last_level)
    times_chips = np.append(steps.times_chips, 1) + np.arange(chips)[:, None] - signal.neighbour_chips
    cells_chips = (np.arange(signal.cells_per_chip) + 0.5) / signal.cells_per_chip
    since_s = (cells_chips - times_chips[..., None]) / signal.chip_rate_hz + front_end.delay_s
    means = pattern_levels(chips) @ (sizes @ front_end.step(since_s))
    shares = np.full_like(means, 1 / means.size)
    profile = profile_of(signal, ChipShape(means * shares, shares))
    centred = centre(signal, profile.values)
    if centred is None:
        raise ValueError(f"{signal.name} has no correlation peak behind this filter")
    return centred, profile.counts
