"""Thermal noise as it is after the front end's filter and the sampler."""

from functools import cache
from statistics import NormalDist

import numpy as np

from sqm.filters import Filter
from tracking.arrays import Array, Floats
from tracking.jit import kernel
from tracking.simd import LANES, load, multiply_add, splat, store

_DESIGN_POINTS = 2048
_ALIASES = 32  # on each side
_DROPPED_POWER = 1e-5  # of the taps that are cut off
_CHUNK_SAMPLES = 4096
_UNROLL = 4 * LANES


class Noise:
    """One of I and Q. Its density is that of unit variance over the whole sample rate."""

    def __init__(self, front_end: Filter, rate_hz: float, seed: np.random.SeedSequence) -> None:
        self._taps = _taps(front_end, rate_hz)
        self._bits = np.random.PCG64(seed)
        self._white = np.zeros(_CHUNK_SAMPLES + len(self._taps) + _UNROLL, dtype=np.float32)
        self._white[: len(self._taps)] = _quantiles()[self._draw(len(self._taps))]
        self.variance = float(np.sum(self._taps**2))

    def fill(self, out: Floats, count: int) -> None:
        """Overwrite the first `count` values of `out`, and up to four vectors more."""
        _colour(self._draw(count), _quantiles(), self._taps, self._white, out)

    def _draw(self, count: int) -> Array:
        return self._bits.random_raw(count // 4 + 1).view(np.uint16)[:count]


@cache
def _quantiles() -> Floats:
    """Looking up 16 random bits is several times faster than drawing from the normal distribution."""
    normal, size = NormalDist(), 1 << 16
    return np.array([normal.inv_cdf((index + 0.5) / size) for index in range(size)], dtype=np.float32)


def _taps(front_end: Filter, rate_hz: float) -> Floats:
    """A digital filter whose spectrum is the analog one's with all its aliases."""
    cycles = np.fft.fftfreq(_DESIGN_POINTS) + np.arange(-_ALIASES, _ALIASES + 1)[:, None]
    density = np.sum(np.abs(front_end.gain(cycles * rate_hz)) ** 2, axis=0)
    half = np.fft.ifft(np.sqrt(density)).real[: _DESIGN_POINTS // 2]
    beyond = np.cumsum(half[::-1] ** 2)[::-1]
    half = half[: np.count_nonzero(beyond > _DROPPED_POWER * beyond[0])]
    return np.concatenate([half[:0:-1], half]).astype(np.float32)


@kernel
def _colour(draws: Array, quantiles: Floats, taps: Floats, white: Floats, out: Floats) -> None:
    """`white` begins with the values that the filter remembers, and is left so."""
    for done in range(0, len(draws), _CHUNK_SAMPLES):
        size = min(_CHUNK_SAMPLES, len(draws) - done)
        for at in range(size):
            white[np.uint64(len(taps) + at)] = quantiles[draws[np.uint64(done + at)]]
        for at in range(0, size, _UNROLL):
            a = b = c = d = splat(0)
            for tap in range(len(taps)):
                weight = splat(taps[tap])
                a = multiply_add(load(white, at + tap), weight, a)
                b = multiply_add(load(white, at + tap + LANES), weight, b)
                c = multiply_add(load(white, at + tap + 2 * LANES), weight, c)
                d = multiply_add(load(white, at + tap + 3 * LANES), weight, d)
            store(out, done + at, a)
            store(out, done + at + LANES, b)
            store(out, done + at + 2 * LANES, c)
            store(out, done + at + 3 * LANES, d)
        for at in range(len(taps)):
            white[at] = white[size + at]
