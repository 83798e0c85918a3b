"""A window of samples at zero IF, as separate I and Q, which all channels of a band share."""

import math
from dataclasses import dataclass

import numpy as np

from tracking.arrays import Array, Floats, aligned_zeros
from tracking.jit import kernel
from tracking.mixer import rotate
from tracking.notch import Notch
from tracking.simd import LANES, PADDING, add, load, multiply, multiply_add, splat, store

WINDOW_S = 0.25

_CHUNK_SAMPLES = 1024  # dead input is found and blanked in pieces of this size
_CONSTANT = 1e-5  # a chunk whose variance is less than this share of its power holds one value
_BURST = 100.0  # times the usual power of a chunk
_CLIPPING_PROBE = 4096  # values of each block
_COARSE_LEVELS = 16  # a quantiser with no more levels is meant to reach its ends
_BLANK_MEMORY_S = 0.1
_LARGEST_POWER = 1e30  # sums of larger samples would overflow


@dataclass(frozen=True)
class Levels:
    """Of one window, in the units of the input."""

    live_samples: int = 0
    constant_samples: int = 0  # zeros, or any other stuck value
    invalid_samples: int = 0  # in chunks that hold NaN or infinity
    power: float = 0.0  # of the live samples, without DC
    dc: complex = 0j
    clipped_share: float = 0.0


class Baseband:
    """Samples `first` to `end` of `i` and `q` are the window. Before it lies the end of the last one."""

    def __init__(
        self, rate_hz: float, if_hz: float, is_complex: bool, inverted: bool, carry_s: float
    ) -> None:
        self.rate_hz, self.is_complex, self.inverted = rate_hz, is_complex, inverted
        self._if_cycles = if_hz / rate_hz
        self._carry = math.ceil(carry_s * rate_hz)
        size = self._carry + math.ceil(WINDOW_S * rate_hz) + PADDING
        self.i, self.q = aligned_zeros(size), aligned_zeros(size)
        self.first = self.end = 0
        self.origin = 0  # the number, in the whole input, of the sample at index 0
        self._windows = 0
        self.notches: list[Notch] = []
        self.blanks: list[range] = []  # where this window, and the end of the last, hold no live samples
        self._chunks: list[Floats] = []
        self._probes: list[Array] = []

    @property
    def room(self) -> int:
        """The samples that the window still lacks."""
        return round((self._windows + 1) * WINDOW_S * self.rate_hz) - self.origin - self.end

    @property
    def start_s(self) -> float:
        return self._windows * WINDOW_S

    @property
    def time_s(self) -> float:
        """At the end of the samples."""
        return (self.origin + self.end) / self.rate_hz if self.room else self.start_s + WINDOW_S

    @property
    def mirror_moves_carrier(self) -> bool:
        return self.is_complex and self._if_cycles != 0

    def append(self, samples: Array) -> None:
        """Add no more than `room` samples, as [sample, part]."""
        flat, count = np.ascontiguousarray(samples).reshape(-1), len(samples)
        chunks = np.zeros((math.ceil(count / _CHUNK_SAMPLES), 5))
        _measure(flat, samples.shape[1], chunks)
        self._chunks.append(chunks)
        live = chunks[:, _STATE] == _LIVE
        dc = _dc(chunks[live])
        i, q = self.i[self.end : self.end + count], self.q[self.end : self.end + count]
        _split(flat, np.float32(dc[0]), np.float32(dc[1]), np.float32(self._q_sign), i, q)
        for begin in (self.end + _CHUNK_SAMPLES * np.flatnonzero(~live)).tolist():
            self._blank(begin, min(begin + _CHUNK_SAMPLES, self.end + count))
        if live.all():
            self._probes.append(flat[:_CLIPPING_PROBE].copy())
        self._mix(self.end, self.end + count, -self._if_cycles * (1 if self.is_complex else self._q_sign))
        for notch in self.notches:
            notch.remove_from(i, q)
        self.end += count

    def skip(self, count: int) -> None:
        """Keep the place of no more than `room` samples that were lost."""
        self._blank(self.end, self.end + count)
        self.end += count

    def levels(self) -> Levels:
        chunks = np.concatenate([np.zeros((0, 5)), *self._chunks])
        constant, invalid = (int(chunks[chunks[:, _STATE] == s, _COUNT].sum()) for s in (_STUCK, _INVALID))
        live = chunks[chunks[:, _STATE] == _LIVE]
        mean = np.average(live, axis=0, weights=live[:, _COUNT]) if len(live) else np.zeros(5)
        power, dc = max(float(mean[_VARIANCE]), 0), complex(*mean[:2])
        return Levels(int(live[:, _COUNT].sum()), constant, invalid, power, dc, self._clipped_share())

    def mirror(self) -> None:
        """From now on, and for the samples held, take the input's spectrum as the other way round."""
        self.inverted = not self.inverted
        np.negative(self.q[: self.end], out=self.q[: self.end])
        if self.is_complex:
            self._mix(0, self.end, -2 * self._if_cycles)
        for notch in self.notches:
            notch.sample_cycles = (
                0.5 - notch.sample_cycles - 2 * self._if_cycles * self.is_complex
            ) % 1 - 0.5

    def advance(self) -> int:
        """Begin the next window, and say by how many places the samples that stay have moved down."""
        shift = self.end - self._carry
        for part in (self.i, self.q):
            part[: self._carry] = part[shift : self.end]
        self.origin += shift
        self.first = self.end = self._carry
        self._windows += 1
        oldest = shift - _BLANK_MEMORY_S * self.rate_hz
        self.blanks = [range(one.start - shift, one.stop - shift) for one in self.blanks if one.stop > oldest]
        self._chunks, self._probes = [], []
        return shift

    def _blank(self, begin: int, end: int) -> None:
        self.i[begin:end] = self.q[begin:end] = 0
        if self.blanks and self.blanks[-1].stop == begin:
            begin = self.blanks.pop().start
        self.blanks.append(range(begin, end))

    def _clipped_share(self) -> float:
        """Clipping piles values up at both ends of their range, whatever the converter's full scale."""
        if not self._probes or len(np.unique(self._probes[0][:256])) <= _COARSE_LEVELS:
            return 0.0
        values = np.concatenate(self._probes)
        return (
            float(np.mean((values == values.max()) | (values == values.min()))) if len(values) > 1000 else 0.0
        )

    @property
    def _q_sign(self) -> int:
        return -1 if self.inverted else 1

    def _mix(self, first: int, end: int, sample_cycles: float) -> None:
        if sample_cycles:
            # Exact in integers: a float product would lose the phase after days of samples.
            numerator, denominator = sample_cycles.as_integer_ratio()
            phase_cycles = (self.origin + first) * numerator % denominator / denominator
            rotate(self.i, self.q, first, end, phase_cycles, sample_cycles)


