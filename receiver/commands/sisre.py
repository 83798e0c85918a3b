"""Compare BDS broadcast orbits and clocks with precise ones: range errors, URA and faults."""

import argparse
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from frontends.source import InputError
from receiver import keys, parsing
from receiver.commands.options import Parser, add_json_option, flag_of, one_each
from receiver.commands.output_names import check_reports, writes
from receiver.settings import DEFAULT_STATION
from receiver.sinks.terminal import print_json, tell
from sqm.sisre.method import CLOCK_SIGNALS, CONVENTIONS, GENERATIONS, MESSAGES, Method
from tracking.arrays import Array
from tracking.timescale import BDT, DAY_S

_DEFAULT = Method()
_METRES = parsing.listed(parsing.within(parsing.number, 0.01, 1e6))
_OUTPUTS = {
    "report": "write an HTML report",
    "csv": "write a row for each satellite",
    "thresholds_csv": "write a row for each satellite and threshold",
    "samples_csv": "write a row for each satellite and epoch",
    "prometheus": "write the figures in Prometheus's text format",
}

_Exclusion = tuple[str, float | None]  # a satellite, and a toe unless it is all its records


def add_options(parser: Parser) -> None:
    def add_files(flag: str, meaning: str, required: bool = True) -> None:
        parser.option(flag, Path, "FILE", meaning, nargs="+", action="extend", required=required, default=[])

    def add_choice(flag: str, names: Sequence[str], meaning: str) -> None:
        parser.option(flag, lambda text: parsing.choice(text, "value", names), "|".join(names), meaning)

    def listed(values: Sequence[float]) -> str:
        return ",".join(f"{value:g}" for value in values)

    add_files("--nav", "RINEX navigation files, plain or compressed")
    add_files("--sp3", "precise orbits and clocks; where they overlap, the first named holds")
    add_files("--backup-sp3", "another product, for the gaps of --sp3", required=False)
    add_files("--antex", "the satellites' antenna offsets")
    add_choice("--convention", list(CONVENTIONS), "A is closest to the paper (default: B)")
    add_choice("--message", list(MESSAGES), "only this message; D1 includes D2 (default: the first there is)")
    add_choice("--clock-signals", CLOCK_SIGNALS, "what the precise clocks refer to (default: by their date)")
    add_choice("--conflicts", ("latest", "closest"), "which of conflicting records holds (default: latest)")
    parser.option(
        "--exclude",
        _exclusion,
        "SAT[@TOE]",
        "leave out a satellite, or its record of this toe in BDT",
        action="append",
        default=[],
    )
    parser.option(
        "--threshold",
        _METRES,
        "M[,M]",
        f"of a fault, for BDS-2 and BDS-3 (default: {listed(_DEFAULT.thresholds_m)})",
    )
    parser.option(
        "--thresholds",
        _METRES,
        "LIST",
        f"the others to give figures for, and print (default: {listed(_DEFAULT.sweep_m)})",
    )
    parser.option(
        "--mttn",
        parsing.within(parsing.number, 0.001, 1e4),
        "HOURS",
        "the time to notify to assume where no fault was seen",
    )
    parser.option(
        "--step", _step_s, "S", f"between epochs (default: {_DEFAULT.step_s})", default=_DEFAULT.step_s
    )
    parser.add_argument(
        "--service-area", action="store_true", help="count BDS-2 only where its service area sees it"
    )
    for name, meaning in _OUTPUTS.items():
        parser.option(flag_of(name), Path, "FILE", meaning)
    parser.add_keys(keys.STATION)
    add_json_option(parser)


