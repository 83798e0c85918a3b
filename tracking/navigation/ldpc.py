"""BeiDou's rate 1/2 LDPC codes over GF(64). The first half of a codeword is a block that ends in its CRC."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from tracking.arrays import Array, Floats
from tracking.navigation.bits import Bits, decide, is_intact, to_symbols
from tracking.navigation.ldpc_kernel import propagate
from tracking.navigation.tables import read_table

_ELEMENT_BITS = np.unpackbits(np.arange(64, dtype=np.uint8)[:, None], axis=1)[:, 2:]
_MAX_PASSES = 30
# Near Es/N0 = -1.5 dB, where these codes give out, the median symbol is worth this much. Stronger signals
# decode although they are underrated, so the noise need not be estimated.
_MEDIAN_NATS = 2.8
_PULSE_MEDIANS = 4.0  # a symbol beyond this may be interference, so it counts as an ordinary one


def log_likelihood_ratios(soft: Floats) -> Floats:
    """Of logic 0 against logic 1, from symbols of any scale."""
    sizes = np.abs(soft[soft != 0])
    median = float(np.median(sizes)) if len(sizes) else 1.0
    tamed = np.where(np.abs(soft) / _PULSE_MEDIANS > median, np.copysign(median, soft), soft)
    return tamed / median * _MEDIAN_NATS


@dataclass(frozen=True, eq=False)
class Code:
    columns: Array  # of the parity-check matrix's entries, four to a row
    values: Array

    def encode(self, block: Bits) -> Bits:
        parity = np.bitwise_xor.reduce(_products()[self._generator, _elements(block)], axis=1)
        return np.concatenate([block, _ELEMENT_BITS[parity].ravel()])

    def is_codeword(self, bits: Bits) -> bool:
        return self._satisfies_checks(_elements(bits))

    def decode(self, ratios: Floats) -> Bits | None:
        """The block, if its CRC holds, from the log-likelihood ratios of a codeword's bits."""
        block_bits = len(ratios) // 2
        if is_intact(block := decide(ratios[:block_bits])):
            return block
        if np.count_nonzero(ratios) < block_bits:
            return None
        priors = np.exp(ratios.reshape(-1, 6) @ to_symbols(_ELEMENT_BITS).T.astype(np.float64) / 2)
        messages, work = np.ones((len(self.columns), 64)), np.empty((3, 256))
        products, word = _products()[self.values], np.zeros(len(priors), dtype=np.uint8)
        for _ in range(_MAX_PASSES):
            propagate(priors, self.columns, self._twins, products, messages, work, word)
            if self._satisfies_checks(word):
                break
        block = _ELEMENT_BITS[word].ravel()[:block_bits]
        return block if is_intact(block) else None

    def _satisfies_checks(self, word: Array) -> bool:
        terms = _products()[self.values, word[self.columns]]
        return not np.bitwise_xor.reduce(terms.reshape(-1, 4), axis=1).any()

    @cached_property
    def _twins(self) -> Array:
        pairs = np.argsort(self.columns).reshape(-1, 2)
        twins = np.empty_like(self.columns)
        twins[pairs] = pairs[:, ::-1]
        return twins

    @cached_property
    def _generator(self) -> Array:
        """Parity = generator x block. Elimination turns the matrix's right half into the identity."""
        rows, products = len(self.columns) // 4, _products()
        matrix = np.zeros((rows, 2 * rows), dtype=np.uint8)
        matrix[np.arange(4 * rows) // 4, self.columns] = self.values
        for row in range(rows):
            column = rows + row
            pivot = row + np.flatnonzero(matrix[row:, column])[0]
            matrix[[row, pivot]] = matrix[[pivot, row]]
            inverse = np.argmax(products[matrix[row, column]] == 1)
            unit_row = products[inverse, matrix[row]]
            matrix ^= products[:, unit_row][matrix[:, column]]
            matrix[row] = unit_row
        return matrix[:, :rows]


@cache
def ldpc_code(name: str) -> Code:
    """`bcnav1_sf2`, `bcnav1_sf3` or `bcnav2`."""
    entries = sorted((int(e["row"]), int(e["col"]), int(e["value"])) for e in read_table(f"ldpc_{name}"))
    _, columns, values = np.array(entries).T.copy()
    return Code(columns, values)


@cache
def _products() -> Array:
    """The multiplication table, for the field polynomial 1 + x + x^6."""
    table = np.zeros((64, 64), dtype=np.uint8)
    shifted: Array = np.arange(64, dtype=np.uint8)
    for has_power in _ELEMENT_BITS.T[::-1]:
        table ^= np.outer(has_power, shifted)
        shifted = shifted << 1 ^ (shifted >> 5) * np.uint8(0b1000011)
    return table


def _elements(bits: Bits) -> Array:
    return np.packbits(bits.reshape(-1, 6), axis=1)[:, 0] >> 2
