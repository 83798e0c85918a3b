"""The largest error that a detector leaves undetected, against C/N0."""

import argparse
from dataclasses import replace
from itertools import product
from pathlib import Path

from frontends.source import InputError
from receiver import keys
from receiver.calibration import Calibration, read_calibration
from receiver.commands.design import study_options
from receiver.commands.design.study_options import Setup, working
from receiver.commands.options import Parser
from receiver.commands.output_names import check_reports, writes
from receiver.design import plots
from receiver.design.evaluation import Evaluation, Outcome, write_points
from receiver.design.output import print_records
from receiver.sinks.grid import print_table
from receiver.sinks.terminal import tell
from sqm.design.bench import Bench
from sqm.design.space import Space
from sqm.design.station import RECEIVER, fitted_bandwidth_hz
from sqm.detectors import DEFAULT_DETECTOR, Choice
from sqm.smoothing import CREDIT_DB


def add_options(parser: Parser) -> None:
    study_options.add_study_options(parser, DEFAULT_DETECTOR, RECEIVER)
    study_options.add_sampling_options(parser)
    study_options.add_merr_option(parser, "the largest error that may go unseen; one, or one for each signal")
    parser.add_keys({"calibration": keys.MONITOR["calibration"]})
    study_options.add_site_options(parser)
    study_options.add_report_option(parser)
    parser.option("--csv", Path, "FILE", "write a row for each threat point")


@writes("report", "csv")
def run(options: argparse.Namespace) -> None:
    setup, calibration = Setup(options), options.calibration and read_calibration(options.calibration)
    check_reports([options.report, options.csv])
    if calibration:
        _check_calibration(options, setup, calibration)
    with working() as (bench, progress):
        pairs = list(product(setup.spaces, range(len(setup.choices))))
        outcomes = [
            (index, _outcome(bench, setup, space, setup.choices[index], calibration))
            for space, index in progress.track(pairs, description="evaluating")
        ]
    evaluations = [
        Evaluation(
            setup.fields(choice),
            [one for at, one in outcomes if at == index and one.space.signal.system == system],
        )
        for index, choice in enumerate(setup.choices)
        for system in dict.fromkeys(space.signal.system for space in setup.spaces)
    ]
    if options.report:
        sections = {one.title: (one.rows(), one.plots()) for one in evaluations}
        plots.write_plots(options.report, "Undetected errors", sections)
    if options.csv:
        write_points(options.csv, evaluations)
    if options.json:
        print_records("design_evaluation", (one.fields() for one in evaluations))
    else:
        for one in evaluations:
            print_table(one.rows(), one.title)
            print_table(one.curve_rows())
    if written := [str(path) for path in (options.report, options.csv) if path]:
        tell(f"wrote {' and '.join(written)}")


def _check_calibration(options: argparse.Namespace, setup: Setup, calibration: Calibration) -> None:
    if options.rate or options.bin or options.bandwidth or options.site or options.noise != RECEIVER:
        raise InputError(
            "a calibration describes the monitor; leave out --rate, --bin, --bandwidth, --site and --noise"
        )
    known = [space for space in setup.spaces if space.signal in calibration.nominals]
    if missing := [space.signal.name for space in setup.spaces if space not in known]:
        if options.signals or not known:
            raise InputError(
                f"{calibration.name} has nothing for {missing[0]}; calibrate it, or change --signals"
            )
        tell(f"{calibration.name} has nothing for {' or '.join(missing)}, which is left out")
    setup.spaces = known
    for space, choice in product(known, setup.choices):
        calibration.noise_of(space.signal, choice)


def _outcome(
    bench: Bench, setup: Setup, space: Space, choice: Choice, calibration: Calibration | None
) -> Outcome:
    signal, station, noise = space.signal, setup.station, None
    if calibration:
        bandwidth_hz = fitted_bandwidth_hz(signal, calibration.nominals[signal].values)
        rate_hz = _checked_rate_hz(calibration.front_ends[signal].rate_hz, calibration.name)
        station, noise = (
            replace(station, rate_hz=rate_hz, bandwidth_hz=bandwidth_hz),
            calibration.noise_of(signal, choice),
        )
    protection = bench.protection(space, station, choice, noise)
    cn0_dbhz = setup.cn0_dbhz[signal]
    live_m = bench.live_protection_m(space, station, choice, cn0_dbhz - CREDIT_DB, noise)
    return Outcome(
        space, station, cn0_dbhz, bench.errors(space), protection, bench.bound(space, station), live_m
    )


def _checked_rate_hz(rate_hz: float, name: str) -> float:
    if not 1e6 <= rate_hz <= 1e9:
        raise InputError(f"{name} is damaged (its rate is {rate_hz:g} Hz); calibrate again")
    return rate_hz
