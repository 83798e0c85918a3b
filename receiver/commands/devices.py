"""List the radios that SoapySDR finds."""

import argparse
import json

from frontends.soapy import find_devices
from frontends.soapy.diagnosis import diagnose
from frontends.soapy.drivers import driver_named, parse_arguments
from receiver.commands.options import Parser, add_json_option
from receiver.sinks.tables import printable
from receiver.sinks.terminal import tell

_IDENTIFYING = "driver", "type", "serial", "addr", "uri"


def add_options(parser: Parser) -> None:
    meaning = "look only for these, like driver=uhd; without it, some drivers also search the network"
    parser.option("--device", str, "ARGS", meaning, default="")
    add_json_option(parser)


def run(options: argparse.Namespace) -> None:
    found = find_devices(options.device)
    for device in found:
        arguments = ",".join(f"{key}={device[key]}" for key in _IDENTIFYING if device.get(key))
        print(json.dumps(device) if options.json else printable(f"{arguments}  {device.get('label', '')}"))
    if not found and (name := parse_arguments(options.device).get("driver")):
        tell(str(diagnose(driver_named(name), "no radio was found")))
    elif not found:
        tell("no radio was found; check its cable, its SoapySDR module and this user's right to open it")
