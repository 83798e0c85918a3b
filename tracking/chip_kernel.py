"""Correlate a chip at a time: for codes whose chips last many samples.

The in-phase samples of a chip are added, as whole vectors, to a row chosen by the chip's pattern and by
where between two samples the chip begins. The rows give each period's prompt and late minus early, and
after a few periods are sorted into the chip shape. Quadrature and data are correlated on the way.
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
from tracking.shape import ChipShape, code_patterns, pattern_count, pattern_levels, replica_rows
from tracking.shorts import SHORTS
from tracking.signals import Signal

_STEPS_PER_CELL = 1.5  # at least: how finely the start of a chip is resolved
_STRETCH_S = 0.03  # from one sort to the next
_LONGEST_SEGMENT = 32  # chips
_GROUP, _ALONE = (0,) * 4, (0,)  # chips in a turn of the loop; a tuple's length is known when compiling
_TO_VECTORS = FRACTION_BITS - int(math.log2(SHORTS))  # a shift that counts a vector for each step
_WEIGHT = 64  # of a replica whose level is one
_GOLDEN = (math.sqrt(5) - 1) / 2

_PROMPT, _IMBALANCE = 0, 1


class _Tables(NamedTuple):
    places: Array  # [chip]: where the rows of its pattern, and the replicas of its two bits, begin
    secondary: Array
    neighbours: int
    phase_bits: int  # a sample is split into 2**phase_bits steps
    vectors: tuple[int, ...]  # where each begins in a row
    row_replicas: Array  # [prompt or late minus early, flat [pattern, step, sample]]
    chip_replicas: (
        Array  # [whether the secondary code is wiped, pilot or data, flat [both bits, step, sample]]
    )
    rows: Array  # flat [pattern, step, sample], and then a count for each row: of this period
    unsorted: Array  # the same, of the periods since the last sort
    stretch: Array  # [1]: the number of the stretch that those belong to
    stretch_periods: int
    unit: Floats  # [1]: of those sums
    shape: Floats  # [sums or counts, cell, pattern]


class ChipCorrelator:
    def __init__(self, signal: Signal, prn: int, rate_hz: float) -> None:
        phase_bits, width = _grid(signal, rate_hz)
        rows, reach = pattern_count(signal) << phase_bits, signal.neighbour_chips
        repeats = loops.periods_per_update(signal) if signal.pilot.carries_data else 1
        code, data_code = (np.tile(part.primary(prn), repeats) for part in (signal.pilot, signal.data))
        places = np.stack([code_patterns(code, reach, reach), 2 * (code < 0) + (data_code < 0)], axis=1)
        row_replicas, chip_replicas = _replicas(signal, rate_hz)
        self.tables = _Tables(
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

    def run(self, loop: Loop, baseband: Baseband, log: Array) -> int:
        return _run(loop, baseband.i, baseband.q, baseband.end, sum_unit(baseband.gain), log, self.tables)

    def run_all(self, members: Any, baseband: Baseband, ends: Array) -> None:
        _run_all(members, baseband.i, baseband.q, ends, sum_unit(baseband.gain))

    def take_shape(self, loop: Loop) -> ChipShape:
        _sort(loop, self.tables)
        shape = ChipShape(*self.tables.shape.transpose(0, 2, 1).copy())
        self.clear()
        return shape

    def clear(self) -> None:
        self.tables.shape[:] = self.tables.unsorted[:] = 0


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
        return np.round(np.ravel(covered) * _WEIGHT * steps / sample_cells).astype(np.int16)

    prompt, half_chips = replica_rows(signal), signal.spacing_chips / 2
    late_minus_early = replica_rows(signal, half_chips) - replica_rows(signal, -half_chips)
    rounding = np.abs(np.sin(np.pi * signal.slots_per_chip * (np.arange(cells) + 0.5) / cells))
    pulses = prompt[0], prompt[0] * rounding / rounding.mean()
    return (
        np.array([by_step(prompt), by_step(late_minus_early)]),
        np.array([[by_step(np.outer(signs, pulse)) for signs in pattern_levels(2).T] for pulse in pulses]),
    )


@kernel
def _run_all(members: Any, i: Array, q: Array, ends: Array, unit: float) -> None:
    for end in ends:
        for loop, log, logged, tables in members:
            logged[0] += _run(loop[0], i, q, end, unit, log[logged[0] :], tables)


@kernel
def _run(loop: Loop, i: Array, q: Array, end: int, unit: float, log: Array, tables: _Tables) -> int:
    periods = 0
    while periods < len(log) and loops.period_fits(loop, end):
        stretch = loop["period"] // tables.stretch_periods
        if stretch != tables.stretch[0] or unit != tables.unit[0]:
            _sort(loop, tables)
            tables.stretch[0], tables.unit[0] = stretch, unit
        scale = unit / _WEIGHT / (loops.samples_per_chip(loop) * loop["code_chips"])
        quadrature, data = _gather(loop, i, q, tables)
        in_phase = _dot(tables.row_replicas[_PROMPT], tables.rows)
        imbalance = _dot(tables.row_replicas[_IMBALANCE], tables.rows)
        # The replicas were made for steps without the shift; say what they would have read with it.
        late_chips = _shift(tables) / (1 << tables.phase_bits) / loops.samples_per_chip(loop)
        corrected = imbalance + late_chips * loop["slope_per_chip"] * in_phase
        sign = loops.secondary_chip(loop, tables.secondary)
        if loop["mode"] == loops.DECIDED:
            sign, data = (-1 if in_phase < 0 else 1), in_phase
        _keep(tables, sign < 0)
        prompt = complex(in_phase, quadrature) * sign * scale
        loops.advance(loop, prompt, corrected * sign * scale, data * scale, log[periods])
        periods += 1
    return periods


@kernel
def _shift(tables: _Tables) -> float:
    """The steps move with each stretch, so that they do not beat against the cells."""
    return (tables.stretch[0] * _GOLDEN + 0.5) % 1 - 0.5


@kernel
def _gather(loop: Loop, i: Array, q: Array, tables: _Tables) -> tuple[int, int]:
    """Add one period to the rows, whatever its sign, and correlate its quadrature with pilot and data."""
    # The chips at each end are left out: their neighbours lie under another secondary chip.
    chips = int(loop["code_chips"]) - 2 * tables.neighbours
    segment = loops.segment_length(_chip_cycles(loop), 1, _LONGEST_SEGMENT)
    grouped = chips - chips % len(_GROUP) if segment >= len(_GROUP) else 0
    most = _add_chips(loop, i, q, tables, segment, 0, grouped, _GROUP)
    rest = _add_chips(loop, i, q, tables, segment, grouped, chips, _ALONE)
    return most[0] + rest[0], most[1] + rest[1]


@kernel
def _chip_cycles(loop: Loop) -> float:
    return loop["doppler_hz"] * loops.samples_per_chip(loop) / loop["rate_hz"]


@kernel
def _add_chips(
    loop: Loop, i: Array, q: Array, tables: _Tables, segment: int, done: int, end: int, group: tuple[int, ...]
) -> tuple[int, int]:
    """Go on from `done` chips to `end`. The carrier is held constant for `segment` chips, a power of two."""
    skipped, steps, vectors = tables.neighbours, 1 << tables.phase_bits, len(tables.vectors)
    places, rows, counts = (
        tables.places[2 * skipped :],
        tables.rows,
        tables.rows[tables.row_replicas.shape[1] :],
    )
    replicas = tables.chip_replicas[int(loop["mode"] == loops.PILOT)]
    of_pilot, of_data = replicas[0], replicas[1]
    sample_bits, step_mask = (FRACTION_BITS + tables.phase_bits) & 63, (steps - 1) * SHORTS

    chip_samples, origin = loops.samples_per_chip(loop), math.floor(loop["start"])
    position_step, i, q = round(chip_samples * steps * ONE), i[origin + 1 :], q[origin + 1 :]
    position = round(((loop["start"] - origin + skipped * chip_samples) * steps + _shift(tables)) * ONE)
    phase = round((loop["phase_cycles"] + (skipped + segment / 2) * _chip_cycles(loop)) % 1 * ONE)
    phase_step, segment_bits = round(segment * _chip_cycles(loop) * ONE), int(math.log2(segment)) & 63
    position, turn = position + done * position_step, loop["period"]

    quadrature = data = shorts.no_sums()
    while done < end:
        segments = done >> segment_bits
        c, s, minus_s, dither = phasor(phase + segments * phase_step, turn + segments)
        for chip in range(len(group)):
            first, in_row = position >> sample_bits, (position >> _TO_VECTORS & step_mask) * vectors
            row = np.int64(places[np.uint64(2 * (done + chip))]) + in_row
            replica = np.int64(places[np.uint64(2 * (done + chip) + 1)]) + in_row
            counts[np.uint64(row) // np.uint64(SHORTS * vectors)] += 1
            for lane in range(0, SHORTS * vectors, SHORTS):
                shorts.prefetch(i, first + lane)
                shorts.prefetch(q, first + lane)
                x, y = shorts.load(i, first + lane), shorts.load(q, first + lane)
                real = shorts.narrow(shorts.cross(x, c, y, minus_s), dither, SUM_BITS)
                imaginary = shorts.narrow(shorts.cross(y, c, x, s), shorts.splat(0), SUM_BITS)
                shorts.add_to(rows, row + lane, real)
                quadrature = shorts.dot_add(imaginary, shorts.load(of_pilot, replica + lane), quadrature)
                data = shorts.dot_add(imaginary, shorts.load(of_data, replica + lane), data)
            position += position_step
        done += len(group)
    return shorts.total(quadrature), shorts.total(data)


@kernel
def _dot(replica: Array, rows: Array) -> int:
    sums = shorts.no_sums()
    for at in range(0, len(replica), SHORTS):
        sums = shorts.dot_add(shorts.load(replica, at), shorts.load(rows, at), sums)
    return shorts.total(sums)


@kernel
def _keep(tables: _Tables, is_negative: bool) -> None:
    """Move the period's rows to those of the patterns that were sent."""
    patterns, counts = tables.shape.shape[2], tables.row_replicas.shape[1]
    for first, size in ((0, counts // patterns), (counts, 1 << tables.phase_bits)):
        for pattern in range(patterns):
            sent = patterns - 1 - pattern if is_negative else pattern
            source, target = tables.rows[first + pattern * size :], tables.unsorted[first + sent * size :]
            for at in range(size):
                target[at] += source[at]
    tables.rows.fill(0)


@kernel
def _sort(loop: Loop, tables: _Tables) -> None:
    unsorted, (_, cells, patterns) = tables.unsorted, tables.shape.shape
    steps, width, counts = 1 << tables.phase_bits, SHORTS * len(tables.vectors), tables.row_replicas.shape[1]
    sums, samples, unit = tables.shape[0], tables.shape[1], tables.unit[0]
    sample_cells, shift = cells / loops.samples_per_chip(loop), _shift(tables)
    for step in range(steps):
        for lane in range(width):
            cell = math.floor((lane + 1 - (step + 0.5 - shift) / steps) * sample_cells)
            if 0 <= cell < cells:
                for pattern in range(patterns):
                    row = pattern * steps + step
                    sums[cell, pattern] += unit * unsorted[np.uint64(row * width + lane)]
                    samples[cell, pattern] += unsorted[np.uint64(counts + row)]
    unsorted.fill(0)
