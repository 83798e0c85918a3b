"""The parallel code-phase search: one FFT for each Doppler bin and code period.

The secondary code may change sign at the start of any period. So two periods of samples are
correlated with one of code and one of zeros: every lag then sees one whole period, under one sign.
A long search takes four periods at a time, which gives three such blocks.
"""

import math
from dataclasses import dataclass

import numpy as np

from tracking import chi_square
from tracking.arrays import Complexes, Floats
from tracking.baseband import Baseband
from tracking.fft import ROW, LongTransform
from tracking.jit import kernel
from tracking.resample import resample
from tracking.signals import Signal

QUICK_S, DEEP_S, AIDED_S = 0.0025, 0.025, 0.06  # of signal that a search sums
AIDED_SPAN_HZ = 100.0

_FALSE_CANDIDATES = 0.02  # for each search of noise; the hand-over weeds them out
_TOGETHER, _LONGEST_TOGETHER = 3, 20480  # blocks, and the samples of each; more would leave the cache
_PEAK_CHIPS = 2  # to each side
_LEAD = 1.4  # of a true peak over any other
_NOMINAL_S_PER_POINT = 5e-9


@dataclass(frozen=True)
class Job:
    prn: int
    duration_s: float
    doppler_hz: float
    span_hz: float  # to each side


@dataclass(frozen=True)
class Candidate:
    prn: int
    doppler_hz: float
    start: float  # of a code period, as an index into the baseband
    seen_s: float  # the length of the signal behind it


@dataclass(frozen=True)
class _Grid:
    blocks: int
    together: int  # blocks in one FFT
    block_samples: int
    size: int  # of the FFT
    bins: range  # of Doppler, in steps of the FFT


