"""FFTW plans, with their wisdom kept between runs."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np
import pyfftw

from tracking.arrays import Complexes
from tracking.cache import cache_directory, locked
from tracking.jit import kernel

ROW = 4096

_ROW_PADDING = 8  # or a column's values would all compete for one place in the cache
_PLANNER = threading.Lock()
_WISDOM_NAME = "fftw-wisdom"
_SINGLE_PRECISION = 1  # its place in pyFFTW's wisdom


class Transform:
    """A forward FFT along the last axis, from `input` to `output`, for the use of one thread."""

    def __init__(self, *shape: int) -> None:
        self.input, self.output = _empty(*shape), _empty(*shape)
        self.execute = _plan(self.input, self.output, axis=-1)


class LongTransform:
    """The same for a multiple of ROW values, in two steps that stay in the cache better.

    Value `n` goes in at `input[n // ROW, n % ROW]`, and comes out at `output[n % rows, n // rows]`.
    """

    def __init__(self, size: int) -> None:
        rows = size // ROW
        self.input, self.output = _empty(rows, ROW + _ROW_PADDING), _empty(rows, ROW)
        used = self.input[:, :ROW]
        self._down, self._across = _plan(used, used, axis=0), _plan(used, self.output, axis=1)
        self._twiddles = np.exp(-2j * np.pi / size * np.outer(range(rows), range(ROW))).astype(np.complex64)

    def execute(self) -> None:
        self._down()
        _turn(self.input, self._twiddles)
        self._across()

    def of(self, values: Complexes) -> Complexes:
        """The transform of `values` followed by zeros, in its natural order."""
        self.input[:, :ROW] = np.pad(values, (0, self.output.size - len(values))).reshape(-1, ROW)
        self.execute()
        return self.output.T.flatten()


@kernel
def _turn(rows: Complexes, twiddles: Complexes) -> None:
    for row in range(1, len(rows)):
        values, factors = rows[row], twiddles[row]
        for at in range(ROW):
            values[at] *= factors[at]


def _empty(*shape: int) -> Complexes:
    return pyfftw.empty_aligned(shape, dtype=np.complex64)


def _plan(source: Complexes, target: Complexes, axis: int) -> Callable[[], None]:
    with _PLANNER:
        known = _load_wisdom()
        plan = pyfftw.FFTW(source, target, axes=(axis,), flags=("FFTW_MEASURE", "FFTW_DESTROY_INPUT"))
        if not set(_wisdom().splitlines()) <= set(known.splitlines()):
            _save_wisdom()
    return plan.execute


def _wisdom() -> bytes:
    return bytes(pyfftw.export_wisdom()[_SINGLE_PRECISION])


@cache
def _load_wisdom() -> bytes:
    if directory := cache_directory():
        with suppress(OSError):
            wisdom = (directory / _WISDOM_NAME).read_bytes()
            if pyfftw.import_wisdom((b"", wisdom, b""))[_SINGLE_PRECISION]:
                return wisdom
    return b""


def _save_wisdom() -> None:
    if directory := cache_directory():
        with suppress(OSError), locked(directory):  # without it the next start is only slower
            _load_wisdom.cache_clear()
            _load_wisdom()  # what other processes have added meanwhile
            partial = directory / f"{_WISDOM_NAME}.partial"
            partial.write_bytes(_wisdom())
            partial.replace(directory / _WISDOM_NAME)
