"""The options of `simulate` that describe the sky."""

import argparse
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from frontends.simulator import Echo, Emitter
from frontends.simulator.satellites import satellite, spread_dopplers_hz
from frontends.source import InputError
from receiver import parsing
from receiver.commands.options import Parser, one_each
from sqm.threat import NO_FAULT, Fault
from tracking.signals import DEFAULT_SIGNALS, Signal

_time_s = parsing.within(parsing.number, 0, 1e9)

_FAULT_KEYS = {
    "delta": parsing.within(parsing.number, -1, 1),
    "fd": parsing.within(parsing.number, 0.1, 100),
    "sigma": parsing.within(parsing.number, 0.05, 1000),
    "start": _time_s,
    "end": _time_s,
}
_ECHO_KEYS = {
    "delay": parsing.within(parsing.number, 0, 1e6),
    "amplitude": parsing.within(parsing.number, 1e-6, 10),
    "phase": parsing.number,
    "fading": parsing.within(parsing.hertz, -1e3, 1e3),
}


@dataclass(frozen=True)
class _Change:
    prns: list[int]
    signals: list[Signal] | None  # None is all of the satellite's
    apply: Callable[[Emitter], Emitter]


def add_scene_options(parser: Parser) -> None:
    parser.option("--signals", parsing.signals, "LIST", "default: B1C,B2a", default=DEFAULT_SIGNALS)
    parser.option("--prns", parsing.prns, "LIST", "default: 19-24", default="19-24")
    for flag, parse, metavar, meaning, default in (
        ("--cn0", parsing.within(parsing.number, 0, 80), "DBHZ", "of the pilot, before the front end", "45"),
        (
            "--doppler",
            parsing.within(parsing.hertz, -200e3, 200e3),
            "HZ",
            "at the first signal's carrier",
            None,
        ),
        ("--doppler-rate", parsing.within(parsing.number, -1e3, 1e3), "HZ_S", "likewise", "0"),
        ("--rise", _time_s, "S", "when the signals appear", "0"),
        ("--set", _time_s, "S", "when they vanish", None),
    ):
        each = f"{meaning}; one value, or one for each PRN"
        parser.option(
            flag,
            parsing.listed(parse),
            metavar,
            each + (f" (default: {default})" if default else ""),
            default=default,
        )
    fault = "prn=21[,signal=B1C][,delta=CHIPS][,fd=MHZ,sigma=MNP_S][,start=S][,end=S]; may be repeated"
    echo = "prn=21[,signal=B1C],delay=METRES,amplitude=RATIO[,phase=DEGREES][,fading=HZ]; may be repeated"
    parser.option("--fault", _fault, "SPEC", fault, action="append", dest="changes")
    parser.option("--multipath", _multipath, "SPEC", echo, action="append", dest="changes")
    parser.option(
        "--seed", parsing.whole, "N", "of the noise, the data and the ranges (default: 0)", default=0
    )


def scene_of(options: argparse.Namespace) -> list[Emitter]:
    count, seed = len(options.prns), options.seed
    columns = {
        "--cn0": options.cn0,
        "--doppler": options.doppler or spread_dopplers_hz(count, seed),
        "--doppler-rate": options.doppler_rate,
        "--rise": options.rise,
        "--set": options.set or [math.inf],
    }
    rows = zip(
        options.prns, *(one_each(values, count, flag, "PRN") for flag, values in columns.items()), strict=True
    )
    emitters = [
        replace(emitter, rises_s=rises_s, sets_s=sets_s)
        for prn, cn0_dbhz, doppler_hz, rate_hz_s, rises_s, sets_s in rows
        for emitter in satellite(options.signals, prn, cn0_dbhz, doppler_hz, rate_hz_s, seed)
    ]
    for change in options.changes or ():
        signals = change.signals or options.signals
        if not set(change.prns) <= set(options.prns) or not set(signals) <= set(options.signals):
            raise InputError(
                "--fault or --multipath names what is not simulated; add it to --prns or --signals"
            )
        emitters = [
            change.apply(one) if one.prn in change.prns and one.signal in signals else one for one in emitters
        ]
    return emitters


def _fault(text: str) -> _Change:
    prns, signals, values = _specification(text, _FAULT_KEYS, required=())
    fault = Fault(values.get("delta", 0), values.get("fd"), values.get("sigma"))
    starts_s, ends_s = values.get("start", 0), values.get("end", math.inf)
    if fault == NO_FAULT:
        raise InputError("a fault needs delta=, or fd= and sigma=, or all three")
    if ends_s <= starts_s:
        raise InputError("a fault must end after it starts")

    def apply(emitter: Emitter) -> Emitter:
        signal = emitter.signal
        if emitter.fault != NO_FAULT:
            raise InputError(
                f"{signal.satellite(emitter.prn)} {signal.name} has two faults; join them in one --fault"
            )
        if abs(fault.delta_chips) >= 1 / signal.slots_per_chip:
            raise InputError(
                f"delta={fault.delta_chips:g} is as long as a pulse of {signal.name}; add signal="
            )
        return replace(emitter, fault=fault, fault_starts_s=starts_s, fault_ends_s=ends_s)

    return _Change(prns, signals, apply)


def _multipath(text: str) -> _Change:
    prns, signals, values = _specification(text, _ECHO_KEYS, required=("delay", "amplitude"))
    echo = Echo(values["delay"], values["amplitude"], values.get("phase", 0), values.get("fading", 0))
    return _Change(prns, signals, lambda emitter: replace(emitter, echoes=(*emitter.echoes, echo)))


def _specification(
    text: str, keys: dict[str, Callable[[str], float]], required: tuple[str, ...]
) -> tuple[list[int], list[Signal] | None, dict[str, float]]:
    given = parsing.fields(text, ["prn", "signal", *keys], ["prn", *required])
    values = {}
    for key in keys.keys() & given.keys():
        try:
            values[key] = keys[key](given[key])
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return parsing.prns(given["prn"]), parsing.signals(given["signal"]) if "signal" in given else None, values
