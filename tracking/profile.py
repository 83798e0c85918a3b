"""The profile: the chip shape reduced to the mean rising edge, the mean falling edge and the mean level.

It is one vector, [rising, falling, level], with a value for each cell. The edges reach equally far to
each side. The level is the sample times the replica, over one slot of the subcarrier; its mean is the prompt.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from tracking.arrays import Array, Floats
from tracking.jit import kernel
from tracking.shape import ChipShape, edge_entries, edge_reach_cells, replica_rows
from tracking.signals import Signal

RISING, FALLING, LEVEL = 0, 1, 2


@dataclass(frozen=True)
class Profile:
    values: Floats
    counts: Floats  # the samples behind each value, reduced for any unevenness among the patterns
    evenness: float  # the least of those, over their median


def slot_cells(signal: Signal) -> int:
    return signal.cells_per_chip // signal.slots_per_chip


def profile_spans(signal: Signal) -> Array:
    """[kind, first or end]: the cells from the edge that each of the three covers."""
    reach = edge_reach_cells(signal)
    return np.array([[-reach, reach], [-reach, reach], [0, slot_cells(signal)]])


@cache
def layout(signal: Signal) -> tuple[Array, Array]:
    """For each place in the vector: which of the three it belongs to, and its cell from the edge."""
    offsets = [np.arange(first, end) for first, end in profile_spans(signal)]
    return np.repeat([RISING, FALLING, LEVEL], [len(part) for part in offsets]), np.concatenate(offsets)


def profile_of(signal: Signal, shape: ChipShape) -> Profile:
    """Every entry of the shape must hold a sample."""
    return Profile(*_averaged(shape.sums.ravel(), shape.counts.ravel(), *_entries(signal)))


@cache
def _entries(signal: Signal) -> tuple[Array, Array, Floats]:
    """The flat entries of the shape that make up the values: for each its value, its index and its sign."""
    edges, signs = edge_entries(signal), replica_rows(signal).ravel()
    of_edges, everywhere = np.arange(edges.size) // edges.shape[-1], np.arange(len(signs))
    return (
        np.append(of_edges, of_edges[-1] + 1 + everywhere % slot_cells(signal)),
        np.append(edges, everywhere),
        np.append(np.ones(edges.size), signs),
    )


@kernel
def _averaged(
    sums: Floats, counts: Floats, places: Array, entries: Array, signs: Floats
) -> tuple[Floats, Floats, float]:
    values, variances, sizes = np.zeros((3, places[-1] + 1))
    for at in range(len(places)):
        place, variance = places[at], 1 / counts[entries[at]]
        values[place] += signs[at] * sums[entries[at]] * variance
        variances[place] += variance
        sizes[place] += 1
    for place in range(len(values)):
        values[place], sizes[place] = values[place] / sizes[place], sizes[place] ** 2 / variances[place]
    return values, sizes, sizes.min() / np.median(sizes)
