"""The options of `simulate` that spoil the samples: interference, gain steps and the crystal."""

import argparse
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from frontends.simulator import CRYSTALS, Beacon, Crystal, GainStep, Impairments, Jammer, Spur, Sweep
from frontends.source import InputError
from receiver import parsing
from receiver.commands.options import Parser
from receiver.commands.specifications import Keys, numbers_of, time_s
from tracking.signals import SIGNALS

_BANDS = list(dict.fromkeys(signal.band for signal in SIGNALS.values()))
_SPAN = "[,start=S][,end=S]"

_offset_hz = parsing.within(parsing.hertz, -100e6, 100e6)
_level_db = parsing.within(parsing.number, -40, 80)


def add_impairment_options(parser: Parser) -> None:
    for flag, parse, meaning in (
        ("--dme", _beacon, f"a beacon in L5: offset=HZ,peak=DB[,pairs=PER_S]{_SPAN}"),
        ("--sweep", _sweep, f"a sawtooth: width=HZ,period=MICROSECONDS,power=DB[,offset=HZ]{_SPAN}"),
        ("--spur", _spur, f"a steady tone: offset=HZ,cn0=DBHZ{_SPAN}"),
        ("--jammer", _jammer, f"wide noise: power=DB[,slope=DB_S]{_SPAN}"),
        ("--gain-step", _gain_step, "step=DB[,at=S][,every=S]"),
    ):
        parser.option(
            flag, parse, "SPEC", f"{meaning}[,band=L1]; may be repeated", action="append", default=[]
        )
    parser.option("--crystal", _crystal, "KIND", "the noise of a good or a cheap TCXO (default: none)")
    parser.option("--ppm", parsing.within(parsing.number, -100, 100), "PPM", "how fast the crystal runs")


def impairments_of(options: argparse.Namespace) -> Impairments:
    sources = {
        "--dme": options.dme,
        "--sweep": options.sweep,
        "--spur": options.spur,
        "--jammer": options.jammer,
        "--gain-step": options.gain_step,
    }
    bands = {None, *(signal.band for signal in options.signals)}
    for flag, of_kind in sources.items():
        if absent := [source.band for source in of_kind if source.band not in bands]:
            raise InputError(f"{flag} lies in {absent[0]}, which is not simulated; change band= or --signals")
    crystal = (
        replace(options.crystal or Crystal(), offset_ppm=options.ppm) if options.ppm else options.crystal
    )
    beacons, sweeps, spurs, jammers, gain_steps = map(tuple, sources.values())
    return Impairments(beacons, sweeps, spurs, jammers, gain_steps, crystal)


def _beacon(text: str) -> Beacon:
    keys = {"offset": _offset_hz, "peak": _level_db, "pairs": parsing.within(parsing.number, 1, 10_000)}
    values, where_and_when = _source(text, keys, required=("offset", "peak"))
    return Beacon(values["offset"], values["peak"], values.get("pairs", Beacon.pairs_per_s), **where_and_when)


def _sweep(text: str) -> Sweep:
    keys = {
        "width": parsing.within(parsing.hertz, 1e3, 500e6),
        "period": parsing.within(parsing.number, 1, 500),
        "power": _level_db,
        "offset": _offset_hz,
    }
    values, where_and_when = _source(text, keys, required=("width", "period", "power"))
    return Sweep(
        values["width"], values["period"] / 1e6, values["power"], values.get("offset", 0), **where_and_when
    )


def _spur(text: str) -> Spur:
    keys = {"offset": _offset_hz, "cn0": parsing.within(parsing.number, 0, 130)}
    values, where_and_when = _source(text, keys, required=keys)
    return Spur(values["offset"], values["cn0"], **where_and_when)


def _jammer(text: str) -> Jammer:
    keys = {"power": _level_db, "slope": parsing.within(parsing.number, 0.001, 1e4)}
    values, where_and_when = _source(text, keys, required=("power",))
    return Jammer(values["power"], values.get("slope", math.inf), **where_and_when)


def _gain_step(text: str) -> GainStep:
    keys = {
        "step": parsing.within(parsing.number, -60, 60),
        "at": time_s,
        "every": parsing.within(parsing.number, 0.001, 1e9),
    }
    given = parsing.fields(text, [*keys, "band"], ["step"])
    values = numbers_of(given, keys)
    if not values.keys() & {"at", "every"}:
        raise InputError("a gain step needs at=, or every=, or both")
    every_s = values.get("every", math.inf)
    return GainStep(values["step"], values.get("at", every_s), every_s, **_band(given))


def _crystal(text: str) -> Crystal:
    return CRYSTALS[parsing.choice(text, "crystal", CRYSTALS)]


def _source(text: str, keys: Keys, required: Iterable[str]) -> tuple[dict[str, float], dict[str, Any]]:
    """Its own values, and the fields that all sources have."""
    keys = {**keys, "start": time_s, "end": time_s}
    given = parsing.fields(text, [*keys, "band"], required)
    values = numbers_of(given, keys)
    starts_s, ends_s = values.get("start", 0), values.get("end", math.inf)
    if ends_s <= starts_s:
        raise InputError("end= must be later than start=")
    return values, {"starts_s": starts_s, "ends_s": ends_s, **_band(given)}


def _band(given: dict[str, str]) -> dict[str, str]:
    return {"band": parsing.choice(given["band"], "band", _BANDS)} if "band" in given else {}
