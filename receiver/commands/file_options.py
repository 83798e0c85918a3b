"""The options that say which recordings to read, and how."""

import argparse
from pathlib import Path
from typing import Any

from frontends.files.guard import check_inputs_are_safe
from frontends.layouts import channels_of
from frontends.readers.labsat import DIGITAL_IO
from frontends.recording import Description, joined, name_of, play, read_tracks
from frontends.source import InputError
from frontends.track import STDIN, Track
from receiver import keys, parsing
from receiver.commands.options import Parser, add_config_option, given_for_each
from receiver.keys import Key
from receiver.recordings import choose_tracks, settled
from receiver.settings import Input
from receiver.station_file import StationFile
from tracking.schedule import DEFAULT_MAX_DOPPLER_HZ


def _format(text: str) -> str:
    if text != DIGITAL_IO:
        channels_of(text)
    return text


_KEYS = {
    "format": Key(
        _format, "TYPE", "a SigMF type such as ci8 or cf32_le, or a packed one such as two_bit_cpx"
    ),
    "stream": Key(
        parsing.some_text, "NAME", "which of a recording's channels or antennas, by name or from 1"
    ),
    **keys.SAMPLING,
    **keys.SEARCH,
}


def add_file_options(parser: Parser, what: str = "") -> None:
    meaning = f"a recording or its sidecar, one for each band or one for all; - is stdin{what}"
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help=meaning)
    parser.add_keys_for_each(_KEYS, "file")
    parser.option(
        "--start", parsing.within(parsing.number, 0, 1e8), "S", "begin so far into the recording", default=0.0
    )
    parser.add_argument(
        "--join", action="store_true", help="files of one band are parts of one recording, in order"
    )
    add_config_option(parser)


def open_files(options: argparse.Namespace, station: StationFile) -> list[Input]:
    if options.files.count(STDIN) > 1:
        raise InputError("standard input can be only one of the files; use named pipes for more")
    parts: dict[object, list[tuple[Track, str, dict[str, Any]]]] = {}
    for path, given in zip(
        options.files, given_for_each(options, _KEYS, len(options.files), "file"), strict=True
    ):
        tracks = read_tracks(
            path, Description(*map(given.get, ("format", "rate", "center", "invert", "stream")))
        )
        for track, signals in choose_tracks(tracks, name_of(path), given.get("signals")):
            name = name_of(path) + f" [{track.name}]" * (len(tracks) > 1)
            search = dict(station.values) | given | {"signals": signals}
            key = track.center_hz if options.join else len(parts)
            parts.setdefault(key, []).append((track, name, search))
    check_inputs_are_safe()
    inputs = []
    for its in parts.values():
        track, (_, name, search) = joined([track for track, _, _ in its]), its[0]
        max_doppler_hz = search.get("max_doppler", DEFAULT_MAX_DOPPLER_HZ) + track.center_error_hz
        chosen = Input(
            play(track, name, options.start), search["signals"], search.get("prns"), max_doppler_hz
        )
        inputs.append(settled(track, chosen, options.start))
    for signal in (signal for signals in options.signals or () for signal in signals):
        if not any(signal in (one.signals or ()) for one in inputs):
            raise InputError(f"{signal.name} is in none of the streams; check --signals")
    return inputs
