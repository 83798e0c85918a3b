"""Correlate a chip at a time: for codes whose chips last many samples.

The in-phase samples of a chip are added, as whole vectors, to a row chosen by the chip's pattern and by
where between two samples the chip begins. The rows give each period's prompt and late minus early, and
after a few periods are sorted into the chip shape. Quadrature and data are correlated on the way.
"""

import math
from typing import Any

import numpy as np

from tracking import loops, shorts
from tracking.arrays import Array
from tracking.baseband import Baseband
from tracking.chip_tables import WEIGHT, ChipTables, new_tables
from tracking.fixed_point import FRACTION_BITS, ONE, SUM_BITS, phasor, sum_unit
from tracking.jit import kernel
from tracking.loops import Loop
from tracking.shape import ChipShape
from tracking.shorts import SHORTS
from tracking.signals import Signal

_LONGEST_SEGMENT = 32  # chips
_GROUP, _ALONE = (0,) * 4, (0,)  # chips in a turn of the loop; a tuple's length is known when compiling
_TO_VECTORS = FRACTION_BITS - int(math.log2(SHORTS))  # a shift that counts a vector for each step
_GOLDEN = (math.sqrt(5) - 1) / 2

_PROMPT, _IMBALANCE = 0, 1


class ChipCorrelator:
    def __init__(self, signal: Signal, prn: int, rate_hz: float) -> None:
        self.tables = new_tables(signal, prn, rate_hz)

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


@kernel
def _run_all(members: Any, i: Array, q: Array, ends: Array, unit: float) -> None:
    for end in ends:
        for loop, log, logged, tables in members:
            logged[0] += _run(loop[0], i, q, end, unit, log[logged[0] :], tables)


@kernel
def _run(loop: Loop, i: Array, q: Array, end: int, unit: float, log: Array, tables: ChipTables) -> int:
    periods = 0
    while periods < len(log) and loops.period_fits(loop, end):
        stretch = loop["period"] // tables.stretch_periods
        if stretch != tables.stretch[0] or unit != tables.unit[0]:
            _sort(loop, tables)
            tables.stretch[0], tables.unit[0] = stretch, unit
        scale = unit / WEIGHT / (loops.samples_per_chip(loop) * loop["code_chips"])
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
def _shift(tables: ChipTables) -> float:
    """The steps move with each stretch, so that they do not beat against the cells."""
    return (tables.stretch[0] * _GOLDEN + 0.5) % 1 - 0.5


@kernel
def _gather(loop: Loop, i: Array, q: Array, tables: ChipTables) -> tuple[int, int]:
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
    loop: Loop,
    i: Array,
    q: Array,
    tables: ChipTables,
    segment: int,
    done: int,
    end: int,
    group: tuple[int, ...],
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
def _keep(tables: ChipTables, is_negative: bool) -> None:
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
def _sort(loop: Loop, tables: ChipTables) -> None:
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
