"""Where compiled kernels, FFTW wisdom and tables are kept between runs."""

import fcntl
import os
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import numpy as np

from tracking.arrays import Array


@cache
def cache_directory() -> Path | None:
    """The first usable directory, or None: the receiver then runs without a cache."""
    for directory in _candidates():
        with suppress(OSError):
            directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            if _is_private(directory):
                tempfile.TemporaryFile(dir=directory).close()
                return directory
    return None


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """For a change to the cache that depends on what is in it: other processes may be making theirs."""
    with (directory / "lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def cached_array(kind: str, key: str, make: Callable[[], Array], most_kept: int) -> Array:
    """What `make` gives, or gave for this key in an earlier run. The least recently used of a kind go."""
    if not (directory := cache_directory()):
        return make()
    path = directory / f"{kind}-{key}.npy"
    with suppress(OSError, ValueError, EOFError):
        os.utime(path)
        return np.asarray(np.load(path, mmap_mode="r"))
    made = make()
    with suppress(OSError), locked(directory):  # without it the next start is only slower
        partial = directory / f"{kind}.partial"
        with partial.open("wb") as file:
            np.save(file, made)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
        for old in sorted(directory.glob(f"{kind}-*.npy"), key=os.path.getmtime)[:-most_kept]:
            old.unlink()
    return made


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("GNSS_SQM_CACHE"):
        yield Path(chosen)
    if shared := os.environ.get("XDG_CACHE_HOME"):
        yield Path(shared, "gnss-sqm")
    with suppress(RuntimeError):  # a user without a home
        yield Path.home() / ".cache" / "gnss-sqm"
    with suppress(OSError):
        yield Path(tempfile.gettempdir(), f"gnss-sqm-{os.getuid()}")


def _is_private(directory: Path) -> bool:
    """The cache holds machine code, so nobody else may be able to write it or redirect it."""
    owned = directory.lstat().st_uid == directory.stat().st_uid == os.getuid()
    return owned and not directory.stat().st_mode & (stat.S_IWGRP | stat.S_IWOTH)
