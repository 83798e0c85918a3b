"""Sum-product decoding over GF(64), for codes with four elements to a check and two checks to an element.

An edge is one entry of the parity-check matrix: check c has edges 4c to 4c + 3. A check's message is a
convolution under XOR, which the Walsh-Hadamard transform turns into a product.
"""

import numpy as np

from tracking.arrays import Array, Floats
from tracking.jit import kernel

_FLOOR = 1e-12  # of a probability: above the transform's rounding, so that no value is ruled out for good


@kernel
def _transform(values: Floats, spare: Floats) -> None:
    """Four transforms at once, in place: from values[4 x + edge] to values[64 edge + k].

    Every stage pairs the two halves and interleaves the results, which vectorises.
    """
    for _ in range(3):
        for i in range(128):
            spare[2 * i] = values[i] + values[i + 128]
            spare[2 * i + 1] = values[i] - values[i + 128]
        for i in range(128):
            values[2 * i] = spare[i] + spare[i + 128]
            values[2 * i + 1] = spare[i] - spare[i + 128]


@kernel
def propagate(
    priors: Floats, columns: Array, twins: Array, products: Array, messages: Floats, work: Floats, word: Array
) -> None:
    """One pass over the checks, each using the newest messages. Leaves the likeliest elements in `word`.

    priors[element, x] and messages[edge, x] are likelihoods of the value x. twins[edge] is the other edge of
    the same element, and products[edge, x] is x times the edge's entry. `work` is 3 x 256 of scratch.
    """
    incoming, outgoing, spare = work[0], work[1], work[2]
    for first in range(0, len(columns), 4):
        for lane in range(4):
            edge = first + lane
            column, twin = columns[edge], twins[edge]
            for x in range(64):
                incoming[np.uint8(4 * products[edge, x] + lane)] = priors[column, x] * messages[twin, x]
        _transform(incoming, spare)
        for k in range(64):
            a, b, c, d = incoming[k], incoming[64 + k], incoming[128 + k], incoming[192 + k]
            outgoing[4 * k] = b * c * d
            outgoing[4 * k + 1] = a * c * d
            outgoing[4 * k + 2] = a * b * d
            outgoing[4 * k + 3] = a * b * c
        scales = (1 / outgoing[0], 1 / outgoing[1], 1 / outgoing[2], 1 / outgoing[3])
        _transform(outgoing, spare)
        for lane in range(4):
            edge = first + lane
            column, twin, scale = columns[edge], twins[edge], scales[lane] / 64
            for x in range(64):
                messages[edge, x] = outgoing[np.uint8(64 * lane + products[edge, x])] * scale + _FLOOR
            if twin < edge:
                best = 0.0
                for x in range(64):
                    belief = priors[column, x] * messages[twin, x] * messages[edge, x]
                    if belief > best:
                        best, word[column] = belief, x
