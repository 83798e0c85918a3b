"""Clear a satellite's alarms on a running station or hub."""

import argparse
import re
from dataclasses import replace

from frontends.source import InputError
from receiver import keys, parsing
from receiver.commands.options import Parser, add_config_option, add_json_option, apply_station_file
from receiver.sinks.tables import printable
from receiver.sinks.terminal import print_json
from receiver.transport.control import request_clear


def add_options(parser: Parser) -> None:
    parser.add_argument("satellite", metavar="SATELLITE", help="like C21")
    parser.option("--signal", parsing.some_text, "NAME", "only on this signal (default: on all)")
    parser.add_keys({"log": replace(keys.OUTPUTS["log"], meaning="the --log of the station or hub")})
    add_config_option(parser)
    add_json_option(parser)


def run(options: argparse.Namespace) -> None:
    if not (match := re.fullmatch(r"([A-Za-z])([0-9]{1,2})", options.satellite.strip())):
        raise InputError(f"{options.satellite!r} is not a satellite; write it like C21")
    satellite, signal = f"{match[1].upper()}{int(match[2]):02d}", options.signal and options.signal.strip()
    apply_station_file(options)
    if not options.log:
        raise InputError("give the --log directory of the station or hub, or a --config that names it")
    if not (cleared := request_clear(options.log, satellite, signal)):
        name = f"{satellite} {signal}" if signal else satellite
        raise InputError(f"{name} has no active alarm there; the status page lists those that are active")
    for alarm in cleared:
        if options.json:
            print_json(alarm)
        else:
            print(printable(f"cleared {alarm['satellite']} {alarm['signal']} {alarm['detector']}"))
