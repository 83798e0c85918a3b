"""The profile: the chip shape reduced to the mean rising edge, the mean falling edge and the mean level.

It is one vector, [rising, falling, level], with a value for each cell. The edges reach equally far to
each side. The level is the sample times the replica, over one slot of the subcarrier; its mean is the prompt.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from tracking.arrays import Array, Floats
from tracking.shape import ChipShape, edge_entries, edge_reach_cells, replica_rows
from tracking.signals import Signal

RISING, FALLING, LEVEL = 0, 1, 2


@dataclass(frozen=True)
class Profile:
    values: Floats
    counts: Floats  # the samples behind each value, reduced for any unevenness among the patterns


def slot_cells(signal: Signal) -> int:
    return signal.cells_per_chip // signal.slots_per_chip


@cache
def layout(signal: Signal) -> tuple[Array, Array]:
    """For each place in the vector: which of the three it belongs to, and its cell from the edge."""
    reach = edge_reach_cells(signal)
    offsets = [np.arange(-reach, reach), np.arange(-reach, reach), np.arange(slot_cells(signal))]
    return np.repeat([RISING, FALLING, LEVEL], [len(part) for part in offsets]), np.concatenate(offsets)


_prompt_rows = cache(replica_rows)


def profile_of(signal: Signal, shape: ChipShape) -> Profile:
    """Every entry of the shape must hold a sample."""
    means, variances = shape.sums / shape.counts, 1 / shape.counts
    edges, slot = edge_entries(signal), slot_cells(signal)
    levels = (means * _prompt_rows(signal)).reshape(-1, slot)
    edge_counts = edges.shape[-1] / variances.ravel()[edges].mean(axis=-1)
    level_counts = len(levels) / variances.reshape(-1, slot).mean(axis=0)
    return Profile(
        np.concatenate([means.ravel()[edges].mean(axis=-1).ravel(), levels.mean(axis=0)]),
        np.concatenate([edge_counts.ravel(), level_counts]),
    )
