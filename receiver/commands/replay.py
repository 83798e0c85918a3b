"""Monitor the satellites in recordings."""

import argparse
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from receiver.commands.file_options import add_file_options, open_files
from receiver.commands.monitoring import Pipeline, add_monitor_options, run_monitor
from receiver.commands.options import Parser, apply_station_file
from receiver.commands.output_names import writes
from receiver.commands.place_options import add_time_option
from receiver.commands.report import add_csv_option, reports
from receiver.forks import fork
from receiver.pipeline import feeds_of, judged, monitor, track
from receiver.settings import Input


def add_options(parser: Parser) -> None:
    add_file_options(parser)
    add_monitor_options(parser, serves_by_default=False)
    parser.add_argument("--realtime", action="store_true", help="pace the files like a radio")
    add_time_option(parser)
    parser.option("--report", Path, "FILE", "write an HTML report")
    add_csv_option(parser)


@writes("report", "csv")
def run(options: argparse.Namespace) -> None:
    replay(options)


def replay(options: argparse.Namespace, pipeline: Pipeline | None = None) -> None:
    station = apply_station_file(options)
    with ExitStack() as stack:
        inputs = open_files(options, station)
        wanted = options.report or options.csv
        sinks = [stack.enter_context(reports(options.report, options.csv))] if wanted else []
        run_monitor(inputs, options, more_sinks=sinks, pipeline=pipeline or _forked(stack, inputs, options))


def _forked(stack: ExitStack, inputs: Sequence[Input], options: argparse.Namespace) -> Pipeline:
    """The processes must be there before the outputs start their threads."""
    if options.snapshot_seconds:  # these need the samples here
        return monitor
    feeds = feeds_of(inputs, options.seconds)
    steps = track(feeds, workers=fork(stack, feeds))
    return lambda _, settings, notices: judged(feeds, steps, settings, notices)
