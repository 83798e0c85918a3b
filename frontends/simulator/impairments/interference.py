"""Pulses, sweeps and tones, as they are behind the front end's filter.

Frequencies are offsets from the band's carrier, as the radio's own clock measures them. Levels are those
before the filter. "Over the noise" is over the power of the thermal noise that the filter passes.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from sqm.filters import Filter
from tracking.arrays import Complexes, Floats, aligned_zeros
from tracking.jit import kernel
from tracking.mixer import rotate
from tracking.simd import PADDING

_PULSE_RATE_S2 = 4.5e11  # a pulse's envelope is exp(-this t^2 / 2)
_PULSE_REACH_S = 8e-6  # where it has fallen by 125 dB
_PAIR_SPACING_S = 12e-6
_DEAD_TIME_S = 50e-6  # one beacon's pairs never overlap
_PAIRS_AT_ONCE = 256
_SWEEP_STEP_S = 0.5e-9


@dataclass(frozen=True)
class Beacon:
    """DME or TACAN: pairs of Gaussian pulses 12 us apart, at random times."""

    offset_hz: float
    peak_db: float  # over the noise
    pairs_per_s: float = 2700.0
    starts_s: float = 0.0
    ends_s: float = math.inf
    band: str | None = "L5"  # None is every band


@dataclass(frozen=True)
class Sweep:
    """A tone that rises through `width_hz` round `offset_hz` in each period, and jumps back."""

    width_hz: float
    period_s: float
    power_db: float  # over the noise
    offset_hz: float = 0.0
    starts_s: float = 0.0
    ends_s: float = math.inf
    band: str | None = None


@dataclass(frozen=True)
class Spur:
    """A steady tone."""

    offset_hz: float
    cn0_dbhz: float
    starts_s: float = 0.0
    ends_s: float = math.inf
    band: str | None = None


@dataclass(frozen=True)
class Radio:
    """What interference needs to know of the front end."""

    filter: Filter
    rate_hz: float
    noise_power: float  # of I and Q together. Before the filter each has unit variance

    def gain(self, offset_hz: float) -> complex:
        return complex(self.filter.gain(np.array([offset_hz]))[0])

    def amplitude(self, over_noise_db: float) -> float:
        return math.sqrt(self.noise_power * 10 ** (over_noise_db / 10))

    def samples_of(self, source: Beacon | Sweep | Spur, first: int, count: int) -> range:
        """Those of a block in which the source is on."""
        times_s = source.starts_s, source.ends_s
        return range(*(round(min(max(t * self.rate_hz, first), first + count)) for t in times_s))


class Pulses:
    """A pulse is some 100 kHz wide, so the filter's gain at its channel stands for the filter."""

    def __init__(self, beacon: Beacon, radio: Radio, random: np.random.Generator) -> None:
        self._beacon, self._radio, self._random = beacon, radio, random
        phase = cmath.exp(2j * math.pi * random.uniform())
        self._peak = radio.amplitude(beacon.peak_db) * radio.gain(beacon.offset_hz) * phase
        self._pairs_s = self._pairs_after(beacon.starts_s)

    def add_to(self, i: Floats, q: Floats, first: int, count: int) -> None:
        """Blocks must come in their order."""
        rate_hz = self._radio.rate_hz
        if not (samples := self._radio.samples_of(self._beacon, first, count)):
            return
        begin_s, end_s = samples.start / rate_hz - _PULSE_REACH_S, samples.stop / rate_hz + _PULSE_REACH_S
        while self._pairs_s[-1] < end_s:
            self._pairs_s = np.append(self._pairs_s, self._pairs_after(self._pairs_s[-1]))
        self._pairs_s = self._pairs_s[self._pairs_s + _PAIR_SPACING_S > begin_s]
        pairs_s = self._pairs_s[self._pairs_s < end_s]
        centres = np.append(pairs_s, pairs_s + _PAIR_SPACING_S) * rate_hz - samples.start
        sample_cycles = self._beacon.offset_hz / rate_hz
        peak = self._peak * cmath.exp(2j * math.pi * (samples.start * sample_cycles % 1))
        stretch = slice(samples.start - first, samples.stop - first)
        _add_pulses(i[stretch], q[stretch], centres, peak, sample_cycles, rate_hz)

    def _pairs_after(self, time_s: float) -> Floats:
        mean_wait_s = 1 / self._beacon.pairs_per_s - _DEAD_TIME_S
        return time_s + np.cumsum(_DEAD_TIME_S + self._random.exponential(mean_wait_s, _PAIRS_AT_ONCE))


