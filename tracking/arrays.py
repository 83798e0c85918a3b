"""The array types that cross module boundaries, and buffers for vector kernels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Chips = NDArray[np.int8]  # amplitudes, +1 or -1
Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]

_CACHE_LINE_BYTES = 64


def aligned_zeros(size: int, dtype: type[np.number[Any]] = np.float32) -> Array:
    """Flat zeros that start on a cache line, so that no vector store straddles two."""
    spare = np.zeros(size + _CACHE_LINE_BYTES, dtype=dtype)
    skip = -spare.ctypes.data % _CACHE_LINE_BYTES // spare.itemsize
    return spare[skip : skip + size]
