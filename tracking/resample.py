"""Resampling for the search. The chip shape never sees resampled data."""

import math
from functools import cache

import numpy as np

from tracking.arrays import Array, Complexes, Floats
from tracking.baseband import Baseband
from tracking.jit import kernel
from tracking.simd import LANES, load, multiply_add, splat, total

_PHASES = 64
_LOBES = 8  # of the windowed sinc


def resample(baseband: Baseband, rate_hz: float, first: int, count: int, gain: float) -> Complexes:
    """Samples `first` onward, at `rate_hz`, counted from the start of the window; zero where it has none."""
    ratio = baseband.rate_hz / rate_hz
    out = np.zeros(count, dtype=np.complex64)
    taps = _taps(ratio) * np.float32(gain / baseband.gain)
    _filter(baseband.i, baseband.q, baseband.end, baseband.first + first * ratio, ratio, taps, out)
    return out


@cache
def _taps(ratio: float) -> Floats:
    """[phase, tap]"""
    stretch = max(ratio, 1)
    width = LANES * math.ceil(_LOBES * stretch / LANES)
    distance = np.arange(width) - (width // 2 - 1) - (np.arange(_PHASES)[:, None] + 0.5) / _PHASES
    taps = np.sinc(distance / stretch) * np.cos(np.pi * distance / width) / stretch
    return taps.astype(np.float32)


@kernel
def _filter(i: Array, q: Array, end: int, start: float, ratio: float, taps: Floats, out: Complexes) -> None:
    width = taps.shape[1]
    flat = taps.reshape(-1)
    for index in range(len(out)):
        position = start + index * ratio
        first = int(position) - (width // 2 - 1)
        if 0 <= first <= end - width:
            row = int((position - int(position)) * _PHASES) * width
            real = imaginary = splat(0)
            for tap in range(0, width, LANES):
                weights = load(flat, row + tap)
                real = multiply_add(load(i, first + tap), weights, real)
                imaginary = multiply_add(load(q, first + tap), weights, imaginary)
            out[index] = complex(total(real), total(imaginary))
