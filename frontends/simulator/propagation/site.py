"""A station's surroundings: strength and echoes by direction, and each satellite's natural lead or lag."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sqm.threat import Fault
from tracking.arrays import Complexes, Floats
from tracking.signals import L1CA, LIGHT_M_S, Signal

_LOW_DEG, _HIGH_DEG = 10.0, 80.0  # levels change evenly up to the second, and hold above it
_CN0_DBHZ = 38.0, 48.0
_GROUND_DB = -12.0, -30.0
_HEIGHTS_M = 1.0, 3.0
_SKYLINE_DEG = 33.0, 37.0  # between which the buildings' echoes fade
_BUILDING_DB = -22.0, -35.0  # below and above
_SHORTEST_DELAY_M = 15.0
_FADING_HZ = 0.005, 0.015  # on L1
_DELAY_CYCLES = 0.5  # from the shortest delay to the longest and back, between zenith and horizon
_NATURAL_LAGS_S = {"L1CA": 4.5e-9, "L5": 6e-9}
_MODERN_LAG_S = 1e-9
_HEIGHT_STREAM, _LAG_STREAM, _BUILDING_STREAM = 10, 11, 12  # of the seed's random numbers


@dataclass(frozen=True)
class Site:
    """A kind of site. The defaults are a roof."""

    ground_db: float | None = 0.0  # of the ground bounce, over that on a roof; None is no bounce
    building_echoes: int = 1
    longest_delay_m: float = 60.0  # of those
    stronger_db: float = 0.0  # added to every echo
    has_natural_lags: bool = True
    antenna_height_m: float | None = None  # None is drawn from 1 to 3 m


SITES = {
    "roof": Site(),
    "open": Site(ground_db=-8.0, building_echoes=0),
    "ideal": Site(ground_db=None, building_echoes=0, has_natural_lags=False),
}


class Echoes(NamedTuple):
    """Each is [echo, time], relative to the direct signal."""

    delays_m: Floats
    amplitudes: Floats
    cycles: Floats

    @property
    def gains(self) -> Complexes:
        return self.amplitudes * np.exp(2j * np.pi * self.cycles)


@dataclass(frozen=True)
class Surroundings:
    """One site of a kind. All that is random in it follows from the seed."""

    site: Site
    seed: int = 0

    @property
    def antenna_height_m(self) -> float:
        return self.site.antenna_height_m or self._random(_HEIGHT_STREAM).uniform(*_HEIGHTS_M)

    @property
    def echo_count(self) -> int:
        return (self.site.ground_db is not None) + self.site.building_echoes

    @property
    def longest_delay_m(self) -> float:
        return max(self.site.longest_delay_m, _SHORTEST_DELAY_M, 2 * self.antenna_height_m)

    def natural_lag_s(self, signal: Signal, prn: int) -> float:
        """How late a healthy satellite's falling edges are."""
        if not self.site.has_natural_lags:
            return 0.0
        random = self._random(_LAG_STREAM, ord(signal.system), prn, round(signal.carrier_hz))
        return random.uniform(-1, 1) * _NATURAL_LAGS_S.get(signal.name, _MODERN_LAG_S)

    def echoes(
        self, signal: Signal, prn: int, times_s: Floats, elevation_deg: Floats, azimuth_deg: Floats
    ) -> Echoes:
        """The ground bounce, then the buildings'. A satellite's signals share delays, but not phases."""
        rows = [
            self._building(number, signal, prn, times_s, elevation_deg, azimuth_deg)
            for number in range(self.site.building_echoes)
        ]
        if self.site.ground_db is not None:
            delay_m = 2 * self.antenna_height_m * np.sin(np.radians(elevation_deg))
            level_db = _by_elevation(elevation_deg, _GROUND_DB) + self.site.ground_db
            rows.insert(0, (delay_m, level_db, 0.5 - delay_m * signal.carrier_hz / LIGHT_M_S))
        delays_m, levels_db, cycles = np.reshape(rows, (len(rows), 3, len(times_s))).swapaxes(0, 1)
        return Echoes(delays_m, 10 ** ((levels_db + self.site.stronger_db) / 20), cycles)

    def _building(
        self,
        number: int,
        signal: Signal,
        prn: int,
        times_s: Floats,
        elevation_deg: Floats,
        azimuth_deg: Floats,
    ) -> tuple[Floats, Floats, Floats]:
        """Delay, level and phase. The delay moves with the direction, evenly over its whole range."""
        random = self._random(_BUILDING_STREAM, ord(signal.system), prn, number)
        facing_turns, first_cycle, phase_cycles = random.uniform(size=3)
        fading_hz = random.choice([-1, 1]) * random.uniform(*_FADING_HZ)
        towards = np.cos(np.radians(elevation_deg)) * np.cos(
            np.radians(azimuth_deg) - math.tau * facing_turns
        )
        share = np.abs(2 * ((first_cycle + _DELAY_CYCLES * towards) % 1) - 1)
        delay_m = _SHORTEST_DELAY_M + share * (self.site.longest_delay_m - _SHORTEST_DELAY_M)
        # A path of many wavelengths has unrelated phases in the two bands.
        cycles = (100 * phase_cycles + fading_hz * times_s) * signal.carrier_hz / L1CA.carrier_hz
        return delay_m, np.interp(elevation_deg, _SKYLINE_DEG, _BUILDING_DB), cycles

    def _random(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


def cn0_dbhz_at(elevation_deg: Floats) -> Floats:
    """Of the direct signal's tracked component, before the front end's losses."""
    return _by_elevation(elevation_deg, _CN0_DBHZ)


def elevation_deg_at(cn0_dbhz: float) -> float:
    """Where a satellite of this strength stands, between 10 and 80 degrees."""
    return float(np.interp(cn0_dbhz, _CN0_DBHZ, (_LOW_DEG, _HIGH_DEG)))


def with_natural_lag(fault: Fault, lag_s: float, signal: Signal) -> Fault:
    """A fault of a subcarrier's generator (TM-A2) takes the natural lag's place; any other adds to it."""
    if fault.delta11_chips or fault.delta61_chips:
        return fault
    return replace(fault, delta_chips=fault.delta_chips + lag_s * signal.chip_rate_hz)


def _by_elevation(elevation_deg: Floats, levels_db: tuple[float, float]) -> Floats:
    share = (np.clip(elevation_deg, 0, _HIGH_DEG) - _LOW_DEG) / (_HIGH_DEG - _LOW_DEG)
    return levels_db[0] + share * (levels_db[1] - levels_db[0])
