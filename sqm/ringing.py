"""Pass one curve through many ringings at once, and find where a code loop settles on each."""

import math
from collections.abc import Sequence

import numpy as np

from sqm.threat import Fault
from tracking.arrays import Complexes, Floats
from tracking.jit import kernel

STEP_S = 1 / 409.2e6  # of the curves: a whole number of steps in every chip, bin and tap

_NO_RINGING_RAD_S = complex(-1e15, 1e15)  # far too quick to be seen


def poles_of(faults: Sequence[Fault]) -> Complexes:
    return np.array([(*fault.ringing.poles_rad_s, _NO_RINGING_RAD_S)[0] for fault in faults])


def ringing_gain(poles_rad_s: Complexes, frequency_hz: Floats) -> Complexes:
    """[pole, frequency]"""
    poles, s = poles_rad_s[:, None], 2j * np.pi * frequency_hz
    return np.abs(poles) ** 2 / ((s - poles) * (s - poles.conj()))


def ring(curve: Floats, poles_rad_s: Complexes, skip: int) -> Floats:
    """[step from `skip` on, pole]. The curve begins at rest, so no tail is cut off, however long it rings.

    One complex mode is integrated exactly along the straight lines between the curve's points.
    """
    poles = poles_rad_s * STEP_S
    decay, residue = np.exp(poles), np.abs(poles) ** 2 / (1j * poles.imag)
    of_new = residue * (decay - 1 - poles) / poles**2
    of_old = residue * (decay - 1) / poles - of_new
    factors = np.array([part for one in (decay, of_old, of_new) for part in (one.real, one.imag)])
    rung = np.empty((len(curve) - skip, len(poles)))
    _integrate(np.ascontiguousarray(curve), factors, skip, np.zeros((2, len(poles))), rung)
    return rung


@kernel
def _integrate(curve: Floats, factors: Floats, skip: int, state: Floats, rung: Floats) -> None:
    real, imaginary = state[0], state[1]
    for step in range(1, len(curve)):
        old, new, row = curve[step - 1], curve[step], rung[max(step - skip, 0)]
        for pole in range(len(row)):
            x, y = real[pole], imaginary[pole]
            c, s = factors[0, pole], factors[1, pole]
            row[pole] = real[pole] = c * x - s * y + factors[2, pole] * old + factors[4, pole] * new
            imaginary[pole] = s * x + c * y + factors[3, pole] * old + factors[5, pole] * new


def settle(peaks: Floats, start: float, spacing: float) -> Floats:
    """[pole]: where early equals late, going the way that a loop is pushed from `start`. All in steps.

    Ringing can make several such places. A loop that is pushed off the curve stops at its end.
    """
    places = np.empty(peaks.shape[1])
    _settle(peaks, start, spacing / 2, places)
    return places


@kernel
def _settle(peaks: Floats, start: float, half: float, places: Floats) -> None:
    for pole in range(len(places)):
        place, push = start, _read(peaks, start + half, pole) - _read(peaks, start - half, pole)
        way = 1.0 if push > 0 else -1.0
        while half + 1 < place < len(peaks) - half - 2:
            further = _read(peaks, place + way + half, pole) - _read(peaks, place + way - half, pole)
            if further * way <= 0:
                place += way * push / (push - further) if push else 0.0
                break
            place, push = place + way, further
        places[pole] = place


@kernel
def _read(curves: Floats, place: float, pole: int) -> float:
    below = math.floor(place)
    return curves[below, pole] + (place - below) * (curves[below + 1, pole] - curves[below, pole])


@kernel
def read(curves: Floats, origins: Floats, offsets: Floats) -> Floats:
    """[offset, pole]: the [step, pole] curves at so many steps from each pole's origin."""
    values = np.empty((len(offsets), len(origins)))
    for row in range(len(offsets)):
        for pole in range(len(origins)):
            place = origins[pole] + offsets[row]
            below = min(max(int(place), 0), len(curves) - 2)
            low = curves[below, pole]
            values[row, pole] = low + (place - below) * (curves[below + 1, pole] - low)
    return values
