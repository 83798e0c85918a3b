"""Take a tone out of the samples.

The code does not average a tone away when it lies near a satellite's Doppler: it would add the same
offset to every chip, and so bias the shape.
"""

import math

import numpy as np

from tracking.arrays import Complexes, Floats
from tracking.jit import kernel

_SEGMENT_SAMPLES = 4096  # the tone's amplitude and phase are fitted anew in each
_PROBE_SAMPLES = 1 << 16
_LINE_OVER_FLOOR = 30.0  # in the probe's spectrum
_LEAST_SHARE = 1 / 3  # of the bump, within the notch: a satellite that rings on and on makes a wider one
_FADED = 3.0  # times what noise alone would give the fit


class Notch:
    def __init__(self, sample_cycles: float, noise_power: float) -> None:
        """`noise_power` is that of white noise as dense as the noise round the tone."""
        self.sample_cycles = sample_cycles
        self._noise_power = noise_power
        self.power = math.inf  # of the tone, when it was last removed

    @property
    def has_faded(self) -> bool:
        return self.power < _FADED * self._noise_power / _SEGMENT_SAMPLES

    def remove_from(self, i: Floats, q: Floats) -> None:
        wave = np.exp(2j * np.pi * self.sample_cycles * np.arange(_SEGMENT_SAMPLES))
        amplitudes = np.zeros(math.ceil(len(i) / _SEGMENT_SAMPLES), dtype=np.complex128)
        _subtract(i, q, wave.real.astype(np.float32), wave.imag.astype(np.float32), amplitudes)
        whole = amplitudes[: len(i) // _SEGMENT_SAMPLES]
        if np.count_nonzero(whole) > 1:
            self.power = float(np.mean(np.abs(whole) ** 2))
            turn = np.vdot(whole[:-1], whole[1:]) * np.exp(
                -2j * np.pi * self.sample_cycles * _SEGMENT_SAMPLES
            )
            self.sample_cycles += float(np.angle(turn)) / (2 * np.pi * _SEGMENT_SAMPLES)


def find_line(i: Floats, q: Floats, near_cycles: float, within_cycles: float) -> float | None:
    """The frequency of a pure tone in the last samples, in cycles a sample. None if the bump is no tone."""
    samples = i[-_PROBE_SAMPLES:] + 1j * q[-_PROBE_SAMPLES:].astype(float)
    size = 8 * _PROBE_SAMPLES
    bins = np.arange(round((near_cycles - within_cycles) * size), round((near_cycles + within_cycles) * size))
    power = np.abs(np.fft.fft(samples * np.hanning(len(samples)), size)[bins]) ** 2
    line = bins[power.argmax()]
    share = power[np.abs(bins - line) < size / _SEGMENT_SAMPLES / 2].sum() / power.sum()
    is_tone = power.max() > _LINE_OVER_FLOOR * np.median(power) and share > _LEAST_SHARE
    return float(line / size) if is_tone else None


@kernel
def _subtract(i: Floats, q: Floats, cosines: Floats, sines: Floats, amplitudes: Complexes) -> None:
    size = len(cosines)
    for segment in range(len(amplitudes)):
        x, y = i[segment * size : (segment + 1) * size], q[segment * size : (segment + 1) * size]
        real = imaginary = np.float32(0)
        for at in range(len(x)):
            real += x[at] * cosines[at] + y[at] * sines[at]
            imaginary += y[at] * cosines[at] - x[at] * sines[at]
        real, imaginary = real / np.float32(len(x)), imaginary / np.float32(len(x))
        for at in range(len(x)):
            x[at] -= real * cosines[at] - imaginary * sines[at]
            y[at] -= real * sines[at] + imaginary * cosines[at]
        amplitudes[segment] = complex(real, imaginary)
