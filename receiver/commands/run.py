"""Monitor the satellites with radios."""

import argparse
import sys
from contextlib import ExitStack, suppress

from receiver.commands.monitoring import add_monitor_options, run_monitor
from receiver.commands.options import Parser, apply_station_file
from receiver.commands.radio_options import add_radio_options, open_radios

_GIL_TURN_S = 0.001  # so that a radio's reader never waits long for its turn


def add_options(parser: Parser) -> None:
    add_radio_options(parser)
    add_monitor_options(parser, serves_by_default=True)
    parser.set_defaults(realtime=False)


def run(options: argparse.Namespace) -> None:
    station = apply_station_file(options)
    sys.setswitchinterval(_GIL_TURN_S)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        run_monitor([one.chosen for one in open_radios(options, station, stack)], options, keeps_alarms=True)
