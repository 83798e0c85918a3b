"""Analog all-pole filters, in closed form."""

import math
from dataclasses import dataclass

import numpy as np

from tracking.arrays import Complexes, Floats

REFERENCE_BANDWIDTH_HZ = 24e6
REFERENCE_ORDER = 6


@dataclass(frozen=True)
class Filter:
    """A low-pass filter with unit gain at 0 Hz. Its poles are distinct and come in conjugate pairs."""

    poles_rad_s: tuple[complex, ...]

    def then(self, other: "Filter") -> "Filter":
        return Filter(self.poles_rad_s + other.poles_rad_s)

    @property
    def delay_s(self) -> float:
        """The group delay at 0 Hz."""
        return -sum((1 / pole).real for pole in self.poles_rad_s)

    def gain(self, frequency_hz: Floats) -> Complexes:
        poles = np.array(self.poles_rad_s)
        return np.prod(poles / (poles - 2j * np.pi * frequency_hz[..., None]), axis=-1)

    def gain_without_delay(self, frequency_hz: Floats) -> Complexes:
        return self.gain(frequency_hz) * np.exp(2j * np.pi * frequency_hz * self.delay_s)

    def step(self, time_s: Floats) -> Floats:
        """The response to a unit step at time zero."""
        after_s = np.maximum(time_s, 0)
        response = np.ones_like(after_s)
        for pole, residue in self._modes():
            response += (residue * np.exp(pole * after_s)).real
        return np.where(time_s > 0, response, 0.0)

    def settling_s(self, tolerance: float) -> float:
        """When every mode of the step response has fallen below `tolerance`."""
        return max(math.log(tolerance / abs(residue)) / pole.real for pole, residue in self._modes())

    def _modes(self) -> list[tuple[complex, complex]]:
        """The partial fractions of H(s) / s: each pole with its residue."""
        poles = np.array(self.poles_rad_s)
        others = (np.delete(poles, index) for index in range(len(poles)))
        return [(pole, -np.prod(rest / (rest - pole))) for pole, rest in zip(poles, others, strict=True)]


def butterworth(bandwidth_hz: float = REFERENCE_BANDWIDTH_HZ, order: int = REFERENCE_ORDER) -> Filter:
    """The low-pass equivalent of a front end whose 3 dB points are `bandwidth_hz` apart."""
    angles = np.pi * (2 * np.arange(order) + order + 1) / (2 * order)
    return Filter(tuple(np.pi * bandwidth_hz * np.exp(1j * angles)))
