"""SigMF recordings, collections and archives.

The sigmf library holds the metadata. The samples are streamed here, because the library would load a
compressed archive into memory.
"""

import io
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from itertools import islice, pairwise
from pathlib import Path, PurePosixPath
from typing import IO, Any

from frontends.files.guard import note_input
from frontends.layouts import Decoder, Plain, channels_of
from frontends.playback import UNREADABLE
from frontends.readers.names import data_file, referred_to
from frontends.sigmf import DATA, META, UNKNOWN_GAP
from frontends.source import InputError, Loss
from frontends.text import LARGEST_BYTES, decode, parse_json, read_text
from frontends.track import Extent, Track, endless, file_extent

ARCHIVES = ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"
COLLECTION = ".sigmf-collection"

_MOST_MEMBERS, _MOST_CHANNELS, _MOST_CAPTURES = 256, 64, 20_000
_LONGEST_KNOWN_GAP_S = 60.0
_CLOCK_SLACK_S = 0.1

Json = dict[str, Any]


def read_meta(path: Path, format_name: str | None) -> list[Track]:
    def extent(dataset: str | None) -> Extent:
        return file_extent(data_file(path, dataset or path.stem + DATA))

    return _tracks(read_text(path, "cp1252"), str(path), "", extent, format_name)


def names_dataset(meta: Path, data: Path) -> bool:
    """Whether a file with a name of its own is what this metadata describes."""
    with suppress(InputError, LookupError, TypeError):
        return (
            referred_to(meta, str(parse_json(read_text(meta, "cp1252"), "")["global"]["core:dataset"]))
            == data
        )
    return False


def read_collection(path: Path, format_name: str | None) -> list[Track]:
    try:
        document = parse_json(read_text(path, "cp1252"), str(path))
        streams = document["collection"]["core:streams"][:_MOST_MEMBERS]
        names = [str(one["name"] if isinstance(one, dict) else one[0]) for one in streams]
    except (LookupError, TypeError) as error:
        raise InputError(f"{path} does not list its recordings under core:streams") from error
    metas = {name: read_meta(data_file(path, name + META), format_name) for name in names}
    return [replace(track, name=f"{name}/{track.name}") for name, tracks in metas.items() for track in tracks]


def read_archive(path: Path, format_name: str | None) -> list[Track]:
    """Nothing is extracted."""
    note_input(path)
    try:
        members = _members(path)
        tracks = []
        for name in (name for name in members if name.lower().endswith(META) and "/._" not in f"/{name}"):
            with members[name].open() as file:
                file.seek(members[name].offset)
                text = decode(
                    file.read(min(members[name].size or 0, LARGEST_BYTES + 1)), f"{path}: {name}", "cp1252"
                )
            prefix = f"{PurePosixPath(name).stem}/"
            tracks += _tracks(text, f"{path}: {name}", prefix, partial(_member, members, name), format_name)
    except (*UNREADABLE, EOFError, RuntimeError) as error:
        raise InputError(f"cannot read the archive {path}: {str(error).splitlines()[0]}") from error
    return tracks


def _members(path: Path) -> dict[str, Extent]:
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as zipped:
            return {
                one.filename: Extent(str(path), partial(_in_zip, path, one), 0, one.file_size)
                for one in zipped.infolist()[:_MOST_MEMBERS]
            }
    with tarfile.open(path) as tar:
        files = [member for member in islice(tar, _MOST_MEMBERS) if member.isfile()]
        if isinstance(tar.fileobj, io.BufferedReader):  # not compressed, so it can be read in place
            return {
                one.name: Extent(str(path), partial(io.FileIO, path), one.offset_data, one.size)
                for one in files
            }
    return {one.name: Extent(str(path), partial(_in_tar, path, one), 0, one.size) for one in files}


@contextmanager
def _in_tar(path: Path, member: tarfile.TarInfo) -> Iterator[IO[bytes] | None]:
    with tarfile.open(path) as tar:
        yield tar.extractfile(member)


