"""How an echo and a small lead or lag move the observables and the edges, to first order."""

from dataclasses import dataclass, replace
from functools import lru_cache, reduce

import numpy as np

from sqm.fault_model import FrontEndModel, grouped, observed
from sqm.filters import butterworth
from sqm.threat import NO_FAULT, Fault
from tracking.arrays import Floats
from tracking.observables import TAPS, Bins, cdo_bins, edge_bins
from tracking.signals import LIGHT_M_S, Signal

# Finer where the ground bounce lies. Further out a step is a fifth of a cycle at the edge of a 24 MHz band.
DELAYS_M = np.append(np.arange(0.5, 10, 0.5), np.arange(10, 301, 2.5))
_SMALL_LAG_S = 1e-9
_SMALL_SHARE = 1e-3


@dataclass(frozen=True)
class SiteSignatures:
    """Each vector is the observables and then the edges."""

    clean: Floats
    in_phase: Floats  # [delay, value]: the change by an echo that is as strong as the signal
    quadrature: Floats  # [delay, value]: the same, when its carrier is a quarter cycle away
    lag_per_s: Floats


@lru_cache(maxsize=24)
def site_signatures(signal: Signal, bandwidth_hz: float) -> SiteSignatures:
    """Behind a Butterworth filter, for each of DELAYS_M.

    An echo adds a late copy r of the raw sums. The receiver then centres them anew and divides them by the
    new prompt, so a value v moves by (r_v + pull r_loop - v r_prompt) / prompt, just as it does by noise.
    """
    gain = butterworth(bandwidth_hz).gain_without_delay
    lags = [Fault(sign * _SMALL_LAG_S * signal.chip_rate_hz) for sign in (-1, 1)]
    direct = observed(signal, gain, [NO_FAULT, *lags])
    clean, lead, lag = direct.values

    def changes(sums: Floats) -> Floats:
        return (sums[:, :-2] + sums[:, -2:-1] * direct.pulls[0] - sums[:, -1:] * clean) / direct.prompts[0]

    copies = _late_sums(signal, bandwidth_hz)
    leaks = (_late_sums(_with_some_quadrature(signal), bandwidth_hz) - copies) / _SMALL_SHARE
    # The carrier loop turns towards the echo, which lets in the direct signal's quadrature part too.
    leaks = leaks[1:] - copies[1:, -1:] / copies[0, -1] * leaks[0]
    return SiteSignatures(clean, changes(copies[1:]), changes(leaks), (lag - lead) / (2 * _SMALL_LAG_S))


def _late_sums(signal: Signal, bandwidth_hz: float) -> Floats:
    """[no delay and then each of DELAYS_M, row]: in the order of `tracking.observables.rows`."""
    delays_chips = np.append(0, DELAYS_M) / LIGHT_M_S * signal.chip_rate_hz
    bins, half_chips = cdo_bins(signal).then(edge_bins(signal)), signal.spacing_chips / 2
    taps_chips = np.append(signal.tap_offsets_chips, [half_chips, -half_chips, 0])
    reach_chips = delays_chips[-1] + 2 * signal.span_chips
    model = FrontEndModel(signal, butterworth(bandwidth_hz).gain_without_delay, reach_chips)
    all_bins = reduce(Bins.then, (bins.shifted(-chips) for chips in delays_chips))
    sums = model.observe(grouped([NO_FAULT])[0], all_bins, np.add.outer(-delays_chips, taps_chips).ravel())
    means, taps = (part.reshape(len(delays_chips), -1) for part in sums)
    cdos, edges = np.hsplit(means, [TAPS.start])
    return np.hstack([cdos, taps[:, :-3], edges, taps[:, -3:-2] - taps[:, -2:-1], taps[:, -1:]])


def _with_some_quadrature(signal: Signal) -> Signal:
    """A little of what the pilot's code carries in quadrature, like B1C's BOC(6,1), turned into phase."""
    pilot, tracked = signal.pilot, signal.waveforms[0]
    axis = pilot.amplitude / abs(pilot.amplitude)
    turned = (
        replace(part, amplitude=_SMALL_SHARE * abs(part.amplitude) * axis)
        for part in signal.components
        if part.primary is pilot.primary and part not in tracked
    )
    return replace(signal, components=(*signal.components, *turned))
