"""The members of tar and zip archives, which are read where they lie."""

import io
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

from frontends.files.compression import (
    UNREADABLE,
    Readable,
    compression_of,
    is_litter,
    open_member,
    read_fully,
    skip,
)
from frontends.source import InputError
from frontends.track import Extent, file_extent, head_of

MOST_MEMBERS = 256

_MOST_ENTRIES = 4 * MOST_MEMBERS  # with folders and litter
_LARGEST_HEADER_BYTES = 1 << 20
_FREE_BYTES, _MOST_RATIO = 1 << 28, 2000  # a compressed tar file must be expanded to be listed


def is_archive(path: Path) -> bool:
    return _is_zip(path) or head_of(file_extent(path))[257:262] == b"ustar"


def members_of(path: Path) -> dict[str, Extent]:
    """Its files by name, without those that an operating system has added."""
    members: dict[str, Extent] = {}
    try:
        for count, (name, extent) in enumerate(_in_zip(path) if _is_zip(path) else _in_tar(path)):
            if extent and not is_litter(name):
                members[str(PurePosixPath(name))] = extent
            if len(members) > MOST_MEMBERS or count > _MOST_ENTRIES:
                raise InputError(
                    f"{path} has more than {MOST_MEMBERS} members, which is the limit; "
                    "unpack it, and name the recording"
                )
    except InputError:
        raise
    except (*UNREADABLE, EOFError, ValueError) as error:
        raise InputError(f"cannot read the archive {path}: {' '.join(str(error).split())}") from error
    return members


def _is_zip(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return compression_of(file.read(4)) == "zip"


def _in_zip(path: Path) -> Iterator[tuple[str, Extent | None]]:
    whole = file_extent(path)
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            extent = replace(whole, open=partial(_zip_member, path, member), size=member.file_size)
            yield member.filename, None if member.filename.endswith("/") else extent


@contextmanager
def _zip_member(path: Path, member: zipfile.ZipInfo) -> Iterator[Readable]:
    with zipfile.ZipFile(path) as archive, open_member(archive, member) as file:
        yield file


def _in_tar(path: Path) -> Iterator[tuple[str, Extent | None]]:
    whole = file_extent(path)
    most_bytes = _FREE_BYTES + _MOST_RATIO * path.stat().st_size
    with whole.open() as stream, tarfile.open(fileobj=_Headers(stream), mode="r:") as archive:
        for member in archive:
            if member.size < 0 or member.issparse():
                raise tarfile.TarError(f"{member.name!r} is sparse or damaged; unpack the archive yourself")
            if member.offset_data + member.size > most_bytes:
                raise tarfile.TarError(
                    f"it expands to more than {_MOST_RATIO} times its size, which is the limit"
                )
            extent = replace(whole, offset=member.offset_data, size=member.size)
            yield member.name, extent if member.isfile() else None


class _Headers(io.BytesIO):
    """A stream for tarfile to list: it only goes forward, and no header can take all the memory."""

    def __init__(self, stream: Readable) -> None:
        self._stream, self._position, self._left = stream, 0, 4 * _LARGEST_HEADER_BYTES

    def tell(self) -> int:
        return self._position

    def seek(self, position: int, whence: int = 0) -> int:
        if position < self._position:
            raise tarfile.TarError("it is damaged")
        skip(self._stream, position - self._position)
        self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        if size is None or not 0 <= size <= min(_LARGEST_HEADER_BYTES, self._left):
            raise tarfile.TarError(f"its headers pass the limit of {_LARGEST_HEADER_BYTES >> 20} MB")
        data = read_fully(self._stream, size)
        self._position, self._left = self._position + len(data), self._left - len(data)
        return data
