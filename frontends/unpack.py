"""The one unpacker behind every packed format.

A frame is a few bytes that repeat. Put in order of significance they make one string of bits, counted
from the top. A format is then only a list of fields in that string, each with a rule for its levels.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Levels = Callable[[NDArray[np.int64], int], NDArray[Any]]  # from codes, and their number of bits

_TABLE_BITS = 16  # wider fields are computed, not looked up


def _twos(codes: NDArray[np.int64], bits: int) -> NDArray[Any]:
    return codes - (codes >> (bits - 1) << bits)


def _offset(codes: NDArray[np.int64], bits: int) -> NDArray[Any]:
    return codes - (1 << (bits - 1))


def _gray(codes: NDArray[np.int64], bits: int) -> NDArray[Any]:
    return _offset(np.bitwise_xor.reduce([codes >> shift for shift in range(bits)]), bits)


def _signed(sign_first: bool, odd: bool) -> Levels:
    def levels(codes: NDArray[np.int64], bits: int) -> NDArray[Any]:
        sign, size = np.divmod(codes, 1 << (bits - 1)) if sign_first else (codes & 1, codes >> 1)
        return (1 - 2 * sign) * (2 * size + 1 if odd else size)

    return levels


def _odd(plain: Levels) -> Levels:
    return lambda codes, bits: 2 * plain(codes, bits) + 1


def lookup(*levels: int) -> Levels:
    return lambda codes, bits: np.array(levels)[codes]


# By their names in the ION standard. An A at the end makes the levels odd.
ENCODINGS: dict[str, Levels] = {
    "SIGN": lambda codes, bits: 1 - 2 * (codes >> (bits - 1)),
    "TC": _twos,
    "TCA": _odd(_twos),
    "OB": _offset,
    "OBA": _odd(_offset),
    "OG": _gray,
    "OGA": _odd(_gray),
    "SM": _signed(sign_first=True, odd=False),
    "SMA": _signed(sign_first=True, odd=True),
    "MS": _signed(sign_first=False, odd=False),
    "MSA": _signed(sign_first=False, odd=True),
    "FP": lambda codes, bits: codes.astype(f"u{bits // 8}").view(f"f{bits // 8}"),
}


@dataclass(frozen=True)
class Part:
    """I or Q within a sample."""

    first_bit: int
    bits: int
    levels: Levels
    sign: int = 1

    def of(self, codes: NDArray[np.int64]) -> NDArray[Any]:
        return self.sign * self.levels(codes, self.bits)


@dataclass(frozen=True, eq=False)
class Unpacker:
    byte_order: Sequence[int]  # of a frame, the most significant first
    samples: Sequence[int]  # the first bit of each, the earliest first
    parts: Sequence[Part]  # I, or I and Q

    @property
    def frame_bytes(self) -> int:
        return len(self.byte_order)

    @property
    def frame_samples(self) -> int:
        return len(self.samples)

    @property
    def is_complex(self) -> bool:
        return len(self.parts) == 2

    def decode(self, data: NDArray[np.uint8]) -> NDArray[Any]:
        """[sample, part], from whole frames."""
        frames = data.reshape(-1, self.frame_bytes)
        with np.errstate(over="ignore", invalid="ignore"):  # the receiver blanks what is not finite
            if self._width > _TABLE_BITS:
                values = [
                    part.of(self._codes(frames, at + part.first_bit, part.bits))
                    for at in self.samples
                    for part in self.parts
                ]
                return np.stack(values, axis=1).astype(np.float32).reshape(-1, len(self.parts))
            table = self._table
        out = np.empty((len(frames) * self.frame_samples, len(self.parts)), dtype=table.dtype)
        whole = f"u{table[0].nbytes}"  # I and Q are moved as one number
        _look_up(
            frames,
            self._places,
            table.view(whole).ravel(),
            out.view(whole).reshape(len(frames), self.frame_samples),
        )
        return out

    @cached_property
    def _width(self) -> int:
        return max(part.first_bit + part.bits for part in self.parts)

    @cached_property
    def _table(self) -> NDArray[Any]:
        """[a sample's bits, part]"""
        keys = np.arange(1 << self._width)
        columns = [
            part.of(keys >> (self._width - part.first_bit - part.bits) & (1 << part.bits) - 1)
            for part in self.parts
        ]
        table = np.stack(columns, axis=1)
        if table.dtype.kind == "i" and np.abs(table).max() <= 128:
            return np.minimum(table, 127).astype(np.int8)  # only a negated -128 is cut
        return table.astype(np.float32)

    @cached_property
    def _places(self) -> NDArray[np.uint64]:
        """[sample]: its last three bytes, how far to shift them, and whether the last is enough."""
        rows = []
        for first_bit in self.samples:
            last_byte, last_bit = divmod(first_bit + self._width - 1, 8)
            places = [self.byte_order[max(last_byte - back, 0)] for back in range(3)]
            rows.append([*places, 7 - last_bit, last_bit + 1 >= self._width])
        return np.array(rows, dtype=np.uint64)

    def _codes(self, frames: NDArray[np.uint8], first_bit: int, bits: int) -> NDArray[np.int64]:
        codes, end = np.zeros(len(frames), dtype=np.int64), first_bit + bits
        for byte in self.byte_order[first_bit // 8 : (end + 7) // 8]:
            codes = codes << 8 | frames[:, byte]
        return codes if bits == 64 else codes >> -end % 8 & (1 << bits) - 1


@numba.njit(nogil=True)
def _look_up(
    frames: NDArray[np.uint8], places: NDArray[np.uint64], table: NDArray[Any], out: NDArray[Any]
) -> None:
    mask = np.uint64(len(table) - 1)
    for sample in range(len(places)):
        low, middle, high, shift = places[sample, 0], places[sample, 1], places[sample, 2], places[sample, 3]
        if places[sample, 4]:
            for frame in range(len(frames)):
                out[frame, sample] = table[frames[frame, low] >> shift & mask]
        else:
            for frame in range(len(frames)):
                bits = frames[frame, low] | frames[frame, middle] << 8 | frames[frame, high] << 16
                out[frame, sample] = table[np.uint64(bits) >> shift & mask]
