"""The argument parser, and the options that say which recordings to read and how."""

import argparse
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from frontends.formats import sample_format
from frontends.raw import STDIN
from frontends.recording import open_recording
from frontends.sigmf import Description
from frontends.source import InputError
from receiver import parsing
from receiver.settings import DEFAULT_STATION, Input
from tracking.schedule import DEFAULT_MAX_DOPPLER_HZ

Value = TypeVar("Value")

seconds = parsing.within(parsing.number, 0.001, 1e9)
bandwidth = parsing.within(parsing.hertz, 2e6, 200e6)


class Parser(argparse.ArgumentParser):
    """Reports bad arguments as it does all bad input: in one line."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)  # a new option must not break a script
        self._negative_number_matcher = re.compile(r"-\.?\d")  # -2M and -300,500 are values too

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")

    def option(self, flag: str, parse: Callable[[str], Any], metavar: str, meaning: str, **more: Any) -> None:
        def checked(text: str) -> Any:
            try:
                return parse(text)
            except ValueError as error:
                raise argparse.ArgumentTypeError(str(error)) from error

        self.add_argument(flag, type=checked, metavar=metavar, help=meaning, **more)


def add_record_options(parser: Parser) -> None:
    parser.option("--station", parsing.station, "NAME", "the name in every record", default=DEFAULT_STATION)
    parser.option("--seconds", seconds, "S", "stop after this much signal")
    parser.add_argument("--json", action="store_true", help="print JSON Lines, and nothing else, on stdout")


def add_input_options(parser: Parser) -> None:
    parser.epilog = (
        "An option of the files given once holds for all; given once for each, it goes in their order."
    )
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="raw or SigMF, one a band; - is stdin"
    )
    for flag, parse, metavar, meaning in (
        ("--format", sample_format, "TYPE", "a SigMF sample type: ci8, cu8, ci16_le, cf32_le, ri8, ..."),
        ("--rate", parsing.hertz, "HZ", "the sample rate: 24e6, 24M or 24MHz"),
        ("--center", parsing.hertz, "HZ", "the radio frequency that lies at 0 Hz in the file"),
        ("--signals", parsing.signals, "LIST", "B1C,B2a (default: those in band)"),
        ("--prns", parsing.prns, "LIST", "like 19-30,45 (default: all)"),
        (
            "--max-doppler",
            parsing.within(parsing.hertz, 0, 200e3),
            "HZ",
            f"the half-width of the search (default: {DEFAULT_MAX_DOPPLER_HZ:g})",
        ),
    ):
        parser.option(flag, parse, metavar, meaning, action="append")
    for flag, value, meaning in (
        ("--invert", True, "the file holds I - jQ, or a mirrored spectrum"),
        ("--no-invert", False, "it does not; for use beside --invert with several files"),
    ):
        parser.add_argument(flag, action="append_const", dest="invert", const=value, help=meaning)


def open_inputs(options: argparse.Namespace) -> list[Input]:
    if options.files.count(STDIN) > 1:
        raise InputError("standard input can be only one of the files; use named pipes for more")

    def each(name: str, default: Any = None) -> Sequence[Any]:
        flag = "--" + name.replace("_", "-")
        return one_each(getattr(options, name) or [default], len(options.files), flag, "file")

    descriptions = map(Description, each("format"), each("rate"), each("center"))
    sources = map(open_recording, options.files, descriptions, each("invert", False))
    return list(
        map(Input, sources, each("signals"), each("prns"), each("max_doppler", DEFAULT_MAX_DOPPLER_HZ))
    )


def one_each(values: Sequence[Value], count: int, flag: str, thing: str) -> Sequence[Value]:
    if len(values) not in (1, count):
        raise InputError(f"{flag} has {len(values)} values for {count} {thing}(s); give one, or one for each")
    return values if len(values) == count else [values[0]] * count
