"""The records on disk, as JSON Lines in files that rotate."""

import fcntl
import os
import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from types import TracebackType
from typing import Self

from frontends.source import InputError
from receiver.records import Record, to_json
from receiver.sinks.background import Background, Tell

DEFAULT_LOG_BYTES = 10e9

_FILES = 20  # into which the limit is divided
_WAITING_RECORDS = 2000
_CLOSING_S = 0.3
_NAME = re.compile(r"records-(\d{6,})-\d{8}T\d{6}Z\.jsonl")


class RecordLog:
    """Each run begins a file of its own, so a line that a kill has cut is the last of its file."""

    def __init__(self, folder: Path, limit_bytes: float, tell: Tell) -> None:
        self._folder, self._limit_bytes, self._tell = folder, limit_bytes, tell
        self._lock = _lock(folder)
        self._file: int | None = None
        self._size = 0
        self._unwritten = self._unqueued = 0
        self._writer = Background(self._write, _WAITING_RECORDS)

    def __call__(self, record: Record) -> None:
        if not self._writer.offer(record):
            if not self._unqueued:
                self._tell(f"the disk of {self._folder} is too slow; records are being left out of the log")
            self._unqueued += 1
        elif self._unqueued and record["type"] == "status":
            self._tell(f"{self._unqueued} records were left out of the log in {self._folder}")
            self._unqueued = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if self._writer.finish(_CLOSING_S if kind else None):  # only a signal is in a hurry
            self._close_file()
        else:
            self._tell(f"the disk of {self._folder} is too slow; the last records are not in the log")
        os.close(self._lock)

    def _write(self, record: Record) -> None:
        try:
            self._append((to_json(record) + "\n").encode(), sync=record["type"] == "status")
        except OSError as error:
            if not self._unwritten:
                self._tell(f"cannot write the log in {self._folder}: {error.strerror}; monitoring goes on")
            self._unwritten += 1
            return
        if self._unwritten and record["type"] == "status":
            self._tell(
                f"the log in {self._folder} is being written again; {self._unwritten} records are missing"
            )
            self._unwritten = 0

    def _append(self, line: bytes, sync: bool) -> None:
        if self._file is None or self._size + len(line) > self._limit_bytes / _FILES:
            self._close_file()
            self._file, self._size = self._next_file(), 0
        try:
            rest = line
            while rest:
                rest = rest[os.write(self._file, rest) :]
        except OSError:
            os.ftruncate(self._file, self._size)  # half a line would spoil the next one too
            raise
        self._size += len(line)
        if sync:
            os.fdatasync(self._file)

    def _next_file(self) -> int:
        """Files are numbered, since a station's clock may jump."""
        logs = sorted(
            (int(match[1]), path) for path in self._folder.iterdir() if (match := _NAME.fullmatch(path.name))
        )
        total = sum(path.stat().st_size for _, path in logs)
        for _, path in logs:
            if total <= self._limit_bytes * (1 - 1 / _FILES):
                break
            total -= path.stat().st_size
            path.unlink()
        name = f"records-{logs[-1][0] + 1 if logs else 1:06d}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.jsonl"
        return os.open(self._folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_APPEND, 0o666)

    def _close_file(self) -> None:
        if self._file is not None:
            with suppress(OSError):
                os.close(self._file)
        self._file = None


def _lock(folder: Path) -> int:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise InputError(
            f"cannot keep a log in {folder}: {error.strerror}; give --log a writable directory"
        ) from error
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(
            f"another gnss-sqm keeps its log in {folder}; give --log another directory"
        ) from None
    if not os.access(folder, os.W_OK):
        os.close(descriptor)
        raise InputError(
            f"cannot keep a log in {folder}: it is not writable; give --log a writable directory"
        )
    return descriptor
