"""One stream of samples in a recording: what it means, and where its bytes lie. Every reader gives these."""

import gzip
import io
import stat
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import IO, Any

from frontends.files.guard import STANDARD_STREAM, note_input
from frontends.layouts import Decoder
from frontends.source import InputError, Loss

STDIN = STANDARD_STREAM


@dataclass(frozen=True)
class Extent:
    name: str
    open: Callable[[], AbstractContextManager[IO[bytes] | Any]]
    offset: int = 0
    size: int | None = None  # None is to an end that is not known in advance


@dataclass(frozen=True)
class Run:
    """So many bytes of one layout. Without a decoder they are skipped."""

    size: int | None  # None is all the rest
    decoder: Decoder | None

    @property
    def samples(self) -> int:
        return (
            (self.size or 0) // self.decoder.frame_bytes * self.decoder.frame_samples if self.decoder else 0
        )


@dataclass(frozen=True)
class Segment:
    """The bytes of its extents, one after the other, in which its runs repeat."""

    extents: tuple[Extent, ...]
    runs: tuple[Run, ...]
    loss: Loss | None = None  # before it


@dataclass(frozen=True)
class Track:
    name: str  # within its recording
    segments: tuple[Segment, ...]
    rate_hz: float | None = None
    center_hz: float | None = None
    inverted: bool = False
    start_time: datetime | None = None
    passband_hz: float | None = None  # the middle of what it holds, where that is far from its center
    center_error_hz: float = 0.0
    other_reading: tuple[float, float] | None = None  # its center, if its metadata means this carrier
    notices: tuple[str, ...] = ()

    @property
    def decoder(self) -> Decoder:
        return next(run.decoder for segment in self.segments for run in segment.runs if run.decoder)


def period_of(runs: Sequence[Run]) -> tuple[int, int]:
    """In bytes and in samples. That of an endless run is its frame."""
    if runs[-1].size is None and (decoder := runs[-1].decoder):
        return decoder.frame_bytes, decoder.frame_samples
    return sum(run.size or 0 for run in runs), sum(run.samples for run in runs)


def endless(extent: Extent, decoder: Decoder, loss: Loss | None = None) -> Segment:
    return Segment((extent,), (Run(None, decoder),), loss)


def file_extent(path: Path, offset: int = 0) -> Extent:
    """A file, a gzip file, a pipe or standard input. Refuses what cannot hold samples."""
    note_input(path)
    if path == STDIN:
        return Extent("standard input", partial(io.FileIO, 0, closefd=False), offset)
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path} is a directory; name the recording in it")
    is_regular = stat.S_ISREG(status.st_mode)
    if is_regular and status.st_size <= offset:
        raise InputError(
            f"{path} is empty" + f" after the {offset} bytes that its metadata skips" * bool(offset)
        )
    if path.suffix.lower() == ".gz":
        return Extent(str(path), partial(gzip.GzipFile, path), offset)
    return Extent(
        str(path), partial(io.FileIO, path), offset, status.st_size - offset if is_regular else None
    )
