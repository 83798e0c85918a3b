"""One stream of samples in a recording: what it means, and where its bytes lie. Every reader gives these."""

import gzip
import io
import stat
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TypeVar

from frontends.files.compression import (
    HEAD_BYTES,
    UNREADABLE,
    Readable,
    compression_of,
    read_fully,
    skip,
    unpacked,
)
from frontends.files.content import refuse_other_content
from frontends.files.guard import STANDARD_STREAM, note_input
from frontends.layouts import Decoder
from frontends.source import InputError, Loss

STDIN = STANDARD_STREAM
MARKED = "marked in the recording"  # the cause of a loss

_LONGEST_KNOWN_GAP_S = 60.0
_GPS_BEGAN_S, _YEAR_2200_S = 315_964_800, 7_258_118_400  # since 1970

Given = TypeVar("Given")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Description:
    """What the user says about a recording, which beats its metadata. None is for what is not said."""

    format: str | None = None
    rate_hz: float | None = None
    center_hz: float | None = None
    inverted: bool | None = None
    stream: str | None = None  # which of several, by name or by number from 1
    start_time: datetime | None = None

    @property
    def is_complete(self) -> bool:
        return None not in (self.format, self.rate_hz, self.center_hz)


NOTHING_GIVEN = Description()


@dataclass(frozen=True)
class Extent:
    name: str
    open: Callable[[], AbstractContextManager[Readable]]
    offset: int = 0
    size: int | None = None  # None is to an end that is not known in advance
    is_pipe: bool = False  # it can be read only once

    def after(self, size: int) -> "Extent":
        return replace(self, offset=self.offset + size, size=self.size and max(self.size - size, 0))

    def first(self, size: int) -> "Extent":
        return replace(self, size=size if self.size is None else min(size, self.size))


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
    format_name: str | None = None  # if its bytes are all of one layout that --format can name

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


def unless_given(given: Given | None, read: Callable[[], Value]) -> Given | Value:
    """What `read` finds in the metadata; or, if that cannot be read, what the user has given instead."""
    try:
        return read()
    except ValueError:
        if given is None:
            raise
        return given


def marked_loss(missing: int, rate_hz: float) -> Loss:
    is_known = 0 < missing <= _LONGEST_KNOWN_GAP_S * rate_hz
    return Loss(missing, MARKED, missing) if is_known else Loss(None, MARKED)


def since_1970(seconds: float) -> datetime | None:
    """None for the time of a radio whose clock was never set."""
    return datetime.fromtimestamp(seconds, UTC) if _GPS_BEGAN_S < seconds < _YEAR_2200_S else None


def file_extent(path: Path, offset: int = 0) -> Extent:
    """A file, a pipe or standard input, compressed or not. Refuses what cannot hold samples."""
    note_input(path)
    if path == STDIN:
        return Extent("standard input", partial(_piped, path, "standard input"), offset, is_pipe=True)
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a directory; name the recording in it")
        if not stat.S_ISREG(status.st_mode):
            return Extent(str(path), partial(_piped, path, str(path)), offset, is_pipe=True)
        with path.open("rb") as file:
            is_compressed = compression_of(file.read(HEAD_BYTES))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if status.st_size <= offset:
        raise InputError(
            f"{path} is empty" + f" after the {offset} bytes that its metadata skips" * bool(offset)
        )
    if is_compressed:
        return Extent(str(path), partial(unpacked, path), offset)
    if path.suffix.lower() == ".gz":  # its start is damaged, which gzip will say
        return Extent(str(path), partial(gzip.GzipFile, path), offset)
    return Extent(str(path), partial(io.FileIO, path), offset, status.st_size - offset)


def head_of(extent: Extent, size: int = HEAD_BYTES) -> bytes:
    """Nothing for a pipe, whose bytes would be lost."""
    if extent.is_pipe or extent.size == 0:
        return b""
    with reading(extent.name), extent.open() as file:
        skip(file, extent.offset)
        return read_fully(file, extent.first(size).size or 0)


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Whatever the disk or a decompressor raises becomes one line."""
    try:
        yield
    except (*UNREADABLE, EOFError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or str(error) or "it is damaged"
        raise InputError(f"cannot read {getattr(error, 'filename', None) or name}: {cause}") from error


@contextmanager
def _piped(path: Path, name: str) -> Iterator[Readable]:
    with unpacked(path) as stream:
        refuse_other_content(getattr(stream, "head", b""), name)
        yield stream
