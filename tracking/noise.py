"""What the measured spectrum means for the noise of the chip shape.

Two cells are correlated when their samples lie close in time: at one edge, or at two edges that the
code puts near each other. So their covariance is the sum, over the distances d between edges, of
(how often edges are d apart) x (the autocorrelation of the noise at the cells' distance plus d).
"""

from functools import cache, cached_property

import numpy as np

from tracking.areas import Areas
from tracking.arrays import Floats
from tracking.profile import LEVEL, layout, slot_cells
from tracking.shape import pattern_levels
from tracking.signals import Signal
from tracking.spectrum import Spectrum

_DEPENDENT_CHIPS = 3  # edges further apart than this are independent
_MOST_OWN_SHARE = 0.9


class ShapeNoise:
    def __init__(self, signal: Signal, spectrum: Spectrum) -> None:
        self.signal, self.spectrum = signal, spectrum
        lags = spectrum.autocorrelation
        self._autocorrelation = np.concatenate([lags[:0:-1], lags])
        self._lags_chips = np.arange(1 - len(lags), len(lags)) * signal.chip_rate_hz / spectrum.rate_hz

    @cached_property
    def prompt_variance_s(self) -> float:
        """The variance of the in-phase prompt per sample, times the seconds that it is averaged over.

        The correlators' prompt counts blanked samples as zeros, so C/N0 shows what blanking costs.
        """
        replica = replica_autocorrelation(self.signal, self._lags_chips)
        return float(self._autocorrelation @ replica) * self.spectrum.kept_share / self.spectrum.rate_hz

    def cn0_dbhz(self, prompt: float) -> float:
        """The spectrum holds the satellite's own power too, and that is no noise to its own correlator."""
        noise_to_signal_s = 2 * self.prompt_variance_s / prompt**2
        own_s = min(_own_noise_s(self.signal), _MOST_OWN_SHARE * noise_to_signal_s)
        return -10 * float(np.log10(noise_to_signal_s - own_s))

    def covariance_of(self, areas: Areas, late_chips: float, counts: Floats) -> Floats:
        """Of areas under a profile with so many samples behind each value."""
        return areas.covariance(late_chips, self._by_distance, counts)

    @cached_property
    def _by_distance(self) -> Floats:
        """As `Areas.covariance` takes it."""
        signal, (_, offsets) = self.signal, layout(self.signal)
        slot, span = slot_cells(signal), int(offsets.max() - offsets.min()) + 1
        # A lag falls between two cells, and counts for each by its nearness.
        lags_cells = self._lags_chips * signal.cells_per_chip
        slots = int(lags_cells[-1] + span) // slot + 1
        middle = slots * slot + span
        below, share = np.divmod(lags_cells + middle, 1)
        by_cell = sum(
            np.bincount(below.astype(int) + side, self._autocorrelation * weight, 2 * middle + 1)
            for side, weight in enumerate((1 - share, share))
        )
        distances = np.arange(-slots, slots + 1)
        shifted = np.asarray(by_cell)[middle + distances[:, None] * slot + np.arange(-span, span + 1)]
        return _coincidence(signal, slots) @ shifted


@cache
def _coincidence(signal: Signal, slots: int) -> Floats:
    """[a, b, slots + d]: the mean of event a times event b, d slots later, over the root of both rates."""
    per_chip = signal.slots_per_chip
    reach = _DEPENDENT_CHIPS * per_chip
    levels = np.kron(pattern_levels(2 * _DEPENDENT_CHIPS + 2), signal.pilot.subcarrier)
    steps = np.diff(levels)
    events = np.array([steps > 0, steps < 0, levels[:, 1:]], dtype=float)[..., per_chip - 1 :]
    here = events[..., reach : reach + per_chip]
    near = np.stack(
        [np.einsum("aps,bps->ab", here, events[..., at : at + per_chip]) for at in range(2 * reach + 1)],
        axis=-1,
    )
    totals = np.abs(here).sum(axis=(1, 2))
    # Further out the pattern repeats with each chip.
    distances = np.arange(-slots, slots + 1)
    beyond = np.maximum(np.abs(distances) - reach, 0)
    folded = distances - np.sign(distances) * per_chip * -(-beyond // per_chip)
    return near[..., reach + folded] / np.sqrt(np.outer(totals, totals))[..., None]


def replica_autocorrelation(signal: Signal, lags_chips: Floats) -> Floats:
    slots = signal.slots_per_chip
    corners = _coincidence(signal, slots)[LEVEL, LEVEL]
    return np.interp(lags_chips, np.linspace(-1, 1, 2 * slots + 1), corners)


@cache
def _own_noise_s(signal: Signal) -> float:
    """The spectral separation of the signal from its own replica, over the pilot's share of the power."""
    area_chips = 2 * np.mean(replica_autocorrelation(signal, np.linspace(-1, 1, 1001)) ** 2)
    return float(area_chips) / signal.chip_rate_hz / abs(signal.pilot.amplitude) ** 2
