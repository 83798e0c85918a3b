"""The observables of a clean signal behind a known filter."""

import numpy as np

from sqm.filters import Filter
from tracking.arrays import Floats
from tracking.observables import centre
from tracking.profile import profile_of
from tracking.shape import ChipShape, pattern_levels
from tracking.signals import Signal


def nominal_values(signal: Signal, front_end: Filter) -> Floats:
    """Chips beyond a pattern's ends are as often +1 as -1, so they add nothing to its mean."""
    levels = np.kron(pattern_levels(2 * signal.neighbour_chips + 1), signal.pilot.subcarrier)
    edges = np.diff(levels, prepend=0, append=0)
    edges_chips = np.arange(edges.shape[1]) / signal.slots_per_chip - signal.neighbour_chips
    cells_chips = (np.arange(signal.cells_per_chip) + 0.5) / signal.cells_per_chip
    since_s = (cells_chips - edges_chips[:, None]) / signal.chip_rate_hz + front_end.delay_s
    means = edges @ front_end.step(since_s)
    centred = centre(signal, profile_of(signal, ChipShape(means, np.ones_like(means))).values)
    if centred is None:
        raise ValueError(f"{signal.name} has no correlation peak behind this filter")
    return centred.values