# The columns of a chunk's row, after its mean I and mean Q, and the values of the last one.
_VARIANCE, _COUNT, _STATE = 2, 3, 4
_LIVE, _STUCK, _INVALID = 0, 1, 2


def _dc(chunks: Floats) -> Floats:
    """The mean of a block's live chunks: tapered so that no tone leaks into it, and without bursts."""
    if not len(chunks):
        return np.zeros(2)
    variances = np.abs(chunks[:, _VARIANCE])
    calm = variances <= _BURST * np.sort(variances)[len(chunks) // 2]
    weights = np.hanning(len(chunks) + 2)[1:-1] * chunks[:, _COUNT] * calm
    return weights @ chunks[:, :2] / weights.sum()


@kernel
def _measure(flat: Array, parts: int, chunks: Floats) -> None:
    lanes = np.empty(2 * LANES, dtype=np.float32)
    for chunk in range(len(chunks)):
        at = chunk * _CHUNK_SAMPLES * parts
        end = min(at + _CHUNK_SAMPLES * parts, len(flat))
        count = (end - at) // parts
        sums = squares = splat(0)
        while at + 4 * LANES <= end:  # four at a time, so that the additions do not wait for each other
            a, b = load(flat, at), load(flat, at + LANES)
            c, d = load(flat, at + 2 * LANES), load(flat, at + 3 * LANES)
            sums = add(sums, add(add(a, b), add(c, d)))
            squares = add(squares, multiply_add(a, a, multiply_add(b, b, multiply_add(c, c, multiply(d, d)))))
            at += 4 * LANES
        store(lanes, 0, sums)
        store(lanes, LANES, squares)
        for rest in range(end - at):
            value = np.float32(flat[at + rest])
            lanes[rest % LANES] += value
            lanes[LANES + rest % LANES] += value * value
        power, share = 0.0, 1 / count
        for lane in range(LANES):
            chunks[chunk, lane & (parts - 1)] += lanes[lane] * share
            power += lanes[LANES + lane] * share
        variance = power - chunks[chunk, 0] ** 2 - chunks[chunk, 1] ** 2
        chunks[chunk, _VARIANCE], chunks[chunk, _COUNT] = variance, count
        if not power < _LARGEST_POWER:
            chunks[chunk, _STATE] = _INVALID
        elif variance <= _CONSTANT * power and count > _CHUNK_SAMPLES // 2:  # a few can agree by chance
            chunks[chunk, _STATE] = _STUCK


@kernel
def _split(flat: Array, dc_i: np.float32, dc_q: np.float32, q_sign: np.float32, i: Floats, q: Floats) -> None:
    if len(flat) == len(i):
        for at in range(len(i)):
            i[at], q[at] = np.float32(flat[at]) - dc_i, 0
    else:
        for at in range(len(i)):
            i[at] = np.float32(flat[2 * at]) - dc_i
            q[at] = (np.float32(flat[2 * at + 1]) - dc_q) * q_sign
