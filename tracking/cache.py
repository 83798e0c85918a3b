"""Where compiled kernels and FFTW wisdom are kept between runs."""

import fcntl
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path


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
