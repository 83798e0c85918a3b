"""The options of `simulate` that describe the sky."""

import argparse
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from frontends.orbits import read_ephemerides
from frontends.simulator import Echo, Emitter, Scintillation, on_site
from frontends.simulator.propagation.site import cn0_dbhz_at
from frontends.simulator.satellites import START_GPS_S, by_system, satellite, spread_dopplers_hz
from frontends.source import InputError
from receiver import parsing
from receiver.commands.options import Parser, one_each
from receiver.commands.sky_options import add_sky_options, emitters_in_view
from receiver.commands.specifications import numbers_of, time_s
from sqm.steps import check_fault
from sqm.threat import FAULT_RANGES, NO_FAULT, fault_of
from tracking.ephemeris import best_ephemeris
from tracking.navigation import ENCODERS, Flags, Integrity
from tracking.signals import DEFAULT_SIGNALS, Signal
from tracking.timescale import DAY_S, from_utc

_DEFAULT_PRNS = range(19, 25)
_DEFAULT_CN0_DBHZ = 45.0

_FAULT_KEYS = {
    "delta": parsing.within(parsing.number, *FAULT_RANGES["delta"]),
    **{key: parsing.within(parsing.number, *FAULT_RANGES[key]) for key in ("delta11", "delta61")},
    "fd": parsing.within(parsing.number, 0.1, 100),
    "sigma": parsing.within(parsing.number, 0.05, 1000),
    "start": time_s,
    "end": time_s,
}
_ECHO_KEYS = {
    "delay": parsing.within(parsing.number, 0, 1e6),
    "amplitude": parsing.within(parsing.number, 1e-6, 10),
    "phase": parsing.number,
    "fading": parsing.within(parsing.hertz, -1e3, 1e3),
}
_LAG_KEYS = {"ns": parsing.within(parsing.number, -50, 50)}
_SCINTILLATION_KEYS = {
    "s4": parsing.within(parsing.number, 0, 1),
    "tau0": parsing.within(parsing.number, 0.05, 100),
}
_FLAG_KEYS = {
    "health": parsing.within(parsing.whole, 0, 3),
    **dict.fromkeys(("sif", "dif", "aif", "alert"), parsing.within(parsing.whole, 0, 1)),
}


@dataclass(frozen=True)
class _Change:
    prns: list[int | str]
    signals: list[Signal] | None  # None is all of the satellite's
    apply: Callable[[Emitter], Emitter]

    def concerns(self, emitter: Emitter) -> bool:
        has_signal = not self.signals or emitter.signal in self.signals
        return has_signal and emitter.prn in emitter.signal.prns_among(self.prns)


def add_scene_options(parser: Parser) -> None:
    parser.option("--signals", parsing.signals, "LIST", "or all (default: B1C,B2a)", default=DEFAULT_SIGNALS)
    parser.option(
        "--prns", parsing.prns, "LIST", "in each system, or like G05,E11 (default: 19-24, or all in view)"
    )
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
        ("--rise", time_s, "S", "when the signals appear", "0"),
        ("--set", time_s, "S", "when they vanish", None),
        (
            "--elevation",
            parsing.within(parsing.number, 0, 90),
            "DEG",
            "for --site and the default --cn0",
            None,
        ),
    ):
        each = f"{meaning}; one value, or one for each PRN"
        parser.option(
            flag, parsing.listed(parse), metavar, each + (f" (default: {default})" if default else "")
        )
    fault = "prn=21[,signal=B1C][,delta=CHIPS][,fd=MHZ,sigma=MNP_S][,start=S][,end=S]; may be repeated"
    echo = "prn=21[,signal=B1C],delay=METRES,amplitude=RATIO[,phase=DEGREES][,fading=HZ]; may be repeated"
    parser.option("--fault", _fault, "SPEC", fault, action="append", dest="changes")
    parser.option("--multipath", _multipath, "SPEC", echo, action="append", dest="changes")
    flags = "prn=21[,health=N][,sif=1][,dif=1][,aif=1][,alert=1], as broadcast; may be repeated"
    parser.option("--flags", _flags, "SPEC", flags, action="append", dest="changes")
    lag = "prn=21[,signal=B1C],ns=NANOSECONDS: a healthy satellite's own lag; may be repeated"
    parser.option("--lag", _lag, "SPEC", lag, action="append", dest="changes")
    fading = "prn=21[,signal=B1C],s4=INDEX,tau0=S; may be repeated"
    parser.option("--scintillation", _scintillation, "SPEC", fading, action="append", dest="changes")
    add_sky_options(parser)
    parser.option("--time", parsing.utc, "UTC", "of the first sample, as broadcast")
    parser.option("--nav", Path, "FILE", "broadcast the ephemerides of this RINEX file, not nominal ones")
    parser.option(
        "--seed", parsing.whole, "N", "of the noise, the data and the ranges (default: 0)", default=0
    )


