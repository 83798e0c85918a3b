"""The front ends of user receivers.

The papers give no equations for their resonators. Ours have the stated roll-off, in one of two readings,
and a group delay that changes with the square of the frequency, by 150 ns up to the edge of the band.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import count

import numpy as np

from sqm.filters import REFERENCE_ORDER, butterworth
from tracking.arrays import Complexes, Floats

IDENTICAL_POLES, FLAT_TOP = READINGS = "identical-poles", "flat-top"
# The delay rises and then holds beyond the band, or rises without end, or is longest at the centre.
HELD, GROWING, FALLING = DELAYS = "held", "growing", "falling"

_WORST_DELAY_S = 150e-9  # at the edge of the band, beyond that at its centre


@dataclass(frozen=True)
class UserFilter:
    kind: str  # one of KINDS
    bandwidth_hz: float  # between its 3 dB points
    reading: str = IDENTICAL_POLES
    delay: str = HELD

    def gain(self, frequency_hz: Floats) -> Complexes:
        order, is_resonator, phase = KINDS[self.kind]
        squares = (2 * frequency_hz / self.bandwidth_hz) ** 2
        if is_resonator and self.reading == IDENTICAL_POLES:
            loss = (1 + (2 ** (1 / order) - 1) * squares) ** order
        else:
            loss = 1 + squares**order
        return np.exp(1j * phase(self, frequency_hz)) / np.sqrt(loss)


def _no_phase(its: UserFilter, frequency_hz: Floats) -> Floats:
    return np.zeros_like(frequency_hz)


def _quadratic_delay(its: UserFilter, frequency_hz: Floats) -> Floats:
    edge_hz = its.bandwidth_hz / 2
    curved_hz = frequency_hz if its.delay == GROWING else np.clip(frequency_hz, -edge_hz, edge_hz)
    cycles = _WORST_DELAY_S * (curved_hz**3 / (3 * edge_hz**2) + frequency_hz - curved_hz)
    return 2 * np.pi * (cycles if its.delay == FALLING else -cycles)


def _own_phase(its: UserFilter, frequency_hz: Floats) -> Floats:
    return np.angle(butterworth(its.bandwidth_hz).gain_without_delay(frequency_hz))


def _steep_phase(its: UserFilter, frequency_hz: Floats) -> Floats:
    steep = butterworth(its.bandwidth_hz, _steep_order(its.bandwidth_hz))
    return np.angle(steep.gain_without_delay(frequency_hz))


@cache
def _steep_order(bandwidth_hz: float) -> int:
    """The lowest of a Butterworth filter whose delay varies by more than is allowed."""
    return next(n for n in count(2) if differential_delay_s(bandwidth_hz, n) > _WORST_DELAY_S)


def differential_delay_s(bandwidth_hz: float, order: int) -> float:
    """Of a Butterworth filter, within its band."""
    poles, s = np.array(butterworth(bandwidth_hz, order).poles_rad_s), 1j * np.pi * bandwidth_hz
    return float(np.ptp((1 / (np.linspace(0, s, 400)[:, None] - poles)).real.sum(axis=1)))


# The order of the amplitude response, whether it is a resonator's, and the phase.
KINDS: Mapping[str, tuple[int, bool, Callable[[UserFilter, Floats], Floats]]] = {
    "butterworth": (REFERENCE_ORDER, False, _own_phase),
    "mixed-0": (REFERENCE_ORDER, False, _no_phase),
    "mixed-150": (REFERENCE_ORDER, False, _steep_phase),
    "resonator-24-0": (4, True, _no_phase),
    "resonator-24-150": (4, True, _quadratic_delay),
    "resonator-30-0": (5, True, _no_phase),
    "resonator-30-150": (5, True, _quadratic_delay),
}