class Search:
    def __init__(self, signal: Signal, baseband: Baseband) -> None:
        self._signal, self._baseband = signal, baseband
        self._period = signal.search_samples
        self._rate_hz = self._period / signal.period_s
        self._transforms: dict[int, LongTransform] = {}
        self._spectra: dict[tuple[int, int], Complexes] = {}
        self._power = np.empty(self._period, dtype=np.float32)
        self._gain = 1.0

    def new_window(self, power: float) -> None:
        self._spectra.clear()
        self._gain = 1 / math.sqrt(power) / self._period  # keeps float32 in range at any input scale

    def cost_s(self, job: Job) -> float:
        """Nominal processor time: counted, not measured, so that a replay is the same on any machine."""
        grid = self._grid(job)
        return (grid.blocks // grid.together * len(grid.bins) + 2) * grid.size * _NOMINAL_S_PER_POINT

    def run(self, job: Job) -> Candidate | None:
        grid = self._grid(job)
        transform = self._transform(grid.size)
        code = transform.of(self._replica(job.prn))
        bin_hz = self._rate_hz / grid.size
        power = self._power.reshape(len(transform.output), -1)  # in the order of the transform's output
        peak, doppler_hz, lag = 0.0, 0.0, 0
        for bin_ in grid.bins:
            power[:] = 0
            for block in range(grid.blocks):
                if not (place := block % grid.together):
                    _multiply(self._spectrum(grid, block), bin_ % grid.size, code, transform.input)
                    transform.execute()
                early = round(block * self._period * bin_ * bin_hz / self._signal.carrier_hz)
                _add_power(transform.output, place, early % self._period, power)
            # Each bin is judged by its own mean, which interference may have raised.
            if (mean := _mean(self._power)) > 0 and float(self._power.max()) / mean > peak:
                here = int((by_lag := power.T.ravel()).argmax())
                if self._stands_alone(by_lag, here, mean):
                    peak, doppler_hz, lag = float(by_lag[here]) / mean, bin_ * bin_hz, here

        cells = len(grid.bins) * self._period
        if peak * grid.blocks < chi_square.threshold(grid.blocks, _FALSE_CANDIDATES / cells):
            return None
        if grid.block_samples < self._period:  # too coarse in Doppler to hand over
            return self.run(Job(job.prn, AIDED_S, doppler_hz, grid.bins.step * bin_hz))
        start = self._baseband.first + lag * self._baseband.rate_hz / self._rate_hz
        return Candidate(job.prn, doppler_hz, start, grid.blocks * self._signal.period_s)

    def _stands_alone(self, power: Floats, lag: int, mean: float) -> bool:
        """Other satellites and spurs give a short code many peaks, and no secondary code will expose them."""
        if not self._signal.pilot.carries_data:
            return True
        reach = _PEAK_CHIPS * self._period // self._signal.code_chips
        runner_up = np.roll(power, -lag)[reach:-reach].max()
        return bool(power[lag] - mean > _LEAD * (runner_up - mean))

    def _grid(self, job: Job) -> _Grid:
        period_s, baseband = self._signal.period_s, self._baseband
        if job.duration_s < period_s:
            blocks, together, block_samples, size = 1, 1, round(job.duration_s * self._rate_hz), self._period
            stride = max(1, size // (2 * block_samples))
        else:
            held_s = (baseband.end - baseband.first) / baseband.rate_hz
            blocks = max(1, int(min(job.duration_s, held_s - period_s) / period_s + 1e-6))
            together = _TOGETHER if blocks >= 2 * _TOGETHER and self._period <= _LONGEST_TOGETHER else 1
            block_samples = size = (together + 1) * self._period
            blocks, stride = blocks - blocks % together, (together + 1) // 2
        step_hz = stride * self._rate_hz / size
        low, high = (round((job.doppler_hz + side * job.span_hz) / step_hz) for side in (-1, 1))
        return _Grid(blocks, together, block_samples, size, range(low * stride, high * stride + 1, stride))

    def _transform(self, size: int) -> LongTransform:
        if size not in self._transforms:
            self._transforms[size] = LongTransform(size)
        return self._transforms[size]

    def _spectrum(self, grid: _Grid, block: int) -> Complexes:
        """Conjugated, so that a second forward FFT gives the correlation."""
        key = grid.block_samples, block
        if key not in self._spectra:
            first = block * self._period
            samples = resample(self._baseband, self._rate_hz, first, grid.block_samples, self._gain)
            self._spectra[key] = self._transform(grid.size).of(samples).conj()
        return self._spectra[key]

    def _replica(self, prn: int) -> Complexes:
        """Each sample is the waveform's mean over its interval; point samples would jitter the edges."""
        pilot = self._signal.pilot
        levels = np.outer(pilot.primary(prn), pilot.subcarrier).ravel()
        bounds = (np.arange(self._period + 1) - 0.5) * len(levels) / self._period
        area = np.interp(bounds, np.arange(len(levels) + 1), np.append(0, np.cumsum(levels)))
        return np.diff(area).astype(np.complex64)


@kernel
def _multiply(spectrum: Complexes, shift: int, code: Complexes, out: Complexes) -> None:
    for row in range(len(out)):
        first, its_code = (row * ROW + shift) % len(spectrum), code[row * ROW :]
        before_wrap = min(ROW, len(spectrum) - first)
        _product(spectrum[first:], its_code, out[row, :before_wrap])
        _product(spectrum, its_code[before_wrap:], out[row, before_wrap:ROW])


@kernel
def _product(a: Complexes, b: Complexes, out: Complexes) -> None:
    for at in range(len(out)):
        out[at] = a[at] * b[at]


@kernel
def _add_power(correlation: Complexes, place: int, early: int, power: Floats) -> None:
    """Code Doppler has made this block's peak so many lags early."""
    rows, width = power.shape
    for row in range(rows):
        shift, target = (row + early) // rows % width, power[(row + early) % rows]
        block = correlation[row, place * width :]
        _accumulate(block[: width - shift], target[shift:])
        _accumulate(block[width - shift :], target[:shift])


@kernel
def _mean(values: Floats) -> float:
    total = np.float32(0)
    for at in range(len(values)):
        total += values[at]
    return float(total) / len(values)


@kernel
def _accumulate(correlation: Complexes, power: Floats) -> None:
    for at in range(len(power)):
        power[at] += correlation[at].real * correlation[at].real + correlation[at].imag * correlation[at].imag
