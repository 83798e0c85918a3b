"""Check a station's radios, antenna and computer, or a recording. Exit 1 if it is not fit to monitor."""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from rich.console import Console

from frontends.files.writing import whole_file
from frontends.soapy.library import Cause, Refusal
from frontends.source import InputError
from receiver import keys, parsing
from receiver.checkup import delivery, hardware, station_text
from receiver.checkup.findings import Finding, Grade, show
from receiver.checkup.level import Converter, level_findings
from receiver.checkup.listening import Heard, listen
from receiver.checkup.sky import sky_findings
from receiver.checkup.spectrum import spectrum_findings
from receiver.commands.file_options import open_files
from receiver.commands.options import Parser, add_config_option, add_json_option, apply_station_file, flag_of
from receiver.commands.output_names import check_output, writes
from receiver.commands.radio_options import RadioInput, open_radios
from receiver.settings import DEFAULT_STATION, Input, Settings
from receiver.sinks.terminal import progress_bar, tell
from receiver.station_file import StationFile


class Unfit(Exception):
    """The check ran, and has printed a failure."""


def add_options(parser: Parser) -> None:
    meaning = "a station file (.toml), or a recording for each band; or give --device"
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help=meaning)
    parser.add_keys_for_each(keys.RADIO | keys.LAYOUT | keys.SAMPLING | keys.SEARCH, "radios or file")
    add_config_option(parser)
    parser.add_keys(keys.STATION)
    length, place = parsing.within(parsing.number, 1, 600), parsing.within(parsing.number, 0, 1e8)
    parser.option("--seconds", length, "S", "how long to listen (default: 10)", default=10.0)
    parser.option("--start", place, "S", "begin so far into a recording", default=0.0)
    parser.option("--write", Path, "FILE", "write a station file with the advised gain and search")
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")
    add_json_option(parser)
    parser.set_defaults(join=False)


@writes("write")
def run(options: argparse.Namespace) -> None:
    _sort_files(options)
    station = apply_station_file(options)
    options.station = options.station or DEFAULT_STATION
    if options.write:
        check_output(options.write, (), options.force)
    radios: list[RadioInput] = []
    if options.files:
        findings = list(_of_recordings(open_files(options, station), options, station))
    else:
        findings, radios = _of_radios(options, station)
    show(findings, options.station, options.json)
    if options.write:
        _write(radios, findings, options, station)
    if any(finding.grade == Grade.FAILURE for finding in findings):
        raise Unfit


def _sort_files(options: argparse.Namespace) -> None:
    for path in [path for path in options.files if path.suffix.lower() == ".toml"]:
        if options.config:
            raise InputError(f"{options.config} and {path} are both station files; give one")
        options.config = path
        options.files.remove(path)
    unfitting = (*keys.RADIO, "write") if options.files else (*keys.LAYOUT, "start")
    if name := next((name for name in unfitting if getattr(options, name)), None):
        needed = "a radio; leave it out, or the recording" if options.files else "a recording; leave it out"
        raise InputError(f"{flag_of(name)} is for {needed}")


def _of_recordings(
    inputs: Sequence[Input], options: argparse.Namespace, station: StationFile
) -> Iterator[Finding]:
    bands = _listen(inputs, options, station)
    for heard in bands:
        yield from _of_band(heard, station, [hardware.settings(heard, heard.probe.notices, is_live=False)])
    yield delivery.headroom(bands, is_live=False)


def _of_radios(options: argparse.Namespace, station: StationFile) -> tuple[list[Finding], list[RadioInput]]:
    with ExitStack() as stack:
        try:
            radios, unlocked = _open(options, station, stack)
        except Refusal as refusal:
            return list(hardware.refused(refusal)), []
        bands = _listen([each.chosen for each in radios], options, station)
        rates_hz = {each.radio: each.radio.pace.delivered_hz() for each in radios}
    findings = list(hardware.opened(list(rates_hz)))
    findings += filter(None, [unlocked])
    for heard in bands:
        radio = next(each.radio for each in radios if each.chosen is heard.chosen)
        index = radio.index_of(heard.chosen.source)
        first = [hardware.settings(heard, radio.tuned[index].notices, is_live=True)]
        first += [] if unlocked else [hardware.reference(radio)]
        gains = radio.gains_db[index], radio.tuned[index].gain_range_db, radio.tunings[index].gain == "auto"
        converter = Converter(radio.full_scale, radio.driver.converter_bits, *gains)
        findings += _of_band(heard, station, first, converter, rates_hz[radio])
    return [*findings, delivery.headroom(bands, is_live=True)], radios


def _open(
    options: argparse.Namespace, station: StationFile, stack: ExitStack
) -> tuple[list[RadioInput], Finding | None]:
    """Without their reference, the radios are checked on their own crystals."""
    try:
        with ExitStack() as trial:
            radios = open_radios(options, station, trial)
            stack.push(trial.pop_all())
            return radios, None
    except Refusal as refusal:
        if refusal.cause != Cause.REFERENCE:
            raise
        unlocked = hardware.failure(refusal)
    own = tuple(
        {key: value for key, value in radio.items() if key != "clock_source"} for radio in station.radios
    )
    without = argparse.Namespace(**vars(options) | {"clock_source": None})
    return open_radios(without, replace(station, radios=own), stack), unlocked


def _listen(inputs: Sequence[Input], options: argparse.Namespace, station: StationFile) -> list[Heard]:
    detectors = station.values.get("detectors", station_text.DETECTORS)  # they are part of the load
    with progress_bar(Console(stderr=True)) as progress:
        task = progress.add_task("listening", total=options.seconds)
        settings = Settings(options.station, detectors, seconds=options.seconds)
        return listen(inputs, settings, lambda heard_s: progress.update(task, completed=heard_s))


def _of_band(
    heard: Heard,
    station: StationFile,
    first: Sequence[Finding],
    converter: Converter | None = None,
    delivered_hz: float | None = None,
) -> list[Finding]:
    needs_others = "calibration" not in station.values and station.values.get("reference") != "model"
    findings = (
        *first,
        delivery.lost_samples(heard, converter is not None),
        delivery.true_rate(heard, converter is not None, delivered_hz),
        *level_findings(heard, converter),
        *spectrum_findings(heard),
        *sky_findings(heard, needs_others),
    )
    return [replace(finding, band=heard.band) for finding in findings]


def _write(
    radios: Sequence[RadioInput],
    findings: Sequence[Finding],
    options: argparse.Namespace,
    station: StationFile,
) -> None:
    if not radios or any(finding.topic == "reference" and not finding.band for finding in findings):
        tell(f"{options.write} was not written, since the radio did not open as asked")
        return
    tables = []
    for each in radios:
        advice = (finding.advised for finding in findings if finding.band == each.band)
        advised = {key: value for values in advice for key, value in values.items()}
        tables.append(station_text.radio_keys(each.radio, each.chosen, advised))
    text = station_text.station_text(
        station_text.station_keys(options.config, station, options.station), tables
    )
    with whole_file(options.write) as file:
        file.write(text.encode(errors="replace"))
    tell(f"wrote {options.write}")
