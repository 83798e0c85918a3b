"""Ionospheric scintillation by the Cornell model (Humphreys, scintModel04)."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tracking.arrays import Complexes, Floats

_BETA = 1.23964643681047  # which makes the field's autocorrelation 1/e at the decorrelation time
_STEPS = 64  # in a decorrelation time
_RUN_STEPS = 8 * _STEPS  # after which the filter's response has fallen by 86 dB


@dataclass(frozen=True)
class Scintillation:
    """Rice fading with m = 1 / S4^2. Its scattered part is noise behind a second-order Butterworth filter."""

    s4: float  # the standard deviation of the power over its mean, up to 1
    decorrelation_s: float  # tau0; the filter's cutoff is beta / (sqrt(2) pi tau0)


class Field:
    """One history of the complex gain, whose mean power is 1."""

    def __init__(self, scintillation: Scintillation, seed: np.random.SeedSequence) -> None:
        self._step_s, self._seed = scintillation.decorrelation_s / _STEPS, seed
        direct_power = math.sqrt(1 - scintillation.s4**2)
        ages_rad = _BETA * np.arange(_RUN_STEPS) / _STEPS
        response = np.exp(-ages_rad) * np.sin(ages_rad)
        self._taps = response * math.sqrt((1 - direct_power) / 2 / np.sum(response**2))
        self._direct = math.sqrt(direct_power)
        self._run = lru_cache(4)(self._new_run)

    def at(self, times_s: Floats) -> Complexes:
        """At rising times from zero on."""
        steps = times_s / self._step_s
        first, last = max(int(steps[0]), 0) // _RUN_STEPS, (int(steps[-1]) + 1) // _RUN_STEPS
        gains = np.concatenate([self._run(number) for number in range(first, last + 1)])
        return np.asarray(np.interp(steps - first * _RUN_STEPS, np.arange(len(gains)), gains), dtype=complex)

    def _new_run(self, number: int) -> Complexes:
        white = np.concatenate([self._white(number), self._white(number + 1)])
        return np.add(self._direct, np.convolve(white, self._taps, "valid")[1:])

    def _white(self, number: int) -> Complexes:
        seed = np.random.SeedSequence(self._seed.entropy, spawn_key=(*self._seed.spawn_key, number))
        return np.random.default_rng(seed).standard_normal(2 * _RUN_STEPS).view(complex)
