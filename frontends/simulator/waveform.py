"""One signal's analog waveform, read at the true sample instants.

The code is cut into frames of a few chips. The deformed and filtered response to each possible frame
is known in closed form, and is tabulated for each place between two samples where a frame can begin.
The waveform is the sum of one row of that table for each frame.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from frontends.simulator.impairments import crystal
from frontends.simulator.propagation.routes import Departure, Routes
from frontends.simulator.propagation.site import with_natural_lag
from frontends.simulator.scene import Emitter, FrontEnd
from frontends.simulator.signs import Signs
from sqm.filters import butterworth
from sqm.steps import ChipSteps, chip_steps
from sqm.threat import NO_FAULT, Fault
from tracking.arrays import Array, Floats, aligned_zeros
from tracking.jit import kernel
from tracking.mixer import rotate
from tracking.shape import code_patterns, pattern_levels
from tracking.signals import Signal
from tracking.simd import LANES, add, load, multiply_add, splat, store

_TIME_STEP_S = 1.31e-9  # at most: how finely the start of a frame is resolved
_TAIL_TOLERANCE = 2e-4
_LONGEST_FRAME_S = 1e-6
_CHUNK_SAMPLES = 4096


class _Responses(NamedTuple):
    rows: Floats  # flat [component, pattern, step, sample], each row between a vector of zeros on each side
    patterns: int  # of a frame's chips and the chip before them
    steps: int
    width: int
    lead: int  # samples by which a row begins before its frame


class _Codes(NamedTuple):
    patterns: Array  # [component, frame]
    signs: Array  # [component, period]
    in_quadrature: Array  # [component]


class _Pieces(NamedTuple):
    """Stretches of samples, in each of which code and carrier advance evenly."""

    edges: Array  # [piece + 1], in samples
    amplitudes: Floats
    frames: Floats  # at its first sample
    sample_frames: Floats
    cycles: Floats
    sample_cycles: Floats


class Waveform:
    def __init__(
        self,
        emitter: Emitter,
        front_end: FrontEnd,
        seed: int,
        time_error: crystal.TimeError | None = None,
        route: Callable[[Floats], Departure] | None = None,
    ) -> None:
        self._emitter, self._front_end, self._time_error, self._route = emitter, front_end, time_error, route
        self._responses: dict[Fault, _Responses] = {}  # natural lags make more than the shared cache holds
        signal, prn = emitter.signal, emitter.prn
        self._frame_chips = frame = _frame_chips(signal)
        parts = [first for first, *_ in signal.waveforms]
        self._patterns = np.array([code_patterns(part.primary(prn), 1, frame - 1)[::frame] for part in parts])
        self._in_quadrature = np.array([part.amplitude.imag != 0 for part in parts])
        self._signs = Signs(emitter, seed)
        self.amplitude = amplitude_of(emitter, front_end)

    def add_to(self, i: Floats, q: Floats, first: int, count: int) -> None:
        """Add `count` samples, from number `first` on, to the start of `i` and `q`, at zero IF."""
        emitter, rate_hz = self._emitter, self._front_end.rate_hz
        times_s = emitter.rises_s, emitter.fault_starts_s, emitter.fault_ends_s, emitter.sets_s
        rises, fails, mends, sets = (round(min(max(t * rate_hz, first), first + count)) for t in times_s)
        for begin, end, fault in (
            (0, fails, NO_FAULT),
            (fails, mends, emitter.fault),
            (mends, sets, NO_FAULT),
        ):
            begin, end = max(begin, rises), min(end, sets)
            if begin < end:
                self._add_stretch(i[begin - first :], q[begin - first :], begin, end, fault)

    def _add_stretch(self, i: Floats, q: Floats, begin: int, end: int, fault: Fault) -> None:
        emitter, front_end = self._emitter, self._front_end
        if fault not in self._responses:
            deformed = with_natural_lag(fault, emitter.natural_lag_s, emitter.signal)
            self._responses[fault] = _responses(
                emitter.signal, deformed, front_end.rate_hz, front_end.bandwidth_hz
            )
        responses, edges = self._responses[fault], self._edges(begin, end)
        chips, cycles, gains = self._course(edges / front_end.rate_hz)
        frames, counts = chips / self._frame_chips, np.diff(edges)
        period_frames, sample_frames = self._patterns.shape[1], np.diff(frames) / counts
        reach = responses.width * sample_frames[0] + 2  # of the frames that lie outside, yet add to samples
        periods = range(
            math.floor((frames[0] - reach) / period_frames),
            math.ceil((frames[-1] + reach) / period_frames) + 1,
        )
        pieces = _Pieces(
            edges - begin,
            self.amplitude * (gains[:-1] + gains[1:]) / 2,
            frames[:-1] - periods.start * period_frames,
            sample_frames,
            cycles[:-1] % 1,
            np.diff(cycles) / counts,
        )
        codes = _Codes(self._patterns, self._signs.of(periods), self._in_quadrature)
        _add_pieces(i, q, pieces, codes, responses, aligned_zeros(2 * (_CHUNK_SAMPLES + 4 * responses.width)))

    def _edges(self, begin: int, end: int) -> Array:
        if not (self._time_error or self._emitter.scintillation):
            return np.array([begin, end])
        step = crystal.STEP_S * self._front_end.rate_hz
        inner = np.round(np.arange(begin // step, end // step + 1) * step).astype(np.int64)
        return np.concatenate([[begin], inner[(inner > begin) & (inner < end)], [end]])

    def _course(self, times_s: Floats) -> tuple[Floats, Floats, Floats]:
        """The chips sent, the carrier's cycles and the gain, at these readings of the radio's clock."""
        emitter = self._emitter
        errors_s = self._time_error.at(times_s) if self._time_error else 0.0
        true_s = times_s - errors_s
        cycles = emitter.phase_cycles + emitter.doppler_cycles(true_s) - emitter.signal.carrier_hz * errors_s
        if not self._route:
            return emitter.chips_sent(true_s), cycles, np.ones(len(times_s))
        departure = self._route(true_s)
        chips = emitter.chips_sent(true_s) - departure.delays_s * emitter.signal.chip_rate_hz
        return chips, cycles + departure.cycles, departure.gains


def amplitude_of(emitter: Emitter, front_end: FrontEnd) -> float:
    """Of all its components together. The noise has unit variance in I and in Q before it is filtered."""
    pilot_power = 10 ** (emitter.cn0_dbhz / 10) * 2 / front_end.rate_hz
    return math.sqrt(pilot_power) / abs(emitter.signal.pilot.amplitude)


def waveforms_of(
    emitter: Emitter, front_end: FrontEnd, seed: int, time_error: crystal.TimeError | None
) -> list[Waveform]:
    """The direct signal, its own echoes, and those of its site."""
    if not (emitter.sightline or emitter.surroundings or emitter.scintillation):
        return [Waveform(path, front_end, seed, time_error) for path in emitter.paths()]
    routes = Routes(emitter, seed)
    paths = [(path, 0) for path in emitter.paths()] + [(emitter, route) for route in range(1, routes.count)]
    return [
        Waveform(path, front_end, seed, time_error, partial(routes.departure, route)) for path, route in paths
    ]


def _frame_chips(signal: Signal) -> int:
    fitting = (
        n for n in (2, 3, 5) if signal.code_chips % n == 0 and n / signal.chip_rate_hz < _LONGEST_FRAME_S
    )
    return max(fitting, default=1)


@lru_cache(maxsize=16)
def _responses(signal: Signal, fault: Fault, rate_hz: float, bandwidth_hz: float) -> _Responses:
    front_end, chips, chip_s = butterworth(bandwidth_hz), _frame_chips(signal), 1 / signal.chip_rate_hz
    path = front_end.then(fault.ringing)
    shift_s = max(map(abs, (fault.delta_chips, fault.delta11_chips, fault.delta61_chips))) * chip_s
    lead = math.ceil((front_end.delay_s + shift_s) * rate_hz) + 1
    length_s = chips * chip_s + shift_s + path.settling_s(_TAIL_TOLERANCE) - front_end.delay_s
    width = LANES * (math.ceil((lead + 1 + length_s * rate_hz) / LANES) + 2)
    steps = math.ceil(1 / (_TIME_STEP_S * rate_hz))
    samples = np.arange(width - 2 * LANES) - lead - (np.arange(steps)[:, None] + 0.5) / steps
    times_s = samples / rate_hz + front_end.delay_s  # so that the filter does not move the code offset

    rows = np.zeros((len(signal.waveforms), 2 << chips, steps, width), dtype=np.float32)
    for table, waveform in zip(rows, signal.waveforms, strict=True):
        times_chips, sizes = _frame_steps(chip_steps(waveform, fault), chips)
        response = np.tensordot(sizes, path.step(times_s - times_chips[:, None, None] * chip_s), 1)
        table[..., LANES:-LANES] = response * (waveform[0].amplitude.real + waveform[0].amplitude.imag)
    return _Responses(rows.ravel(), 2 << chips, steps, width, lead)


def _frame_steps(steps: ChipSteps, chips: int) -> tuple[Floats, Floats]:
    """[step] and [pattern, step]. Two more steps, which cancel between frames, begin and end each at zero."""
    patterns, levels = np.arange(2 << chips), pattern_levels(chips + 1) * steps.last_level
    times_chips = [steps.times_chips + chip for chip in range(chips)]
    sizes = [steps.sizes[patterns >> (chips - 1 - chip) & 3] for chip in range(chips)]
    return np.hstack([*times_chips, 0, chips]), np.hstack([*sizes, levels[:, :1], -levels[:, -1:]])


@kernel
def _add_pieces(
    i: Floats, q: Floats, pieces: _Pieces, codes: _Codes, responses: _Responses, scratch: Floats
) -> None:
    for piece, amplitude in enumerate(pieces.amplitudes):
        begin, end = pieces.edges[piece], pieces.edges[piece + 1]
        code = pieces.frames[piece], pieces.sample_frames[piece]
        carrier = pieces.cycles[piece], pieces.sample_cycles[piece]
        _add(i[begin:], q[begin:], end - begin, amplitude, code, carrier, codes, responses, scratch)


@kernel
def _add(
    i: Floats,
    q: Floats,
    count: int,
    amplitude: float,
    code: tuple[float, float],
    carrier: tuple[float, float],
    codes: _Codes,
    responses: _Responses,
    scratch: Floats,
) -> None:
    """`code` is in frames and `carrier` in cycles: the value at the first sample, and the step a sample."""
    margin = 2 * responses.width
    real, imaginary = scratch[: len(scratch) // 2], scratch[len(scratch) // 2 :]
    scale = splat(amplitude)
    for done in range(0, count, _CHUNK_SAMPLES):
        size = min(_CHUNK_SAMPLES, count - done)
        scratch.fill(0)
        for component in range(len(codes.in_quadrature)):
            target = imaginary if codes.in_quadrature[component] else real
            _add_frames(target, margin, size, code[0] + done * code[1], code[1], component, codes, responses)
        rotate(real, imaginary, margin, margin + size, carrier[0] + done * carrier[1], carrier[1])
        for at in range(margin + size, margin + size + LANES):
            real[at] = imaginary[at] = 0
        for at in range(0, size, LANES):
            store(i, done + at, multiply_add(load(real, margin + at), scale, load(i, done + at)))
            store(q, done + at, multiply_add(load(imaginary, margin + at), scale, load(q, done + at)))


@kernel
def _add_frames(
    target: Floats,
    margin: int,
    size: int,
    first_frame: float,
    sample_frames: float,
    component: int,
    codes: _Codes,
    responses: _Responses,
) -> None:
    """Add every frame that reaches into the `size` samples after the margin."""
    rows, steps, width, all_bits = responses.rows, responses.steps, responses.width, responses.patterns - 1
    patterns, signs = codes.patterns[component], codes.signs[component]
    frame_samples = 1 / sample_frames
    frame = math.ceil(first_frame - (width - responses.lead) * sample_frames)
    position = margin - responses.lead + (frame - first_frame) * frame_samples
    period, frame = divmod(frame, len(patterns))
    flip = all_bits if signs[period] < 0 else 0
    while position < margin + size:
        pattern = np.int64(patterns[np.uint64(frame)]) ^ flip
        if frame == 0 and signs[period] != signs[period - 1]:
            pattern ^= responses.patterns >> 1  # the chip before lies under another sign
        first = int(position)
        row = ((component * responses.patterns + pattern) * steps + int((position - first) * steps)) * width
        # Stores stay on vector boundaries, so that each load finds what the frame before just stored.
        shift = first & (LANES - 1)
        at, source = first - shift, row + LANES - shift
        for lane in range(0, width - LANES, LANES):
            store(target, at + lane, add(load(target, at + lane), load(rows, source + lane)))
        position += frame_samples
        frame += 1
        if frame == len(patterns):
            period, frame = period + 1, 0
            flip = all_bits if signs[period] < 0 else 0