@contextmanager
def _in_zip(path: Path, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as zipped, zipped.open(member) as file:
        yield file


def _member(members: dict[str, Extent], meta_name: str, dataset: str | None) -> Extent:
    name = (
        str(PurePosixPath(meta_name).parent / PurePosixPath(dataset).name)
        if dataset
        else meta_name[: -len(META)] + DATA
    )
    if name not in members:
        raise ValueError(f"the archive lacks {name}")
    return members[name]


def _tracks(
    text: str, name: str, prefix: str, extent_of: Callable[[str | None], Extent], format_name: str | None
) -> list[Track]:
    metadata = parse_json(text, name)
    try:
        fields, captures, annotations = _sections(metadata)
        decoders = _decoders(
            format_name or fields.get("core:datatype"), _count(fields, "core:num_channels", 1)
        )
        first = fields | captures[0]
        track = Track(
            "",
            (),
            _hertz(fields, "core:sample_rate"),
            _hertz(first, "core:frequency"),
            fields.get("gnss_sqm:inverted") is True,
            _time(first),
        )
        dataset = fields.get("core:dataset")
        extent = extent_of(str(dataset) if dataset else None)
        pieces, notices = _pieces(fields, captures, annotations, extent, decoders[0].frame_bytes)
    except ValueError as error:
        raise InputError(f"{name}: {str(error).removeprefix(f'{name} ')}") from error
    return [
        replace(
            track,
            name=f"{prefix}{number}",
            segments=tuple(endless(one, decoder, loss) for one, loss in pieces),
            notices=notices,
        )
        for number, decoder in enumerate(decoders, start=1)
    ]


def _sections(metadata: Any) -> tuple[Json, list[Json], list[Json]]:
    from sigmf import SigMFFile  # here, since it takes a tenth of a second to import

    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise ValueError('SigMF metadata needs a "global" object')
    sections = {name: metadata.get(name) or [] for name in ("captures", "annotations")}
    for name, section in sections.items():
        if not isinstance(section, list) or not all(isinstance(item, dict) for item in section):
            raise ValueError(f'"{name}" must be a list of objects')
    if len(sections["captures"]) > _MOST_CAPTURES:
        raise ValueError(f"it has more than {_MOST_CAPTURES} captures")
    try:
        recording = SigMFFile(metadata={"global": metadata["global"], **sections})
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    return recording.get_global_info(), recording.get_captures() or [{}], recording.get_annotations()


def _decoders(format_name: Any, channels: int) -> list[Decoder]:
    if format_name is None:
        raise ValueError("it has no core:datatype; give --format")
    decoders = channels_of(str(format_name)[:80])
    if not 1 <= channels <= _MOST_CHANNELS:
        raise ValueError(f"core:num_channels must be 1 to {_MOST_CHANNELS}")
    if isinstance(plain := decoders[0], Plain):
        return [replace(plain, channels=channels, channel=channel) for channel in range(channels)]
    return decoders


def _pieces(
    fields: Json, captures: list[Json], annotations: list[Json], extent: Extent, sample_bytes: int
) -> tuple[list[tuple[Extent, Loss | None]], tuple[str, ...]]:
    """The bytes of each capture, with what was lost before it."""
    starts = [_count(capture, "core:sample_start", 0) for capture in captures]
    if starts != sorted(starts):
        raise ValueError("its captures are not in the order of their core:sample_start")
    offset = min(_count(fields, "core:offset", 0), starts[0])
    marked = sorted(
        _count(one, "core:sample_start", 0) for one in annotations if one.get("core:label") == UNKNOWN_GAP
    )
    end = None if extent.size is None else extent.size - _count(fields, "core:trailing_bytes", 0)
    pieces: list[tuple[Extent, Loss | None]] = []
    headers, center_hz = 0, _hertz(fields | captures[0], "core:frequency")
    for index, (capture, start, stop) in enumerate(zip(captures, starts, [*starts[1:], None], strict=True)):
        if _hertz(capture, "core:frequency") not in (None, center_hz):
            return pieces, (f"its frequency changes at capture {index + 1}; only what comes before is read",)
        headers += _count(capture, "core:header_bytes", 0)
        loss = (
            _loss(captures[index - 1], capture, start - starts[index - 1], _hertz(fields, "core:sample_rate"))
            if index
            else None
        )
        cuts = [start, *(at for at in marked if start < at and (stop is None or at < stop)), stop]
        for first, last in pairwise(cuts):
            begin, until = (
                None if at is None else headers + (at - offset) * sample_bytes for at in (first, last)
            )
            assert begin is not None
            if end is not None and begin >= end:
                if not pieces:
                    raise ValueError("its header and trailing bytes leave no samples in the data file")
                return pieces, (f"the data file ends before capture {index + 1} does",)
            until = min(filter(None, (until, end)), default=None) if until != 0 else 0
            pieces.append((replace(extent, offset=extent.offset + begin, size=until and until - begin), loss))
            loss = Loss(None, "marked in the recording")
    return pieces, ()


def _loss(before: Json, capture: Json, samples: int, rate_hz: float | None) -> Loss | None:
    cause, key = "marked in the recording", "core:global_index"
    if key in capture:
        missing = (
            _count(capture, key, 0) - _count(before, key, _count(before, "core:sample_start", 0)) - samples
        )
        is_known = 0 < missing <= _LONGEST_KNOWN_GAP_S * (rate_hz or 4e6)
        return (Loss(missing, cause, missing) if is_known else Loss(None, cause)) if missing else None
    then, now = _time(before), _time(capture)
    if then and now and rate_hz and abs((now - then).total_seconds() - samples / rate_hz) > _CLOCK_SLACK_S:
        return Loss(None, cause)
    return None


def _count(fields: Json, key: str, default: int) -> int:
    value = fields.get(key, default)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 2**63 or value % 1:
        raise ValueError(f"{key} must be a whole number, not {str(value)[:40]!r}")
    return int(value)


def _hertz(fields: Json, key: str) -> float | None:
    if (value := fields.get(key)) is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e12:
        raise ValueError(f"{key} must be a number of hertz, not {str(value)[:40]!r}")
    return float(value)


def _time(fields: Json) -> datetime | None:
    if (text := fields.get("core:datetime")) is None:
        return None
    try:
        time = datetime.fromisoformat(text)
        time = time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            f"core:datetime must look like 2025-01-31T12:00:00Z, not {str(text)[:40]!r}"
        ) from None
    return time if time.year < datetime.max.year else None
