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

_TOP_KEYS = keys.STATION | keys.MONITOR | keys.OUTPUTS | keys.SEARCH
_RADIO_KEYS = keys.RADIO | keys.SAMPLING | keys.SEARCH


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


def _station(document: dict[str, Any], folder: Path) -> StationFile:
    if str(version := document.pop("version", VERSION)) != str(VERSION):
        raise InputError(f"version = {version!r}, but this release reads version {VERSION}")
    radios = document.pop("radio", [])
    radios = [radios] if isinstance(radios, dict) else radios
    if not isinstance(radios, list) or not all(isinstance(radio, dict) for radio in radios):
        raise InputError("radio must be a table: write [[radio]] above each radio's keys")
    if "detectors" in document:
        document["detectors"] = study_files.beside(folder, _as_option(document["detectors"]))
    values = _table(document, _TOP_KEYS, "")
    parsed = tuple(_table(radio, _RADIO_KEYS, f" in radio {n}") for n, radio in enumerate(radios, start=1))
    return StationFile({key: folder / v if isinstance(v, Path) else v for key, v in values.items()}, parsed)


def _table(table: Mapping[str, Any], known: Mapping[str, Key], place: str) -> dict[str, Any]:
    values = {}
    for name, value in table.items():
        if name not in known:
            raise InputError(f"unknown key {name!r}{place}; {_cure(name, known)}")
        try:
            if isinstance(value, bool) and known[name].metavar:
                raise InputError(f"write a value ({known[name].metavar}), not {_as_option(value)}")
            values[name] = known[name].parse(_as_option(value))
        except InputError as error:
            raise InputError(f"{name}{place}: {error}") from error
    return values


def _cure(name: str, known: Mapping[str, Key]) -> str:
    if name in _RADIO_KEYS:
        return "it belongs under [[radio]]"
    if name in _TOP_KEYS or name == "version":
        return "it belongs above the first [[radio]]"
    candidates = [*known, "radio", "version"] if known is _TOP_KEYS else list(known)
    close = get_close_matches(name.lower(), candidates, 1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(candidates)}"


def _as_option(value: Any) -> str:
    """What the user would type on the command line, so that one parser serves both."""
    if isinstance(value, dict):
        return ",".join(f"{key}={_as_option(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ",".join(map(_as_option, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
