"""From an ION lane (blocks of chunks of lumps of streams) to the place of each stream's bits."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from frontends.readers.ion_xml import Document, text_of, whole, word
from frontends.track import Run
from frontends.unpack import ENCODINGS, Part, Unpacker

_LARGEST_CYCLE_BYTES = 4096
_MOST_BLOCKS, _MOST_STREAMS = 16, 64
_SIZES = range(1 << 40)
_RIGHT = {"left": False, "right": True}
_OLD_ENCODINGS = {"BIN": "TC", "INT8": "TC", "INT16": "TC", "FLOAT": "FP"}


@dataclass(frozen=True)
class Lane:
    streams: dict[str, Element]  # by id
    runs: dict[str, tuple[Run, ...]]
    header_bytes: int  # of an endless block, which comes only once


def read_lane(document: Document, lane: Element) -> Lane:
    blocks = document.children(lane, "block")
    if not 0 < len(blocks) <= _MOST_BLOCKS:
        raise ValueError(f"a lane must have 1 to {_MOST_BLOCKS} blocks")
    streams: dict[str, Element] = {}
    cycles = [_cycle(document, block, streams) for block in blocks]
    runs: dict[str, list[Run]] = {name: [] for name in streams}
    for block, (cycle_bytes, decoders) in zip(blocks, cycles, strict=True):
        header, count, footer = (
            whole(block, tag, _SIZES, 0) for tag in ("sizeheader", "cycles", "sizefooter")
        )
        if not count:
            if len(blocks) > 1:
                raise ValueError("a block with 0 cycles never ends, so it must be the lane's only one")
            return Lane(streams, {name: (Run(None, decoders[name]),) for name in streams}, header)
        for name, its in runs.items():
            its += [Run(header, None), Run(count * cycle_bytes, decoders.get(name)), Run(footer, None)]
    return Lane(streams, {name: tuple(run for run in its if run.size) for name, its in runs.items()}, 0)


def _cycle(
    document: Document, block: Element, streams: dict[str, Element]
) -> tuple[int, dict[str, Unpacker]]:
    """The length of one repeat of a block's chunks, and each stream's unpacker for it."""
    byte_order: list[int] = []
    samples: defaultdict[str, list[int]] = defaultdict(list)
    for chunk in document.children(block, "chunk"):
        size, count = (
            whole(chunk, "sizeword", range(1, 9)),
            whole(chunk, "countwords", range(1, _LARGEST_CYCLE_BYTES + 1), 1),
        )
        if len(byte_order) + size * count > _LARGEST_CYCLE_BYTES:
            raise ValueError(f"the chunks of a block must not exceed {_LARGEST_CYCLE_BYTES} bytes together")
        for name, stream, first_bit in _samples(document, chunk, 8 * size * count):
            streams.setdefault(name, stream)
            samples[name].append(8 * len(byte_order) + first_bit)
        words = range(len(byte_order), len(byte_order) + size * count, size)[
            :: -1 if word(chunk, "wordshift", _RIGHT) else 1
        ]
        within = range(size)[:: 1 if word(chunk, "endian", {"little": False, "big": True}) else -1]
        byte_order += [first + byte for first in words for byte in within]
    if not 0 < len(streams) <= _MOST_STREAMS or not samples:
        raise ValueError(f"a lane must have 1 to {_MOST_STREAMS} streams, and each block one or more")
    return len(byte_order), {
        name: Unpacker(byte_order, firsts, _parts(streams[name])) for name, firsts in samples.items()
    }


def _samples(document: Document, chunk: Element, chunk_bits: int) -> Iterator[tuple[str, Element, int]]:
    """Each sample of a chunk with its first bit, in the order of time."""
    lumps = document.children(chunk, "lump")
    streams = [stream for lump in lumps[:_MOST_STREAMS] for stream in document.children(lump, "stream")]
    if not 0 < len(streams) <= _MOST_STREAMS or len(lumps) > _MOST_STREAMS:
        raise ValueError(f"a chunk must have 1 to {_MOST_STREAMS} streams")
    widths = [whole(stream, "packedbits", range(1, chunk_bits + 1)) for stream in streams]
    count, spare = divmod(chunk_bits, sum(widths))
    if not count:
        raise ValueError(f"a lump of {sum(widths)} bits does not fit in its chunk of {chunk_bits}")
    first = spare if word(chunk, "padding", {"tail": False, "head": True}) else 0
    starts = range(first, first + count * sum(widths), sum(widths))[
        :: -1 if word(lumps[0], "shift", _RIGHT) else 1
    ]
    places = [_within_stream(stream, width) for stream, width in zip(streams, widths, strict=True)]
    for at in starts:
        for number, (stream, width, offsets) in enumerate(zip(streams, widths, places, strict=True), start=1):
            yield from ((stream.get("id") or str(number), stream, at + offset) for offset in offsets)
            at += width


def _within_stream(stream: Element, packed_bits: int) -> range:
    count = whole(stream, "ratefactor", range(1, packed_bits + 1), 1)
    sample_bits = sum(part.bits for part in _parts(stream))
    if (spare := packed_bits - count * sample_bits) < 0:
        raise ValueError(f"{count} sample(s) of {sample_bits} bits do not fit in packedbits {packed_bits}")
    first = spare if word(stream, "alignment", _RIGHT) else 0
    return range(first, first + count * sample_bits, sample_bits)[
        :: -1 if word(stream, "shift", _RIGHT) else 1
    ]


def _parts(stream: Element) -> list[Part]:
    form, name = text_of(stream, "format").upper(), text_of(stream, "encoding").upper()
    name = _OLD_ENCODINGS.get(name, name)
    if name not in ENCODINGS:
        raise ValueError(f"encoding must be one of {', '.join(ENCODINGS)}, not {name[:20]!r}")
    bits = whole(stream, "quantization", range(1, 65 if name == "FP" else 33))
    if name == "FP" and bits not in (16, 32, 64):
        raise ValueError(f"floating point has 16, 32 or 64 bits, not {bits}")
    if not re.fullmatch(r"IFN?|IN?QN?|QN?IN?", form):
        raise ValueError(f"format must be like IF, IQ, QI or IQn, not {form[:20]!r}")
    found = sorted((letter, place, n) for place, (letter, n) in enumerate(re.findall(r"([IQ])F?(N?)", form)))
    return [Part(place * bits, bits, ENCODINGS[name], -1 if negated else 1) for _, place, negated in found]
