"""What faults do to a receiver, without noise: to its range, and to all that it observes."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from sqm.mean_waveform import FREQUENCY_HZ, MeanWaveform, curve, mean_waveform
from sqm.ringing import STEP_S, poles_of, read, ring, ringing_gain, settle
from sqm.threat import NO_FAULT, Fault
from tracking.arrays import Complexes, Floats
from tracking.observables import TAPS, Bins, cdo_bins, edge_bins, values_and_slopes
from tracking.signals import LIGHT_M_S, Signal

Gain = Callable[[Floats], Complexes]  # of a front end at these frequencies, without its delay at 0 Hz

_FILTER_LEAD_S = 0.6e-6  # how long before its input a filter without delay may answer
_LONGEST_SHIFT_S = 0.6e-6  # that a loop is followed for
_MOST_AT_ONCE = 512  # ringings, so that their curves stay in the cache


@dataclass(frozen=True)
class FaultGroup:
    """Faults that differ only in their ringing."""

    digital: Fault
    poles_rad_s: Complexes
    indices: list[int]


def grouped(faults: Sequence[Fault]) -> list[FaultGroup]:
    by_digital = defaultdict(list)
    for index, fault in enumerate(faults):
        by_digital[fault.delta_chips, fault.delta11_chips, fault.delta61_chips].append(index)
    return [
        FaultGroup(faults[part[0]].digital, poles_of([faults[index] for index in part]), part)
        for indices in by_digital.values()
        for part in _parts(indices)
    ]


def _parts(indices: list[int]) -> Iterator[list[int]]:
    return (indices[first : first + _MOST_AT_ONCE] for first in range(0, len(indices), _MOST_AT_ONCE))


class FrontEndModel:
    """One signal behind one filter. Its loops are in lock on the clean signal when a fault begins."""

    def __init__(self, signal: Signal, gain: Gain, reach_chips: float) -> None:
        """`reach_chips` is how far from the lock point anything is read."""
        self._signal, self._gain, self._gains = signal, gain, gain(FREQUENCY_HZ)
        self._chip = 1 / signal.chip_rate_hz / STEP_S
        self._half_window = math.ceil(_LONGEST_SHIFT_S / STEP_S + reach_chips * self._chip)
        self._clean = self._rung(mean_waveform(signal, NO_FAULT).peak, poles_of([NO_FAULT]), 1)

    def range_biases_m(self, group: FaultGroup, spacings_chips: Sequence[float]) -> Floats:
        """[spacing, fault]"""
        peaks = self._peaks(group)
        shifts = [self._lock(peaks, spacing) - self._clean_lock(spacing) for spacing in spacings_chips]
        return np.array(shifts) * STEP_S * LIGHT_M_S

    def observe(self, group: FaultGroup, bins: Bins, taps_chips: Floats) -> tuple[Floats, Floats]:
        """[fault, bin] and [fault, tap], from the lock point on, for a signal of unit amplitude."""
        waveform, peaks = mean_waveform(self._signal, group.digital), self._peaks(group)
        locks = self._lock(peaks, self._signal.spacing_chips)
        means = self._ripple(waveform, group, bins, locks)
        for kind, spectrum in enumerate(waveform.edges):
            if (of_kind := bins.kinds == kind).any():
                edge, skip = self._filtered(spectrum, 2 + abs(group.digital.delta_chips))
                # Ringing is linear, so one integral before it saves one for each fault after it.
                areas = ring(np.cumsum(edge) - edge / 2, group.poles_rad_s, skip)
                starts = bins.starts_chips[of_kind] * self._chip
                widths = bins.widths_chips[of_kind] * self._chip
                in_bins = read(areas, locks, starts + widths) - read(areas, locks, starts)
                means[of_kind] += in_bins / widths[:, None]
        return means.T, read(peaks, locks, taps_chips * self._chip).T

    def _peaks(self, group: FaultGroup) -> Floats:
        peak = mean_waveform(self._signal, group.digital).peak
        return self._rung(peak, group.poles_rad_s, 1 + abs(group.digital.delta_chips))

    def _rung(self, spectrum: Complexes, poles_rad_s: Complexes, begins_chips: float) -> Floats:
        filtered, skip = self._filtered(spectrum, begins_chips)
        return ring(filtered, poles_rad_s, skip)

    def _filtered(self, spectrum: Complexes, begins_chips: float) -> tuple[Floats, int]:
        """The curve behind the filter from where it is at rest, and its steps before the window."""
        before = max(math.ceil(begins_chips * self._chip + _FILTER_LEAD_S / STEP_S), self._half_window + 1)
        return curve(spectrum * self._gains, before, self._half_window), before - self._half_window

    def _clean_lock(self, spacing_chips: float) -> float:
        return settle(self._clean, float(self._clean.argmax()), spacing_chips * self._chip).item()

    def _lock(self, peaks: Floats, spacing_chips: float) -> Floats:
        return settle(peaks, self._clean_lock(spacing_chips), spacing_chips * self._chip)

    def _ripple(self, waveform: MeanWaveform, group: FaultGroup, bins: Bins, locks: Floats) -> Floats:
        """[bin, fault]"""
        line_hz, locks_s = waveform.line_hz, (locks - self._half_window) * STEP_S
        lines = waveform.lines * self._gain(line_hz) * ringing_gain(group.poles_rad_s, line_hz)
        lines *= np.vander(np.exp(2j * np.pi * locks_s * line_hz[0]), len(line_hz) + 1, increasing=True)[
            :, 1:
        ]
        harmonics = line_hz / self._signal.chip_rate_hz
        in_bins = np.exp(2j * np.pi * np.outer(bins.starts_chips + bins.widths_chips / 2, harmonics))
        return waveform.level + (in_bins * np.sinc(np.outer(bins.widths_chips, harmonics)) @ lines.T).real


@dataclass(frozen=True)
class Observed:
    """A row for each fault: the observables and then the edges, as the live receiver centres them."""

    values: Floats
    pulls: Floats  # by how much noise in late minus early moves each value, as it moves the centre
    prompts: Floats


def observed_values(signal: Signal, gain: Gain, faults: Sequence[Fault]) -> Floats:
    """The `values` of `observed` alone, in single precision and in half the time."""
    bins, taps_chips = cdo_bins(signal).then(edge_bins(signal)), np.append(signal.tap_offsets_chips, 0)
    model = FrontEndModel(signal, gain, _reach_chips(signal))
    values = np.empty((len(faults), len(bins.kinds) + signal.tap_count), dtype=np.float32)
    for group in grouped(faults):
        means, taps = model.observe(group, bins, taps_chips)
        cdos, edges = np.hsplit(means, [TAPS.start])
        values[group.indices] = np.hstack([cdos, taps[:, :-1], edges]) / taps[:, -1:]
    return values


def _reach_chips(signal: Signal) -> float:
    return max(-edge_bins(signal).starts_chips.min(), signal.span_chips) + signal.bin_chips / 2


def observed(signal: Signal, gain: Gain, faults: Sequence[Fault]) -> Observed:
    bins, half_bin, half = (
        cdo_bins(signal).then(edge_bins(signal)),
        signal.bin_chips / 2,
        signal.spacing_chips / 2,
    )
    shifts_chips, taps_chips = (0, -half_bin, half_bin), np.append(signal.tap_offsets_chips, [half, -half, 0])
    all_bins = reduce(Bins.then, (bins.shifted(chips) for chips in shifts_chips))
    model = FrontEndModel(signal, gain, _reach_chips(signal))
    size = len(faults), len(bins.kinds) + signal.tap_count
    result = Observed(np.empty(size), np.empty(size), np.empty(len(faults)))
    for group in grouped(faults):
        parts = model.observe(group, all_bins, np.add.outer(shifts_chips, taps_chips).ravel())
        means, taps = (its.reshape(len(its), len(shifts_chips), -1).T for its in parts)
        cdos, edges = np.split(means, [TAPS.start])
        rows = np.concatenate([cdos, taps[:-3], edges, taps[-3:-2] - taps[-2:-1], taps[-1:]])
        values, slopes_per_chip = values_and_slopes(signal, *rows.swapaxes(0, 1))
        result.values[group.indices], result.prompts[group.indices] = values.T, rows[-1, 0]
        result.pulls[group.indices] = (slopes_per_chip[:-1] / slopes_per_chip[-1]).T
    return result
