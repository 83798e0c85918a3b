"""CDOs and correlator taps from a profile, with their derivatives.

The vector of observables is [8 rising CDOs, 8 falling CDOs, the taps from early to late], all over
the prompt. It is centred on the profile's own zero of early minus late, so that it does not depend on
where the code loop happened to stand. A second vector, the edges, has the bins of `edge_bins`.
"""

from dataclasses import astuple, dataclass
from functools import cache, lru_cache

import numpy as np

from tracking.arrays import Array, Floats
from tracking.loops import ideal_slope_per_chip
from tracking.observation import Measurement
from tracking.profile import FALLING, LEVEL, RISING, layout, slot_cells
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
    rows: Floats  # [row, profile]: the values times the prompt, late minus early, and the prompt

    def covariance(self, of_rows: Floats, slopes_per_chip: Floats | None) -> Floats:
        """Of the values. Noise moves them directly, through the prompt, and by moving the centre.

        The slopes may be smoothed ones. Without them the centre stands still.
        """
        pulls = (
            np.zeros(len(self.values))
            if slopes_per_chip is None
            else slopes_per_chip[:-1] / slopes_per_chip[-1]
        )
        through = np.array([pulls, -self.values])
        half = of_rows[:-2] + through.T @ of_rows[-2:]
        return (half[:, :-2] + half[:, -2:] @ through) / self.prompt**2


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
    early, prompt, late = _side_peak_rows(signal) @ profile
    return bool(max(abs(early), abs(late)) > _SIDE_PEAK_RATIO * prompt)


@cache
def _side_peak_rows(signal: Signal) -> Floats:
    return _correlator_rows(signal, np.array([-1, 0, 1]) / signal.slots_per_chip)


def centre(signal: Signal, profile: Floats) -> Centred | None:
    """None if the correlation function has no peak near the replica."""
    late_chips = _tracking_point_chips(signal, profile)
    if late_chips is None:
        return None
    rows = _rows(signal, late_chips)
    prompt = float(rows[-1] @ profile)
    if not prompt > 0:
        return None
    half_bin = signal.bin_chips / 2
    before, after = (_read(signal, late_chips + step, profile) for step in (-half_bin, half_bin))
    values, slopes_per_chip = values_and_slopes(signal, rows @ profile, before, after)
    return Centred(values, slopes_per_chip, prompt, rows)


def values_and_slopes(
    signal: Signal, centred: Floats, before: Floats, after: Floats
) -> tuple[Floats, Floats]:
    """Those of `Centred`, from what its rows give at the centre and half a bin to each side."""
    values, rates = centred[:-2] / centred[-1], (after - before) / signal.bin_chips / centred[-1]
    steepness = np.maximum(-rates[-2:-1], FLATTEST_PEAK * ideal_slope_per_chip(signal))
    return values, np.concatenate([rates[:-2] - values * rates[-1], steepness])


def _tracking_point_chips(signal: Signal, profile: Floats) -> float | None:
    """The nearest place where a code loop would settle."""
    places_chips, rows = _discriminator(signal)
    imbalance = rows @ profile
    (falling,) = np.nonzero((imbalance[:-1] > 0) & (imbalance[1:] <= 0))
    shares = imbalance[falling] / (imbalance[falling] - imbalance[falling + 1])
    return min(places_chips[falling] + shares / signal.cells_per_chip, key=abs, default=None)


@cache
def _discriminator(signal: Signal) -> tuple[Floats, Floats]:
    widest_chips = signal.span_chips + signal.bin_chips / 2
    room = edge_reach_cells(signal) - round(widest_chips * signal.cells_per_chip)
    places_chips, half = np.arange(-room, room + 1) / signal.cells_per_chip, signal.spacing_chips / 2
    late, early = (_correlator_rows(signal, places_chips + step) for step in (half, -half))
    return places_chips, late - early


def _rows(signal: Signal, late_chips: float) -> Floats:
    """[row, profile] for a replica so late: the observables, the edges, late minus early, and the prompt."""
    cells, share = divmod(late_chips * signal.cells_per_chip, 1)
    rows, change = _rows_and_change(signal, int(cells))
    return rows + share * change


def _read(signal: Signal, late_chips: float, profile: Floats) -> Floats:
    """Those rows times the profile."""
    cells, share = divmod(late_chips * signal.cells_per_chip, 1)
    values, change = _rows_and_change(signal, int(cells)) @ profile
    return values + share * change


@lru_cache(maxsize=96)
def _rows_and_change(signal: Signal, late_cells: int) -> Floats:
    """The rows at a whole cell, and how they change up to the next."""
    rows = _rows_at_cell(signal, late_cells)
    return np.array([rows, _rows_at_cell(signal, late_cells + 1) - rows])


def _rows_at_cell(signal: Signal, late_cells: int) -> Floats:
    late_chips = late_cells / signal.cells_per_chip
    half = signal.spacing_chips / 2
    taps = _correlator_rows(signal, late_chips + np.append(signal.tap_offsets_chips, [half, -half, 0]))
    cdos, edges = (_bin_rows(signal, bins(signal), late_chips) for bins in (cdo_bins, edge_bins))
    return np.vstack([cdos, taps[:-3], edges, taps[-3] - taps[-2], taps[-1]])


def _bin_rows(signal: Signal, bins: Bins, late_chips: float) -> Floats:
    starts_chips = late_chips + bins.starts_chips
    covered = _integrals(signal, starts_chips + bins.widths_chips) - _integrals(signal, starts_chips)
    return covered / bins.widths_chips[:, None] * (layout(signal)[0] == bins.kinds[:, None])


def _correlator_rows(signal: Signal, late_chips: Floats) -> Floats:
    """Delaying the replica changes its sign just after each edge, and nowhere else."""
    kinds, _ = layout(signal)
    edges = 2 * signal.rising_edges_per_chip * ((kinds == FALLING).astype(float) - (kinds == RISING))
    return (kinds == LEVEL) / slot_cells(signal) + _integrals(signal, late_chips) * edges


def _integrals(signal: Signal, ends_chips: Floats) -> Floats:
    """[end, profile]: how many chips of each cell lie between the edge and each end, with their sign."""
    _, offsets = layout(signal)
    covered = np.clip(ends_chips[:, None] * signal.cells_per_chip - offsets, 0, 1) - (offsets < 0)
    return covered / signal.cells_per_chip
