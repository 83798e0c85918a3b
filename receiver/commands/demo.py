"""Watch a simulated satellite fail."""

import argparse
from dataclasses import replace

from frontends.simulator import FrontEnd, Simulation, sky
from receiver.commands.monitoring import add_monitor_options, run_monitor
from receiver.commands.options import Parser
from receiver.settings import Input
from receiver.sinks.terminal import tell
from sqm.threat import Fault
from tracking.signals import B1C, B2A

_SECONDS = 12.0
_CN0_BY_PRN = {19: 47.0, 20: 42.0, 21: 45.0, 22: 49.0, 23: 40.0, 24: 44.0}
_SEARCHED_PRNS = range(19, 31)
_FAULTY_PRN, _FAULT_STARTS_S = 21, 5.0
_FAULT = Fault(delta_chips=0.05, fd_mhz=15, sigma_mnp_s=11)


def add_options(parser: Parser) -> None:
    add_monitor_options(parser, serves_by_default=True)
    parser.set_defaults(any_port_will_do=True)
    parser.add_argument(
        "--realtime",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="pace the samples like a radio",
    )


def run(options: argparse.Namespace) -> None:
    signals, seconds = (B1C, B2A), options.seconds or _SECONDS
    starts_s = min(_FAULT_STARTS_S, seconds // 2)
    emitters = [
        replace(one, fault=_FAULT, fault_starts_s=starts_s)
        if (one.signal, one.prn) == (B1C, _FAULTY_PRN)
        else one
        for one in sky(signals, _CN0_BY_PRN)
    ]
    tell(
        f"simulating {len(_CN0_BY_PRN)} satellites on B1C and B2a at 24 Msps; after {starts_s:g} s the B1C "
        f"chips of {B1C.satellite(_FAULTY_PRN)} begin to lag and ring. A first run also compiles the kernels."
    )
    sources = [Simulation(signal, emitters, FrontEnd(signal.carrier_hz), seconds) for signal in signals]
    run_monitor([Input(source, prns=_SEARCHED_PRNS) for source in sources], options)
