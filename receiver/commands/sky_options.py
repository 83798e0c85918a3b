"""The options of `simulate` that make a station's real sky, and its site."""

import argparse

from frontends.orbits import read_ephemerides
from frontends.simulator import SITES, Emitter, Site, real_sky
from frontends.simulator.propagation.sightline import DEFAULT_TEC_TECU
from frontends.source import InputError
from receiver import parsing
from receiver.commands.options import Parser, flag_of
from tracking.timescale import DAY_S

_SET_BY_ORBITS = "cn0", "doppler", "doppler_rate", "elevation", "rise", "set"


def add_sky_options(parser: Parser) -> None:
    where = "the station; the satellites in view then follow their orbits and clocks"
    parser.option("--position", parsing.place, "LAT,LON,M", where)
    content = f"the ionosphere's vertical electron content, with --position (default: {DEFAULT_TEC_TECU:g})"
    parser.option("--tec", parsing.within(parsing.number, 0, 1000), "TECU", content)
    parser.option("--site", _site, "KIND", "roof, open or ideal: echoes and natural lags (default: ideal)")


def emitters_in_view(options: argparse.Namespace, start_gps_s: float) -> list[Emitter]:
    if given := [name for name in _SET_BY_ORBITS if getattr(options, name)]:
        raise InputError(f"with --position the orbits decide what {flag_of(given[0])} sets; leave out either")
    if options.seconds > DAY_S:
        raise InputError(f"--position simulates at most a day; lower --seconds to {DAY_S}")
    filed = read_ephemerides([options.nav])[0] if options.nav else None
    tec_tecu = DEFAULT_TEC_TECU if options.tec is None else options.tec
    emitters = real_sky(
        options.signals, options.position, options.seconds, start_gps_s, filed, options.prns, tec_tecu
    )
    if silent := [signal for signal in options.signals if all(e.signal != signal for e in emitters)]:
        flags = ["--time", *(flag_of(name) for name in ("prns", "nav") if getattr(options, name))]
        raise InputError(
            f"no satellite with {silent[0].name} is in view; check --signals, {', '.join(flags)}"
        )
    return emitters


def _site(text: str) -> Site:
    return SITES[parsing.choice(text, "site", SITES)]