def scene_of(options: argparse.Namespace) -> list[Emitter]:
    if options.nav and not options.time:
        raise InputError("--nav needs --time, to choose among its ephemerides")
    start_gps_s = from_utc(options.time) if options.time else START_GPS_S
    emitters = emitters_in_view(options, start_gps_s) if options.position else _made_up(options, start_gps_s)
    if options.site:
        emitters = on_site(emitters, options.site, options.seed)
    for change in options.changes or ():
        concerned = list(filter(change.concerns, emitters))
        if _absent(change.prns, concerned) or set(change.signals or ()) - {one.signal for one in concerned}:
            names = " ".join(sorted({emitter.signal.satellite(emitter.prn) for emitter in emitters}))
            cure = (
                f"check --signals, or choose from {names}"
                if options.position
                else "add it to --prns or --signals"
            )
            raise InputError(
                f"--fault, --multipath, --flags, --lag or --scintillation names what is not simulated; {cure}"
            )
        emitters = [change.apply(one) if change.concerns(one) else one for one in emitters]
    return _with_ephemerides(emitters, options.nav, start_gps_s) if options.nav else emitters


def _made_up(options: argparse.Namespace, start_gps_s: float) -> list[Emitter]:
    if options.tec is not None:
        raise InputError("--tec has no effect without --position; add that, or leave it out")
    prns = options.prns or list(_DEFAULT_PRNS)
    emitters = [
        emitter
        for signals in by_system(options.signals)
        for emitter in _system(options, prns, signals, start_gps_s)
    ]
    if absent := _absent(prns, emitters):
        raise InputError(f"none of the signals has the PRN {absent[0]}; check --prns and --signals")
    return emitters


def _system(
    options: argparse.Namespace, prns: list[int | str], signals: list[Signal], start_gps_s: float
) -> list[Emitter]:
    count, seed = len(prns), options.seed
    usual_dbhz = (
        cn0_dbhz_at(np.array(options.elevation)).tolist() if options.elevation else [_DEFAULT_CN0_DBHZ]
    )
    columns = {
        "--elevation": options.elevation or [None],
        "--cn0": options.cn0 or usual_dbhz,
        "--doppler": options.doppler or spread_dopplers_hz(count, seed, signals[0].system),
        "--doppler-rate": options.doppler_rate or [0.0],
        "--rise": options.rise or [0.0],
        "--set": options.set or [math.inf],
    }
    rows = zip(prns, *(one_each(values, count, flag, "PRN") for flag, values in columns.items()), strict=True)
    by_prn = {prn: values for name, *values in rows for prn in signals[0].prns_among([name])}
    return [
        replace(emitter, rises_s=rises_s, sets_s=sets_s, elevation_deg=elevation_deg)
        for prn, (elevation_deg, cn0_dbhz, doppler_hz, rate_hz_s, rises_s, sets_s) in by_prn.items()
        for emitter in satellite(signals, prn, cn0_dbhz, doppler_hz, rate_hz_s, seed, start_gps_s)
    ]


