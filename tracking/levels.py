"""The input's level, DC and clipping, and where it is dead."""

import math
from dataclasses import dataclass

import numpy as np

from tracking import shorts
from tracking.arrays import Array, Floats
from tracking.conditioning.blanking import GROUP_SAMPLES, Blanked
from tracking.jit import kernel
from tracking.shorts import SHORTS
from tracking.simd import LANES, add, load, multiply, multiply_add, splat, store

_CHUNK_SAMPLES = 1024  # dead input is found in pieces of this size
_CONSTANT = 1e-5  # a chunk whose variance is less than this share of its power holds one value
_BURST = 2.0  # times the usual power of a chunk
_PARTS = 16  # of a window, whose powers show a step within it
_CLIPPING_PROBE = 4096  # values of each block
_COARSE_LEVELS = 16  # a quantiser with no more levels is meant to reach its ends
_LARGEST_POWER = 1e30  # sums of larger samples would overflow

# The columns of a chunk's row, after its mean I and mean Q, and the values of the last one.
_VARIANCE, _COUNT, _STATE = 2, 3, 4
_LIVE, _STUCK, _INVALID = 0, 1, 2

_PART_MASKS = np.concatenate([np.resize(mask, SHORTS) for mask in ([1, 0], [0, 1])]).astype(np.int16)


@dataclass(frozen=True)
class Levels:
    """Of one window, in the units of the input."""

    live_samples: int = 0
    constant_samples: int = 0  # zeros, or any other stuck value
    invalid_samples: int = 0  # in chunks that hold NaN or infinity
    power: float = 0.0  # of the live samples, without DC and pulses
    dc: complex = 0j
    clipped_share: float = 0.0  # of the samples outside pulses
    blanked_share: float = 0.0  # of the live samples
    extremes_db: tuple[float, float] = 0.0, 0.0  # the least and the most power of a part of the window


@dataclass(frozen=True)
class BlockLevels:
    dc: complex
    usual_power: float  # without DC or bursts; zero if nothing is live
    dead: list[range]


