"""The 30-bit words of GPS LNAV: 24 bits of data and 6 of parity (IS-GPS-200, table 20-XIV).

A word's data is sent inverted if the word before it ends in a one. So data and parity both come out the same
when all symbols are inverted, and only bits whose transmitted level is fixed can tell the polarity.
"""

import numpy as np

from tracking.arrays import Floats
from tracking.navigation.bits import Bits, decide, to_bits, to_integer

WORD_BITS, DATA_BITS = 30, 24
CARRIED_BITS = 2  # of the word before, which enter the parity

_DATA_MASK = (1 << DATA_BITS) - 1
_PARITY_MASKS = (0x2EC7CD2, 0x1763E69, 0x2BB1F34, 0x15D8F9A, 0x1AEC7CD, 0x22DEA27)  # of carried bits and data
_ENDING_IN_ZEROS = (1, 9)  # the words of a subframe whose last two data bits are chosen to that end


def encode_subframe(data: Bits) -> Bits:
    """Ten words, from 240 bits of data."""
    words, carried = [], 0
    for place, bits in enumerate(data.reshape(-1, DATA_BITS)):
        value = to_integer(bits)
        if place in _ENDING_IN_ZEROS:
            value = next(v for v in range(value & ~3, (value | 3) + 1) if _parity(carried, v) & 3 == 0)
        word = (value ^ _DATA_MASK * (carried & 1)) << 6 | _parity(carried, value)
        words.append(to_bits(word, WORD_BITS))
        carried = word & 3
    return np.concatenate(words)


def decode_words(soft: Floats) -> Bits | None:
    """The data of the whole words that follow two carried bits. None if a bit is erased or a parity fails."""
    if not (len(soft) and soft.all()):
        return None
    bits, data = decide(soft), []
    for start in range(0, len(bits) - CARRIED_BITS, WORD_BITS):
        carried, word = divmod(to_integer(bits[start : start + CARRIED_BITS + WORD_BITS]), 1 << WORD_BITS)
        value = word >> 6 ^ _DATA_MASK * (carried & 1)
        if _parity(carried, value) != word & 0x3F:
            return None
        data.append(to_bits(value, DATA_BITS))
    return np.concatenate(data)


def _parity(carried: int, value: int) -> int:
    parity = 0
    for mask in _PARITY_MASKS:
        parity = parity << 1 | ((carried << DATA_BITS | value) & mask).bit_count() & 1
    return parity