def _absent(prns: list[int | str], emitters: list[Emitter]) -> list[int | str]:
    if isinstance(prns, parsing.All):
        return []
    return [
        prn for prn in prns if not any(prn in (one.prn, one.signal.satellite(one.prn)) for one in emitters)
    ]


def _with_ephemerides(emitters: list[Emitter], path: Path, start_gps_s: float) -> list[Emitter]:
    filed, _ = read_ephemerides([path])

    def with_its_own(emitter: Emitter) -> Emitter:
        name = emitter.signal.satellite(emitter.prn)
        if not (ephemeris := emitter.ephemeris or best_ephemeris(filed.get(name, ()), start_gps_s, DAY_S)):
            raise InputError(f"{path} has no ephemeris of {name} within a day of --time")
        try:
            ENCODERS[emitter.signal.message or ""](emitter.prn, None, ephemeris).symbols(0, 1)
        except ValueError as error:
            raise InputError(f"{path}: {name} cannot be sent on {emitter.signal.name}: {error}") from None
        return replace(emitter, ephemeris=ephemeris)

    return [with_its_own(one) if one.signal.message else one for one in emitters]


def _fault(text: str) -> _Change:
    prns, signals, values = _specification(text, _FAULT_KEYS, required=())
    fault = fault_of(values)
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
        try:
            check_fault(signal, fault)
        except ValueError as error:
            raise InputError(f"{error}; add signal=") from None
        # The threat spaces of the fast codes reach beyond one chip, and their model follows two.
        if abs(fault.delta_chips) >= signal.neighbour_chips / signal.slots_per_chip:
            raise InputError(
                f"delta={fault.delta_chips:g} is too long for the pulses of {signal.name}; add signal="
            )
        return replace(emitter, fault=fault, fault_starts_s=starts_s, fault_ends_s=ends_s)

    return _Change(prns, signals, apply)


def _multipath(text: str) -> _Change:
    prns, signals, values = _specification(text, _ECHO_KEYS, required=("delay", "amplitude"))
    echo = Echo(values["delay"], values["amplitude"], values.get("phase", 0), values.get("fading", 0))
    return _Change(prns, signals, lambda emitter: replace(emitter, echoes=(*emitter.echoes, echo)))


def _lag(text: str) -> _Change:
    prns, signals, values = _specification(text, _LAG_KEYS, required=("ns",))
    return _Change(prns, signals, lambda emitter: replace(emitter, natural_lag_s=values["ns"] / 1e9))


def _scintillation(text: str) -> _Change:
    prns, signals, values = _specification(text, _SCINTILLATION_KEYS, required=("s4", "tau0"))
    scintillation = Scintillation(values["s4"], values["tau0"])
    return _Change(prns, signals, lambda emitter: replace(emitter, scintillation=scintillation))


def _flags(text: str) -> _Change:
    prns, signals, values = _specification(text, _FLAG_KEYS, required=())
    integrity = Integrity(**{key: bool(values.get(key)) for key in ("dif", "sif", "aif")})
    names = [signal.name for signal in signals or DEFAULT_SIGNALS]
    flags = Flags(
        int(values.get("health", 0)), dict.fromkeys(names, integrity), alert=bool(values.get("alert"))
    )
    return _Change(prns, None, lambda emitter: replace(emitter, flags=flags))


def _specification(
    text: str, keys: dict[str, Callable[[str], float]], required: tuple[str, ...]
) -> tuple[list[int | str], list[Signal] | None, dict[str, float]]:
    given = parsing.fields(text, ["prn", "signal", *keys], ["prn", *required])
    values = numbers_of(given, keys)
    return parsing.prns(given["prn"]), parsing.signals(given["signal"]) if "signal" in given else None, values
