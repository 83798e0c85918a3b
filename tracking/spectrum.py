"""The measured spectrum of a band. Noise swamps the satellites, so this is the spectrum of the noise."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tracking.arrays import Array, Complexes, Floats
from tracking.baseband import Baseband
from tracking.fft import Transform
from tracking.jit import kernel

_SEGMENT_S = 20e-6  # at least: many chips, so that the window hardly weakens the lags that matter
_SEGMENTS = 256  # of each window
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

    @property
    def autocorrelation(self) -> Floats:
        """Of the in-phase part, for lags 0, 1, 2, ..."""
        return np.fft.ifft(self.power).real[: len(self.power) // 2] / 2

    @property
    def frequency_hz(self) -> Floats:
        return np.fft.fftfreq(len(self.power), 1 / self.rate_hz)

    @cached_property
    def floor(self) -> Floats:
        """The power without its narrow peaks."""
        reach = round(_SMOOTHING_HZ / 2 / self.frequency_hz[1])
        return np.sort(sliding_window_view(np.pad(self.power, reach, "wrap"), 2 * reach + 1))[:, reach]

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


class SpectrumMeter:
    def __init__(self, baseband: Baseband) -> None:
        self._baseband = baseband
        self._taper = np.hanning(1 << math.ceil(math.log2(_SEGMENT_S * baseband.rate_hz))).astype(np.float32)
        self._transform = Transform(_SEGMENTS, len(self._taper))

    def measure(self, power: float) -> Spectrum:
        """The form comes from a few segments of the window, and the level from `power`, that of all of it."""
        baseband, transform, size = self._baseband, self._transform, len(self._taper)
        form = np.ones(size)
        if baseband.end - baseband.first >= size:
            starts = np.linspace(baseband.first, baseband.end - size, _SEGMENTS).astype(int)
            _cut(baseband.i, baseband.q, starts, self._taper, transform.input)
            transform.execute()
            parts = transform.output.view(np.float32)
            measured = np.einsum("sf,sf->f", parts, parts).reshape(size, 2).sum(axis=1, dtype=float)
            form = measured / measured.mean() if measured.any() else form
        return Spectrum(baseband.rate_hz, form * power)


@kernel
def _cut(i: Array, q: Array, starts: Array, taper: Floats, segments: Complexes) -> None:
    for segment, start in enumerate(starts):
        x, y, parts = i[start:], q[start:], segments[segment].view(np.float32)
        for at in range(len(taper)):
            parts[2 * at], parts[2 * at + 1] = np.float32(x[at]) * taper[at], np.float32(y[at]) * taper[at]


def mean_spectrum(weighted: list[tuple[Spectrum, int]]) -> Spectrum:
    spectra, weights = zip(*weighted, strict=True)
    return Spectrum(spectra[0].rate_hz, np.average([one.power for one in spectra], axis=0, weights=weights))
