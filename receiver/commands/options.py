"""The argument parser, and how options and the station file are joined."""

import argparse
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from frontends.files import guard
from frontends.source import InputError
from receiver import keys, parsing
from receiver.keys import Key
from receiver.station_file import StationFile, read_station_file

Value = TypeVar("Value")

# A key gives way to the option that contradicts it.
_RIVALS = {"calibration": "reference", "reference": "calibration", "model_bandwidth": "calibration"}
_KEPT_IN_FOLDERS = re.compile(r"records-\d+-\w+\.jsonl.*|alarms\.json|.*\.key")

seconds = parsing.within(parsing.number, 0.001, 1e9)


class Parser(argparse.ArgumentParser):
    """Reports bad arguments as it does all bad input: in one line."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)  # a new option must not break a script
        self._negative_number_matcher = re.compile(r"-\.?\d")  # -2M and -300,500 are values too

    def parse_intermixed_args(self, args: Any = None, namespace: Any = None) -> Any:
        guard.begin_command()  # here, since some files are read while their options are parsed
        return super().parse_intermixed_args(args, namespace)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")

    def option(
        self, flag: str, parse: Callable[[str], Any], metavar: str, meaning: str, *aliases: str, **more: Any
    ) -> None:
        def checked(text: str) -> Any:
            try:
                return parse(text)
            except ValueError as error:
                raise argparse.ArgumentTypeError(str(error)) from error

        self.add_argument(flag, *aliases, type=checked, metavar=metavar, help=meaning, **more)

    def add_keys(self, table: Mapping[str, Key], from_station_file: bool = True) -> None:
        """`apply_station_file` fills in those that are not given."""
        for name, key in table.items():
            self.option(flag_of(name), key.parse, key.metavar, key.meaning)
        if from_station_file:
            self.set_defaults(station_keys=(*(self.get_default("station_keys") or ()), *table))

    def add_keys_for_each(self, table: Mapping[str, Key], thing: str) -> None:
        self.epilog = f"Give an option of the {thing}s once for all, or once for each, in their order."
        for name, key in table.items():
            if key.metavar:
                self.option(flag_of(name), key.parse, key.metavar, key.meaning, action="append")
                continue
            self.add_argument(flag_of(name), action="append_const", const=True, help=key.meaning)
            self.add_argument(
                flag_of(f"no_{name}"), action="append_const", const=False, dest=name, help="the opposite"
            )


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_record_options(parser: Parser) -> None:
    parser.add_keys(keys.STATION)
    parser.option("--seconds", seconds, "S", "stop after this much signal")
    add_json_option(parser)


def add_json_option(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON Lines, and nothing else, on stdout")


def add_config_option(parser: Parser) -> None:
    parser.option("--config", Path, "FILE", "the station file; options override it")


def apply_station_file(options: argparse.Namespace, names: Collection[str] = ()) -> StationFile:
    """Fill in the keys of the command, and any more `names`, that were not given as options."""
    station = read_station_file(options.config) if options.config else StationFile()
    overridden = {name for name, rival in _RIVALS.items() if getattr(options, rival, None)}
    for name in (station.values.keys() & {*getattr(options, "station_keys", ()), *names}) - overridden:
        if getattr(options, name) is None:
            setattr(options, name, station.values[name])
    renewed = getattr(options, "renews_key", None)
    note_inputs(path for name, path in station.values.items() if isinstance(path, Path) and name != renewed)
    guard.check_inputs_are_safe()
    return station


def merged(
    station: StationFile, radio: Mapping[str, Any], given: Mapping[str, Any], names: Collection[str]
) -> dict[str, Any]:
    """The keys of one file or radio. An option beats a radio's key, which beats one at the top of the file.

    All of them beat a recording's metadata, which the readers take only for what is missing here.
    """
    return {name: value for name, value in {**station.values, **radio, **given}.items() if name in names}


def note_inputs(paths: Iterable[Path]) -> None:
    """A folder stands for what a station keeps in it: its logs, alarms and keys."""
    for path in paths:
        guard.note_input(path)
        with suppress(OSError):
            for file in path.iterdir():
                if _KEPT_IN_FOLDERS.fullmatch(file.name):
                    guard.note_input(file)


def given_for_each(
    options: argparse.Namespace, names: Collection[str], count: int, thing: str
) -> list[dict[str, Any]]:
    columns = {
        name: one_each(values, count, flag_of(name), thing)
        for name in names
        if (values := getattr(options, name))
    }
    return [{name: column[index] for name, column in columns.items()} for index in range(count)]


def one_each(values: Sequence[Value], count: int, flag: str, thing: str) -> Sequence[Value]:
    if len(values) not in (1, count):
        raise InputError(f"{flag} has {len(values)} values for {count} {thing}(s); give one, or one for each")
    return values if len(values) == count else [values[0]] * count
