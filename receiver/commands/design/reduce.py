"""Find the fewest metrics that keep a detector's protection, and write them for the live monitor."""

import argparse
from dataclasses import replace
from pathlib import Path

from frontends.files import whole_file
from frontends.files.writing import is_stdout
from frontends.source import InputError
from receiver import parsing
from receiver.commands.design import study_options
from receiver.commands.design.study_options import Setup, working
from receiver.commands.options import Parser
from receiver.commands.output_names import check_output, writes
from receiver.design.output import print_records
from receiver.records import Record
from receiver.sinks.grid import print_table, shown
from receiver.sinks.terminal import tell
from receiver.study_files import SUFFIX
from sqm.design.bench import Bench, sensitivity
from sqm.design.reduction import reduce_metrics
from sqm.design.space import Space
from sqm.design.station import RECEIVER
from sqm.design.study_file import check_name, detector_text
from sqm.detectors import recipe_of


def add_options(parser: Parser) -> None:
    study_options.add_study_options(parser, "cdo848", RECEIVER)
    parser.option("--rate", study_options.rate_hz, "HZ", "the monitor's sample rate (default: 24M)")
    study_options.add_merr_option(
        parser, "keep only the C/N0 needed for this error (default: the error at every C/N0)"
    )
    parser.option(
        "--tolerance",
        parsing.within(parsing.number, 0, 20),
        "DB",
        "that may be lost (default: 0)",
        default=0.0,
    )
    parser.option("-o", Path, "FILE.toml", "write the metrics, for --detectors", "--output", dest="output")
    parser.add_argument("--force", action="store_true", help="replace it if it exists")
    parser.option("--name", check_name, "NAME", "of the new detector (default: reduced)", default="reduced")


@writes("output")
def run(options: argparse.Namespace) -> None:
    setup = Setup(options)
    if options.output:
        if options.output.suffix.lower() != SUFFIX and not is_stdout(options.output):
            raise InputError(f"--detectors reads only {SUFFIX} files; name it like {options.name}{SUFFIX}")
        check_output(options.output, (), may_replace=options.force)
    with working() as (bench, progress):
        results = [
            _reduced(bench, setup, space, options)
            for space in progress.track(setup.spaces, description="reducing")
        ]
    if options.output:
        metrics = {its["signal"]: its["metrics"] for its in results}
        recipe = replace(
            recipe_of(setup.only_choice), name=options.name, metrics=lambda signal: metrics[signal.name]
        )
        with whole_file(options.output) as file:
            file.write(detector_text(recipe, [space.signal for space in setup.spaces]).encode())
        tell(f"wrote {options.output}; run it with --detectors {options.output}")
    if options.json:
        print_records("design_reduction", results)
        return
    for its in results:
        proof = "the fewest" if its["is_smallest"] else "the fewest found"
        rows = [
            [name, shown(its[f"{key}undetected_error_m"]), shown(its[f"{key}needed_cn0_dbhz"], 1)]
            for name, key in (("All", "full_"), ("Reduced", ""))
        ]
        head = ["Metrics", f"Undetected at {its['cn0_dbhz']:g} dB-Hz, m", f"C/N0 for {its['merr_m']:g} m"]
        print_table(
            [head, *rows], f"{its['signal']}: {len(its['metrics'])} of {its['full_count']} metrics, {proof}"
        )
        print("  ".join(its["metrics"]), end="\n\n")


def _reduced(bench: Bench, setup: Setup, space: Space, options: argparse.Namespace) -> Record:
    station, choice, cn0_dbhz = setup.station, setup.only_choice, setup.cn0_dbhz[space.signal]
    full, its = bench.protection(space, station, choice), sensitivity(space, station, choice)
    merr_m = space.merr_m if options.merr else None
    reduction = reduce_metrics(full, its, bench.signatures(space, station), merr_m, options.tolerance)
    if not (names := [its.detector.metric_names[index] for index in reduction.metrics]):
        raise InputError(
            f"no fault of {space.signal.name} has to be seen; lower --merr, or widen the threats"
        )
    reduced = bench.protection(space, station, replace(recipe_of(choice), metrics=lambda signal: names))
    fields: Record = {
        "signal": space.signal.name,
        "cn0_dbhz": cn0_dbhz,
        "merr_m": space.merr_m,
        **setup.fields(choice),
    }
    fields |= {
        "metrics": names,
        "full_count": len(its.detector.metric_names),
        "is_smallest": reduction.is_smallest,
    }
    for prefix, protection in (("", reduced), ("full_", full)):
        fields[f"{prefix}undetected_error_m"] = protection.undetected_m(cn0_dbhz)
        fields[f"{prefix}needed_cn0_dbhz"] = protection.needed_for(space.merr_m)
    return fields