class LevelMeter:
    """For one window."""

    def __init__(self) -> None:
        self._chunks: list[Floats] = [np.zeros((0, 5))]
        self._probes: list[Array] = []
        self._probed_parts = 0  # of a sample, if the last block has a probe
        self._blanked_samples = 0

    def add(self, flat: Array, parts: int) -> BlockLevels:
        count = len(flat) // parts
        chunks = np.zeros((math.ceil(count / _CHUNK_SAMPLES), 5))
        if flat.dtype == np.int8 and parts == 2:
            _sum_bytes(flat, chunks)
        else:
            _sum_any(flat, parts, chunks)
        dc, usual_power, is_whole = _judge(chunks)
        self._chunks.append(chunks)
        self._probed_parts = parts * is_whole
        if is_whole:
            self._probes.append(flat[:_CLIPPING_PROBE].copy())
            return BlockLevels(dc, usual_power, [])
        firsts = (_CHUNK_SAMPLES * np.flatnonzero(chunks[:, _STATE])).tolist()
        return BlockLevels(
            dc, usual_power, [range(first, min(first + _CHUNK_SAMPLES, count)) for first in firsts]
        )

    def leave_out(self, blanked: Blanked, kept_power: float | None) -> None:
        """The pulses of the last block. `kept_power` is in the units of the input, if it is known."""
        self._blanked_samples += blanked.samples
        if kept_power:
            self._chunks[-1][:, _VARIANCE] = kept_power
        if self._probed_parts:
            probe, values = self._probes[-1], GROUP_SAMPLES * self._probed_parts
            self._probes[-1] = (
                probe[: len(probe) // values * values]
                .reshape(-1, values)[~blanked.groups[: len(probe) // values]]
                .ravel()
            )

    def levels(self) -> Levels:
        chunks = np.concatenate(self._chunks)
        totals, (least, most) = _totals(chunks), _extreme_powers(chunks)
        live, constant, invalid = map(int, totals[:, _COUNT])
        dc_i, dc_q, power = (totals[_LIVE, :_COUNT] / max(live, 1)).tolist()
        return Levels(
            live,
            constant,
            invalid,
            max(power, 0),
            complex(dc_i, dc_q),
            self._clipped_share(),
            self._blanked_samples / max(live, 1),
            (10 * math.log10(least), 10 * math.log10(most)),
        )

    def _clipped_share(self) -> float:
        """Clipping piles values up at both ends of their range, whatever the converter's full scale."""
        values = np.concatenate(self._probes or [np.zeros(0)])
        if len(set(values[:256].tolist())) <= _COARSE_LEVELS:
            return 0.0
        at_ends = np.count_nonzero((values == values.max()) | (values == values.min()))
        return float(at_ends / len(values)) if len(values) > 1000 else 0.0


@kernel
def _totals(chunks: Floats) -> Floats:
    """[state, column]: the counts, and before them the other columns times their counts."""
    totals = np.zeros((_INVALID + 1, _COUNT + 1))
    for at in range(len(chunks)):
        state, count = int(chunks[at, _STATE]), chunks[at, _COUNT]
        for column in range(_COUNT):
            totals[state, column] += chunks[at, column] * count
        totals[state, _COUNT] += count
    return totals


@kernel
def _extreme_powers(chunks: Floats) -> tuple[float, float]:
    """The least and the most among the window's parts. Both are one if nothing is live."""
    least, most = math.inf, 0.0
    for part in range(_PARTS):
        energy = count = 0.0
        for at in range(part * len(chunks) // _PARTS, (part + 1) * len(chunks) // _PARTS):
            if chunks[at, _STATE] == _LIVE:
                energy, count = (
                    energy + chunks[at, _VARIANCE] * chunks[at, _COUNT],
                    count + chunks[at, _COUNT],
                )
        if energy > 0 and count >= _CHUNK_SAMPLES:
            least, most = min(least, energy / count), max(most, energy / count)
    return (least, most) if most else (1.0, 1.0)


@kernel
def _judge(chunks: Floats) -> tuple[complex, float, bool]:
    """Turn the chunks' powers into variances and states. Gives DC, usual power, and whether all live."""
    for chunk in chunks:
        power = chunk[_VARIANCE]
        chunk[_VARIANCE] -= chunk[0] ** 2 + chunk[1] ** 2
        if not power < _LARGEST_POWER:
            chunk[:_COUNT], chunk[_STATE] = 0, _INVALID
        elif chunk[_VARIANCE] <= _CONSTANT * power and chunk[_COUNT] > _CHUNK_SAMPLES // 2:
            chunk[_STATE] = _STUCK  # fewer samples could agree by chance
    (live,) = np.nonzero(chunks[:, _STATE] == _LIVE)
    if not len(live):
        return 0j, 0.0, False
    usual_power = np.median(np.abs(chunks[:, _VARIANCE][live]))
    # The mean is tapered so that no tone leaks into it, and is without bursts.
    angle = math.pi / (len(live) + 1)
    total, weights, taper, turn = 0j, 0.0, 1 + 0j, complex(math.cos(angle), math.sin(angle))
    for at in live:
        taper *= turn
        if abs(chunks[at, _VARIANCE]) <= _BURST * usual_power:
            weight = chunks[at, _COUNT] * taper.imag**2
            total, weights = total + weight * complex(chunks[at, 0], chunks[at, 1]), weights + weight
    return total / weights, usual_power, len(live) == len(chunks)


@kernel
def _sum_bytes(flat: Array, chunks: Floats) -> None:
    """As `_sum_any`, but faster, for the commonest format."""
    of_i, of_q = shorts.load(_PART_MASKS, 0), shorts.load(_PART_MASKS, SHORTS)
    whole = len(flat) // (2 * _CHUNK_SAMPLES)
    for chunk in range(whole):
        i = q = squares = shorts.no_sums()
        for at in range(2 * chunk * _CHUNK_SAMPLES, 2 * (chunk + 1) * _CHUNK_SAMPLES, SHORTS):
            values = shorts.load(flat, at)
            i, q = shorts.dot_add(values, of_i, i), shorts.dot_add(values, of_q, q)
            squares = shorts.dot_add(values, values, squares)
        for column, sums in enumerate((i, q, squares)):
            chunks[chunk, column] = shorts.total(sums) / _CHUNK_SAMPLES
        chunks[chunk, _COUNT] = _CHUNK_SAMPLES
    _sum_any(flat[2 * whole * _CHUNK_SAMPLES :], 2, chunks[whole:])


@kernel
def _sum_any(flat: Array, parts: int, chunks: Floats) -> None:
    """Each chunk's mean I and Q, its power and its count."""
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
        chunks[chunk, _VARIANCE], chunks[chunk, _COUNT] = power, count
