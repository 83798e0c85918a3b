"""The monitoring receiver of a study, with the noise that it has live or the noise that the papers take."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sqm.envelope import LOWEST_RATE_HZ
from sqm.filters import REFERENCE_BANDWIDTH_HZ, butterworth
from sqm.model import clean_prompt, nominal_values, nominal_vector, reference_measurement
from sqm.site import IDEAL, Site
from tracking.arrays import Floats
from tracking.noise import replica_autocorrelation
from tracking.observables import TAPS, Bins, cdo_bins, edge_bins, measurement_of, observable_count
from tracking.observation import Measurement
from tracking.shape import edge_reach_cells
from tracking.signals import Signal

RECEIVER, NO_JITTER, PAPER = NOISES = "receiver", "no-jitter", "paper"
SLOW_CHIP_S = 1 / 1.023e6  # in which the papers give the width of a bin

_BANDWIDTHS_HZ = np.round(np.geomspace(2e6, 64e6, 71), -5).tolist()


@dataclass(frozen=True)
class Station:
    """The receiver that monitors."""

    rate_hz: float = LOWEST_RATE_HZ
    bandwidth_hz: float = REFERENCE_BANDWIDTH_HZ  # of its Butterworth filter
    noise: str = RECEIVER
    bin_s: float | None = None  # None is the width that runs live
    site: Site = IDEAL
    elevation_deg: float | None = None  # of the satellite; None is as low as its C/N0 allows

    def binned(self, signal: Signal) -> Signal:
        """The signal's row, with this station's bins."""
        if self.bin_s is None:
            return signal
        signal = replace(signal, bin_chips=round(self.bin_s * signal.chip_rate_hz, 9))
        return replace(signal, neighbour_chips=math.ceil(edge_reach_cells(signal) / signal.cells_per_chip))

    def measurement(self, signal: Signal) -> Measurement:
        """Of a clean signal, in one second at 0 dB-Hz."""
        front_end = butterworth(self.bandwidth_hz)
        if self.noise != PAPER:
            return reference_measurement(signal, self.rate_hz, front_end, jitter=self.noise == RECEIVER)
        of_cdos, of_edges = (self._equation_20(signal, bins(signal)) for bins in (cdo_bins, edge_bins))
        covariance = np.diag(np.concatenate([of_cdos, np.zeros(signal.tap_count), of_edges]))
        taps = slice(TAPS.start, observable_count(signal))
        covariance[taps, taps] = _equation_16(signal)
        return measurement_of(signal, nominal_vector(signal, front_end), covariance)

    def _equation_20(self, signal: Signal, bins: Bins) -> Floats:
        """Variances after Wang et al. Above the bandwidth they fall with the square of the rate, too fast."""
        scale = self.bandwidth_hz / self.rate_hz / clean_prompt(signal, butterworth(self.bandwidth_hz))
        return scale**2 / (2 * signal.rising_edges_per_chip * bins.widths_chips)


def _equation_16(signal: Signal) -> Floats:
    """The covariance of the taps behind no filter at all, to first order."""
    chips = signal.tap_offsets_chips
    peak = replica_autocorrelation(signal, chips)
    return (replica_autocorrelation(signal, chips[:, None] - chips) - np.outer(peak, peak)) / 2


def fitted_bandwidth_hz(signal: Signal, nominal: Floats) -> float:
    """Of the Butterworth filter whose clean observables lie nearest to a station's."""
    wide_hz = (hz for hz in _BANDWIDTHS_HZ if hz > signal.chip_rate_hz / 2)  # or there is no peak
    return float(
        min(wide_hz, key=lambda hz: np.sum((nominal_values(signal, butterworth(hz)) - nominal) ** 2))
    )
