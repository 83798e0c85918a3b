"""The measured spectrum of a band. Noise swamps the satellites, so this is the spectrum of the noise."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from tracking.arrays import Array, Complexes, Floats
from tracking.baseband import Baseband
from tracking.fft import Transform
from tracking.jit import kernel

_SEGMENT_S = 20e-6  # at least: many chips, so that the window hardly weakens the lags that matter
_FEWEST_BINS = 128  # as many as a status record has
_SEGMENTS = 256  # of each window
_BATCH = 32  # segments, which stay in the cache
_HANN_BINS = 1.5  # the noise bandwidth of the taper
_STOPBAND = 0.5  # of the highest floor: a peak beside the passband is measured against this
_EDGE_DB = -6.0
_SMOOTHING_HZ = 1e6
_PASSBAND_HZ = 2e6  # the level round the carrier is taken over this much to each side


@dataclass(frozen=True)
class Peak:
    frequency_hz: float
    strength_dbhz: float  # its power over the density of the noise beside it
    floor: float


@dataclass(frozen=True, eq=False)
class Spectrum:
    rate_hz: float
    power: Floats  # in the order of an FFT; its mean is the power of a complex sample
    kept_share: float = 1.0  # of the samples: the rest were blanked, and are not in that power

    @property
    def autocorrelation(self) -> Floats:
        """Of the in-phase part, for lags 0, 1, 2, ..."""
        return np.fft.ifft(self.power).real[: len(self.power) // 2] / 2

    @property
    def level_db(self) -> float:
        return 10 * math.log10(self.power.mean())

    @property
    def frequency_hz(self) -> Floats:
        return _frequencies_hz(len(self.power), self.rate_hz)

    @cached_property
    def floor(self) -> Floats:
        """The power without its narrow peaks."""
        return _running_median(self.power, round(_SMOOTHING_HZ / 2 / self.frequency_hz[1]))

    @cached_property
    def peak(self) -> Peak:
        """What stands highest above the floor, where there is a floor to speak of."""
        floor = np.maximum(self.floor, _STOPBAND * self.floor.max())
        at = int(np.argmax(self.power / floor))
        strength_hz = max(self.power[at] / floor[at] - 1, 1e-6) * _HANN_BINS * self.frequency_hz[1]
        return Peak(float(self.frequency_hz[at]), 10 * math.log10(strength_hz), float(floor[at]))

    @property
    def bandwidth_hz(self) -> float:
        """Twice the distance from the carrier to the nearer edge of the passband."""
        frequency_hz, smooth = self.frequency_hz, self.floor
        passband = np.median(smooth[np.abs(frequency_hz) <= _PASSBAND_HZ])
        outside_hz = np.abs(frequency_hz[smooth < passband * 10 ** (_EDGE_DB / 10)])
        return 2 * float(outside_hz.min(initial=self.rate_hz / 2))


@cache
def _frequencies_hz(size: int, rate_hz: float) -> Floats:
    return np.fft.fftfreq(size, 1 / rate_hz)


@kernel
def _running_median(values: Floats, reach: int) -> Floats:
    """Of each value and so many to each side, round the circle."""
    size, medians, ranked = len(values), np.empty(len(values)), np.full(2 * reach + 1, -math.inf)
    for newest in range(-reach, size + reach):
        # It takes the place of the value that leaves, and moves from there to its rank.
        value, at = values[newest % size], 0
        while newest > reach and at < 2 * reach and ranked[at] < values[(newest - len(ranked)) % size]:
            at += 1
        while at > 0 and ranked[at - 1] > value:
            ranked[at], at = ranked[at - 1], at - 1
        while at < 2 * reach and ranked[at + 1] < value:
            ranked[at], at = ranked[at + 1], at + 1
        ranked[at] = value
        if newest >= reach:
            medians[newest - reach] = ranked[reach]
    return medians


class SpectrumMeter:
    def __init__(self, baseband: Baseband) -> None:
        self._baseband = baseband
        self._taper = np.hanning(
            max(1 << math.ceil(math.log2(_SEGMENT_S * baseband.rate_hz)), _FEWEST_BINS)
        ).astype(np.float32)
        self._transform = Transform(_BATCH, len(self._taper))

    def measure(self, power: float, kept_share: float = 1.0) -> Spectrum:
        """The form comes from a few segments of the window, and the level from `power`, that of all of it."""
        baseband, transform, size = self._baseband, self._transform, len(self._taper)
        form, spare = np.zeros(size), baseband.end - baseband.first - size
        for first in range(0, _SEGMENTS if spare >= 0 else 0, _BATCH):
            _cut(baseband.i, baseband.q, baseband.first, spare, first, self._taper, transform.input)
            transform.execute()
            _add_powers(transform.output, form)
        mean = form.mean()
        powers = form * (power / mean) if mean else np.full(size, float(power))
        return Spectrum(baseband.rate_hz, powers, kept_share)


@kernel
def _add_powers(segments: Complexes, powers: Floats) -> None:
    for segment in range(len(segments)):
        parts = segments[segment].view(np.float32)
        for at in range(len(powers)):
            powers[at] += parts[2 * at] * parts[2 * at] + parts[2 * at + 1] * parts[2 * at + 1]


@kernel
def _cut(i: Array, q: Array, begin: int, spare: int, first: int, taper: Floats, segments: Complexes) -> None:
    """The segments from `first` on. The starts of all lie evenly over `spare` samples from `begin`."""
    for segment in range(len(segments)):
        start = begin + (first + segment) * spare // (_SEGMENTS - 1)
        x, y, parts = i[start:], q[start:], segments[segment].view(np.float32)
        for at in range(len(taper)):
            parts[2 * at], parts[2 * at + 1] = np.float32(x[at]) * taper[at], np.float32(y[at]) * taper[at]


def mean_spectrum(weighted: list[tuple[Spectrum, int]]) -> Spectrum:
    spectra, weights = zip(*weighted, strict=True)
    kept = np.multiply(weights, [spectrum.kept_share for spectrum in spectra])
    power = np.average([spectrum.power for spectrum in spectra], axis=0, weights=kept)
    return Spectrum(spectra[0].rate_hz, power, float(kept.sum() / sum(weights)))
