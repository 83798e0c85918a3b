"""How wide the monitor's own filter is. That decides how much of each fault reaches the detectors."""

import math
from functools import lru_cache

import numpy as np

from sqm.filters import REFERENCE_BANDWIDTH_HZ, butterworth
from sqm.model import nominal_values
from sqm.smoothing import Smoothed, smooth
from tracking.arrays import Floats
from tracking.observables import TAPS
from tracking.observation import Measurement
from tracking.signals import Signal

_STEPS_AN_OCTAVE = 16  # each step has a threat table of its own
_ROUGH_STEPS = 4
_WIDEST_HZ = 64e6
# A 6th-order Butterworth filter's width at -6 dB, where the band is measured, over that at -3 dB.
_SKIRT = 1.096
_SLACK_STEPS = 2  # by which the chip shape may correct the spectrum
_CLEARLY_NEARER = 16.0  # in chi-square, so that noise does not move the estimate to and fro


class BandwidthEstimator:
    """The spectrum gives the width roughly, or not at all if it fills the rate. Clean edges refine it."""

    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        self._step: int | None = None
        self._cdos: Smoothed | None = None

    def update(self, measured_hz: float, rate_hz: float, clean: Measurement) -> float:
        """The width of the Butterworth filter that stands for the front end, from a clean signal's shape."""
        fills_rate, guess = _fills(measured_hz, rate_hz), self._guessed_step(measured_hz, rate_hz)
        lowest = max(guess - _SLACK_STEPS, self._step_of(0))
        highest = self._step_of(_WIDEST_HZ) if fills_rate else guess + _SLACK_STEPS
        cdos = self._cdos = smooth(
            self._cdos, clean.values[: TAPS.start], np.diag(clean.covariance)[: TAPS.start], 1.0
        )
        distances = np.sum(
            (cdos.values - _clean_cdos(self._signal, lowest, highest)) ** 2 / cdos.variances, axis=1
        )
        step = self._step if self._step is not None and lowest <= self._step <= highest else guess
        is_wrong = distances[step - lowest] - distances.min() > _CLEARLY_NEARER
        self._step = lowest + int(distances.argmin()) if is_wrong else step
        return _width_hz(self._step)

    def rough_hz(self, measured_hz: float, rate_hz: float) -> float:
        """The same by the spectrum alone, and in steps four times as large."""
        step = _ROUGH_STEPS * round(self._guessed_step(measured_hz, rate_hz) / _ROUGH_STEPS)
        return _width_hz(step)

    def _guessed_step(self, measured_hz: float, rate_hz: float) -> int:
        return self._step_of(measured_hz if _fills(measured_hz, rate_hz) else measured_hz / _SKIRT)

    def _step_of(self, width_hz: float) -> int:
        """A filter narrower than the chip rate leaves no peak to track."""
        width_hz = min(max(width_hz, self._signal.chip_rate_hz), _WIDEST_HZ)
        return _nearest_step(width_hz)


def _fills(measured_hz: float, rate_hz: float) -> bool:
    return measured_hz >= 0.99 * rate_hz


def table_width_hz(width_hz: float) -> float:
    """The nearest width that has a threat table."""
    return _width_hz(_nearest_step(width_hz))


def _nearest_step(width_hz: float) -> int:
    return round(_STEPS_AN_OCTAVE * math.log2(width_hz / REFERENCE_BANDWIDTH_HZ))


def _width_hz(step: int) -> float:
    return REFERENCE_BANDWIDTH_HZ * 2 ** (step / _STEPS_AN_OCTAVE)


@lru_cache(maxsize=64)
def _clean_cdos(signal: Signal, lowest: int, highest: int) -> Floats:
    """[step, rising and falling CDO]"""
    filters = (butterworth(_width_hz(step)) for step in range(lowest, highest + 1))
    return np.array([nominal_values(signal, front_end)[: TAPS.start] for front_end in filters])
