"""Correlate a chip at a time: for codes whose chips last many samples.

The samples of a chip are added, as whole vectors, to a row chosen by the chip's pattern and by where
between two samples the chip begins. After each code period the rows are sorted into the chip shape,
and the loops take their prompt and late-minus-early from that.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from tracking import loops
from tracking.arrays import Array, Floats, aligned_zeros
from tracking.jit import kernel
from tracking.loops import FRACTION_BITS, ONE, Loop
from tracking.shape import ChipShape, code_patterns, pattern_count, replica_rows
from tracking.signals import Signal
from tracking.simd import LANES, load, multiply_add, splat, store

_STEPS_PER_CELL = 1.5  # at least: how finely the start of a chip is resolved
_GOLDEN = (math.sqrt(5) - 1) / 2


class _Tables(NamedTuple):
    patterns: Array  # [chip]
    secondary: Array
    neighbours: int
    phase_bits: int  # a sample is split into 2**phase_bits steps
    vectors: tuple[int, ...]  # where each begins in a row; a tuple's length is known when compiling
    rows_i: Floats  # flat [pattern, step, sample]
    rows_q: Floats  # flat [the chip's own bit, step, sample]: only the prompt needs the quadrature
    row_counts: Array  # flat [pattern, step]
    prompt: Floats  # [cell, pattern]
    late_minus_early: Floats  # [cell, pattern]
    quadrature: Floats  # [whether the secondary code is wiped, cell]: the replica of a chip of +1
    period_sums: Floats  # [cell, pattern]
    sums: Floats  # [cell, pattern]
    counts: Floats  # [cell, pattern]


class ChipCorrelator:
    def __init__(self, signal: Signal, prn: int, rate_hz: float) -> None:
        samples_per_chip = rate_hz / signal.chip_rate_hz
        phase_bits = max(0, math.ceil(math.log2(_STEPS_PER_CELL * signal.cells_per_chip / samples_per_chip)))
        steps, patterns = 1 << phase_bits, pattern_count(signal)
        width = LANES * math.ceil((samples_per_chip + 2 / steps) / LANES)
        prompt, late_minus_early, quadrature = _replicas(signal)
        self._tables = _Tables(
            code_patterns(signal.pilot.primary(prn), signal.neighbour_chips, signal.neighbour_chips),
            signal.pilot.secondary(prn),
            signal.neighbour_chips,
            phase_bits,
            tuple(range(0, width, LANES)),
            rows_i=aligned_zeros(patterns * steps * width),
            rows_q=aligned_zeros(2 * steps * width),
            row_counts=np.zeros(patterns * steps, dtype=np.int32),
            prompt=prompt,
            late_minus_early=late_minus_early,
            quadrature=quadrature,
            period_sums=np.zeros(prompt.shape),
            sums=np.zeros(prompt.shape),
            counts=np.zeros(prompt.shape),
        )

    def run(self, loop: Loop, i: Floats, q: Floats, end: int, log: Array) -> int:
        return _run(loop, i, q, end, log, self._tables)

    def take_shape(self, loop: Loop) -> ChipShape:
        shape = ChipShape(self._tables.sums.T.copy(), self._tables.counts.T.copy())
        self.clear()
        return shape

    def clear(self) -> None:
        self._tables.sums[:] = self._tables.counts[:] = 0


@cache
def _replicas(signal: Signal) -> tuple[Floats, Floats, Floats]:
    """Once in lock, the carrier is steered with rounded pulses.

    Square ones would pick up B1C's BOC(6,1), which lies in quadrature. Ringing amplifies it, and the
    phase error that it causes would let it into the chip shape. Rounding costs the loop 0.9 dB.
    """
    prompt, cells = replica_rows(signal), signal.cells_per_chip
    rounding = np.abs(np.sin(np.pi * signal.slots_per_chip * (np.arange(cells) + 0.5) / cells))
    half_chips = signal.spacing_chips / 2
    late_minus_early = replica_rows(signal, half_chips) - replica_rows(signal, -half_chips)
    return (
        prompt.T.copy(),
        late_minus_early.T.copy(),
        np.array([prompt[0], prompt[0] * rounding / rounding.mean()]),
    )


@kernel
def _run(loop: Loop, i: Floats, q: Floats, end: int, log: Array, tables: _Tables) -> int:
    periods = 0
    while periods < len(log) and loops.period_fits(loop, end):
        # The steps move from period to period, so that they do not beat against the cells.
        dither = loop["period"] * _GOLDEN % 1 - 0.5
        _gather(loop, i, q, dither, tables)
        prompt, late_minus_early = _sort(loop, dither, tables)
        loops.advance(loop, prompt, late_minus_early, log[periods])
        periods += 1
    return periods


@kernel
def _gather(loop: Loop, i: Floats, q: Floats, dither: float, tables: _Tables) -> None:
    patterns, rows_i, rows_q, row_counts = tables.patterns, tables.rows_i, tables.rows_q, tables.row_counts
    neighbours, phase_bits = tables.neighbours, tables.phase_bits
    steps, width = 1 << phase_bits, LANES * len(tables.vectors)
    flip = 0 if loops.secondary_chip(loop, tables.secondary) > 0 else tables.sums.shape[1] - 1

    # The chips at each end are left out: their neighbours lie under another secondary chip.
    chip_samples = loops.samples_per_chip(loop)
    origin = math.floor(loop["start"])
    position = round(((loop["start"] - origin + neighbours * chip_samples) * steps + dither) * ONE)
    position_step = round(chip_samples * steps * ONE)
    chip_cycles = loop["doppler_hz"] * chip_samples / loop["rate_hz"]
    phase = round((loop["phase_cycles"] + (neighbours + 0.5) * chip_cycles) % 1 * ONE)
    phase_step = round(chip_cycles * ONE)

    for chip in range(neighbours, len(patterns) - neighbours):
        pattern = np.int64(patterns[np.uint64(chip)]) ^ flip
        whole_steps = position >> FRACTION_BITS
        first, step = origin + 1 + (whole_steps >> phase_bits), whole_steps & (steps - 1)
        row = pattern << phase_bits | step
        row_counts[np.uint64(row)] += 1
        at_i, at_q = row * width, ((pattern >> neighbours & 1) << phase_bits | step) * width
        cosine, sine = loops.phasor(phase)
        c, s, minus_s = splat(cosine), splat(sine), splat(-sine)
        for lane in range(0, width, LANES):
            x, y = load(i, first + lane), load(q, first + lane)
            store(rows_i, at_i + lane, multiply_add(x, c, multiply_add(y, s, load(rows_i, at_i + lane))))
            store(
                rows_q, at_q + lane, multiply_add(y, c, multiply_add(x, minus_s, load(rows_q, at_q + lane)))
            )
        position += position_step
        phase += phase_step


@kernel
def _sort(loop: Loop, dither: float, tables: _Tables) -> tuple[complex, float]:
    """Move one period's rows into the chip shape, and give its correlations per sample."""
    rows_i, rows_q, row_counts = tables.rows_i, tables.rows_q, tables.row_counts
    period_sums, sums, counts = tables.period_sums, tables.sums, tables.counts
    prompt, late_minus_early = tables.prompt, tables.late_minus_early
    steps, width = 1 << tables.phase_bits, LANES * len(tables.vectors)
    cells, patterns = sums.shape
    chip_samples = loops.samples_per_chip(loop)
    replica = tables.quadrature[int(loop["mode"] == loops.PILOT)]

    quadrature = 0.0
    for step in range(steps):
        for lane in range(width):
            cell = math.floor((lane + 1 - (step + 0.5 - dither) / steps) * cells / chip_samples)
            if 0 <= cell < cells:
                for pattern in range(patterns):
                    row = pattern * steps + step
                    period_sums[cell, pattern] += rows_i[np.uint64(row * width + lane)]
                    counts[cell, pattern] += row_counts[np.uint64(row)]
                at = step * width + lane
                quadrature += replica[cell] * (rows_q[at] - rows_q[steps * width + at])
    rows_i.fill(0)
    rows_q.fill(0)
    row_counts.fill(0)

    in_phase = imbalance = 0.0
    for cell in range(cells):
        for pattern in range(patterns):
            value = period_sums[cell, pattern]
            in_phase += value * prompt[cell, pattern]
            imbalance += value * late_minus_early[cell, pattern]
            sums[cell, pattern] += value
    period_sums.fill(0)
    samples = chip_samples * len(tables.patterns)
    return complex(in_phase / samples, quadrature / samples), imbalance / samples
