"""A spectrum fine enough to show a tone of 32 dB-Hz within a second."""

import math

import numpy as np

from tracking.arrays import Array, Complexes, Floats
from tracking.baseband import Baseband
from tracking.fft import ROW, LongTransform
from tracking.jit import kernel

_SEGMENT_S = 2.7e-3  # as nearly as a power of two allows
_SEGMENTS = 4  # of each window
_LEAST_NEW_SHARE = 0.25  # of a window in the running mean
_FLOOR_BINS = 64  # narrower than the bump of a satellite that rings
_FLOOR_CLIP = 3.0  # times the mean: keeps a tone out of its own floor
_STOPBAND = 0.5  # of the passband's density: a tone beside the passband is measured against this
_HANN_BINS = 1.5
_SPREADS = 4.5  # of the cube root of a bin's power. What noise passes this is refuted at little cost


class FineSpectrum:
    def __init__(self, baseband: Baseband) -> None:
        self._baseband = baseband
        size = max(1 << round(math.log2(_SEGMENT_S * baseband.rate_hz)), ROW)
        self.bin_hz = baseband.rate_hz / size
        self._taper = np.hanning(size).astype(np.float32)
        self._taper /= np.sqrt(_SEGMENTS * np.sum(self._taper**2))
        self._transform = LongTransform(size)
        self._powers = np.zeros(self._transform.output.shape, dtype=np.float32)
        self._latest, self._mean = np.zeros((2, size), dtype=np.float32)  # over the floor
        self._windows = 0

    def forget(self) -> None:
        self._windows = 0

    def peaks_hz(self, noise_power: float) -> Floats:
        """Of this window and the last few, the strongest first.

        `noise_power` is that of white noise as dense as the passband's, in the units of the input.
        """
        baseband, transform = self._baseband, self._transform
        spare = baseband.end - baseband.first - len(self._taper)
        if spare < 0:
            return np.zeros(0)
        self._powers.fill(0)
        for segment in range(_SEGMENTS):
            start = baseband.first + segment * spare // (_SEGMENTS - 1)
            _cut(baseband.i[start:], baseband.q[start:], self._taper, transform.input)
            transform.execute()
            _add_powers(transform.output, self._powers)
        self._windows += 1
        share = max(1 / self._windows, _LEAST_NEW_SHARE)
        averaged = _SEGMENTS * min(self._windows, 2 / _LEAST_NEW_SHARE - 1)
        np.copyto(self._latest.reshape(ROW, -1), self._powers.T)
        _over_floor(self._latest, _STOPBAND * noise_power * baseband.gain**2, share, self._mean)
        bins = _local_maxima(self._latest, _threshold(_SEGMENTS), self._mean, _threshold(averaged))
        bins = bins[np.argsort(-np.maximum(self._latest[bins], self._mean[bins]))]
        return ((bins / len(self._mean) + 0.5) % 1 - 0.5) * baseband.rate_hz

    def strength_hz(self, frequency_hz: float) -> float:
        """Roughly, the power over the density of the noise: of the strongest bin within one of there."""
        bins = (round(frequency_hz / self.bin_hz) + np.arange(-1, 2)) % len(self._mean)
        return float(max(self._latest[bins].max(), self._mean[bins].max()) - 1) * _HANN_BINS * self.bin_hz


def _threshold(averaged: float) -> float:
    return float((1 - 1 / (9 * averaged) + _SPREADS / (3 * math.sqrt(averaged))) ** 3)


@kernel
def _cut(i: Array, q: Array, taper: Floats, rows: Complexes) -> None:
    for row in range(len(rows)):
        x, y, weights, parts = i[row * ROW :], q[row * ROW :], taper[row * ROW :], rows[row].view(np.float32)
        for at in range(ROW):
            parts[2 * at], parts[2 * at + 1] = (
                np.float32(x[at]) * weights[at],
                np.float32(y[at]) * weights[at],
            )


@kernel
def _add_powers(rows: Complexes, powers: Floats) -> None:
    for row in range(len(rows)):
        parts, sums = rows[row].view(np.float32), powers[row]
        for at in range(ROW):
            sums[at] += parts[2 * at] * parts[2 * at] + parts[2 * at + 1] * parts[2 * at + 1]


@kernel
def _over_floor(powers: Floats, least_floor: float, share: float, mean: Floats) -> None:
    """Divide each power by those round it, and give it its `share` in the running mean."""
    for first in range(0, len(powers), _FLOOR_BINS):
        part, means, floor = powers[first : first + _FLOOR_BINS], mean[first:], math.inf
        for _ in range(3):
            total, top = np.float32(0), np.float32(_FLOOR_CLIP * floor)
            for at in range(len(part)):
                total += part[at] if part[at] < top else top
            floor = total.item() / _FLOOR_BINS
        scale, new = np.float32(1 / max(floor, least_floor)), np.float32(share)
        for at in range(len(part)):
            part[at] *= scale
            means[at] += new * (part[at] - means[at])


@kernel
def _local_maxima(latest: Floats, latest_threshold: float, mean: Floats, mean_threshold: float) -> Array:
    bins, size = [], len(mean)
    for at in range(size):
        if latest[at] > latest_threshold or mean[at] > mean_threshold:
            powers = latest if latest[at] > latest_threshold else mean
            if powers[at - 1] < powers[at] >= powers[(at + 1) % size]:
                bins.append(at)
    return np.array(bins)
