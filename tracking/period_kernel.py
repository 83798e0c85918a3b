"""Correlate a code period at a time: for short periods whose chips last only a few samples.

Each period is added to a period-long buffer chosen by its secondary chip and by where between two
samples it begins. The loops use replicas sampled in advance. The buffers are sorted into the chip
shape once an epoch.
"""

import math
from functools import cache
from typing import NamedTuple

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


class _Tables(NamedTuple):
    secondary: Array
    steps: int  # into which a sample is split
    width: int  # of a buffer, in samples
    folds: Array  # flat [secondary bit, step, sample]
    moments: Floats  # [secondary bit, step, power]: sums of 1, f and f**2, f being the first sample's delay
    replicas: Array  # flat [step, sample]


class PeriodCorrelator:
    def __init__(self, signal: Signal, prn: int, rate_hz: float) -> None:
        self._signal, self._rate_hz = signal, rate_hz
        self._code, self._data_code = signal.pilot.primary(prn), signal.data.primary(prn)
        self._patterns = code_patterns(self._code, signal.neighbour_chips, signal.neighbour_chips)
        self._replica_chip_samples, self._unit = math.inf, 1.0
        self._shape = np.zeros((2, pattern_count(signal), signal.cells_per_chip))
        steps = math.ceil(_STEPS_PER_CHIP * signal.chip_rate_hz / rate_hz)
        width = SHORTS * math.floor((signal.period_s * rate_hz - 1) / SHORTS)
        self._tables = _Tables(
            signal.pilot.secondary(prn),
            steps,
            width,
            folds=aligned_zeros(2 * steps * width, np.int16),
            moments=np.zeros((2, steps, 3)),
            replicas=aligned_zeros(steps * width, np.int8),
        )

    def run(self, loop: Loop, baseband: Baseband, log: Array) -> int:
        chip_samples = loops.samples_per_chip(loop)
        if abs(1 - self._replica_chip_samples / chip_samples) * len(self._code) > _STALE_REPLICA_CHIPS:
            _sample_replicas(
                self._code, self._data_code, chip_samples, self._signal.spacing_chips, self._tables
            )
            self._replica_chip_samples = chip_samples
        if (unit := sum_unit(baseband.gain)) != self._unit:
            self._empty_folds(chip_samples)
            self._unit = unit
        return _run(loop, baseband.i, baseband.q, baseband.end, unit, log, self._tables)

    def take_shape(self, loop: Loop) -> ChipShape:
        self._empty_folds(loops.samples_per_chip(loop))
        shape, self._shape = ChipShape(*self._shape), np.zeros_like(self._shape)
        return shape

    def clear(self) -> None:
        self._shape[:] = self._tables.folds[:] = self._tables.moments[:] = 0

    def _empty_folds(self, chip_samples: float) -> None:
        signal, tables, spread = self._signal, self._tables, 0.0
        if _is_commensurate(signal, self._rate_hz, tables.steps):
            # Spread each buffer over the step that it stands for, the way the code Doppler already does.
            spread = math.copysign(1, self._rate_hz / signal.chip_rate_hz - chip_samples)
        tallies = np.zeros(self._shape.shape[1:], dtype=np.int64)
        _sort(tables, self._patterns, signal.neighbour_chips, chip_samples, spread, tallies)
        self._shape += [(tallies >> _COUNT_BITS) * self._unit, tallies & ((1 << _COUNT_BITS) - 1)]


@cache
def _is_commensurate(signal: Signal, rate_hz: float, steps: int) -> bool:
    """Whether the steps meet every chip at the same few places, and so would fill cells unevenly."""
    places = (
        (np.arange(round(signal.period_s * rate_hz) * steps) + 0.5) / steps * signal.chip_rate_hz / rate_hz
    )
    counts = np.bincount((places % 1 * signal.cells_per_chip).astype(int), minlength=signal.cells_per_chip)
    return bool(counts.max() > 1.1 * counts.min())


@kernel
def _sample_replicas(
    code: Array, data_code: Array, chip_samples: float, spacing_chips: float, tables: _Tables
) -> None:
    replicas, width = tables.replicas, tables.width
    padded, padded_data = np.zeros(
        (2, len(code) + 4), dtype=np.int8
    )  # chips of other periods count as nothing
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
def _run(loop: Loop, i: Array, q: Array, end: int, unit: float, log: Array, tables: _Tables) -> int:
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
def _sort(
    tables: _Tables, patterns: Array, neighbours: int, chip_samples: float, spread: float, tallies: Array
) -> None:
    """Empty the buffers into tallies by pattern and cell."""
    width, (pattern_count, cells), flat = tables.width, tallies.shape, tallies.reshape(-1)
    for bit in range(2):
        flip = bit * (pattern_count - 1)
        for step in range(tables.steps):
            periods = int(tables.moments[bit, step, 0])
            if periods == 0:
                continue
            delay = tables.moments[bit, step, 1] / periods
            range_samples = spread * math.sqrt(12 * max(tables.moments[bit, step, 2] / periods - delay**2, 0))
            start = round((delay - range_samples / 2) / chip_samples * ONE)
            position_step = round((1 + range_samples / width) / chip_samples * ONE)
            fold = tables.folds[(bit * tables.steps + step) * width :][:width]
            # The chips at each end are left out: their neighbours lie under another secondary chip.
            first = max(-((start - (neighbours << FRACTION_BITS)) // position_step), 0)
            end = min(-((start - (len(patterns) - neighbours << FRACTION_BITS)) // position_step), width)
            for at in range(first, end):
                position = start + at * position_step
                row = np.int64(patterns[np.uint64(position >> FRACTION_BITS)]) ^ flip
                cell = (position & ((1 << FRACTION_BITS) - 1)) * cells >> FRACTION_BITS
                flat[np.uint64(row * cells + cell)] += (
                    np.int64(fold[np.uint64(at)]) << _COUNT_BITS
                ) + periods
            fold.fill(0)
    tables.moments.fill(0)
