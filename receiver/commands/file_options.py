"""The options that say which recordings to read, and how."""

import argparse
from pathlib import Path

from frontends.formats import sample_format
from frontends.raw import STDIN
from frontends.recording import open_recording
from frontends.sigmf import Description
from frontends.source import InputError
from receiver import keys
from receiver.commands.options import Parser, add_config_option, given_for_each
from receiver.keys import Key
from receiver.settings import Input
from receiver.station_file import StationFile
from tracking.schedule import DEFAULT_MAX_DOPPLER_HZ

_FORMAT = Key(sample_format, "TYPE", "a SigMF sample type: ci8, cu8, ci16_le, cf32_le, ri8, ...")
_KEYS = {"format": _FORMAT} | keys.SAMPLING | keys.SEARCH


def add_file_options(parser: Parser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="raw or SigMF, one a band; - is stdin"
    )
    parser.add_keys_for_each(_KEYS, "file")
    add_config_option(parser)


def open_files(options: argparse.Namespace, station: StationFile) -> list[Input]:
    if options.files.count(STDIN) > 1:
        raise InputError("standard input can be only one of the files; use named pipes for more")
    inputs = []
    for path, given in zip(
        options.files, given_for_each(options, _KEYS, len(options.files), "file"), strict=True
    ):
        source = open_recording(path, Description(*map(given.get, ("format", "rate", "center", "invert"))))
        search = dict(station.values) | given
        inputs.append(
            Input(
                source,
                given.get("signals"),
                search.get("prns"),
                search.get("max_doppler", DEFAULT_MAX_DOPPLER_HZ),
            )
        )
    return inputs
