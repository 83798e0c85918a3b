"""A front end given by its gain alone, and the thermal noise that it passes."""

from collections.abc import Callable
from functools import cache

import numpy as np

from sqm.filters import REFERENCE_BANDWIDTH_HZ, butterworth
from tracking.arrays import Complexes, Floats
from tracking.noise import ShapeNoise, replica_autocorrelation
from tracking.observables import rows
from tracking.profile import profile_of
from tracking.shape import ChipShape, pattern_count
from tracking.signals import Signal
from tracking.spectrum import Spectrum

Gain = Callable[[Floats], Complexes]  # at frequencies on both sides of the carrier; 1 and no delay at 0 Hz

_SPECTRUM_POINTS, _ALIASES = 2048, 8
_LAGS_S = np.linspace(-1e-6, 1e-6, 4001)


def rippled_butterworth(
    ripple_s: float = 0.0, bandwidth_hz: float = REFERENCE_BANDWIDTH_HZ, period_hz: float = 8e6
) -> Gain:
    """A 6th-order Butterworth filter whose group delay also swings by `ripple_s`, from peak to peak."""

    def gain(frequency_hz: Floats) -> Complexes:
        phase_rad = ripple_s / 2 * period_hz * np.sin(2 * np.pi * frequency_hz / period_hz)
        return butterworth(bandwidth_hz).gain_without_delay(frequency_hz) * np.exp(1j * phase_rad)

    return gain


class RowNoise:
    """Of a signal's `tracking.observables.rows` over one second, at 0 dB-Hz before the filter."""

    def __init__(self, signal: Signal, gain: Gain, rate_hz: float) -> None:
        folded_hz = rate_hz * np.add.outer(
            np.arange(-_ALIASES, _ALIASES + 1), np.fft.fftfreq(_SPECTRUM_POINTS)
        )
        spectrum = Spectrum(rate_hz, rate_hz * np.sum(np.abs(gain(folded_hz)) ** 2, axis=0))
        noise, entries = ShapeNoise(signal, spectrum), (pattern_count(signal), signal.cells_per_chip)
        even = ChipShape(np.zeros(entries), np.full(entries, rate_hz / np.prod(entries)))
        self.covariance = noise.covariance_of(rows(signal), 0.0, profile_of(signal, even).counts)
        variances, directions = np.linalg.eigh(self.covariance)
        self.root = (directions * np.sqrt(np.maximum(variances, 0))).T  # [draw, row]
        self.prompt_density = 2 * noise.prompt_variance_s  # of the noise that the prompt sees
        self.rate_hz, self.bandwidth_hz = rate_hz, spectrum.bandwidth_hz


@cache
def crowding_s(signal: Signal, other: Signal) -> float:
    """The noise density that `other` adds to a prompt of `signal`, for each hertz of its pilot's C/N0.

    This is their spectral separation, with all of the other's power in the spectrum of its pilot.
    """
    own, others = (replica_autocorrelation(of, _LAGS_S * of.chip_rate_hz) for of in (signal, other))
    return float(own @ others * (_LAGS_S[1] - _LAGS_S[0])) / abs(other.pilot.amplitude) ** 2
