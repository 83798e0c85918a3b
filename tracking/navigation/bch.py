"""The two BCH codes of B-CNAV1's first subframe, as tables of all their words: row n is the word for n."""

from functools import cache

import numpy as np

from tracking.arrays import Chips
from tracking.navigation.bits import to_bits, to_symbols

PRN_SYMBOLS, SOH_SYMBOLS = 21, 51
FRAMES_PER_HOUR = 200


@cache
def prn_words() -> Chips:
    return _words(64, bits=6, length=PRN_SYMBOLS, lags=(2, 4, 5, 6))


@cache
def soh_words() -> Chips:
    return _words(FRAMES_PER_HOUR, bits=8, length=SOH_SYMBOLS, lags=(1, 4, 5, 6, 7, 8))


def _words(count: int, bits: int, length: int, lags: tuple[int, ...]) -> Chips:
    words = np.zeros((count, length), dtype=np.uint8)
    words[:, :bits] = [to_bits(value, bits) for value in range(count)]
    for place in range(bits, length):
        words[:, place] = words[:, [place - lag for lag in lags]].sum(axis=1) % 2
    return to_symbols(words)
