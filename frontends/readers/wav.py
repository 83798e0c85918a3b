"""WAV and RF64: two channels are I and Q, and one is real."""

import re
import struct
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from frontends.formats import FORMATS
from frontends.layouts import Decoder, Plain
from frontends.source import InputError
from frontends.track import Extent, Track, endless, head_of
from frontends.unpack import ENCODINGS, Part, Unpacker

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {
    (_PCM, 8): "u8",
    (_PCM, 16): "i16_le",
    (_PCM, 32): "i32_le",
    (_FLOAT, 32): "f32_le",
    (_FLOAT, 64): "f64_le",
}
_MOST_CHUNKS = 100
_READ_OF_A_CHUNK = 64
_IN_NAME = re.compile(r"(\d+(?:\.\d+)?)[ _]?([kmg]?)hz", re.IGNORECASE | re.ASCII)
_RADIO_HZ = 1e9, 2e9


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_wav(extent: Extent) -> list[Track]:
    path = Path(extent.name)
    try:
        chunks, samples = _walk(extent)
        code, channels, rate_hz, _, _, bits = struct.unpack_from("<HHIIHH", chunks[b"fmt "])
        code = struct.unpack_from("<H", chunks[b"fmt "], 24)[0] if code == _EXTENSIBLE else code
    except (KeyError, struct.error) as error:
        raise InputError(f"{path} is a damaged WAV file: it lacks a whole fmt or data chunk") from error
    segment = endless(samples, _decoder(path, code, channels, bits))
    center_hz, start_time = _auxi(chunks.get(b"auxi", b""))
    notices = []
    if center_hz is None and (center_hz := _center_in_name(path.stem)):
        notices.append(f"its center, {center_hz / 1e6:.10g} MHz, is taken from its name")
    return [Track("1", (segment,), rate_hz, center_hz, start_time=start_time, notices=tuple(notices))]


def _walk(file: Extent) -> tuple[dict[bytes, bytes], Extent]:
    """The start of each chunk, and the samples."""
    chunks: dict[bytes, bytes] = {}
    places, rest = {}, file.after(12)
    for _ in range(_MOST_CHUNKS):
        if len(head := head_of(rest, 8 + _READ_OF_A_CHUNK)) < 8:
            break
        name, size = struct.unpack_from("<4sI", head)
        chunks[name], rest = head[8 : 8 + size], rest.after(8)
        if name == b"data":
            size = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0] if b"ds64" in chunks else size
            # A length that overflowed, or was never filled in, does not end where a chunk begins.
            if not _is_chunk(rest.after(size + size % 2)):
                return chunks, rest.first(size) if rest.size == size + 1 else rest
        places[name], rest = rest.first(size), rest.after(size + size % 2)
    return chunks, places[b"data"]


def _is_chunk(rest: Extent) -> bool:
    if len(head := head_of(rest, 8)) < 8:
        return False
    name, size = struct.unpack("<4sI", head)
    return bool(re.fullmatch(rb"[\w ]{4}", name)) and (rest.size is None or 8 + size <= rest.size)


def _decoder(path: Path, code: int, channels: int, bits: int) -> Decoder:
    if channels in (1, 2) and (code, bits) == (_PCM, 24):
        order = [3 * part + byte for part in range(channels) for byte in (2, 1, 0)]
        return Unpacker(order, [0], [Part(24 * part, 24, ENCODINGS["TC"]) for part in range(channels)])
    if channels not in (1, 2) or (code, bits) not in _TYPES:
        raise InputError(
            f"{path} has {channels} channel(s) of {bits} bits in format {code}, which is not I and Q"
        )
    return Plain(FORMATS["rc"[channels - 1] + _TYPES[code, bits]])


def _auxi(chunk: bytes) -> tuple[float | None, datetime | None]:
    """Some programs put XML here instead, which gives no plausible number."""
    with suppress(struct.error, ValueError):
        year, month, _, day, hour, minute, second, ms, center_hz = struct.unpack_from("<8H16xI", chunk)
        if month <= 12 and center_hz:
            return center_hz, datetime(
                year, month, day, hour, minute, second, 1000 * ms, UTC
            ) if year else None
    return None, None


def _center_in_name(name: str) -> float | None:
    found = (
        round(float(number) * 1000 ** " kmg".index(prefix.lower() or " "))
        for number, prefix in _IN_NAME.findall(name)
    )
    return next((hertz for hertz in found if _RADIO_HZ[0] < hertz < _RADIO_HZ[1]), None)
