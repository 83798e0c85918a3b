"""The radio's crystal, whose one time error moves both the carrier and the sample instants."""

import math
from dataclasses import dataclass

import numpy as np

from tracking.arrays import Floats

STEP_S = 1e-3  # white frequency noise bends the phase within a code period, so a block is too long a step

_STEPS_AT_ONCE = 1000
_MEMORY_S = 1.0
_STREAM = 1  # of the seed's random numbers


@dataclass(frozen=True)
class Crystal:
    """Its fractional frequency has the one-sided spectrum h0 + h_minus2 / f^2.

    The Allan variance at an interval tau is then h0 / (2 tau) + (2 pi^2 / 3) h_minus2 tau.
    """

    h0_s: float = 0.0
    h_minus2_hz: float = 0.0
    offset_ppm: float = 0.0  # positive runs fast, which lowers every Doppler


CRYSTALS = {"good": Crystal(2e-21, 2e-20), "cheap": Crystal(2e-19, 2e-20)}  # TCXOs


class TimeError:
    """The radio's clock less the true time. It depends on the seed alone, so all bands share it."""

    def __init__(self, crystal: Crystal, seed: int) -> None:
        self._crystal = crystal
        self._random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[_STREAM]))
        self._times_s: Floats = np.zeros(1)
        self._errors_s: Floats = np.zeros(1)
        self._frequency = 0.0

    def at(self, times_s: Floats) -> Floats:
        """In seconds, at rising times. It remembers a second before the latest call began."""
        while self._times_s[-1] < times_s[-1]:
            self._extend(float(times_s[0]) - _MEMORY_S)
        return np.interp(times_s, self._times_s, self._errors_s) + self._crystal.offset_ppm * 1e-6 * times_s

    def _extend(self, needed_from_s: float) -> None:
        white, walk = self._random.standard_normal((2, _STEPS_AT_ONCE))
        frequencies = self._frequency + np.cumsum(walk) * math.pi * math.sqrt(
            2 * self._crystal.h_minus2_hz * STEP_S
        )
        gained_s = np.cumsum(frequencies * STEP_S + white * math.sqrt(self._crystal.h0_s / 2 * STEP_S))
        times_s = self._times_s[-1] + STEP_S * np.arange(1, _STEPS_AT_ONCE + 1)
        kept = slice(max(int(np.searchsorted(self._times_s, needed_from_s)) - 1, 0), None)
        self._times_s = np.append(self._times_s[kept], times_s)
        self._errors_s = np.append(self._errors_s[kept], self._errors_s[-1] + gained_s)
        self._frequency = frequencies[-1]
