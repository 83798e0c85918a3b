"""The observables of a clean signal behind a known filter."""

import numpy as np

from sqm.filters import Filter, butterworth
from tracking.arrays import Floats
from tracking.noise import ShapeNoise
from tracking.observables import Centred, centre
from tracking.observation import Measurement
from tracking.profile import profile_of
from tracking.shape import ChipShape, pattern_levels
from tracking.signals import Signal
from tracking.spectrum import Spectrum

_IDEAL_RATE_HZ, _IDEAL_POINTS = 96e6, 2048


def nominal_values(signal: Signal, front_end: Filter) -> Floats:
    return _centred(signal, front_end)[0].values


def reference_measurement(signal: Signal) -> Measurement:
    """One second behind the reference filter, at a C/N0 of 0 dB-Hz: divide its covariance by C/N0."""
    centred, counts = _centred(signal, butterworth())
    density = np.abs(butterworth().gain(np.fft.fftfreq(_IDEAL_POINTS, 1 / _IDEAL_RATE_HZ))) ** 2
    noise = ShapeNoise(signal, Spectrum(_IDEAL_RATE_HZ, density * _IDEAL_RATE_HZ))
    jacobian = centred.jacobian(centred.slopes_per_chip) / np.sqrt(counts)
    return Measurement(centred.values, jacobian @ noise.profile_covariance @ jacobian.T)


def _centred(signal: Signal, front_end: Filter) -> tuple[Centred, Floats]:
    """Chips beyond a pattern's ends are as often +1 as -1, so they add nothing to its mean."""
    levels = np.kron(pattern_levels(2 * signal.neighbour_chips + 1), signal.pilot.subcarrier)
    edges = np.diff(levels, prepend=0, append=0)
    edges_chips = np.arange(edges.shape[1]) / signal.slots_per_chip - signal.neighbour_chips
    cells_chips = (np.arange(signal.cells_per_chip) + 0.5) / signal.cells_per_chip
    since_s = (cells_chips - edges_chips[:, None]) / signal.chip_rate_hz + front_end.delay_s
    means = edges @ front_end.step(since_s)
    counts = np.full_like(means, _IDEAL_RATE_HZ / means.size)
    profile = profile_of(signal, ChipShape(means * counts, counts))
    centred = centre(signal, profile.values)
    if centred is None:
        raise ValueError(f"{signal.name} has no correlation peak behind this filter")
    return centred, profile.counts
