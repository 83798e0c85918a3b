"""The chip shape: the mean in-phase sample, by pattern of neighbouring chips and place in the chip.

A pattern is a number with one bit for each chip, the earliest highest; a set bit is a level of -1
as transmitted. Every CDO and every correlator tap is a linear function of this one table.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from tracking.arrays import Array, Chips, Floats
from tracking.signals import Signal


@dataclass(frozen=True)
class ChipShape:
    sums: Floats  # [pattern, cell]
    counts: Floats  # samples in each sum

    def __add__(self, other: "ChipShape") -> "ChipShape":
        return ChipShape(self.sums + other.sums, self.counts + other.counts)

    def inverted(self) -> "ChipShape":
        """As it is with the carrier half a cycle away, and so with every data bit the other way round."""
        return ChipShape(-self.sums[::-1], self.counts[::-1])


def pattern_count(signal: Signal) -> int:
    return 1 << (2 * signal.neighbour_chips + 1)


def pattern_levels(chips: int) -> Array:
    """[pattern, chip]: the levels of every pattern of so many chips."""
    return 1 - 2 * (np.arange(1 << chips)[:, None] >> np.arange(chips)[::-1] & 1)


def code_patterns(code: Chips, before: int, after: int) -> Array:
    """The pattern round each chip of a periodic code."""
    patterns: Array = np.zeros(len(code), dtype=np.uint8)
    for offset in range(-before, after + 1):
        patterns = patterns << 1 | (np.roll(code, -offset) < 0)
    return patterns


def replica_rows(signal: Signal, late_chips: float = 0.0) -> Floats:
    """[pattern, cell]: the ideal pilot waveform, delayed by `late_chips`."""
    cells = signal.cells_per_chip
    first = signal.neighbour_chips * cells - round(late_chips * cells)
    return _waveforms(signal)[:, first : first + cells].copy()


@cache
def _waveforms(signal: Signal) -> Floats:
    chip = np.repeat(signal.pilot.subcarrier, signal.cells_per_chip // signal.slots_per_chip)
    return np.kron(pattern_levels(2 * signal.neighbour_chips + 1), chip).astype(float)


def edge_reach_cells(signal: Signal) -> int:
    """How far to each side of an edge the shape is read: the taps and bins, and room to centre them."""
    room_chips = min(0.5 / signal.slots_per_chip, 2.5 * signal.spacing_chips)
    return round((signal.span_chips + room_chips) * signal.cells_per_chip)


@cache
def edge_entries(signal: Signal) -> Array:
    """[edge kind, offset, n]: the flat table indices that lie at each offset from an edge.

    Kind 0 is rising and 1 is falling. Averaging over the last axis weights all patterns alike, as a
    random code would, so the small imbalances of a real code do not make satellites differ.
    """
    reach = edge_reach_cells(signal)
    kinds = []
    for step in (2, -2):
        entries = []
        for offset in range(-reach, reach):
            after_edge = replica_rows(signal, offset / signal.cells_per_chip)
            before_edge = replica_rows(signal, (offset + 1) / signal.cells_per_chip)
            entries.append(np.flatnonzero(after_edge - before_edge == step))
        kinds.append(entries)
    return np.array(kinds)
