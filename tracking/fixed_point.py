"""How the kernels count: samples in 16 bits, and phases and positions in 32 bits of fraction.

A sample's I and Q have an rms of about SAMPLE_RMS, and are odd: so no product with the phasor is whole,
and rounding down takes the same from each. Before samples are summed in 16 bits they lose SUM_BITS, with a
dither. An epoch of a signal with no noise at all then still fits.
"""

from typing import Any

import numpy as np

from tracking import shorts
from tracking.arrays import Array, Floats
from tracking.jit import kernel

FRACTION_BITS = 32
ONE = float(1 << FRACTION_BITS)
SAMPLE_RMS = 2048.0
LARGEST_SAMPLE = 32767
SUM_BITS = 6

_PHASOR_BITS = 10
_ANGLES = 2 * np.pi * (np.arange(1 << _PHASOR_BITS) + 0.5) / (1 << _PHASOR_BITS)
_COSINES, _SINES = (np.round(LARGEST_SAMPLE * wave(_ANGLES)).astype(np.int16) for wave in (np.cos, np.sin))
_DITHER_STRIDE = 39  # odd, and near the golden section of 2**SUM_BITS


def sum_unit(gain: float) -> float:
    """What one count of a sum is worth in the units of the input, which `gain` has turned into samples."""
    return (1 << (16 + SUM_BITS)) / LARGEST_SAMPLE / gain


@kernel
def phasor(phase: int, turn: int) -> tuple[Any, Any, Any, Any]:
    """Vectors of the cosine, the sine and its negative, and of the dither whose turn it is."""
    index = np.uint64((phase >> (FRACTION_BITS - _PHASOR_BITS)) & ((1 << _PHASOR_BITS) - 1))
    dither = turn * _DITHER_STRIDE & ((1 << SUM_BITS) - 1)
    return (
        shorts.splat(_COSINES[index]),
        shorts.splat(_SINES[index]),
        shorts.splat(-_SINES[index]),
        shorts.splat(dither),
    )


@kernel
def to_sample(half: np.float32) -> np.int16:
    """The odd number nearest to twice this."""
    limit = np.float32(LARGEST_SAMPLE // 2)
    return np.int16(2 * np.int32(np.floor(min(max(half, -limit), limit))) + 1)


@kernel
def to_samples(values: Floats, gain: float, out: Array) -> None:
    half_gain = np.float32(gain / 2)
    for at in range(len(values)):
        out[at] = to_sample(np.float32(values[at]) * half_gain)
