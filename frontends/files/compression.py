"""The bytes of a file or a pipe, however they are compressed. The content decides, not the name."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import subprocess
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from frontends.files.guard import STANDARD_STREAM, STDIN_DESCRIPTOR, note_input
from frontends.source import InputError

SUFFIXES = ".gz", ".xz", ".bz2", ".zip", ".Z"
HEAD_BYTES = 4096  # enough to tell what a file is

# zipfile raises RuntimeError for a password or an unknown method, and lzma MemoryError for a huge window.
UNREADABLE = (
    OSError,
    zlib.error,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    RuntimeError,
    MemoryError,
)

_CHUNK_BYTES = 1 << 18
_FREE_BYTES = 32 << 20  # that any file may expand to
_MOST_LAYERS = 3
_MOST_SPOOLED_BYTES = 256 << 20
_MOST_RATIO_AT_ONCE = 100
_MAGIC = {
    "gzip": rb"\x1f\x8b\x08[\0-\x1f]",
    "bzip2": rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\0",
    "compress": rb"\x1f\x9d[\x89-\x90]",
    "zip": rb"PK(?:\x03\x04|\x05\x06)",
}

Readable = Any  # a binary stream with `readinto`


def compression_of(head: bytes) -> str | None:
    return next((name for name, magic in _MAGIC.items() if re.match(magic, head)), None)


def is_litter(member_name: str) -> bool:
    """What macOS and Windows add to an archive."""
    parts = member_name.split("/")
    return "__MACOSX" in parts or parts[-1].startswith("._") or parts[-1] in (".DS_Store", "Thumbs.db")


@contextmanager
def unpacked(path: Path) -> Iterator[Readable]:
    """Only a plain file on a disk is sure to be seekable. The path `-` is standard input."""
    with ExitStack() as stack:
        yield _unwrapped(_opened(path, stack), path, stack)


def unpacked_chunks(path: Path, notices: list[str], most_ratio: int) -> Iterator[bytes]:
    """A file that is cut gives what it has. One that fails its checksum could be wrong anywhere.

    What it expands to is held, as it streams, to `most_ratio` times what has been read of it.
    """
    try:
        with ExitStack() as stack:
            file, size = _opened(path, stack), 0
            stream = _unwrapped(file, path, stack)
            while chunk := read_some(stream, _CHUNK_BYTES):
                if (size := size + len(chunk)) > _FREE_BYTES + most_ratio * file.tell():
                    raise InputError(
                        f"{path} expands to more than {most_ratio} times its size, which is the limit; "
                        "check what it holds, and unpack it yourself if that is right"
                    )
                yield chunk
    except EOFError:
        notices.append(f"{path}: the compressed data are cut short; what lies before the cut is used")
    except (*UNREADABLE, UnicodeError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        raise InputError(f"{path} cannot be unpacked ({error}); fetch it again, or leave it out") from error


def read_into(stream: Readable, room: memoryview | bytearray) -> int:
    """With one read of what lies beneath, so that a cut file gives up all that it has."""
    return getattr(stream, "readinto1", stream.readinto)(room)


def read_some(stream: Readable, size: int) -> bytes:
    room = bytearray(size)
    return bytes(room[: read_into(stream, room)])


def read_fully(stream: Readable, size: int) -> bytes:
    """Fewer only at the end, or at a cut."""
    data = b""
    with suppress(EOFError):
        while len(data) < size and (more := read_some(stream, size - len(data))):
            data += more
    return data


def skip(stream: Readable, size: int) -> None:
    if isinstance(stream, io.FileIO) and stream.seekable():
        stream.seek(size, io.SEEK_CUR)
        return
    while size > 0 and (passed := len(read_fully(stream, min(size, _CHUNK_BYTES)))):
        size -= passed


class Peeked(io.RawIOBase):
    """A stream whose head has been looked at, and is still to be read."""

    def __init__(self, stream: Readable, at_end: Callable[[], None] = lambda: None) -> None:
        self._stream, self._at_end, self._position = stream, at_end, 0
        self.head = read_fully(stream, HEAD_BYTES)

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, room: Any) -> int:
        if ahead := self.head[self._position : self._position + len(room)]:
            room[: (count := len(ahead))] = ahead
        elif not (count := read_into(self._stream, room)):
            self._at_end()
        self._position += count
        return count


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Readable:
    """zipfile expands bzip2 and LZMA without a bound on its memory."""
    is_bounded = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if not is_bounded and member.file_size > _FREE_BYTES + _MOST_RATIO_AT_ONCE * member.compress_size:
        raise InputError(
            f"{archive.filename} expands to more than {_MOST_RATIO_AT_ONCE} times its size, "
            "which is the limit for its method; unpack it yourself"
        )
    return archive.open(member)


def _opened(path: Path, stack: ExitStack) -> Readable:
    note_input(path)
    is_stdin = path == STANDARD_STREAM
    file = stack.enter_context(io.FileIO(STDIN_DESCRIPTOR if is_stdin else path, closefd=not is_stdin))
    return file if file.seekable() and not is_stdin else Peeked(file)


def _unwrapped(stream: Readable, path: Path, stack: ExitStack) -> Readable:
    for _ in range(_MOST_LAYERS + 1):
        if isinstance(stream, io.FileIO):
            head = stream.read(HEAD_BYTES)
            stream.seek(0)
        else:
            head = stream.head
        if not (kind := compression_of(head)):
            return stream
        stream = _expanded(kind, stream, path, stack)
    raise InputError(f"{path} is compressed more than {_MOST_LAYERS} times over; unpack it yourself")


def _expanded(kind: str, stream: Readable, path: Path, stack: ExitStack) -> Peeked:
    if kind == "compress":
        return _uncompress(_on_disk(stream, stack), path, stack)
    if kind == "zip":
        archive = stack.enter_context(zipfile.ZipFile(_on_disk(stream, stack)))
        members = [
            item for item in archive.infolist() if not (item.filename[-1:] == "/" or is_litter(item.filename))
        ]
        if len(members) != 1:
            raise InputError(f"{path} holds {len(members)} files; unpack it, and name those that you want")
        return Peeked(stack.enter_context(open_member(archive, members[0])))
    opener: Any = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}[kind]
    return Peeked(stack.enter_context(opener(io.BufferedReader(stream))))


def _on_disk(stream: Readable, stack: ExitStack) -> Readable:
    """A zip file has its directory at its end, and gzip is given a file."""
    if isinstance(stream, io.FileIO):
        return stream
    copy = stack.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
    while chunk := read_some(stream, _CHUNK_BYTES):
        if copy.write(chunk) and copy.tell() > _MOST_SPOOLED_BYTES:
            raise OSError(f"in a pipe or another archive it may have {_MOST_SPOOLED_BYTES >> 20} MB at most")
    copy.seek(0)
    return copy


def _uncompress(file: Readable, path: Path, stack: ExitStack) -> Peeked:
    """The .Z of older archives, which Python cannot read and gzip can."""
    if not shutil.which("gzip"):
        raise InputError(f"{path} needs the program gzip; install that, or uncompress the file")
    process = stack.enter_context(
        subprocess.Popen(["gzip", "-dc"], stdin=file, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    )
    stack.callback(process.kill)

    def check() -> None:
        if process.wait():
            raise OSError("gzip finds it damaged")

    return Peeked(process.stdout, check)
