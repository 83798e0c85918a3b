"""Sums of areas under a profile, and their covariance. Every observable is one.

An area is the difference of the profile's running sum at its two ends. So a bin has two terms and a
correlator tap six, however many cells they cover.
"""

from collections.abc import Sequence

import numpy as np

from tracking.arrays import Array, Floats
from tracking.jit import kernel
from tracking.profile import FALLING, LEVEL, RISING, profile_spans, slot_cells
from tracking.signals import Signal

# One end of an area. Its place is in cells from the edge, and moves with the replica unless it is fixed.
END = np.dtype([("row", "i8"), ("kind", "i8"), ("cells", "f8"), ("moves", "f8"), ("weight", "f8")])

Row = list[tuple[int, float, bool, float]]  # its ends: kind, cells, whether it moves, and weight


def bin_row(signal: Signal, kind: int, start_chips: float, width_chips: float) -> Row:
    start, width = start_chips * signal.cells_per_chip, width_chips * signal.cells_per_chip
    return [(kind, start, True, -1 / width), (kind, start + width, True, 1 / width)]


def tap_row(signal: Signal, late_chips: float, sign: int = 1) -> Row:
    """Delaying the replica changes its sign just after each edge, and nowhere else."""
    slot, cells = slot_cells(signal), late_chips * signal.cells_per_chip
    row: Row = [(LEVEL, 0, False, -sign / slot), (LEVEL, slot, False, sign / slot)]
    for kind, direction in ((RISING, -sign), (FALLING, sign)):
        weight = direction * 2 * signal.rising_edges_per_chip / signal.cells_per_chip
        row += [(kind, 0, False, -weight), (kind, cells, True, weight)]
    return row


class Areas:
    def __init__(self, signal: Signal, rows: Sequence[Row]) -> None:
        self._ends = np.array([(index, *end) for index, row in enumerate(rows) for end in row], dtype=END)
        self._cells_per_chip, self._spans = signal.cells_per_chip, profile_spans(signal)

    def read(self, profile: Floats, late_chips: float = 0.0) -> Floats:
        """Each row's value, for a replica so late."""
        return _read(self._ends, self._spans, late_chips * self._cells_per_chip, profile)

    def covariance(self, late_chips: float, by_distance: Floats, counts: Floats) -> Floats:
        """Of the rows, with so many samples behind each value of the profile.

        `by_distance` is [kind, kind, the second's cell less the first's, from its middle]: the covariance of
        two values with one sample each.
        """
        return _covariance(self._ends, self._spans, late_chips * self._cells_per_chip, by_distance, counts)


@kernel
def _read(ends: Array, spans: Array, late_cells: float, profile: Floats) -> Floats:
    sums = np.zeros((len(profile) + 1, 1))
    for at in range(len(profile)):
        sums[at + 1, 0] = sums[at, 0] + profile[at]
    return _weigh(ends, spans, late_cells, sums).reshape(-1)


@kernel
def _covariance(ends: Array, spans: Array, late_cells: float, by_distance: Floats, counts: Floats) -> Floats:
    used = _used(ends, spans, late_cells)
    size, middle = _first(used, len(used)), by_distance.shape[2] // 2
    scales = np.empty(size)
    for kind in range(len(used)):
        for cell in range(used[kind, 0], used[kind, 1]):
            scales[_place(used, kind, cell)] = counts[_place(spans, kind, cell)] ** -0.5

    sums = np.empty((size + 1, size))
    sums[0].fill(0)
    for kind in range(len(used)):
        for cell in range(used[kind, 0], used[kind, 1]):
            at = _place(used, kind, cell)
            for other in range(len(used)):
                first, line = _first(used, other), by_distance[kind, other, middle + used[other, 0] - cell :]
                before, after, scale = sums[at, first:], sums[at + 1, first:], scales[at]
                for column in range(used[other, 1] - used[other, 0]):
                    after[column] = before[column] + scale * line[column]
    half = _weigh(ends, used, late_cells, sums)

    sums = np.zeros((size + 1, len(half)))
    for at in range(size):
        for row in range(len(half)):
            sums[at + 1, row] = sums[at, row] + scales[at] * half[row, at]
    return _weigh(ends, used, late_cells, sums)


@kernel
def _weigh(ends: Array, spans: Array, late_cells: float, sums: Floats) -> Floats:
    """[row, column], from running sums down the columns."""
    values = np.zeros((ends[-1]["row"] + 1, sums.shape[1]))
    for end in ends:
        kind, row = end["kind"], values[end["row"]]
        cells = min(max(end["cells"] + late_cells * end["moves"], spans[kind, 0]), spans[kind, 1])
        cell = min(int(np.floor(cells)), spans[kind, 1] - 1)
        at, of_next = _place(spans, kind, cell), end["weight"] * (cells - cell)
        before, after, of_this = sums[at], sums[at + 1], end["weight"] - of_next
        for column in range(len(row)):
            row[column] += of_this * before[column] + of_next * after[column]
    return values


@kernel
def _used(ends: Array, spans: Array, late_cells: float) -> Array:
    """The spans between the outermost ends: about half of the profile."""
    used = np.zeros_like(spans)
    for end in ends:
        kind, cells = end["kind"], end["cells"] + late_cells * end["moves"]
        used[kind, 0] = max(min(used[kind, 0], int(np.floor(cells))), spans[kind, 0])
        used[kind, 1] = min(max(used[kind, 1], int(np.floor(cells)) + 1), spans[kind, 1])
    return used


@kernel
def _first(spans: Array, kind: int) -> int:
    """Where a kind begins when these spans are laid end to end."""
    first = 0
    for earlier in range(kind):
        first += spans[earlier, 1] - spans[earlier, 0]
    return first


@kernel
def _place(spans: Array, kind: int, cell: int) -> int:
    return _first(spans, kind) + cell - spans[kind, 0]
