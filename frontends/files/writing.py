"""Files that appear whole or not at all."""

import csv
import io
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from frontends.files.guard import STANDARD_STREAM, STDOUT_DESCRIPTOR
from frontends.source import InputError

PARTIAL = ".partial"

_NAME_CHARACTERS = 48  # of a partial file's name, so that it fits wherever the final name does


@contextmanager
def whole_file(path: Path, mode: int = 0o666) -> Iterator[BinaryIO]:
    """A file that takes its name only once it is complete, and on the disk.

    A symbolic link is followed, and a file that is replaced keeps its permissions. A pipe, a device and
    `-`, which is standard output, are written as the bytes come.
    """
    try:
        if is_stdout(path):
            with os.fdopen(STDOUT_DESCRIPTOR, "wb", closefd=False) as file:
                yield file
        elif (status := status_of(path)) and not stat.S_ISREG(status.st_mode):
            with path.open("wb") as file:
                yield file
        else:
            with _replacing(path.resolve(), status, mode) as file:
                yield file
    except OSError as error:
        if isinstance(error, BrokenPipeError) and is_stdout(path):  # the reader has seen enough
            raise
        raise InputError(f"cannot write {path}: {error.strerror}") from error


@contextmanager
def whole_csv(path: Path) -> Iterator[Any]:
    """A `csv.writer` on a `whole_file`."""
    with whole_file(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
        try:
            yield csv.writer(text)
        finally:
            text.detach()


def status_of(path: Path) -> os.stat_result | None:
    """None if there is no such file. A loop of links, or a closed folder, raises OSError."""
    try:
        return path.stat()
    except FileNotFoundError:
        return None


def is_stdout(path: Path) -> bool:
    """By any name, such as /dev/stdout. The null device keeps no output apart from another."""
    with suppress(OSError):
        return path == STANDARD_STREAM or (
            os.path.samestat(path.stat(), os.fstat(STDOUT_DESCRIPTOR)) and not path.samefile(os.devnull)
        )
    return False


@contextmanager
def _replacing(path: Path, old: os.stat_result | None, mode: int) -> Iterator[BinaryIO]:
    partial = path.with_name(f".{path.name[:_NAME_CHARACTERS]}.{os.urandom(6).hex()}{PARTIAL}")
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
    try:
        with os.fdopen(os.open(partial, flags, mode & old.st_mode if old else mode), "wb") as file:
            if old:
                _inherit(file.fileno(), old)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def _inherit(descriptor: int, old: os.stat_result) -> None:
    """Only root may give a file away, and some file systems have no permissions."""
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with suppress(OSError):
            os.fchown(descriptor, owner, group)
    with suppress(OSError):
        os.fchmod(descriptor, stat.S_IMODE(old.st_mode))
