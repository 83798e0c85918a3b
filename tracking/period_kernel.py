"""Correlate a code period at a time: for short periods whose chips last only a few samples.

Each period is added to a period-long buffer chosen by its secondary chip and by where between two
samples it begins. The loops use replicas sampled in advance. The buffers are sorted into the chip
shape once an epoch.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from tracking import loops, shorts
from tracking.arrays import Array, Floats, aligned_zeros
from tracking.baseband import Baseband
from tracking.fixed_point import FRACTION_BITS, ONE, SUM_BITS, phasor, sum_unit
from tracking.jit import kernel
from tracking.loops import Loop
from tracking.shape import ChipShape, code_patterns, pattern_count
from tracking.shorts import SHORTS
from tracking.signals import Signal

_STEPS_PER_CHIP = 18  # at least: how finely the start of a period is resolved
_STALE_REPLICA_CHIPS = 0.002  # resample when the code rate has moved the replica's end this far
_LONGEST_SEGMENT = 16 * SHORTS
_COUNT_BITS = 24  # of a tally, below its sum: one addition then serves both

# The three replicas share a byte, since memory limits this kernel. Each has its lowest bit and its bits.
_PROMPT, _IMBALANCE, _DATA = (5, 11), (2, 3), (0, 2)


# What a channel's tables were made for.
_STATE = np.dtype([("unit", "f8"), ("replica_chip_samples", "f8")])


class _Tables(NamedTuple):
    code: Array
    data_code: Array
    secondary: Array
    patterns: Array  # round each chip
    neighbours: int
    steps: int  # into which a sample is split
    width: int  # of a buffer, in samples
    is_commensurate: bool
    state: Array  # one _STATE
    folds: Array  # flat [secondary bit, step, sample]
    moments: Floats  # [secondary bit, step, power]: sums of 1, f and f**2, f being the first sample's delay
    replicas: Array  # flat [step, sample]
    shape: Floats  # [sums or counts, pattern, cell]


class PeriodCorrelator:
    def __init__(self, signal: Signal, prn: int, rate_hz: float) -> None:
        code, reach = signal.pilot.primary(prn), signal.neighbour_chips
        steps = math.ceil(_STEPS_PER_CHIP * signal.chip_rate_hz / rate_hz)
        width = SHORTS * math.floor((signal.period_s * rate_hz - 1) / SHORTS)
        self.tables = _Tables(
            np.array(code),
            np.array(signal.data.primary(prn)),
            signal.pilot.secondary(prn),
            code_patterns(code, reach, reach),
            reach,
            steps,
            width,
            _is_commensurate(signal, rate_hz, steps),
            state=np.array([(1, math.inf)], dtype=_STATE),
            folds=aligned_zeros(2 * steps * width, np.int16),
            moments=np.zeros((2, steps, 3)),
            replicas=aligned_zeros(steps * width, np.int8),
            shape=np.zeros((2, pattern_count(signal), signal.cells_per_chip)),
        )

    def run(self, loop: Loop, baseband: Baseband, log: Array) -> int:
        return _run(loop, baseband.i, baseband.q, baseband.end, sum_unit(baseband.gain), log, self.tables)

    def run_all(self, members: Any, baseband: Baseband, ends: Array) -> None:
        _run_all(members, baseband.i, baseband.q, ends, sum_unit(baseband.gain))

    def take_shape(self, loop: Loop) -> ChipShape:
        _sort(loop, self.tables)
        shape = ChipShape(*self.tables.shape.copy())
        self.tables.shape[:] = 0
        return shape

    def clear(self) -> None:
        self.tables.shape[:] = self.tables.folds[:] = self.tables.moments[:] = 0


@cache
def _is_commensurate(signal: Signal, rate_hz: float, steps: int) -> bool:
    """Whether the steps meet every chip at the same few places, and so would fill cells unevenly."""
    places = (
        (np.arange(round(signal.period_s * rate_hz) * steps) + 0.5) / steps * signal.chip_rate_hz / rate_hz
    )
    counts = np.bincount((places % 1 * signal.cells_per_chip).astype(int), minlength=signal.cells_per_chip)
    return bool(counts.max() > 1.1 * counts.min())


@kernel
def _sample_replicas(chip_samples: float, spacing_chips: float, tables: _Tables) -> None:
    code, data_code, replicas, width = tables.code, tables.data_code, tables.replicas, tables.width
    # Chips of other periods count as nothing.
    padded, padded_data = np.zeros((2, len(code) + 4), dtype=np.int8)
    for at in range(len(code)):
        padded[at + 1], padded_data[at + 1] = code[at], data_code[at]
    half, position_step = round(spacing_chips / 2 * ONE), round(ONE / chip_samples)
    last = len(padded) - 1
    for step in range(tables.steps):
        position = round((1 + (step + 0.5) / tables.steps / chip_samples) * ONE)
        for at in range(step * width, (step + 1) * width):
            late = padded[np.uint64(min((position - half) >> FRACTION_BITS, last))]
            early = padded[np.uint64(min((position + half) >> FRACTION_BITS, last))]
            chip = np.uint64(min(position >> FRACTION_BITS, last))
            replicas[np.uint64(at)] = (
                _placed(padded[chip], *_PROMPT)
                | _placed(late - early, *_IMBALANCE)
                | _placed(padded_data[chip], *_DATA)
            )
            position += position_step


@kernel
def _placed(value: int, lowest: int, bits: int) -> int:
    return (value & ((1 << bits) - 1)) << lowest


@kernel
def _run_all(members: Any, i: Array, q: Array, ends: Array, unit: float) -> None:
    for end in ends:
        for loop, log, logged, tables in members:
            logged[0] += _run(loop[0], i, q, end, unit, log[logged[0] :], tables)


@kernel
def _run(loop: Loop, i: Array, q: Array, end: int, unit: float, log: Array, tables: _Tables) -> int:
    state, chip_samples = tables.state[0], loops.samples_per_chip(loop)
    if abs(1 - state["replica_chip_samples"] / chip_samples) * len(tables.code) > _STALE_REPLICA_CHIPS:
        _sample_replicas(chip_samples, loop["spacing_chips"], tables)
        state["replica_chip_samples"] = chip_samples
    if unit != state["unit"]:
        _sort(loop, tables)
        state["unit"] = unit
    periods, scale = 0, unit / (1 << SUM_BITS) / tables.width
    while periods < len(log) and loops.period_fits(loop, end):
        prompt, late_minus_early, data = _fold(loop, i, q, tables)
        loops.advance(loop, prompt * scale, late_minus_early * scale, data * scale, log[periods])
        periods += 1
    return periods


@kernel
def _fold(loop: Loop, i: Array, q: Array, tables: _Tables) -> tuple[complex, float, int]:
    """Add one period to its buffer. Gives prompt, late minus early and data."""
    first, width = math.ceil(loop["start"]), tables.width
    delay = first - loop["start"]
    step = min(int(delay * tables.steps), tables.steps - 1)
    sign = loops.secondary_chip(loop, tables.secondary)
    bit = 0 if sign > 0 else 1
    for power in range(3):
        tables.moments[bit, step, power] += delay**power
    replicas, fold = tables.replicas[step * width :], tables.folds[(bit * tables.steps + step) * width :]

    sample_cycles = loop["doppler_hz"] / loop["rate_hz"]
    segment = loops.segment_length(sample_cycles, SHORTS, _LONGEST_SEGMENT)
    phase = round((loop["phase_cycles"] + (delay + (segment - 1) / 2) * sample_cycles) % 1 * ONE)
    phase_step, turn = round(segment * sample_cycles * ONE), loop["period"]

    in_phase = quadrature = imbalance = data = shorts.no_sums()
    at = 0
    while at < width:
        c, s, minus_s, dither = phasor(phase, turn)
        segment_end = min(at + segment, width)
        while at < segment_end:
            shorts.prefetch(i, first + at)
            shorts.prefetch(q, first + at)
            shorts.prefetch(fold, at)
            shorts.prefetch(replicas, at)
            x, y = shorts.load(i, first + at), shorts.load(q, first + at)
            real, imaginary = shorts.cross(x, c, y, minus_s), shorts.cross(y, c, x, s)
            shorts.add_to(fold, at, shorts.narrow(real, dither, SUM_BITS))
            packed = shorts.load(replicas, at)
            chips = shorts.field(packed, *_PROMPT)
            in_phase = shorts.dot_add(real, chips, in_phase)
            quadrature = shorts.dot_add(imaginary, chips, quadrature)
            imbalance = shorts.dot_add(real, shorts.field(packed, *_IMBALANCE), imbalance)
            data = shorts.dot_add(imaginary, shorts.field(packed, *_DATA), data)
            at += SHORTS
        phase, turn = phase + phase_step, turn + 1

    prompt = complex(shorts.total(in_phase), shorts.total(quadrature)) * sign
    # The replica was sampled for the middle of the step; say what it would have read at the true delay.
    early_chips = ((step + 0.5) / tables.steps - delay) / loops.samples_per_chip(loop)
    corrected = shorts.total(imbalance) * sign - early_chips * loop["slope_per_chip"] * prompt.real
    return prompt, corrected, shorts.total(data)


@kernel
def _sort(loop: Loop, tables: _Tables) -> None:
    """Empty the buffers into the shape."""
    (_, patterns, cells), chip_samples = tables.shape.shape, loops.samples_per_chip(loop)
    # Spread each buffer over the step that it stands for, the way the code Doppler already does.
    spread = math.copysign(tables.is_commensurate, loop["rate_hz"] / loop["chip_rate_hz"] - chip_samples)
    tallies, shifts = np.zeros(patterns * cells, dtype=np.int64), np.empty(len(tables.code), dtype=np.int32)
    for bit in range(2):
        for chip in range(len(shifts)):
            shifts[chip] = ((tables.patterns[chip] ^ bit * (patterns - 1)) - chip) * cells
        for step in range(tables.steps):
            periods, total, squares = tables.moments[bit, step]
            if periods:
                delay = total / periods
                range_samples = spread * math.sqrt(12 * max(squares / periods - delay**2, 0))
                start = round((delay - range_samples / 2) / chip_samples * ONE)
                stride = round((1 + range_samples / tables.width) / chip_samples * ONE)
                fold = tables.folds[(bit * tables.steps + step) * tables.width :][: tables.width]
                _tally(fold, int(periods), start, stride, shifts, tables, tallies)
                fold.fill(0)
    tables.moments.fill(0)
    sums, counts = tables.shape[0].reshape(-1), tables.shape[1].reshape(-1)
    for at in range(len(tallies)):
        sums[at] += (tallies[at] >> _COUNT_BITS) * tables.state[0]["unit"]
        counts[at] += tallies[at] & ((1 << _COUNT_BITS) - 1)


@kernel
def _tally(
    fold: Array, periods: int, start: int, stride: int, shifts: Array, tables: _Tables, tallies: Array
) -> None:
    """`start` and `stride` are in chips. `shifts` lead from each chip's cells to those of its pattern."""
    # The chips at each end are left out: their neighbours lie under another secondary chip.
    first = max(-((start - (tables.neighbours << FRACTION_BITS)) // stride), 0)
    end = min(-((start - (len(shifts) - tables.neighbours << FRACTION_BITS)) // stride), len(fold))
    cells = tables.shape.shape[2]
    for at in range(first, end):
        position = start + at * stride
        entry = (position * cells >> FRACTION_BITS) + shifts[np.uint64(position >> FRACTION_BITS)]
        tallies[np.uint64(entry)] += (np.int64(fold[np.uint64(at)]) << _COUNT_BITS) + periods
