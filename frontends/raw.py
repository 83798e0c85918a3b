"""Headerless samples from a file, a gzip file, a pipe or standard input."""

import gzip
import io
import stat
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from frontends.formats import SampleFormat
from frontends.source import InputError, SampleBlock, Stream

STDIN = Path("-")

_Reader = io.RawIOBase | io.BufferedIOBase


class RawFile:
    def __init__(self, path: Path, sample_format: SampleFormat, stream: Stream) -> None:
        self._path, self._format = path, sample_format
        size = stored_bytes(path)
        samples = None if size is None else size // sample_format.sample_bytes
        self.stream = replace(stream, is_complex=sample_format.is_complex, samples=samples)

    def blocks(self) -> Iterator[SampleBlock]:
        try:
            with self._open() as reader:
                block = self._read(reader)
                self._check_first(block)
                yield block
                while len(block.samples) == self.stream.block_samples:
                    yield (block := self._read(reader))
        except (OSError, zlib.error) as error:
            raise _unreadable(self.stream.name, error) from error

    def _read(self, reader: _Reader) -> SampleBlock:
        data = np.empty(self.stream.block_samples * self._format.sample_bytes, dtype=np.uint8)
        filled, notice = _fill(reader, data)
        spare = filled % self._format.sample_bytes
        if spare and not notice:
            notice = f"it ends in the middle of a sample; the last {spare} byte(s) are ignored"
        return SampleBlock(self._format.decode(data[: filled - spare]), notice)

    def _check_first(self, block: SampleBlock) -> None:
        if not len(block.samples):
            raise InputError(f"{self.stream.name} holds no samples")
        if better := self._format.other_signedness(block.samples):
            raise InputError(
                f"nothing was found in {self.stream.name}: read as {self._format.name}, its samples "
                f"crowd at both ends of their range; check --format, which looks like {better}"
            )

    def _open(self) -> _Reader:
        if self._path == STDIN:
            return io.FileIO(0, closefd=False)
        return gzip.GzipFile(self._path) if self._path.suffix == ".gz" else io.FileIO(self._path)


def stored_bytes(path: Path) -> int | None:
    """The length of the samples, where it is known before they are read. Refuses what has none."""
    if path == STDIN:
        return None
    try:
        status = path.stat()
    except OSError as error:
        raise _unreadable(str(path), error) from error
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path} is a directory; name the recording in it")
    if not stat.S_ISREG(status.st_mode):
        return None
    if not status.st_size:
        raise InputError(f"{path} is empty")
    return None if path.suffix == ".gz" else status.st_size


def _unreadable(name: str, error: Exception) -> InputError:
    return InputError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}")


def _fill(reader: _Reader, data: NDArray[np.uint8]) -> tuple[int, str | None]:
    """Read until `data` is full or the input ends: a pipe gives only what it has."""
    read = getattr(reader, "readinto1", reader.readinto)  # so that a cut gzip file gives up all it has
    filled = 0
    try:
        while filled < len(data) and (count := read(data[filled:].data)):
            filled += count
    except EOFError:
        return filled, "the compressed data are cut short; what came before is used"
    return filled, None
