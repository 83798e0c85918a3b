"""SigMF recordings, collections and archives.

The sigmf library holds the metadata. The samples are streamed here, because the library would load a
compressed archive into memory.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import Any

from frontends.files.times import parse_utc
from frontends.layouts import Decoder, Plain, channels_of
from frontends.readers.archives import MOST_MEMBERS
from frontends.readers.names import data_file, referred_to
from frontends.sigmf import DATA, META, UNKNOWN_GAP
from frontends.source import InputError, Loss
from frontends.text import LARGEST_BYTES, decode, parse_json, read_text
from frontends.track import MARKED, Description, Extent, Track, endless, file_extent, head_of, marked_loss

ARCHIVES = ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"
COLLECTION = ".sigmf-collection"

_MOST_CHANNELS, _MOST_CAPTURES = 64, 20_000
_CLOCK_SLACK_S = 0.1

Json = dict[str, Any]


def read_meta(path: Path, given: Description) -> list[Track]:
    def extent(dataset: str | None) -> Extent:
        return file_extent(data_file(path, dataset or path.stem + DATA))

    return _tracks(read_text(path, "cp1252"), str(path), "", extent, given)


def names_dataset(meta: Path, data: Path) -> bool:
    """Whether a file with a name of its own is what this metadata describes."""
    with suppress(InputError, LookupError, TypeError):
        return (
            referred_to(meta, str(parse_json(read_text(meta, "cp1252"), "")["global"]["core:dataset"]))
            == data
        )
    return False


def read_collection(path: Path, given: Description) -> list[Track]:
    try:
        document = parse_json(read_text(path, "cp1252"), str(path))
        streams = document["collection"]["core:streams"]
        names = [str(one["name"] if isinstance(one, dict) else one[0]) for one in streams]
    except (LookupError, TypeError) as error:
        raise InputError(f"{path} does not list its recordings under core:streams") from error
    if len(names) > MOST_MEMBERS:
        raise InputError(
            f"{path} lists more than {MOST_MEMBERS} recordings, which is the limit; name one of them"
        )
    metas = {name: read_meta(data_file(path, name + META), given) for name in names}
    return [replace(track, name=f"{name}/{track.name}") for name, tracks in metas.items() for track in tracks]


def read_archive(path: Path, members: Mapping[str, Extent], given: Description) -> list[Track]:
    """Nothing is extracted."""
    tracks, left_bytes = [], LARGEST_BYTES
    for name in (name for name in members if name.lower().endswith(META)):
        if (left_bytes := left_bytes - (members[name].size or 0)) < 0:
            raise InputError(f"{path} has metadata larger than {LARGEST_BYTES >> 20} MB, which is the limit")
        text = decode(head_of(members[name], LARGEST_BYTES), f"{path}: {name}", "cp1252")
        prefix = f"{PurePosixPath(name).stem}/"
        tracks += _tracks(text, f"{path}: {name}", prefix, partial(_member, members, name), given)
    return tracks


def _member(members: Mapping[str, Extent], meta_name: str, dataset: str | None) -> Extent:
    name = (
        str(PurePosixPath(meta_name).parent / PurePosixPath(dataset).name)
        if dataset
        else meta_name[: -len(META)] + DATA
    )
    if name not in members:
        raise ValueError(f"the archive lacks {name}")
    return members[name]


def _tracks(
    text: str, name: str, prefix: str, extent_of: Callable[[str | None], Extent], given: Description
) -> list[Track]:
    metadata = parse_json(text, name)
    try:
        fields, captures, annotations = _sections(metadata)
        _drop_overruled([fields, *captures], given)
        format_name = given.format or fields.get("core:datatype")
        decoders = _decoders(format_name, _count(fields, "core:num_channels", 1))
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
            format_name=str(format_name) if len(decoders) == len(pieces) == 1 else None,
        )
        for number, decoder in enumerate(decoders, start=1)
    ]


def _drop_overruled(sections: list[Json], given: Description) -> None:
    """A field that cannot be read does no harm where the user has said what it should hold."""
    for key, value, read in (
        ("core:sample_rate", given.rate_hz, partial(_hertz, key="core:sample_rate")),
        ("core:frequency", given.center_hz, partial(_hertz, key="core:frequency")),
        ("core:datetime", given.start_time, _time),
    ):
        for section in sections if value is not None else ():
            try:
                read(section)
            except ValueError:
                del section[key]
    if given.rate_hz:  # the gaps between captures are measured with it
        sections[0]["core:sample_rate"] = given.rate_hz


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
            loss = Loss(None, MARKED)
    return pieces, ()


def _loss(before: Json, capture: Json, samples: int, rate_hz: float | None) -> Loss | None:
    key = "core:global_index"
    if key in capture:
        missing = (
            _count(capture, key, 0) - _count(before, key, _count(before, "core:sample_start", 0)) - samples
        )
        return marked_loss(missing, rate_hz or 4e6) if missing else None
    then, now = _time(before), _time(capture)
    if then and now and rate_hz and abs((now - then).total_seconds() - samples / rate_hz) > _CLOCK_SLACK_S:
        return Loss(None, MARKED)
    return None


def _count(fields: Json, key: str, default: int) -> int:
    value = fields.get(key, default)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 2**63 or value % 1:
        raise ValueError(f"{key} must be a whole number, not {str(value)[:40]!r}")
    return int(value)


def _hertz(fields: Json, key: str) -> float | None:
    if (value := fields.get(key)) is None:
        return None
    with suppress(ValueError):
        value = float(value) if isinstance(value, str) else value
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e12:
        raise ValueError(f"{key} must be a number of hertz, not {str(value)[:40]!r}")
    return float(value)


def _time(fields: Json) -> datetime | None:
    if (text := fields.get("core:datetime")) is None:
        return None
    try:
        time = parse_utc(str(text))
    except ValueError:
        raise ValueError(
            f"core:datetime is {str(text)[:40]!r}; write it like 2025-01-31T12:00:00Z, or give --time"
        ) from None
    return time if time.year < datetime.max.year else None
