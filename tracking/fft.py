"""FFTW plans, with their wisdom kept between runs."""

import os
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pyfftw

from tracking.arrays import Complexes
from tracking.cache import cache_directory

_PLANNER = threading.Lock()
_SINGLE_PRECISION = 1  # its place in pyFFTW's wisdom


class Transform:
    """A forward FFT along the last axis, from `input` to `output`, for the use of one thread."""

    def __init__(self, *shape: int) -> None:
        self.input: Complexes = pyfftw.empty_aligned(shape, dtype=np.complex64)
        self.output: Complexes = pyfftw.empty_aligned(shape, dtype=np.complex64)
        with _PLANNER:
            known = _load_wisdom()
            plan = pyfftw.FFTW(self.input, self.output, flags=("FFTW_MEASURE", "FFTW_DESTROY_INPUT"))
            wisdom = pyfftw.export_wisdom()[_SINGLE_PRECISION]
            if not set(wisdom.splitlines()) <= set(known.splitlines()):
                _save_wisdom(wisdom)
        self.execute = plan.execute

    def of(self, values: Complexes) -> Complexes:
        """The transform of `values` followed by zeros."""
        self.input[: len(values)], self.input[len(values) :] = values, 0
        self.execute()
        return self.output.copy()


def _wisdom_path() -> Path | None:
    directory = cache_directory()
    return directory and directory / "fftw-wisdom"


@cache
def _load_wisdom() -> bytes:
    if path := _wisdom_path():
        with suppress(OSError):
            wisdom = path.read_bytes()
            if pyfftw.import_wisdom((b"", wisdom, b""))[_SINGLE_PRECISION]:
                return wisdom
    return b""


def _save_wisdom(wisdom: bytes) -> None:
    if path := _wisdom_path():
        partial = path.with_suffix(f".{os.getpid()}")
        with suppress(OSError):  # without it the next start is only slower
            partial.write_bytes(wisdom)
            partial.replace(path)
