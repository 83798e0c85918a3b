"""The station file: TOML whose keys are the options of `run`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from frontends.source import InputError
from frontends.text import read_toml
from receiver import keys, study_files
from receiver.keys import Key

VERSION = 1

TOP_KEYS = keys.STATION | keys.MONITOR | keys.OUTPUTS | keys.SEARCH | keys.SAMPLING | keys.LAYOUT
RADIO_KEYS = keys.RADIO | keys.SAMPLING | keys.SEARCH

_MAY_BE_TABLES = "device", "gain", "settings", "tune_args", "stream_args"
_MAY_BE_OFF = "http", "zmq"


@dataclass(frozen=True)
class StationFile:
    values: Mapping[str, Any] = field(default_factory=dict)
    radios: tuple[Mapping[str, Any], ...] = ()


def read_station_file(path: Path) -> StationFile:
    document = read_toml(path, 'rate = "24M"')
    try:
        return _station(document, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None


def _station(document: dict[str, Any], folder: Path) -> StationFile:
    if str(version := document.pop("version", VERSION)) != str(VERSION):
        raise InputError(f"version = {version!r}, but this release reads version {VERSION}")
    radios = document.pop("radio", [])
    radios = [radios] if isinstance(radios, dict) else radios
    if not isinstance(radios, list) or not all(isinstance(radio, dict) for radio in radios):
        raise InputError("radio must be a table: write [[radio]] above each radio's keys")
    return StationFile(
        _table(document, TOP_KEYS, "", folder),
        tuple(_table(radio, RADIO_KEYS, f" in radio {n}", folder) for n, radio in enumerate(radios, start=1)),
    )


def _table(table: Mapping[str, Any], known: Mapping[str, Key], place: str, folder: Path) -> dict[str, Any]:
    values = {}
    for name, value in table.items():
        if name not in known:
            raise InputError(f"unknown key {name!r}{place}; {_cure(name, value, known)}")
        try:
            values[name] = _value(name, value, known[name], folder)
        except InputError as error:
            raise InputError(f"{name}{place}: {error}") from error
    return values


def _value(name: str, value: Any, key: Key, folder: Path) -> Any:
    """The files that it names lie in `folder`, unless their paths are absolute."""
    if _is_table(value) and name not in _MAY_BE_TABLES:
        raise InputError(
            f"it cannot be a table; take out any [{name}] line, and write {name} = {key.metavar}"
        )
    if value is False and name in _MAY_BE_OFF:
        return keys.OFF
    if isinstance(value, bool) and key.metavar:
        raise InputError(f"write a value ({key.metavar}), not {_as_option(value)}")
    if name == "detectors":
        return study_files.detectors(_as_option(value), folder)
    parsed = key.parse(_as_option(value))
    if isinstance(parsed, Path | str) and isinstance(value, list) and len(value) > 1 and name != "device":
        raise InputError(f"write one value ({key.metavar}), not a list")
    return folder / parsed if isinstance(parsed, Path) else parsed


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) or (isinstance(value, list) and any(map(_is_table, value)))


def _cure(name: str, value: Any, known: Mapping[str, Key]) -> str:
    if name in RADIO_KEYS:
        return "it belongs under [[radio]]"
    if name in TOP_KEYS or name == "version":
        return "it belongs above the first [[radio]]"
    candidates = [*known, "radio", "version"] if known is TOP_KEYS else list(known)
    close = get_close_matches(name.lower(), candidates, 1)
    if _is_table(value) and not {"radio", *_MAY_BE_TABLES}.intersection(close):
        return f"the only tables are [[radio]], so take out the line [{name}]"
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(candidates)}"


def _as_option(value: Any) -> str:
    """What the user would type on the command line, so that one parser serves both."""
    if isinstance(value, dict):
        return ",".join(f"{key}={_as_option(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ",".join(map(_as_option, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
