"""The station file that the check advises."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from frontends.soapy import Radio, Tuning
from frontends.text import read_toml
from receiver import keys
from receiver.settings import Input
from receiver.station_file import VERSION, StationFile
from tracking.schedule import DEFAULT_MAX_DOPPLER_HZ

DETECTORS = "cdsqm8r", "robust"

_KEY_OF_FIELD = {"center_hz": "center", "rate_hz": "rate", "bandwidth_hz": "bandwidth", "inverted": "invert"}


def station_keys(path: Path | None, station: StationFile, name: str) -> dict[str, Any]:
    """Those of the file that was checked, with its paths made to hold from any folder."""
    document = read_toml(path, 'rate = "24M"') if path else {}
    kept = {
        key: value for key, value in document.items() if key not in ("radio", *keys.SAMPLING, *keys.SEARCH)
    }
    kept |= {key: str(value.absolute()) for key, value in station.values.items() if isinstance(value, Path)}
    if path and (given := kept.get("detectors")):
        items = [item.strip() for item in (given.split(",") if isinstance(given, str) else given)]
        files = (path.absolute().parent / item for item in items)
        kept["detectors"] = [
            str(file) if file.is_file() else item for item, file in zip(items, files, strict=True)
        ]
    return {"version": VERSION, "station": name, "detectors": DETECTORS} | kept | {"station": name}


def radio_keys(radio: Radio, chosen: Input, advised: Mapping[str, float]) -> dict[str, Any]:
    index = radio.index_of(chosen.source)
    tuning, values = radio.tunings[index], dict[str, Any](device=radio.arguments)
    if chosen.signals:
        room_hz = chosen.source.stream.room_hz
        values["signals"] = [signal.name for signal in chosen.signals if room_hz(signal.carrier_hz) > 0]
    for field in fields(Tuning):
        value, is_needed = getattr(tuning, field.name), field.name == "channel" and len(radio.tunings) > 1
        if is_needed or value != getattr(Tuning(0), field.name):
            values[_KEY_OF_FIELD.get(field.name, field.name)] = value
    if chosen.prns is not None:
        values["prns"] = list(chosen.prns)
    if chosen.max_doppler_hz != DEFAULT_MAX_DOPPLER_HZ:
        values["max_doppler"] = chosen.max_doppler_hz
    keeps_elements = isinstance(tuning.gain, Mapping) and advised.get("gain") == round(
        radio.gains_db[index] or 0, 1
    )
    return values | {key: value for key, value in advised.items() if key != "gain" or not keeps_elements}


def station_text(top: Mapping[str, Any], radios: Sequence[Mapping[str, Any]]) -> str:
    tables = [("# Written by gnss-sqm check.", top), *(("[[radio]]", radio) for radio in radios)]
    return "\n".join(
        heading + "\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in table.items())
        for heading, table in tables
    )


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, float) and value.is_integer():
        return f"{value:_.0f}"
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", r"\u007f")
