"""GNU Radio's File Meta Sink: a header before each stretch of samples, or all of them in NAME.hdr.

A header is two serialised dictionaries (PMTs). The first has a fixed set of keys, and the second the
stream's other tags, among them the radio's frequency.
"""

import io
import math
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from frontends.files.compression import Readable, read_fully, skip
from frontends.layouts import Decoder, channels_of
from frontends.source import InputError, Loss
from frontends.track import Description, Extent, Run, Segment, Track, marked_loss, since_1970

DETACHED = ".hdr"

_FIXED_BYTES, _LARGEST_BYTES = 149, 1 << 20
_MOST_HEADERS, _MOST_SEGMENTS = 1_000_000, 20_000
_START = re.compile(rb"[\x07\x09]\x07\x02\0.(?:strt|bytes|version|rx_rate|rx_time|size|type|cplx)", re.DOTALL)
_TYPES = {0: "i8", 1: "i16_le", 2: "i32_le", 3: "i32_le", 5: "f32_le", 6: "f64_le"}

_TRUE, _FALSE, _SYMBOL, _NULL, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 0, 1, 2, 6, 7, 8, 9, 10, 12
_NUMBERS = {3: ">i", 4: ">d", 5: ">dd", 11: ">Q", 13: ">q"}
_ITEM_BYTES = 1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16  # of a uniform vector, by its type
_MALFORMED = ArithmeticError, LookupError, RecursionError, TypeError, ValueError, struct.error


@dataclass(frozen=True)
class _Header:
    header_bytes: int  # in the data file
    sample_bytes: int  # that follow; 0 if the recording was never closed
    format_name: str | None
    rate_hz: float
    center_hz: float | None
    time: tuple[int, float]  # whole seconds, and a fraction


def is_gnuradio(head: bytes) -> bool:
    return bool(_START.match(head))


def read_gnuradio(data: Extent, detached: Extent | None, given: Description) -> list[Track]:
    source = detached or data
    with source.open() as file:
        skip(file, source.offset)
        headers, notices = _headers(file, source, is_inline=detached is None)
    first = headers[0]
    if not (format_name := given.format or first.format_name):
        raise InputError(f"{source.name} has samples of a type that is not read; give --format")
    if changed := [header for header in headers if _tuning(header) != _tuning(first)]:
        headers = headers[: headers.index(changed[0])]
        notices = ["its rate, type or frequency changes; only what comes before is read"]
    segments = _segments(headers, data, channels_of(format_name)[0], is_whole=not notices)
    start_time = since_1970(sum(first.time))
    return [
        Track("1", segments, first.rate_hz, first.center_hz, start_time=start_time, notices=tuple(notices))
    ]


def _tuning(header: _Header) -> object:
    return header.format_name, header.rate_hz, header.center_hz


def _headers(file: Readable, source: Extent, is_inline: bool) -> tuple[list[_Header], list[str]]:
    headers: list[_Header] = []
    left = math.inf if source.size is None else source.size
    while left >= _FIXED_BYTES and len(fixed := read_fully(file, _FIXED_BYTES)) == _FIXED_BYTES:
        if len(headers) == _MOST_HEADERS:
            raise InputError(f"{source.name} has more than {_MOST_HEADERS} headers, which is the limit")
        try:
            header = _header(fixed, file)
        except _MALFORMED:
            if headers:
                return headers, [f"header {len(headers) + 1} is damaged; only what comes before is read"]
            break
        headers.append(header if is_inline else replace(header, header_bytes=0))
        left -= header.header_bytes + header.sample_bytes * is_inline
        if is_inline and left > 0:
            skip(file, header.sample_bytes)
        if not header.sample_bytes:
            break
    if not headers:
        raise InputError(f"{source.name} begins with a GNU Radio header that is damaged; copy the file again")
    return headers, []


