"""SDRangel's .sdriq: a header with a checksum, and then I and Q."""

import struct
import zlib

from frontends.formats import FORMATS
from frontends.layouts import Plain
from frontends.source import InputError
from frontends.track import Extent, Track, endless, since_1970

SUFFIX = ".sdriq"

_HEADER = struct.Struct("<IQQI4xI")  # rate, center, time, bits a value, CRC-32 of the rest
_FORMATS = {16: "ci16_le", 24: "ci32_le"}
_LATEST_S = 1e11  # later versions count milliseconds


def is_sdriq(head: bytes) -> bool:
    return len(head) >= _HEADER.size and _HEADER.unpack_from(head)[-1] == zlib.crc32(head[: _HEADER.size - 4])


def read_sdriq(extent: Extent, head: bytes) -> list[Track]:
    rate_hz, center_hz, stamp, bits, _ = _HEADER.unpack_from(head)
    if bits not in _FORMATS:
        raise InputError(f"{extent.name} has samples of {bits} bits, where SDRangel writes 16 or 24")
    segment = endless(extent.after(_HEADER.size), Plain(FORMATS[_FORMATS[bits]]))
    start_time = since_1970(stamp / 1e3 if stamp > _LATEST_S else stamp)
    return [Track("1", (segment,), rate_hz, center_hz or None, start_time=start_time)]
