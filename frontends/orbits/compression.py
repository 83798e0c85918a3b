"""The bytes of a file, however an archive has packed it. The content decides, not the name."""

import bz2
import gzip
import io
import lzma
import subprocess
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import cast

from frontends.files.guard import note_input
from frontends.source import InputError

_CHUNK_BYTES = 1 << 18
_DAMAGE = OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError, RuntimeError


def unpacked_chunks(path: Path, notices: list[str]) -> Iterator[bytes]:
    """A file that is cut gives what it has. One that fails its checksum could be wrong anywhere."""
    note_input(path)
    try:
        with ExitStack() as stack:
            stream = _unpacked(stack.enter_context(path.open("rb")), path, stack)
            while chunk := stream.read1(_CHUNK_BYTES):
                yield chunk
    except EOFError:
        notices.append(f"{path}: the compressed data are cut short; what lies before the cut is used")
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        raise InputError(f"{path} cannot be unpacked ({error}); fetch it again, or leave it out") from error


def _unpacked(file: io.BufferedReader, path: Path, stack: ExitStack) -> io.BufferedIOBase:
    magic = file.peek(6)
    if magic.startswith(b"\x1f\x8b"):
        return stack.enter_context(gzip.GzipFile(fileobj=file))
    if magic.startswith(b"BZh"):
        return stack.enter_context(bz2.BZ2File(file))
    if magic.startswith(b"\xfd7zXZ"):
        return stack.enter_context(lzma.LZMAFile(file))
    if magic.startswith(b"\x1f\x9d"):
        return io.BytesIO(_uncompress(file.read(), path))
    if magic.startswith(b"PK\x03\x04"):
        archive = stack.enter_context(zipfile.ZipFile(file))
        members = [member for member in archive.infolist() if not member.is_dir()]
        if len(members) != 1:
            raise InputError(f"{path} holds {len(members)} files; unpack it, and name those that you want")
        return cast(io.BufferedIOBase, stack.enter_context(archive.open(members[0])))
    return file


def _uncompress(packed: bytes, path: Path) -> bytes:
    """The .Z of older archives, which Python cannot read and gzip can."""
    try:
        return subprocess.run(["gzip", "-dc"], input=packed, capture_output=True, check=True).stdout
    except FileNotFoundError:
        raise InputError(f"{path} needs the program gzip; install that, or uncompress the file") from None
    except subprocess.CalledProcessError:
        raise InputError(f"{path} cannot be unpacked; fetch it again, or leave it out") from None