class Tone:
    """A sweep or a spur: a carrier times a periodic envelope, which is filtered on a fine grid."""

    def __init__(self, source: Sweep | Spur, radio: Radio, random: np.random.Generator) -> None:
        self._source, self._radio = source, radio
        self._phase_cycles, self._first_period = random.uniform(size=2)
        self._envelope: Complexes
        if isinstance(source, Sweep):
            self._envelope, self._period_s = _sweep_envelope(source, radio), source.period_s
        else:
            amplitude = math.sqrt(10 ** (source.cn0_dbhz / 10) * 2 / radio.rate_hz)
            self._envelope, self._period_s = np.full(2, amplitude * radio.gain(source.offset_hz)), math.inf

    def add_to(self, i: Floats, q: Floats, first: int, count: int) -> None:
        if not (samples := self._radio.samples_of(self._source, first, count)):
            return
        size, rate_hz = len(samples), self._radio.rate_hz
        real, imaginary = aligned_zeros(size + PADDING), aligned_zeros(size + PADDING)
        sample_periods, sample_cycles = 1 / (self._period_s * rate_hz), self._source.offset_hz / rate_hz
        period = (self._first_period + samples.start * sample_periods) % 1
        _read_periodic(self._envelope, period, sample_periods, real[:size], imaginary[:size])
        rotate(
            real, imaginary, 0, size, (self._phase_cycles + samples.start * sample_cycles) % 1, sample_cycles
        )
        i[samples.start - first :][:size] += real[:size]
        q[samples.start - first :][:size] += imaginary[:size]


def _sweep_envelope(sweep: Sweep, radio: Radio) -> Complexes:
    """One period, with both its ends."""
    points = 1 << math.ceil(math.log2(sweep.period_s / _SWEEP_STEP_S))
    periods = np.arange(points) / points
    chirp = np.exp(1j * np.pi * sweep.width_hz * sweep.period_s * periods * (periods - 1))
    gains = radio.filter.gain(sweep.offset_hz + np.fft.fftfreq(points, sweep.period_s / points))
    envelope = radio.amplitude(sweep.power_db) * np.fft.ifft(np.fft.fft(chirp) * gains)
    return np.append(envelope, envelope[0])


@kernel
def _read_periodic(
    envelope: Complexes, first_period: float, sample_periods: float, real: Floats, imaginary: Floats
) -> None:
    for at in range(len(real)):
        periods = first_period + at * sample_periods
        place = (periods - math.floor(periods)) * (len(envelope) - 1)
        below = min(int(place), len(envelope) - 2)
        value = envelope[below] + (place - below) * (envelope[below + 1] - envelope[below])
        real[at], imaginary[at] = value.real, value.imag


@kernel
def _add_pulses(
    i: Floats, q: Floats, centres: Floats, peak: complex, sample_cycles: float, rate_hz: float
) -> None:
    """The ratio of one sample of a Gaussian to the next is itself a geometric series."""
    curvature, reach = _PULSE_RATE_S2 / 2 / rate_hz**2, _PULSE_REACH_S * rate_hz
    turn, bend = 2j * math.pi * sample_cycles, math.exp(-2 * curvature)
    for centre in centres:
        begin, end = max(math.ceil(centre - reach), 0), min(math.ceil(centre + reach), len(i))
        value = peak * cmath.exp(turn * begin - curvature * (begin - centre) ** 2)
        ratio = cmath.exp(turn - curvature * (2 * (begin - centre) + 1))
        for at in range(begin, end):
            i[at] += value.real
            q[at] += value.imag
            value *= ratio
            ratio *= bend
