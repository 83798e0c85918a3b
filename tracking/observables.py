"""CDOs and correlator taps from a profile, with their derivatives.

The vector of observables is [8 rising CDOs, 8 falling CDOs, the taps from early to late], all over
the prompt. It is centred on the profile's own zero of early minus late, so that it does not depend on
where the code loop happened to stand. A second vector, the edges, has the bins of `edge_bins`.
"""

from dataclasses import astuple, dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from tracking.areas import Areas, Row, bin_row, tap_row
from tracking.arrays import Array, Floats
from tracking.jit import kernel
from tracking.loops import ideal_slope_per_chip
from tracking.observation import Measurement
from tracking.profile import FALLING, RISING
from tracking.shape import edge_reach_cells
from tracking.signals import CDO_COUNT, Signal

CDO_RISING = slice(0, CDO_COUNT)
CDO_FALLING = slice(CDO_COUNT, 2 * CDO_COUNT)
TAPS = slice(2 * CDO_COUNT, None)

FLATTEST_PEAK = 0.1  # of the ideal discriminator's slope: a dead zone must not make sigma infinite
_SIDE_PEAK_RATIO = 1.1
_COARSE_BINS = 1.25  # those of SCSQM8r against those of CDSQM8r


@dataclass(frozen=True)
class Bins:
    kinds: Array  # RISING or FALLING
    starts_chips: Floats  # from the edge
    widths_chips: Floats

    def then(self, other: "Bins") -> "Bins":
        return Bins(*map(np.append, astuple(self), astuple(other)))

    def shifted(self, late_chips: float) -> "Bins":
        return Bins(self.kinds, self.starts_chips + late_chips, self.widths_chips)


@dataclass(frozen=True)
class Centred:
    values: Floats  # the observables, then the edges
    slopes_per_chip: Floats  # as the centre moves: of each value and, last, of early minus late
    prompt: float
    late_chips: float  # of the centre

    def covariance(self, of_rows: Floats, slopes_per_chip: Floats | None) -> Floats:
        """Of the values, from that of `rows`. Noise moves them also through the prompt and the centre.

        The slopes may be smoothed ones. Without them the centre stands still.
        """
        pulls = (
            np.zeros(len(self.values))
            if slopes_per_chip is None
            else slopes_per_chip[:-1] / slopes_per_chip[-1]
        )
        return _propagated(of_rows, pulls, self.values, self.prompt)


@kernel
def _propagated(of_rows: Floats, pulls: Floats, values: Floats, prompt: float) -> Floats:
    size = len(values)
    covariance, half = np.empty((size, size)), np.empty(size + 2)
    for row in range(size):
        direct, of_loop, of_prompt = of_rows[row], of_rows[size], of_rows[size + 1]
        for at in range(size + 2):
            half[at] = (direct[at] + pulls[row] * of_loop[at] - values[row] * of_prompt[at]) / prompt**2
        for at in range(size):
            covariance[row, at] = half[at] + half[size] * pulls[at] - half[size + 1] * values[at]
    return covariance


def observable_count(signal: Signal) -> int:
    return 2 * CDO_COUNT + signal.tap_count


def wide_bin_count(signal: Signal) -> int:
    """Of one edge: as many as fit within the span of the taps."""
    return 2 * int(signal.tap_span_chips / signal.bin_chips + 1e-9)


def cdo_bins(signal: Signal) -> Bins:
    return _both_edges(CDO_COUNT, signal.bin_chips)


def edge_bins(signal: Signal) -> Bins:
    """The rising edge over the whole span of the taps, the falling one, and eight coarser rising bins."""
    coarse = _bins(RISING, CDO_COUNT, _COARSE_BINS * signal.bin_chips)
    return _both_edges(wide_bin_count(signal), signal.bin_chips).then(coarse)


def _both_edges(count: int, width_chips: float) -> Bins:
    return _bins(RISING, count, width_chips).then(_bins(FALLING, count, width_chips))


def _bins(kind: int, count: int, width_chips: float) -> Bins:
    starts_chips = (np.arange(count) - count / 2) * width_chips
    return Bins(np.full(count, kind), starts_chips, np.full(count, width_chips))


def measurement_of(signal: Signal, values: Floats, covariance: Floats) -> Measurement:
    """From the observables and the edges in one vector."""
    first, second = slice(observable_count(signal)), slice(observable_count(signal), None)
    edges = Measurement(values[second], covariance[second, second])
    return Measurement(values[first], covariance[first, first], edges)


def is_side_peak(signal: Signal, profile: Floats) -> bool:
    early, prompt, late = _side_peaks(signal).read(profile).tolist()
    return bool(max(abs(early), abs(late)) > _SIDE_PEAK_RATIO * prompt)


@cache
def _side_peaks(signal: Signal) -> Areas:
    return Areas(signal, [tap_row(signal, slots / signal.slots_per_chip) for slots in (-1, 0, 1)])


def centre(signal: Signal, profile: Floats) -> Centred | None:
    """None if the correlation function has no peak near the replica."""
    late_chips = _tracking_point_chips(signal, profile)
    if late_chips is None:
        return None
    areas, half_bin = rows(signal), signal.bin_chips / 2
    centred, before, after = (areas.read(profile, late_chips + step) for step in (0, -half_bin, half_bin))
    if not (prompt := float(centred[-1])) > 0:
        return None
    return Centred(*values_and_slopes(signal, centred, before, after), prompt, late_chips)


def values_and_slopes(
    signal: Signal, centred: Floats, before: Floats, after: Floats
) -> tuple[Floats, Floats]:
    """Those of `Centred`, from what the `rows` give at the centre and half a bin to each side."""
    values, rates = centred[:-2] / centred[-1], (after - before) / signal.bin_chips / centred[-1]
    steepness = np.maximum(-rates[-2:-1], FLATTEST_PEAK * ideal_slope_per_chip(signal))
    return values, np.concatenate([rates[:-2] - values * rates[-1], steepness])


@cache
def rows(signal: Signal) -> Areas:
    """The observables and the edges, all times the prompt; then late minus early, and the prompt."""

    def of_bins(bins: Bins) -> list[Row]:
        return [bin_row(signal, *one) for one in zip(*astuple(bins), strict=True)]

    taps = [tap_row(signal, chips) for chips in signal.tap_offsets_chips]
    cdos, edges = of_bins(cdo_bins(signal)), of_bins(edge_bins(signal))
    return Areas(signal, [*cdos, *taps, *edges, _late_minus_early(signal, 0), tap_row(signal, 0)])


def _tracking_point_chips(signal: Signal, profile: Floats) -> float | None:
    """The nearest place where a code loop would settle."""
    places_chips, areas = _discriminator(signal)
    imbalances = areas.read(profile).tolist()
    crossings_chips = (
        chips + here / (here - beyond) / signal.cells_per_chip
        for chips, (here, beyond) in zip(places_chips, pairwise(imbalances), strict=False)
        if here > 0 >= beyond
    )
    return min(crossings_chips, key=abs, default=None)


@cache
def _discriminator(signal: Signal) -> tuple[list[float], Areas]:
    widest_chips = signal.span_chips + signal.bin_chips / 2
    room = edge_reach_cells(signal) - round(widest_chips * signal.cells_per_chip)
    places_chips = [cell / signal.cells_per_chip for cell in range(-room, room + 1)]
    return places_chips, Areas(signal, [_late_minus_early(signal, chips) for chips in places_chips])


def _late_minus_early(signal: Signal, late_chips: float) -> Row:
    half = signal.spacing_chips / 2
    return tap_row(signal, late_chips + half) + tap_row(signal, late_chips - half, sign=-1)
