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
    pairs: Array  # [chip]: the tracked code's bit, and above it the data code's
    secondary: Array
    neighbours: int
    phase_bits: int  # a sample is split into 2**phase_bits steps
    vectors: tuple[int, ...]  # where each begins in a row; a tuple's length is known when compiling
    rows_i: Floats  # flat [pattern, step, sample]
    rows_q: Floats  # flat [pair, step, sample]: only the prompt and the data need the quadrature
    row_counts: Array  # flat [pattern, step]
    prompt: Floats  # [cell, pattern]
    late_minus_early: Floats  # [cell, pattern]
    quadrature: Floats  # [whether the secondary code is wiped, cell]: the replica of a chip of +1
    period_sums: Floats  # [cell, pattern]
    period_counts: Floats  # [cell, pattern]
    sums: Floats  # [cell, pattern]
    counts: Floats  # [cell, pattern]


class ChipCorrelator:
    def __init__(self, signal: Signal, prn: int, rate_hz: float) -> None:
        samples_per_chip = rate_hz / signal.chip_rate_hz
        phase_bits = max(0, math.ceil(math.log2(_STEPS_PER_CELL * signal.cells_per_chip / samples_per_chip)))
        steps, patterns = 1 << phase_bits, pattern_count(signal)
        width = LANES * math.ceil((samples_per_chip + 2 / steps) / LANES)
        prompt, late_minus_early, quadrature = _replicas(signal)
        repeats = loops.periods_per_update(signal) if signal.pilot.carries_data else 1
        code, data_code = (np.tile(part.primary(prn), repeats) for part in (signal.pilot, signal.data))
        self._tables = _Tables(
            code_patterns(code, signal.neighbour_chips, signal.neighbour_chips),
            ((code < 0) + 2 * (data_code < 0)).astype(np.uint8),
            signal.pilot.secondary(prn),
            signal.neighbour_chips,
            phase_bits,
            tuple(range(0, width, LANES)),
            rows_i=aligned_zeros(patterns * steps * width),
            rows_q=aligned_zeros(4 * steps * width),
            row_counts=np.zeros(patterns * steps, dtype=np.int32),
            prompt=prompt,
            late_minus_early=late_minus_early,
            quadrature=quadrature,
            period_sums=np.zeros(prompt.shape),
            period_counts=np.zeros(prompt.shape),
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
        prompt, late_minus_early, data = _sort(loop, dither, tables)
        loops.advance(loop, prompt, late_minus_early, data, log[periods])
        periods += 1
    return periods


@kernel
def _gather(loop: Loop, i: Floats, q: Floats, dither: float, tables: _Tables) -> None:
    patterns, rows_i, rows_q, row_counts = tables.patterns, tables.rows_i, tables.rows_q, tables.row_counts
    pairs, neighbours, phase_bits = tables.pairs, tables.neighbours, tables.phase_bits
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

    for chip in range(neighbours, int(loop["code_chips"]) - neighbours):
        pattern = np.int64(patterns[np.uint64(chip)]) ^ flip
        whole_steps = position >> FRACTION_BITS
        first, step = origin + 1 + (whole_steps >> phase_bits), whole_steps & (steps - 1)
        row = pattern << phase_bits | step
        row_counts[np.uint64(row)] += 1
        at_i, at_q = row * width, (np.int64(pairs[np.uint64(chip)]) << phase_bits | step) * width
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
def _sort(loop: Loop, dither: float, tables: _Tables) -> tuple[complex, float, float]:
    """Move one period's rows into the chip shape. Gives prompt, late minus early and data, per sample."""
    rows_i, rows_q, row_counts = tables.rows_i, tables.rows_q, tables.row_counts
    period_sums, period_counts, sums, counts = (
        tables.period_sums,
        tables.period_counts,
        tables.sums,
        tables.counts,
    )
    prompt, late_minus_early = tables.prompt, tables.late_minus_early
    steps, width = 1 << tables.phase_bits, LANES * len(tables.vectors)
    cells, patterns = sums.shape
    chip_samples = loops.samples_per_chip(loop)
    replica = tables.quadrature[int(loop["mode"] == loops.PILOT)]

    quadrature = data = 0.0
    for step in range(steps):
        for lane in range(width):
            cell = math.floor((lane + 1 - (step + 0.5 - dither) / steps) * cells / chip_samples)
            if 0 <= cell < cells:
                for pattern in range(patterns):
                    row = pattern * steps + step
                    period_sums[cell, pattern] += rows_i[np.uint64(row * width + lane)]
                    period_counts[cell, pattern] += row_counts[np.uint64(row)]
                at, apart = step * width + lane, steps * width
                alike, unlike = (
                    rows_q[at] - rows_q[at + 3 * apart],
                    rows_q[at + 2 * apart] - rows_q[at + apart],
                )
                quadrature += replica[cell] * (alike + unlike)
                data += replica[cell] * (alike - unlike)
    rows_i.fill(0)
    rows_q.fill(0)
    row_counts.fill(0)
    quadrature *= loops.secondary_chip(loop, tables.secondary)

    in_phase = imbalance = 0.0
    for cell in range(cells):
        for pattern in range(patterns):
            in_phase += period_sums[cell, pattern] * prompt[cell, pattern]
            imbalance += period_sums[cell, pattern] * late_minus_early[cell, pattern]
    scale, flip = 1 / (chip_samples * loop["code_chips"]), 0
    data *= scale
    if loop["mode"] == loops.DECIDED:
        data = in_phase * scale
        if data < 0:
            scale, flip = -scale, patterns - 1
    for cell in range(cells):
        for pattern in range(patterns):
            sums[cell, pattern ^ flip] += period_sums[cell, pattern]
            counts[cell, pattern ^ flip] += period_counts[cell, pattern]
    period_sums.fill(0)
    period_counts.fill(0)
    return complex(in_phase * scale, quadrature * scale), imbalance * scale, data
