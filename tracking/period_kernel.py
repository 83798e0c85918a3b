"""Correlate a code period at a time: for short periods whose chips last only a few samples.

Each period is added to a period-long buffer chosen by its secondary chip and by where between two
samples it begins. The loops use replicas sampled in advance. The buffers are sorted into the chip
shape once an epoch.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from tracking import loops
from tracking.arrays import Array, Floats, aligned_zeros
from tracking.jit import kernel
from tracking.loops import FRACTION_BITS, ONE, Loop
from tracking.shape import ChipShape, code_patterns, pattern_count
from tracking.signals import Signal
from tracking.simd import LANES, add, load, multiply, multiply_add, splat, store, total

_STEPS_PER_CHIP = 18  # at least: how finely the start of a period is resolved
_STALE_REPLICA_CHIPS = 0.002  # resample when the code rate has moved the replica's end this far
_SEGMENT_CYCLES = 0.025  # the carrier is held constant while it turns by less than this
_LONGEST_SEGMENT = 32 * LANES


class _Tables(NamedTuple):
    secondary: Array
    steps: int  # into which a sample is split
    width: int  # of a buffer, in samples
    folds: Floats  # flat [secondary bit, step, sample]
    moments: Floats  # [secondary bit, step, power]: sums of 1, f and f**2, f being the first sample's delay
    prompt: Array  # flat [step, sample]
    late_minus_early: Array  # flat [step, sample]
    data: Array  # flat [step, sample]


class PeriodCorrelator:
    def __init__(self, signal: Signal, prn: int, rate_hz: float) -> None:
        self._signal, self._rate_hz = signal, rate_hz
        self._code, self._data_code = signal.pilot.primary(prn), signal.data.primary(prn)
        self._replica_chip_samples = math.inf
        steps = math.ceil(_STEPS_PER_CHIP * signal.chip_rate_hz / rate_hz)
        width = LANES * math.floor((signal.period_s * rate_hz - 1) / LANES)
        self._tables = _Tables(
            signal.pilot.secondary(prn),
            steps,
            width,
            folds=aligned_zeros(2 * steps * width),
            moments=np.zeros((2, steps, 3)),
            prompt=np.empty(steps * width, dtype=np.int8),
            late_minus_early=np.empty(steps * width, dtype=np.int8),
            data=np.empty(steps * width, dtype=np.int8),
        )

    def run(self, loop: Loop, i: Floats, q: Floats, end: int, log: Array) -> int:
        chip_samples = loops.samples_per_chip(loop)
        if abs(1 - self._replica_chip_samples / chip_samples) * len(self._code) > _STALE_REPLICA_CHIPS:
            _sample_replicas(
                self._code, self._data_code, chip_samples, self._signal.spacing_chips, self._tables
            )
            self._replica_chip_samples = chip_samples
        return _run(loop, i, q, end, log, self._tables)

    def take_shape(self, loop: Loop) -> ChipShape:
        signal, tables = self._signal, self._tables
        size = pattern_count(signal), signal.cells_per_chip
        shape = ChipShape(np.zeros(size), np.zeros(size))
        patterns = code_patterns(self._code, signal.neighbour_chips, signal.neighbour_chips)
        chip_samples = loops.samples_per_chip(loop)
        spread = 0.0
        if _is_commensurate(signal, self._rate_hz, tables.steps):
            # Spread each buffer over the step that it stands for, the way the code Doppler already does.
            spread = math.copysign(1, self._rate_hz / signal.chip_rate_hz - chip_samples)
        _sort(tables, patterns, signal.neighbour_chips, chip_samples, spread, shape.sums, shape.counts)
        self.clear()
        return shape

    def clear(self) -> None:
        self._tables.folds[:] = self._tables.moments[:] = 0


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
    prompt, late_minus_early, width = tables.prompt, tables.late_minus_early, tables.width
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
            prompt[np.uint64(at)], tables.data[np.uint64(at)] = padded[chip], padded_data[chip]
            late_minus_early[np.uint64(at)] = late - early
            position += position_step


@kernel
def _run(loop: Loop, i: Floats, q: Floats, end: int, log: Array, tables: _Tables) -> int:
    periods = 0
    while periods < len(log) and loops.period_fits(loop, end):
        prompt, late_minus_early, data = _fold(loop, i, q, tables)
        loops.advance(loop, prompt, late_minus_early, data, log[periods])
        periods += 1
    return periods


@kernel
def _fold(loop: Loop, i: Floats, q: Floats, tables: _Tables) -> tuple[complex, float, float]:
    """Add one period to its buffer, and give its correlations per sample."""
    folds, prompt, late_minus_early, width = (
        tables.folds,
        tables.prompt,
        tables.late_minus_early,
        tables.width,
    )
    first = math.ceil(loop["start"])
    delay = first - loop["start"]
    step = min(int(delay * tables.steps), tables.steps - 1)
    sign = loops.secondary_chip(loop, tables.secondary)
    bit = 0 if sign > 0 else 1
    for power in range(3):
        tables.moments[bit, step, power] += delay**power
    replica, fold = step * width, (bit * tables.steps + step) * width

    sample_cycles = loop["doppler_hz"] / loop["rate_hz"]
    segment = _LONGEST_SEGMENT
    while segment > LANES and segment * abs(sample_cycles) > _SEGMENT_CYCLES:
        segment //= 2
    phase = round((loop["phase_cycles"] + (delay + (segment - 1) / 2) * sample_cycles) % 1 * ONE)
    phase_step = round(segment * sample_cycles * ONE)

    in_phase = quadrature = imbalance = data = splat(0)
    at = 0
    while at < width:
        cosine, sine = loops.phasor(phase)
        c, s, minus_s = splat(cosine), splat(sine), splat(-sine)
        segment_end = min(at + segment, width)
        while at < segment_end:
            x, y = load(i, first + at), load(q, first + at)
            real, imaginary = multiply_add(x, c, multiply(y, s)), multiply_add(y, c, multiply(x, minus_s))
            store(folds, fold + at, add(real, load(folds, fold + at)))
            chips = load(prompt, replica + at)
            in_phase = multiply_add(real, chips, in_phase)
            quadrature = multiply_add(imaginary, chips, quadrature)
            imbalance = multiply_add(real, load(late_minus_early, replica + at), imbalance)
            data = multiply_add(imaginary, load(tables.data, replica + at), data)
            at += LANES
        phase += phase_step

    scale = sign / width
    correlation = complex(total(in_phase) * scale, total(quadrature) * scale)
    # The replica was sampled for the middle of the step; say what it would have read at the true delay.
    early_chips = ((step + 0.5) / tables.steps - delay) / loops.samples_per_chip(loop)
    corrected = total(imbalance) * scale - early_chips * loop["slope_per_chip"] * correlation.real
    return correlation, corrected, total(data) / width


@kernel
def _sort(
    tables: _Tables,
    patterns: Array,
    neighbours: int,
    chip_samples: float,
    spread: float,
    sums: Floats,
    counts: Floats,
) -> None:
    folds, width = tables.folds, tables.width
    pattern_count, cells = sums.shape
    for bit in range(2):
        flip = bit * (pattern_count - 1)
        for step in range(tables.steps):
            periods = tables.moments[bit, step, 0]
            if periods == 0:
                continue
            delay = tables.moments[bit, step, 1] / periods
            range_samples = spread * math.sqrt(12 * max(tables.moments[bit, step, 2] / periods - delay**2, 0))
            position = round((delay - range_samples / 2) / chip_samples * ONE)
            position_step = round((1 + range_samples / width) / chip_samples * ONE)
            fold = (bit * tables.steps + step) * width
            for at in range(fold, fold + width):
                chip = position >> FRACTION_BITS
                # The chips at each end are left out: their neighbours lie under another secondary chip.
                if neighbours <= chip < len(patterns) - neighbours:
                    row = np.uint64(np.int64(patterns[np.uint64(chip)]) ^ flip)
                    cell = np.uint64((position & ((1 << FRACTION_BITS) - 1)) * cells >> FRACTION_BITS)
                    sums[row, cell] += folds[np.uint64(at)]
                    counts[row, cell] += periods
                position += position_step