def _header(fixed: bytes, file: Readable) -> _Header:
    fields = dict(_value(io.BytesIO(fixed)))
    header_bytes, sample_bytes, (seconds, fraction) = (
        int(fields["strt"]),
        int(fields["bytes"]),
        fields["rx_time"],
    )
    if not (_FIXED_BYTES <= header_bytes <= _LARGEST_BYTES and 0 <= sample_bytes < 1 << 60):
        raise ValueError(fields)
    center_hz, extras = None, read_fully(file, header_bytes - _FIXED_BYTES)
    with suppress(*_MALFORMED):  # other tags are the user's own, and need not be understood
        center_hz = _finite(dict(_value(io.BytesIO(extras)))["rx_freq"])
    format_name = "rc"[fields["cplx"] is True] + _TYPES[fields["type"]] if fields["type"] in _TYPES else None
    time = int(seconds), _finite(fraction)
    return _Header(header_bytes, sample_bytes, format_name, _finite(fields["rx_rate"]), center_hz, time)


def _finite(value: Any) -> float:
    if not abs(value) < 1e12:
        raise ValueError(value)
    return float(value)


def _value(file: io.BytesIO, tag: int | None = None) -> Any:
    """A dictionary is a chain of pairs, and is given as a list of them."""

    def unpack(layout: str) -> Any:
        return struct.unpack(layout, file.read(struct.calcsize(layout)))[0]

    tag = unpack("B") if tag is None else tag
    if tag in (_PAIR, _DICT):
        items = []
        while tag in (_PAIR, _DICT):
            items.append(_value(file))
            tag = unpack("B")
        return items if tag == _NULL else [*items, _value(file, tag)]
    if tag in _NUMBERS:
        return unpack(_NUMBERS[tag])
    if tag == _SYMBOL:
        return file.read(unpack(">H")).decode("latin-1")
    if tag in (_TUPLE, _VECTOR):
        return [_value(file) for _ in range(unpack(">I"))]
    if tag == _UNIFORM_VECTOR:
        item_bytes, count, padding = _ITEM_BYTES[unpack("B") & 0x7F], unpack(">I"), unpack("B")
        return file.read(padding + count * item_bytes)
    return {_TRUE: True, _FALSE: False, _NULL: []}[tag]


def _segments(headers: list[_Header], data: Extent, decoder: Decoder, is_whole: bool) -> tuple[Segment, ...]:
    """Stretches of one length share a segment, so that the file is not opened for each."""
    segments: list[Segment] = []
    position = 0
    for header, loss in zip(headers, _losses(headers, decoder), strict=True):
        rest = data.after(position)
        if not header.sample_bytes:
            rest = rest.after(header.header_bytes)
            return (*segments, Segment((rest if is_whole else rest.first(0),), (Run(None, decoder),), loss))
        size = header.header_bytes + header.sample_bytes
        runs = (Run(header.header_bytes, None),) * bool(header.header_bytes) + (
            Run(header.sample_bytes, decoder),
        )
        if header.sample_bytes % decoder.frame_bytes:
            raise InputError(f"{data.name} has stretches that are not whole samples; check --format")
        if segments and segments[-1].runs == runs and not loss:
            (last,) = segments[-1].extents
            longer = data.after(last.offset - data.offset).first((last.size or 0) + size)
            segments[-1] = replace(segments[-1], extents=(longer,))
        elif len(segments) < _MOST_SEGMENTS:
            segments.append(Segment((rest.first(size),), runs, loss))
        else:
            raise InputError(f"{data.name} has more than {_MOST_SEGMENTS} breaks, which is the limit")
        position += size
    return tuple(segments)


def _losses(headers: list[_Header], decoder: Decoder) -> Iterator[Loss | None]:
    """Before each stretch. After an overflow the radio's time is ahead of the count of samples.

    The sink does not advance the time where a tag begins a header, so a later jump may be that alone.
    """
    yield None
    uncounted = 0
    for before, header in pairwise(headers):
        samples = Run(before.sample_bytes, decoder).samples
        elapsed_s = (header.time[0] - before.time[0]) + (header.time[1] - before.time[1])
        missing = round(elapsed_s * header.rate_hz) - samples
        if not elapsed_s:
            uncounted, missing = uncounted + samples, 0
        elif abs(missing) > 1:
            uncounted, missing = 0, missing - uncounted
        yield marked_loss(missing, header.rate_hz) if abs(missing) > 1 else None
