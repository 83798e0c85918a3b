"""What the chip kernel reads and fills for one channel."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from tracking import loops
from tracking.arrays import Array, Floats, aligned_zeros
from tracking.shape import code_patterns, pattern_count, pattern_levels, replica_rows
from tracking.shorts import SHORTS
from tracking.signals import Signal

WEIGHT = 64  # of a replica whose level is one

_STEPS_PER_CELL = 1.5  # at least: how finely the start of a chip is resolved
_STRETCH_S = 0.03  # from one sort to the next


class ChipTables(NamedTuple):
    places: Array  # [chip]: where the rows of its pattern, and the replicas of its two bits, begin
    secondary: Array
    neighbours: int
    phase_bits: int  # a sample is split into 2**phase_bits steps
    vectors: tuple[int, ...]  # where each begins in a row
    row_replicas: Array  # [prompt or late minus early, flat [pattern, step, sample]]
    chip_replicas: Array  # [whether in lock, pilot or data, flat [both bits, step, sample]]
    rows: Array  # flat [pattern, step, sample], and then a count for each row: of this period
    unsorted: Array  # the same, of the periods since the last sort
    stretch: Array  # [1]: the number of the stretch that those belong to
    stretch_periods: int
    unit: Floats  # [1]: of those sums
    shape: Floats  # [sums or counts, cell, pattern]


def new_tables(signal: Signal, prn: int, rate_hz: float) -> ChipTables:
    phase_bits, width = _grid(signal, rate_hz)
    rows, reach = pattern_count(signal) << phase_bits, signal.neighbour_chips
    repeats = loops.periods_per_update(signal) if signal.pilot.carries_data else 1
    code, data_code = (np.tile(part.primary(prn), repeats) for part in (signal.pilot, signal.data))
    places = np.stack([code_patterns(code, reach, reach), 2 * (code < 0) + (data_code < 0)], axis=1)
    row_replicas, chip_replicas = _replicas(signal, rate_hz)
    return ChipTables(
        places.astype(np.uint32).ravel() * np.uint32(width << phase_bits),
        signal.pilot.secondary(prn),
        reach,
        phase_bits,
        tuple(range(0, width, SHORTS)),
        row_replicas,
        chip_replicas,
        rows=aligned_zeros(rows * (width + 1), np.int16),
        unsorted=aligned_zeros(rows * (width + 1), np.int32),
        stretch=np.zeros(1, dtype=np.int64),
        stretch_periods=max(1, round(_STRETCH_S / signal.period_s)),
        unit=np.ones(1),
        shape=np.zeros((2, signal.cells_per_chip, pattern_count(signal))),
    )


def _grid(signal: Signal, rate_hz: float) -> tuple[int, int]:
    """The bits of a step, and the samples in a row."""
    chip_samples = rate_hz / signal.chip_rate_hz
    phase_bits = max(0, math.ceil(math.log2(_STEPS_PER_CELL * signal.cells_per_chip / chip_samples)))
    return phase_bits, SHORTS * math.ceil((chip_samples + 2 / (1 << phase_bits)) / SHORTS)


@cache
def _replicas(signal: Signal, rate_hz: float) -> tuple[Array, Array]:
    """Once in lock, the carrier is steered with rounded pulses.

    Square ones would pick up B1C's BOC(6,1), which lies in quadrature. Ringing amplifies it, and the
    phase error that it causes would let it into the chip shape. Rounding costs the loop 0.9 dB.
    """
    (phase_bits, width), cells = _grid(signal, rate_hz), signal.cells_per_chip
    steps, sample_cells = 1 << phase_bits, cells * signal.chip_rate_hz / rate_hz
    ends = (np.arange(width) + 1 - np.arange(steps)[:, None] / steps) * sample_cells

    def by_step(by_cell: Floats) -> Array:
        """Flat [row, step, sample]: the mean over the places where that sample may lie."""
        areas = (np.append(0, np.cumsum(row)) for row in by_cell)
        covered = [
            np.diff(np.interp([ends - sample_cells / steps, ends], np.arange(cells + 1), one), axis=0)
            for one in areas
        ]
        return np.round(np.ravel(covered) * WEIGHT * steps / sample_cells).astype(np.int16)

    prompt, half_chips = replica_rows(signal), signal.spacing_chips / 2
    late_minus_early = replica_rows(signal, half_chips) - replica_rows(signal, -half_chips)
    rounding = np.abs(np.sin(np.pi * signal.slots_per_chip * (np.arange(cells) + 0.5) / cells))
    pulses = prompt[0], prompt[0] * rounding / rounding.mean()
    return (
        np.array([by_step(prompt), by_step(late_minus_early)]),
        np.array([[by_step(np.outer(signs, pulse)) for signs in pattern_levels(2).T] for pulse in pulses]),
    )
