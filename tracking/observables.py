"""CDOs and correlator taps from a profile, with their derivatives.

The vector of observables is [8 rising CDOs, 8 falling CDOs, the taps from early to late], all over
the prompt. It is centred on the profile's own zero of early minus late, so that it does not depend on
where the code loop happened to stand.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from tracking.arrays import Floats
from tracking.loops import ideal_slope_per_chip
from tracking.profile import FALLING, LEVEL, RISING, layout, slot_cells
from tracking.shape import edge_reach_cells
from tracking.signals import CDO_COUNT, Signal

CDO_RISING = slice(0, CDO_COUNT)
CDO_FALLING = slice(CDO_COUNT, 2 * CDO_COUNT)
TAPS = slice(2 * CDO_COUNT, None)

FLATTEST_PEAK = 0.1  # of the ideal discriminator's slope: a dead zone must not make sigma infinite
_SIDE_PEAK_RATIO = 1.1


@dataclass(frozen=True)
class Centred:
    values: Floats
    gradient: Floats  # [observable, profile]: with the centre held still
    imbalance_gradient: Floats  # [profile]: of late minus early
    slopes_per_chip: Floats  # as the centre moves: of each value and, last, of early minus late
    prompt: float

    def jacobian(self, slopes_per_chip: Floats) -> Floats:
        """Noise moves the values directly, and by moving the centre. The slopes may be smoothed ones."""
        return self.gradient + np.outer(slopes_per_chip[:-1], self.imbalance_gradient / slopes_per_chip[-1])


def observable_count(signal: Signal) -> int:
    return 2 * CDO_COUNT + signal.tap_count


def is_side_peak(signal: Signal, profile: Floats) -> bool:
    slot_chips = 1 / signal.slots_per_chip
    early, prompt, late = _correlator_rows(signal, np.array([-slot_chips, 0, slot_chips])) @ profile
    return bool(max(abs(early), abs(late)) > _SIDE_PEAK_RATIO * prompt)


def centre(signal: Signal, profile: Floats) -> Centred | None:
    """None if the correlation function has no peak near the replica."""
    late_chips = _tracking_point_chips(signal, profile)
    if late_chips is None:
        return None
    rows = _rows(signal, late_chips)
    prompt = float(rows[-1] @ profile)
    if not prompt > 0:
        return None
    values = rows[:-2] @ profile / prompt
    half_bin = signal.bin_chips / 2
    before, after = (_rows(signal, late_chips + step) @ profile for step in (-half_bin, half_bin))
    rates = (after - before) / signal.bin_chips / prompt
    steepness = max(-rates[-2], FLATTEST_PEAK * ideal_slope_per_chip(signal))
    return Centred(
        values,
        (rows[:-2] - np.outer(values, rows[-1])) / prompt,
        rows[-2] / prompt,
        np.append(rates[:-2] - values * rates[-1], steepness),
        prompt,
    )


def _tracking_point_chips(signal: Signal, profile: Floats) -> float | None:
    """The nearest place where a code loop would settle."""
    places_chips, rows = _discriminator(signal)
    imbalance = rows @ profile
    (falling,) = np.nonzero((imbalance[:-1] > 0) & (imbalance[1:] <= 0))
    shares = imbalance[falling] / (imbalance[falling] - imbalance[falling + 1])
    return min(places_chips[falling] + shares / signal.cells_per_chip, key=abs, default=None)


@cache
def _discriminator(signal: Signal) -> tuple[Floats, Floats]:
    widest_chips = max(signal.tap_span_chips, CDO_COUNT / 2 * signal.bin_chips) + signal.bin_chips / 2
    room = edge_reach_cells(signal) - round(widest_chips * signal.cells_per_chip)
    places_chips, half = np.arange(-room, room + 1) / signal.cells_per_chip, signal.spacing_chips / 2
    late, early = (_correlator_rows(signal, places_chips + step) for step in (half, -half))
    return places_chips, late - early


def _rows(signal: Signal, late_chips: float) -> Floats:
    """[row, profile] for a replica so late: the observables, late minus early, and the prompt."""
    cells, share = divmod(late_chips * signal.cells_per_chip, 1)
    return (1 - share) * _rows_at_cell(signal, int(cells)) + share * _rows_at_cell(signal, int(cells) + 1)


@lru_cache(maxsize=64)
def _rows_at_cell(signal: Signal, late_cells: int) -> Floats:
    late_chips = late_cells / signal.cells_per_chip
    kinds, _ = layout(signal)
    bounds_chips = late_chips + (np.arange(CDO_COUNT + 1) - CDO_COUNT / 2) * signal.bin_chips
    bins = np.diff(_integrals(signal, bounds_chips), axis=0) / signal.bin_chips
    half = signal.spacing_chips / 2
    taps = _correlator_rows(signal, late_chips + np.append(signal.tap_offsets_chips, [half, -half, 0]))
    return np.vstack(
        [bins * (kinds == RISING), bins * (kinds == FALLING), taps[:-3], taps[-3] - taps[-2], taps[-1]]
    )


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
