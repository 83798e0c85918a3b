"""What a receiver in lock reads from the sum of a signal's paths, without noise."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from frontends.simulator.observations.curves import LONGEST_SHIFT_S, PEAK, STEP_S, Curves
from frontends.simulator.observations.front_end import Gain
from sqm.threat import NO_FAULT, Fault
from tracking.arrays import Array, Complexes, Floats
from tracking.jit import kernel
from tracking.observables import Bins, cdo_bins, edge_bins, values_and_slopes
from tracking.signals import LIGHT_M_S, Signal

_STRIDE = 4.0  # steps, by which the code loop feels its way
_REFINEMENTS = 3
_KEPT_TABLES = 64

# A row is a weighted sum of the curves at two places, in steps from the lock point.
_ROW = np.dtype([("curve", "i8"), ("places", "f8", 2), ("weights", "f8", 2)])


class Shapes(NamedTuple):
    values: Floats  # [epoch, value]: the observables, then the edges
    slopes_per_chip: Floats  # [epoch, value + 1], as in `tracking.observables.Centred`
    prompts: Floats  # [epoch], of a direct signal of unit amplitude
    has_peak: Array  # [epoch]: false where the code loop found no place to settle


class _Paths(NamedTuple):
    """Of one epoch."""

    tables: Complexes  # [state, curve, step]
    shares: Floats  # [state]
    delays: Floats  # [path], in steps
    gains: Complexes  # [path]


class Composite:
    """One signal behind one filter."""

    def __init__(self, signal: Signal, gain: Gain, longest_delay_m: float) -> None:
        curves = Curves(signal, gain, longest_delay_m)
        self._signal, self._chip, self._rows = signal, curves.chip_steps, _rows(signal, curves.chip_steps)
        self._table = lru_cache(_KEPT_TABLES)(curves.table)
        self._clean_peak = float(np.abs(self._table(NO_FAULT)[PEAK]).argmax())

    def shapes(self, faults: Sequence[Fault], shares: Floats, delays_m: Floats, gains: Complexes) -> Shapes:
        """The satellite is in each state of `faults` for its [state, epoch] share of each epoch.

        The echoes' delays and gains are [echo, epoch]; the direct signal is added here.
        """
        signal, count = self._signal, shares.shape[1]
        delays = np.vstack([np.zeros(count), delays_m / LIGHT_M_S / STEP_S])
        gains = np.vstack([np.ones(count, dtype=complex), gains])
        tables = np.array([self._table(fault) for fault in faults])
        shifts = np.array([0, -0.5, 0.5]) * signal.bin_chips * self._chip
        loop = self._clean_peak, signal.spacing_chips / 2 * self._chip, LONGEST_SHIFT_S / STEP_S
        by_epoch = shares.T.copy(), delays.T.copy(), gains.T.copy()
        rows, has_peak = _read_epochs(tables, *by_epoch, loop, self._rows, shifts)
        values, slopes_per_chip = values_and_slopes(signal, *rows.transpose(1, 2, 0))
        return Shapes(values.T, slopes_per_chip.T, rows[:, 0, -1], has_peak)


def _rows(signal: Signal, chip_steps: int) -> Array:
    """In the order of `tracking.observables.rows`."""

    def of_bins(bins: Bins) -> list[object]:
        starts, widths = bins.starts_chips * chip_steps, bins.widths_chips * chip_steps
        return [
            (kind, (start, start + width), (-1 / width, 1 / width))
            for kind, start, width in zip(bins.kinds, starts, widths, strict=True)
        ]

    half = signal.spacing_chips / 2 * chip_steps
    *taps, prompt = ((PEAK, (chips * chip_steps, 0), (1, 0)) for chips in (*signal.tap_offsets_chips, 0))
    late_minus_early = PEAK, (half, -half), (1, -1)
    return np.array(
        [*of_bins(cdo_bins(signal)), *taps, *of_bins(edge_bins(signal)), late_minus_early, prompt], dtype=_ROW
    )


@kernel
def _read_epochs(
    tables: Complexes,
    shares: Floats,
    delays: Floats,
    gains: Complexes,
    loop: tuple[float, float, float],
    rows: Array,
    shifts: Floats,
) -> tuple[Floats, Array]:
    """[epoch, shift, row], and whether each epoch has a peak."""
    values, has_peak = np.zeros((len(shares), len(shifts), len(rows))), np.empty(len(shares), dtype=np.bool_)
    for epoch in range(len(shares)):
        paths = _Paths(tables, shares[epoch], delays[epoch], gains[epoch])
        lock, has_peak[epoch] = _settle(paths, *loop)
        prompt = _peak(paths, lock)
        for state in np.flatnonzero(paths.shares):
            for path in range(len(paths.delays)):
                gain = paths.shares[state] * paths.gains[path] * prompt.conjugate() / abs(prompt)
                for shift in range(len(shifts)):
                    origin = lock + shifts[shift] - paths.delays[path]
                    _add_rows(tables[state], origin, gain, rows, values[epoch, shift])
    return values, has_peak


@kernel
def _add_rows(table: Complexes, origin: float, gain: complex, rows: Array, values: Floats) -> None:
    for at in range(len(rows)):
        row = rows[at]
        for end in range(2):
            place = origin + row.places[end]
            below = int(place)
            low, high = (gain * table[row.curve, below]).real, (gain * table[row.curve, below + 1]).real
            values[at] += row.weights[end] * (low + (place - below) * (high - low))


@kernel
def _settle(paths: _Paths, start: float, half: float, furthest: float) -> tuple[float, bool]:
    """Where early equals late, going the way that the loop is pushed from `start`."""
    near, near_push = start, _push(paths, start, half)
    stride = _STRIDE if near_push > 0 else -_STRIDE
    far, far_push = near + stride, _push(paths, near + stride, half)
    while far_push * stride > 0:
        if abs(far - start) > furthest:
            return start, False
        near, near_push, far = far, far_push, far + stride
        far_push = _push(paths, far, half)
    place = near
    for _ in range(_REFINEMENTS):
        if near_push != far_push:
            place = near + (far - near) * near_push / (near_push - far_push)
        push = _push(paths, place, half)
        if push * stride > 0:
            near, near_push = place, push
        else:
            far, far_push = place, push
    return place, True


@kernel
def _push(paths: _Paths, place: float, half: float) -> float:
    """Late minus early, in phase with the prompt."""
    return ((_peak(paths, place + half) - _peak(paths, place - half)) * _peak(paths, place).conjugate()).real


@kernel
def _peak(paths: _Paths, place: float) -> complex:
    total = 0j
    for state in range(len(paths.shares)):
        for path in range(len(paths.delays)):
            below = int(place - paths.delays[path])
            low, high = paths.tables[state, PEAK, below], paths.tables[state, PEAK, below + 1]
            value = low + (place - paths.delays[path] - below) * (high - low)
            total += paths.shares[state] * paths.gains[path] * value
    return total
