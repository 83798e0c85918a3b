"""The one way in which functions are compiled."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numba

from tracking.cache import cache_directory, locked

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_SHARED_SOURCES = "jit", "simd", "shorts", "fixed_point", "loops", "mixer", "chip_tables", "period_kernel"


def kernel(function: Function) -> Function:
    """Compile `function` on first use, without the GIL, and keep the result if there is a place for it."""
    if directory := cache_directory():
        others_directory = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(directory / f"kernels-{_fingerprint()}")
        try:
            with suppress(RuntimeError):  # numba could not write there after all
                compiled = numba.njit(function, cache=True, **_OPTIONS)
                store = compiled._cache
                store.save_overload = partial(_save_alone, directory, store.save_overload)
                return compiled
        finally:
            numba.config.CACHE_DIR = others_directory
    return numba.njit(function, **_OPTIONS)


def _save_alone(directory: Path, save: Callable[..., None], *overload: object) -> None:
    """Two processes could give one file to two sets of argument types, and one would get the wrong code."""
    with suppress(OSError), locked(directory):  # without it the next start is only slower
        save(*overload)


@cache
def _fingerprint() -> str:
    """Numba notices a change to a kernel's own file, but not to the files whose code or types it uses."""
    sources = b"".join(Path(__file__).with_stem(name).read_bytes() for name in _SHARED_SOURCES)
    return hashlib.sha256(sources).hexdigest()[:12]


@kernel
def load_compiler() -> None:
    """The first call of any kernel makes numba load its modules and tables."""
