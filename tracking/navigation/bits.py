"""Bits (logic levels, most significant first), their amplitudes, and the CRC that guards a block of them."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from tracking.arrays import Array, Chips, Floats

Bits = NDArray[np.uint8]

CRC_BITS = 24
_CRC_POLYNOMIAL = 0x1864CFB


def to_bits(value: int, width: int) -> Bits:
    """The low `width` bits of `value`, in two's complement if it is negative."""
    packed = (value % (1 << width)).to_bytes((width + 7) // 8)
    return np.unpackbits(np.frombuffer(packed, dtype=np.uint8))[-width:]


def to_integer(bits: Bits) -> int:
    return int.from_bytes(np.packbits(bits).tobytes()) >> (-len(bits) % 8)


def to_symbols(bits: Array) -> Chips:
    return 1 - 2 * bits.astype(np.int8)


def decide(soft: Floats) -> Bits:
    return (soft < 0).astype(np.uint8)


def crc24q(bits: Bits) -> int:
    table, remainder = _crc_table(), 0
    for byte in to_integer(bits).to_bytes((len(bits) + 7) // 8):  # leading zeros change nothing
        remainder = (remainder << 8 & 0xFFFFFF) ^ table[remainder >> 16 ^ byte]
    return remainder


def sealed(block: Bits) -> Bits:
    """The block with its last 24 bits replaced by the CRC of the others."""
    body = block[:-CRC_BITS]
    return np.concatenate([body, to_bits(crc24q(body), CRC_BITS)])


def is_intact(block: Bits) -> bool:
    """Zeros pass the CRC too, and are what a dead channel gives."""
    return bool(block.any()) and crc24q(block) == 0


@cache
def _crc_table() -> list[int]:
    table = [byte << 16 for byte in range(256)]
    for _ in range(8):
        table = [entry << 1 ^ (_CRC_POLYNOMIAL if entry >> 23 else 0) for entry in table]
    return table
