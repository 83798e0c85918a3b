"""The other formats in which a recording's bytes might be meant."""

from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from frontends.formats import FORMATS, SampleFormat
from frontends.layouts import CODINGS, Plain, channels_of
from frontends.track import Run, Track, head_of

_JUDGED_BYTES = 1 << 14
_VALUE_TYPES = "f32_le", "f64_le", "i8", "u8", "i16_le", "i16_be", "u16_le", "i32_le"
_FULLEST = 0.5  # of the range, as an RMS. Bytes that are read wrongly fill it evenly, which gives 0.58
_WIDEST_FLOATS = 1e3  # the largest over the median. Other bytes, read as floats, span many powers of ten
_FEWEST_PACKED_BYTES = 100  # of the 256
_BIT_ORDERS = "", ":big_endian_bytes"
_COMMON_PACKINGS = (
    *("four_bit_cpx", "two_bit_cpx", "two_bit_packed:iq", "two_bit_packed"),
    *(f"one_bit_packed{parts}{order}" for parts, order in product((":iq", ""), _BIT_ORDERS)),
)
_PACKINGS = (
    *(name for name in _COMMON_PACKINGS if name.startswith("one")),
    *(
        name + order + coding
        for name in ("four_bit_cpx", "two_bit_packed:iq", "two_bit_packed")
        for coding in ("", *(f":{coding}" for coding in CODINGS))
        for order in _BIT_ORDERS
    ),
    *("two_bit_packed:iq:short", "two_bit_packed:short", "nsr"),
)


def likely_formats(track: Track) -> list[str]:
    """Those whose values look like noise, complex before real."""
    if not track.format_name:
        return []
    head = head_of(track.segments[0].extents[0], _JUDGED_BYTES)
    data = np.frombuffer(head[: len(head) // 16 * 16], np.uint8)
    types = [name for name in _VALUE_TYPES if len(data) and _looks_like_noise(FORMATS[f"r{name}"], data)]
    floats = [name for name in types if name.startswith("f")]
    is_packed = not floats and len(np.unique(data)) > _FEWEST_PACKED_BYTES
    names = [parts + name for name in floats or types for parts in "cr"] + [*_COMMON_PACKINGS] * is_packed
    return [name for name in names if channels_of(name)[0] != track.decoder and name != track.format_name]


def other_packings(track: Track) -> list[str]:
    """Those with as many samples in a byte. Reading one for another weakens the signal, and no more."""
    if not track.format_name or isinstance(track.decoder, Plain) or len(channels_of(track.format_name)) > 1:
        return []
    return [name for name in _PACKINGS if _density(name) == _density(track.format_name)]


def in_format(track: Track, name: str) -> Track:
    first = replace(track.segments[0], runs=(Run(None, channels_of(name)[0]),))
    return replace(track, segments=(first,), format_name=name)


def _density(name: str) -> tuple[float, bool]:
    decoder = channels_of(name)[0]
    return decoder.frame_samples / decoder.frame_bytes, decoder.is_complex


def _looks_like_noise(form: SampleFormat, data: NDArray[np.uint8]) -> bool:
    with np.errstate(invalid="ignore", over="ignore"):
        sizes = np.abs(form.decode(data).astype(float))
        if form.native.kind == "f":
            middle = np.median(sizes)
            return bool(1e-12 < middle < 1e12 and sizes.max() < _WIDEST_FLOATS * middle)
    return bool(0 < np.sqrt(np.mean(sizes**2)) < _FULLEST * np.iinfo(form.native).max)
