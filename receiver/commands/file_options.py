"""The options that say which recordings to read, and how."""

import argparse
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from frontends.files.guard import check_inputs_are_safe
from frontends.recording import Description, joined, name_of, play, read_tracks
from frontends.source import InputError
from frontends.track import STDIN, Track
from receiver import keys, parsing
from receiver.commands.options import Parser, add_config_option, given_for_each, merged
from receiver.parsing import All
from receiver.recordings import choose_tracks, settled
from receiver.settings import Input
from receiver.station_file import StationFile
from receiver.tuning import signals_in
from tracking.schedule import DEFAULT_MAX_DOPPLER_HZ
from tracking.signals import DEFAULT_SIGNALS, SIGNALS, Signal

_KEYS = keys.LAYOUT | keys.SAMPLING | keys.SEARCH


@dataclass(frozen=True)
class _Part:
    """A stream of one file."""

    track: Track
    name: str
    signals: list[Signal] | None
    given: Mapping[str, Any]  # the options of its file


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
    recordings: dict[object, list[_Part]] = {}
    for part in _parts(options, station):
        recordings.setdefault(part.track.center_hz if options.join else len(recordings), []).append(part)
    check_inputs_are_safe()
    inputs = [_input(parts, station, options.start) for parts in recordings.values()]
    named = (
        signal for signals in options.signals or () if not isinstance(signals, All) for signal in signals
    )
    for signal in named:
        if not any(signal in (chosen.signals or ()) for chosen in inputs):
            raise InputError(f"{signal.name} is in none of the streams; check --signals")
    return inputs


def _parts(options: argparse.Namespace, station: StationFile) -> Iterator[_Part]:
    count = len(options.files)
    radios = station.radios * count if len(station.radios) == 1 else station.radios
    for index, given in enumerate(given_for_each(options, _KEYS, count, "file")):
        path, values = options.files[index], merged(station, {}, given, _KEYS)
        described = Description(*map(values.get, ("format", "rate", "center", "invert", "stream")))
        described = replace(described, start_time=getattr(options, "time", None))
        tracks = read_tracks(path, described)
        if len(radios) == count:
            tracks = [_as_recorded_by(radios[index], track, described) for track in tracks]
        wanted = given.get("signals") or _station_signals(station)
        for track, signals in choose_tracks(tracks, name_of(path), wanted):
            yield _Part(track, name_of(path) + f" [{track.name}]" * (len(tracks) > 1), signals, given)


def _input(parts: list[_Part], station: StationFile, start_s: float) -> Input:
    first, track = parts[0], joined([part.track for part in parts])
    source, signals = play(track, first.name, start_s), first.signals
    in_band = signals_in(source.stream, signals)
    if signals and isinstance(first.given.get("signals", All()), All):
        signals = in_band  # only a signal that an option names has to be there
    search = merged(station, _radio_of(station, in_band[0].band), first.given, keys.SEARCH)
    max_doppler_hz = search.get("max_doppler", DEFAULT_MAX_DOPPLER_HZ) + track.center_error_hz
    return settled(track, Input(source, signals, search.get("prns"), max_doppler_hz), start_s)


def _as_recorded_by(radio: Mapping[str, Any], track: Track, described: Description) -> Track:
    """A radio's sampling describes that radio, so it only fills in what nothing says of the file."""
    if track.center_hz is None and "center" in radio:
        inverted = track.inverted or (described.inverted is None and radio.get("invert", False))
        track = replace(track, center_hz=radio["center"], inverted=inverted)
    return replace(track, rate_hz=radio.get("rate")) if track.rate_hz is None else track


def _station_signals(station: StationFile) -> list[Signal] | None:
    """Those of its radios, and the station's own in the other bands."""
    of_radios = [signal for radio in station.radios for signal in radio.get("signals", ())]
    if not of_radios:
        return station.values.get("signals")
    bands = {signal.band for signal in of_radios}
    others = (signal for signal in station.values.get("signals", DEFAULT_SIGNALS) if signal.band not in bands)
    return list(dict.fromkeys([*of_radios, *others]))


def _radio_of(station: StationFile, band: str) -> Mapping[str, Any]:
    """The radio that serves a band. Those that name none take the free bands in turn, as in `run`."""
    free = list(dict.fromkeys(signal.band for signal in station.values.get("signals", DEFAULT_SIGNALS)))
    untuned = []
    for radio in station.radios:
        bands = {signal.band for signal in radio.get("signals", ())}
        if "center" in radio:
            bands = {min(SIGNALS.values(), key=lambda signal: abs(signal.carrier_hz - radio["center"])).band}
        if band in bands:
            return radio
        free = [name for name in free if name not in bands]
        untuned += [radio] * (not bands)
    return dict(zip(free, untuned, strict=False)).get(band, {})
