"""One frequency of a window: its amplitude over time, and its removal.

Unlike a `Notch`, which is some kilohertz wide, this takes out only some tens of hertz.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tracking.arrays import Array, Complexes, Floats
from tracking.baseband import Baseband
from tracking.fixed_point import LARGEST_SAMPLE
from tracking.jit import kernel

REMOVED_HZ = 40.0  # to each side of a tone; the first null of the smoothing

_SEGMENT_S = 170e-6  # as nearly as a power of two allows
_ZOOM_POINTS = 16384
_SURROUNDINGS_HZ = 1500.0
_PURITY = 30.0  # over nine tenths of its surroundings. The lines of a code stand too close together for that


@dataclass(frozen=True, eq=False)
class Tone:
    frequency_hz: float
    segment: int  # samples
    times_s: Floats  # of the middle of each segment, from the start of the window
    live_shares: Floats  # of each segment's samples
    amplitudes: Complexes  # in the units of a sample, with the turning at `frequency_hz` taken out

    @property
    def power(self) -> float:
        """At exactly its frequency."""
        return float(abs(self.amplitudes.mean()) ** 2)

    @property
    def noise_power(self) -> float:
        """What noise adds to `power`."""
        return float(np.mean(np.abs(np.diff(self.amplitudes)) ** 2)) / 2 / len(self.amplitudes)

    @property
    def strength_hz(self) -> float:
        """Its power over the density of the noise beside it."""
        return self.power / self.noise_power / (2 * self.times_s.mean()) if self.noise_power else 0.0

    @property
    def is_pure(self) -> bool:
        offsets_hz, powers = self._zoom
        return bool(self.power > _PURITY * np.quantile(powers[np.abs(offsets_hz) < _SURROUNDINGS_HZ], 0.9))

    @property
    def is_steady(self) -> bool:
        """False if it began or ended within the window."""
        sizes = [abs(part.mean()) for part in np.array_split(self.amplitudes, 4)]
        return bool(min(sizes) > max(sizes) / 2)

    def at(self, frequency_hz: float) -> "Tone":
        """As it would have been measured at a frequency near by."""
        turned = self.without_phase((frequency_hz - self.frequency_hz) * self.times_s)
        return replace(turned, frequency_hz=frequency_hz)

    def without_phase(self, cycles: Floats) -> "Tone":
        return replace(self, amplitudes=self.amplitudes * np.exp(-2j * np.pi * cycles))

    def strongest_within(self, reach_hz: float) -> "Tone":
        offsets_hz, powers = self._zoom
        best = int(np.argmax(powers * (np.abs(offsets_hz) <= reach_hz)))
        before, here, after = powers[(best + np.arange(-1, 2)) % len(powers)]
        vertex = (before - after) / (2 * (before - 2 * here + after)) if here > max(before, after) else 0.0
        return self.at(float(self.frequency_hz + offsets_hz[best] + vertex * offsets_hz[1]))

    @cached_property
    def _zoom(self) -> tuple[Floats, Floats]:
        powers = np.abs(np.fft.fft(self.amplitudes, _ZOOM_POINTS) / len(self.amplitudes)) ** 2
        return np.fft.fftfreq(_ZOOM_POINTS, self.times_s[1] - self.times_s[0]), powers


def measure_tone(baseband: Baseband, frequency_hz: float) -> Tone:
    """The window must hold a few milliseconds."""
    segment = 1 << round(math.log2(_SEGMENT_S * baseband.rate_hz))
    starts_s = np.arange((baseband.end - baseband.first) // segment) * segment / baseband.rate_hz
    amplitudes, live_shares = np.zeros(len(starts_s), dtype=np.complex128), np.zeros(len(starts_s))
    window = slice(baseband.first, baseband.end)
    _correlate(
        baseband.i[window],
        baseband.q[window],
        *_wave(baseband, frequency_hz, segment),
        amplitudes,
        live_shares,
    )
    times_s = starts_s + (segment - 1) / 2 / baseband.rate_hz
    amplitudes *= np.exp(-2j * np.pi * frequency_hz * starts_s)
    return Tone(frequency_hz, segment, times_s, live_shares, amplitudes)


def remove_tone(baseband: Baseband, tone: Tone) -> None:
    """From the window in which it was measured. Samples that are dead or blanked stay zero."""
    window, segment_s = slice(baseband.first, baseband.end), tone.segment / baseband.rate_hz
    i, q = baseband.i[window], baseband.q[window]
    taper = np.hanning(min(round(2 / REMOVED_HZ / segment_s), len(tone.amplitudes)))
    weights = np.convolve(tone.live_shares, taper, "same")
    smooth = np.convolve(tone.amplitudes, taper, "same") / np.maximum(weights, 1)
    smooth = np.append(smooth, smooth[-1])  # for the last few samples
    smooth *= np.exp(2j * np.pi * tone.frequency_hz * segment_s * np.arange(len(smooth)))
    _subtract(i, q, *_wave(baseband, tone.frequency_hz, tone.segment), smooth)


def _wave(baseband: Baseband, frequency_hz: float, size: int) -> tuple[Floats, Floats]:
    angles = 2 * np.pi * frequency_hz / baseband.rate_hz * np.arange(size)
    return np.cos(angles).astype(np.float32), np.sin(angles).astype(np.float32)


@kernel
def _correlate(
    i: Array, q: Array, cosines: Floats, sines: Floats, amplitudes: Complexes, live_shares: Floats
) -> None:
    size = len(cosines)
    for segment in range(len(amplitudes)):
        x, y = i[segment * size :], q[segment * size :]
        real = imaginary = live = np.float32(0)
        for at in range(size):
            real += np.float32(x[at]) * cosines[at] + np.float32(y[at]) * sines[at]
            imaginary += np.float32(y[at]) * cosines[at] - np.float32(x[at]) * sines[at]
            live += min(abs(np.float32(x[at])), np.float32(1))
        amplitudes[segment], live_shares[segment] = complex(real, imaginary) / size, live / size


@kernel
def _subtract(i: Array, q: Array, cosines: Floats, sines: Floats, amplitudes: Complexes) -> None:
    size = len(cosines)
    for segment in range(len(amplitudes)):
        real, imaginary = np.float32(amplitudes[segment].real / 2), np.float32(amplitudes[segment].imag / 2)
        _subtract_halves(i[segment * size : (segment + 1) * size], real, cosines, -imaginary, sines)
        _subtract_halves(q[segment * size : (segment + 1) * size], real, sines, imaginary, cosines)


@kernel
def _subtract_halves(part: Array, a: np.float32, first: Floats, b: np.float32, second: Floats) -> None:
    """Take twice `a * first + b * second` off, in even steps so that live samples stay odd."""
    limit = np.int32(LARGEST_SAMPLE)
    for at in range(len(part)):
        half = np.int32(np.floor(a * first[at] + b * second[at] + np.float32(0.5)))
        value = min(max(np.int32(np.int32(part[at]) - half - half), np.int32(-limit)), limit)
        part[at] = np.int16(value) if part[at] else np.int16(0)
