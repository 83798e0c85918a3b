"""PocketSDR's .tag files."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from frontends.files.times import parse_utc
from frontends.layouts import POCKETSDR_CHANNELS, pocketsdr_channel
from frontends.readers.names import data_file
from frontends.source import InputError
from frontends.text import read_text
from frontends.track import Description, Track, endless, file_extent, unless_given

_GPS_AHEAD_OF_UTC = timedelta(seconds=18)
_FULL_DIGITS_SINCE = datetime(2025, 4, 1, tzinfo=UTC)  # before, an LO had six significant digits
_ROUNDED_LO_HZ = 5e3
_LO_MHZ = 1000, 2600  # what follows a comma is another channel's LO only if it could be one


def read_tag(path: Path, given: Description) -> list[Track]:
    lines = (line.partition("=") for line in read_text(path, "cp1252").splitlines())
    fields = {key.strip().upper(): value.strip() for key, equals, value in lines if equals}
    form = fields.get("FMT", "").lower()
    if form not in POCKETSDR_CHANNELS and given.format:
        form = "raw32"  # only for its channels, which that format then decodes
    if form not in POCKETSDR_CHANNELS:
        raise InputError(
            f"{path}: FMT is {form[:20].upper()!r}; it must be one of {', '.join(POCKETSDR_CHANNELS).upper()}"
        )
    try:
        said = {"F_S": given.rate_hz, "F_LO": given.center_hz, "IQ": given.format, "BITS": given.format}
        rates, los, parts, bits = (
            unless_given(None if value is None else list[float](), partial(_numbers, fields, key))
            for key, value in said.items()
        )
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    start_time, extent = _time(fields.get("TIME", "")), file_extent(data_file(path, path.stem))
    is_old = start_time is None or start_time < _FULL_DIGITS_SINCE

    def of(values: list[float], channel: int, otherwise: float) -> float:
        return values[channel] if channel < len(values) else otherwise

    tracks = []
    for channel in range(min(POCKETSDR_CHANNELS[form], len(los) or len(parts) or 1)):
        decoder = pocketsdr_channel(form, channel, of(parts, channel, 2) == 2, int(of(bits, channel, 2)))
        lo_mhz = of(los, channel, 0)
        tracks.append(
            Track(
                f"CH{channel + 1}",
                (endless(extent, decoder),),
                round(rates[0] * 1e6, 3) if rates else None,
                round(lo_mhz * 1e6, 3) if los else None,
                start_time=start_time,
                center_error_hz=_ROUNDED_LO_HZ if is_old and float(f"{lo_mhz:.6g}") == lo_mhz else 0.0,
            )
        )
    return tracks


def _numbers(fields: dict[str, str], key: str) -> list[float]:
    with suppress(ValueError):
        values = [float(item) for item in fields.get(key, "").split(",") if item.strip()]
        decimals = re.findall(r"(?<![\d.])\d{4},(?=(\d+)(?![\d.]))", fields.get(key, ""))
        has_decimal_comma = any(
            not (_LO_MHZ[0] < int(digits) < _LO_MHZ[1] or digits == "0") for digits in decimals
        )
        if (
            not has_decimal_comma
            and all(math.fabs(value) < 1e6 for value in values)
            and (key != "F_S" or len(values) < 2)
        ):
            return values
    raise ValueError(
        f"{key} is {fields[key][:40]!r}; write its numbers with a decimal point, and frequencies in MHz"
    )


def _time(text: str) -> datetime | None:
    with suppress(ValueError, OverflowError):
        return parse_utc(text) - _GPS_AHEAD_OF_UTC
    return None
