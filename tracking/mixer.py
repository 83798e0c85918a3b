"""Frequency translation of samples held as separate I and Q arrays."""

import math

import numpy as np

from tracking.arrays import Floats
from tracking.jit import kernel
from tracking.simd import LANES, load, multiply, multiply_add, splat, store

_RESTART_SAMPLES = 4096  # rounding builds up in the oscillator, so it is set anew this often


@kernel
def rotate(i: Floats, q: Floats, first: int, end: int, phase_cycles: float, sample_cycles: float) -> None:
    """Multiply samples `first` to `end` by a rising phasor. Up to a vector beyond `end` changes too."""
    lanes = np.empty(2 * LANES, dtype=np.float32)
    turn = 2 * math.pi * LANES * sample_cycles
    turn_c, turn_s, minus_turn_s = splat(math.cos(turn)), splat(math.sin(turn)), splat(-math.sin(turn))
    minus_one = splat(-1)
    for restart in range(first, end, _RESTART_SAMPLES):
        for lane in range(LANES):
            angle = 2 * math.pi * ((phase_cycles + (restart - first + lane) * sample_cycles) % 1)
            lanes[lane], lanes[LANES + lane] = math.cos(angle), math.sin(angle)
        c, s = load(lanes, 0), load(lanes, LANES)
        for at in range(restart, min(restart + _RESTART_SAMPLES, end), LANES):
            x, y = load(i, at), load(q, at)
            store(i, at, multiply_add(x, c, multiply(multiply(y, minus_one), s)))
            store(q, at, multiply_add(x, s, multiply(y, c)))
            c, s = (
                multiply_add(c, turn_c, multiply(s, minus_turn_s)),
                multiply_add(c, turn_s, multiply(s, turn_c)),
            )