@writes(*_OUTPUTS)
def run(options: argparse.Namespace) -> None:
    from frontends.orbits import read_antennas, read_ephemeris_tables, read_precise
    from receiver.sisre import exports, notices, page, records, tables
    from sqm.sisre.study import run_study

    method, outputs = _method(options), [path for name in _OUTPUTS if (path := getattr(options, name))]
    check_reports(outputs, (), ".prom")
    antennas, told = read_antennas(options.antex)
    _require(antennas, told, "--antex has no BDS satellite; give a full IGS antenna file")
    broadcasts, more = read_ephemeris_tables(options.nav, "C")
    _require(broadcasts, more, "--nav has no BDS ephemeris; give a BDS or mixed navigation file")
    told += more + _exclude(broadcasts, options.exclude)
    if not any(
        np.isin(table["message"], MESSAGES[name]).any()
        for table in broadcasts.values()
        for name in method.messages
    ):
        raise InputError("no record of --nav is left by --message and --exclude; choose others")
    (primary, more), (backup, yet_more) = (
        read_precise(paths, method.step_s) for paths in (options.sp3, options.backup_sp3)
    )
    _require(primary or backup, more, "--sp3 has no BDS orbit; give a multi-GNSS product")

    study = run_study(broadcasts, primary, backup, antennas, method)
    notices.check_study(study)
    told += [*more, *yet_more, *notices.study_notices(study, [*primary, *backup], antennas)]
    results = records.study_records(study, told, options.station or DEFAULT_STATION)
    for text in told:
        tell(text)
    if options.report:
        page.write_page(options.report, study, results)
    if options.csv:
        exports.write_csv(options.csv, results)
    if options.thresholds_csv:
        exports.write_thresholds_csv(options.thresholds_csv, results)
    if options.samples_csv:
        exports.write_samples_csv(options.samples_csv, study)
    if options.prometheus:
        exports.write_metrics(options.prometheus, results)
    if options.json:
        for record in results:
            print_json(record)
        tell(tables.headline(results))
    else:
        tables.print_tables(results, with_sweep=bool(options.thresholds))
    if outputs:
        tell(f"wrote {', '.join(map(str, outputs))}")


def _method(options: argparse.Namespace) -> Method:
    bds2_m, bds3_m = one_each(
        options.threshold or _DEFAULT.thresholds_m, len(GENERATIONS), "--threshold", "generation"
    )
    return Method(
        convention=CONVENTIONS.get(options.convention, _DEFAULT.convention),
        step_s=options.step,
        messages=(options.message,) if options.message else _DEFAULT.messages,
        clock_signals=options.clock_signals,
        closest_record=options.conflicts == "closest",
        service_area=options.service_area,
        thresholds_m=(bds2_m, bds3_m),
        sweep_m=tuple(options.thresholds or _DEFAULT.sweep_m),
        assumed_mttn_h=options.mttn,
    )


def _require(found: object, notices: Sequence[str], message: str) -> None:
    if not found:
        raise InputError(message + "".join(f" ({text})" for text in notices[:1]))


def _exclude(broadcasts: dict[str, Array], exclusions: Sequence[_Exclusion]) -> list[str]:
    notices = []
    for satellite, toe_s in dict.fromkeys(exclusions):
        what = satellite + (f" with toe {BDT.to_calendar(toe_s).isoformat()}" if toe_s else "")
        count = 0
        if satellite in broadcasts:
            goes = (broadcasts[satellite]["toe_s"] == toe_s) | (toe_s is None)
            broadcasts[satellite], count = broadcasts[satellite][~goes], int(goes.sum())
        notices.append(f"--exclude left out {count} record(s) of {what}")
    return notices


def _exclusion(text: str) -> _Exclusion:
    match = re.fullmatch(r"(C[0-9]{2})(?:@([0-9-]{10}[T ][0-9:]{5,8}))?", text.strip().upper())
    if not match:
        raise InputError(f"{text!r} is not a satellite or a record; write C20 or C20@2023-08-11T22:00")
    return match[1], BDT.from_calendar(datetime.fromisoformat(match[2])) if match[2] else None


def _step_s(text: str) -> int:
    step_s = parsing.whole(text)
    if not 60 <= step_s <= 3600 or DAY_S % step_s:
        raise InputError(f"{text} must be 60 to 3600 seconds, and divide a day")
    return step_s
