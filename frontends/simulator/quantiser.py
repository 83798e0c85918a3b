"""The analog-to-digital converter, behind a gain that is set once."""

import numpy as np

from frontends.formats import SampleFormat
from tracking.arrays import Array, Floats
from tracking.jit import kernel

# The steps, in sigmas, that lose least of a Gaussian input. More bits span five sigmas.
_BEST_STEP = {1: 1.596, 2: 0.996, 3: 0.586, 4: 0.335, 5: 0.188}
_FULL_SCALE_SIGMAS = 5
_FLOAT32_BITS = 24


def most_bits(sample_format: SampleFormat) -> int:
    return min(8 * sample_format.stored.itemsize, _FLOAT32_BITS)


def quantise(i: Floats, q: Floats, sigma: float, sample_format: SampleFormat, bits: int | None) -> Array:
    """[sample, part]. Where the format has room the levels are odd numbers, as from a real converter."""
    if bits is None and sample_format.native.kind == "f":
        return np.stack((i, q)[: sample_format.parts], axis=1) / np.float32(sigma)
    bits = bits or most_bits(sample_format)
    step = sigma * _BEST_STEP.get(bits, 2 * _FULL_SCALE_SIGMAS / 2**bits)
    samples = np.empty((len(i), sample_format.parts), dtype=sample_format.native)
    odd = bits < most_bits(sample_format)
    _convert(i, q, np.float32(1 / step), np.float32(2 ** (bits - 1)), odd, samples.reshape(-1))
    return samples


@kernel
def _convert(i: Floats, q: Floats, gain: np.float32, levels: np.float32, odd: bool, out: Array) -> None:
    if len(out) == len(i):
        for at in range(len(i)):
            out[at] = _level(i[at] * gain, levels, odd)
    else:
        for at in range(len(i)):
            out[2 * at], out[2 * at + 1] = (
                _level(i[at] * gain, levels, odd),
                _level(q[at] * gain, levels, odd),
            )


@kernel
def _level(steps: np.float32, levels: np.float32, odd: bool) -> np.int32:
    level = np.floor(steps + np.float32(0 if odd else 0.5))
    whole = np.int32(min(max(level, -levels), levels - np.float32(1)))
    return np.int32(2 * whole + 1) if odd else whole
