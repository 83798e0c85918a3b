"""The width of the bins against the sample rate: section 4.3 of Wang et al."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from sqm.design.protection import design_cn0_dbhz
from sqm.design.station import SLOW_CHIP_S, Station
from sqm.detectors import Choice, detector
from sqm.fault_model import FrontEndModel, grouped
from sqm.filters import butterworth
from sqm.threat import NO_FAULT, Fault
from tracking.arrays import Floats
from tracking.observables import TAPS, Bins, cdo_bins
from tracking.signals import Signal

PAPER_BINS_S = [SLOW_CHIP_S / count for count in range(70, 22, -1)]
PAPER_RATES_HZ = [mhz * 1e6 for mhz in range(24, 73, 3)]

_FIRST_TRIED = 64


@dataclass(frozen=True)
class Sweep:
    bins_s: Sequence[float]
    rates_hz: Sequence[float]
    critical_biases: Floats  # [bin], equation 21: the largest metric bias of the risky fault that has least
    merits: Floats  # [bin, rate], equation 22: that bias over the minimum detectable error of its metric
    figures_of_test: Floats  # [bin, rate]: the least of any risky fault. From 1 up, all are detected

    @property
    def weighted_merits(self) -> Floats:
        """[bin]: low rates count most, since they cost least."""
        return np.average(self.merits, axis=1, weights=1 / np.array(self.rates_hz))

    @property
    def best_bin_s(self) -> float:
        return self.bins_s[int(self.weighted_merits.argmax())]


def sweep(
    signal: Signal,
    risky: Sequence[Fault],
    choice: Choice,
    station: Station,
    grid: tuple[Sequence[float], Sequence[float]],
    cn0_dbhz: float | None = None,
    progress: Callable[[], None] = lambda: None,
) -> Sweep:
    """`grid` has the bins in seconds and the rates. Raises ValueError for metrics that are not of CDOs."""
    its, (bins_s, rates_hz) = detector(choice, signal), grid
    if its.reads_edges or its.prompt_weights is not None or its.weights[:, TAPS].any():
        raise ValueError(f"{its.name} is not made of CDOs; sweep one that is, like cdo848 or cdsqm8r")
    scale = its.mde_sigmas / 10 ** ((design_cn0_dbhz(signal) if cn0_dbhz is None else cn0_dbhz) / 20)
    binned = [replace(station, bin_s=bin_s).binned(signal) for bin_s in bins_s]
    critical, (merits, figures) = np.zeros(len(bins_s)), np.zeros((2, len(bins_s), len(rates_hz)))
    for row, (one, changes) in enumerate(zip(binned, _cdo_changes(binned, risky, station), strict=True)):
        weights = its.weights[:, : TAPS.start]
        critical[row], metric = _least_peak(changes, weights)
        for column, rate_hz in enumerate(rates_hz):
            mdes = scale * np.sqrt(its.variances(replace(station, rate_hz=rate_hz).measurement(one)))
            merits[row, column] = critical[row] / mdes[metric]
            figures[row, column] = _least_peak(changes, weights / mdes[:, None])[0]
        progress()
    return Sweep(bins_s, rates_hz, critical, merits, figures)


def _cdo_changes(binned: Sequence[Signal], faults: Sequence[Fault], station: Station) -> Floats:
    """[bin width, fault, CDO]"""
    bins: Bins = reduce(Bins.then, map(cdo_bins, binned))
    model = FrontEndModel(
        binned[0], butterworth(station.bandwidth_hz).gain_without_delay, -bins.starts_chips.min()
    )
    cdos = np.empty((1 + len(faults), len(bins.kinds)))
    for group in grouped([NO_FAULT, *faults]):
        cdos[group.indices] = np.divide(*model.observe(group, bins, np.zeros(1)))
    return (cdos[1:] - cdos[0]).reshape(len(faults), len(binned), -1).swapaxes(0, 1)


def _least_peak(changes: Floats, weights: Floats) -> tuple[float, int]:
    """The least, over faults, of the largest bias of any metric; and that metric.

    A few metrics bound each fault's peak from below, and most faults are ruled out by that alone.
    """
    floors = np.abs(changes @ weights[:: -(-len(weights) // _FIRST_TRIED)].T).max(axis=1)
    ceiling = np.abs(changes[np.argsort(floors)[:_FIRST_TRIED]] @ weights.T).max(axis=1).min()
    biases = np.abs(changes[floors <= ceiling * (1 + 1e-9)] @ weights.T)
    hardest = biases[biases.max(axis=1).argmin()]
    return float(hardest.max()), int(hardest.argmax())
