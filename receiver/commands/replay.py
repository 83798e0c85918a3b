"""Monitor the satellites in recordings."""

import argparse

from receiver.commands.monitoring import add_monitor_options, run_monitor
from receiver.commands.options import Parser, add_input_options, open_inputs


def add_options(parser: Parser) -> None:
    add_input_options(parser)
    add_monitor_options(parser, serves_by_default=False)
    parser.add_argument("--realtime", action="store_true", help="pace the files like a radio")


def run(options: argparse.Namespace) -> None:
    run_monitor(open_inputs(options), options)
