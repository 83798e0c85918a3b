"""LabSat 3 Wideband: NAME.LS3W, described by NAME.ini."""

import configparser
from functools import partial
from pathlib import Path

from frontends.readers.names import data_file
from frontends.source import InputError
from frontends.text import read_text
from frontends.track import Description, Track, endless, file_extent, unless_given
from frontends.unpack import ENCODINGS, Part, Unpacker, lookup

DIGITAL_IO = "ls3w_dio"  # as --format: the ini does not say whether digital inputs were recorded too

_WORD_BITS, _DIGITAL_IO_BITS = 64, 4


def read_ini(path: Path, given: Description) -> list[Track]:
    parser = configparser.ConfigParser(
        interpolation=None, strict=False, allow_no_value=True, inline_comment_prefixes=("#", ";")
    )
    try:
        parser.read_string("\n".join(line.strip() for line in read_text(path, "cp1252").splitlines()))
    except configparser.Error as error:
        raise InputError(f"{path} is not a LabSat ini file: {str(error).splitlines()[0]}") from error
    fields = {key.upper(): value for section in parser.sections() for key, value in parser[section].items()}

    def number(key: str, low: float, high: float) -> float:
        try:
            if low <= (value := float((fields.get(key) or "").strip('"'))) <= high:
                return value
        except ValueError:
            pass
        raise InputError(
            f"{path}: {key} must be a number from {low:g} to {high:g}, not {(fields.get(key) or '')[:40]!r}"
        )

    bits, channels = int(number("QUA", 1, 3)), int(number("CHN", 1, 3))
    rate_hz = unless_given(given.rate_hz, partial(number, "SMP", 1, 1e10))
    instant_bits, half = 2 * bits * channels, 1 << (bits - 1)
    instants = (_WORD_BITS - _DIGITAL_IO_BITS * (given.format == DIGITAL_IO)) // instant_bits
    levels = lookup(*range(1, half + 1), *range(-half, 0)) if bits > 1 else ENCODINGS["SIGN"]
    letters = [letter for letter in "ABC" if fields.get(f"CF{letter}")]
    letters = letters[:channels] if len(letters) >= channels else list("ABC"[:channels])
    extent, tracks = file_extent(data_file(path, f"{path.stem}.LS3W")), []
    for channel, letter in enumerate(letters):
        firsts = range(_WORD_BITS - instants * instant_bits + 2 * bits * channel, _WORD_BITS, instant_bits)
        decoder = Unpacker(range(8)[::-1], firsts, [Part(0, bits, levels), Part(bits, bits, levels)])
        center_hz = unless_given(given.center_hz, partial(number, f"CF{letter}", 0, 1e11))
        tracks.append(Track(letter, (endless(extent, decoder),), rate_hz, center_hz))
    return tracks
