"""The emitters of a station's real sky, and of its site."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from frontends.simulator.propagation.constellations import Ephemerides, constellation
from frontends.simulator.propagation.sightline import DEFAULT_TEC_TECU, Sightline
from frontends.simulator.propagation.site import Site, Surroundings, cn0_dbhz_at
from frontends.simulator.satellites import START_GPS_S, cycle_before
from frontends.simulator.scene import Emitter
from tracking.geodesy import Place
from tracking.signals import Signal

_SCAN_STEP_S = 30.0


def real_sky(
    signals: Sequence[Signal],
    place: Place,
    seconds: float,
    start_gps_s: float = START_GPS_S,
    ephemerides: Ephemerides | None = None,
    prns: Collection[int | str] | None = None,
    tec_tecu: float = DEFAULT_TEC_TECU,
) -> list[Emitter]:
    """An emitter for each signal of each pass over the horizon. Without ephemerides the orbits are nominal.

    A pass follows, and broadcasts, the ephemeris that is best when it begins.
    """
    emitters = []
    for signal in signals:
        orbits = constellation(signal, start_gps_s, ephemerides)
        for prn in (prn for prn in signal.prns_among(prns) if prn in orbits):
            sightline = Sightline(place, orbits[prn], start_gps_s, tec_tecu)
            for rises_s, sets_s in _passes_s(sightline, signal, seconds):
                later = constellation(signal, start_gps_s + rises_s, ephemerides) if rises_s else orbits
                emitter = _emitter(replace(sightline, ephemeris=later.get(prn, orbits[prn])), signal, prn)
                emitters.append(replace(emitter, rises_s=rises_s, sets_s=sets_s))
    return emitters


def on_site(emitters: Sequence[Emitter], site: Site, seed: int = 0) -> list[Emitter]:
    """With the site's echoes and natural lags, which are those of a `SkyModel` with the same seed."""
    surroundings = Surroundings(
        replace(site, antenna_height_m=Surroundings(site, seed).antenna_height_m), seed
    )
    return [
        replace(
            emitter,
            surroundings=surroundings,
            natural_lag_s=surroundings.natural_lag_s(emitter.signal, emitter.prn),
        )
        for emitter in emitters
    ]


def _passes_s(sightline: Sightline, signal: Signal, seconds: float) -> Iterator[tuple[float, float]]:
    """When each begins and ends."""
    times_s = np.linspace(0, seconds, math.ceil(seconds / _SCAN_STEP_S) + 1)
    elevations_deg = sightline.arrival(signal, times_s).elevation_deg
    before = np.flatnonzero(np.diff(elevations_deg > 0))
    shares = elevations_deg[before] / (elevations_deg[before] - elevations_deg[before + 1])
    crossings_s = (times_s[before] + shares * times_s[1]).tolist()
    events_s = [*([0.0] if elevations_deg[0] > 0 else []), *crossings_s, math.inf]
    return zip(events_s[::2], events_s[1::2], strict=False)


def _emitter(sightline: Sightline, signal: Signal, prn: int) -> Emitter:
    """Its own numbers are those of time zero."""
    arrival = sightline.arrival(signal, np.array([-1.0, 0.0, 1.0]))
    before, now, after = (-arrival.carrier_delay_s * signal.carrier_hz).tolist()
    first_chip_s, since_s = cycle_before(signal.system, sightline.start_gps_s)
    return Emitter(
        signal,
        prn,
        cn0_dbhz=float(cn0_dbhz_at(arrival.elevation_deg)[1]),
        doppler_hz=(after - before) / 2,
        doppler_rate_hz_s=after - 2 * now + before,
        delay_s=float(arrival.code_delay_s[1]) - since_s,
        phase_cycles=now % 1,
        first_chip_s=first_chip_s,
        ephemeris=sightline.ephemeris,
        sightline=sightline,
        elevation_deg=float(arrival.elevation_deg[1]),
    )
