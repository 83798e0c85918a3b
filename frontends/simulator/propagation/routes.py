"""How orbit, site and scintillation move each path of an emitter away from its even motion."""

import math
from typing import NamedTuple

import numpy as np

from frontends.simulator.propagation.scintillation import Field
from frontends.simulator.propagation.site import cn0_dbhz_at, elevation_deg_at
from frontends.simulator.scene import Emitter
from tracking.arrays import Floats
from tracking.signals import LIGHT_M_S

_STEP_S = 0.02  # a straight line over this misses an orbit by 0.01 mm
_STEPS_AHEAD = 200
_SCINTILLATION_STREAM = 30  # of the seed's random numbers


class Departure(NamedTuple):
    delays_s: Floats  # of the code
    cycles: Floats  # of the carrier
    gains: Floats


class Routes:
    """Route 0 is that of the direct signal; the others are those of the site's echoes."""

    def __init__(self, emitter: Emitter, seed: int) -> None:
        self._emitter, signal = emitter, emitter.signal
        self.count = 1 + (emitter.surroundings.echo_count if emitter.surroundings else 0)
        key = _SCINTILLATION_STREAM, ord(signal.system), emitter.prn, round(signal.carrier_hz)
        seeds = np.random.SeedSequence(seed, spawn_key=key)
        self._field = Field(emitter.scintillation, seeds) if emitter.scintillation else None
        self._times_s: Floats = np.array([math.inf])
        self._table: Floats = np.zeros(0)

    def departure(self, route: int, times_s: Floats) -> Departure:
        """At rising times."""
        if not self._times_s[0] <= times_s[0] <= times_s[-1] <= self._times_s[-1]:
            first, last = (math.floor(time_s / _STEP_S) for time_s in times_s[[0, -1]])
            self._times_s = _STEP_S * np.arange(first - 1, last + _STEPS_AHEAD)
            self._table = self._tabulate(self._times_s)
        delays_s, cycles, gains = (np.interp(times_s, self._times_s, row) for row in self._table[route])
        if not self._field:
            return Departure(delays_s, cycles, gains)
        field = self._field.at(times_s)
        return Departure(delays_s, cycles + np.unwrap(np.angle(field)) / math.tau, gains * np.abs(field))

    def _tabulate(self, times_s: Floats) -> Floats:
        """[route, field of a `Departure`, time]"""
        emitter, (direct, elevation_deg, azimuth_deg) = self._emitter, self._direct(times_s)
        if not emitter.surroundings:
            return np.array([direct])
        echoes = emitter.surroundings.echoes(emitter.signal, emitter.prn, times_s, elevation_deg, azimuth_deg)
        reflected = (
            Departure(direct.delays_s + delay_m / LIGHT_M_S, direct.cycles + cycles, direct.gains * amplitude)
            for delay_m, amplitude, cycles in zip(*echoes, strict=True)
        )
        return np.array([direct, *reflected])

    def _direct(self, times_s: Floats) -> tuple[Departure, Floats, Floats]:
        """With its elevation and azimuth."""
        emitter, zeros = self._emitter, np.zeros(len(times_s))
        if not emitter.sightline:
            is_given = emitter.elevation_deg is not None
            elevation_deg = emitter.elevation_deg if is_given else elevation_deg_at(emitter.cn0_dbhz)
            return Departure(zeros, zeros, zeros + 1), np.full(len(times_s), elevation_deg), zeros
        arrival = emitter.sightline.arrival(emitter.signal, np.append(0, times_s))
        code_s, carrier_s, stronger_db = (
            values[1:] - values[0]
            for values in (arrival.code_delay_s, arrival.carrier_delay_s, cn0_dbhz_at(arrival.elevation_deg))
        )
        carrier_hz, even_cycles = emitter.signal.carrier_hz, emitter.doppler_cycles(times_s)
        departure = Departure(
            code_s + even_cycles / carrier_hz, -carrier_s * carrier_hz - even_cycles, 10 ** (stronger_db / 20)
        )
        return departure, arrival.elevation_deg[1:], arrival.azimuth_deg[1:]
