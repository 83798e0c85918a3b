"""The kinds of site that a station can expect before it has a calibration."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tracking.signals import Signal

LOW_DEG, HIGH_DEG = 10.0, 80.0
_LOW_DBHZ, _HIGH_DBHZ = 38.0, 48.0  # of a usual antenna at those elevations
_FADING_DB = 2.5  # by which the echoes themselves can raise C/N0

# The largest lead or lag of a healthy satellite. A signal that is not listed gets the largest of all.
_NATURAL_LAGS_S = {"B1C": 1e-9, "B2a": 1e-9, "E1C": 1e-9, "E5a": 1e-9, "L1CA": 4.5e-9, "L5": 6e-9}


@dataclass(frozen=True)
class Reflector:
    """It gives one echo at a time, of any phase, and of any delay up to the longest."""

    levels_db: tuple[tuple[float, float], ...]  # elevations in degrees, each with the echo over the signal
    longest_m: float
    is_ground: bool = False  # the delay is then that at the zenith, and falls with the sine of the elevation

    def amplitude(self, elevation_deg: float) -> float:
        elevations_deg, levels_db = np.transpose(self.levels_db)
        return 10 ** (float(np.interp(elevation_deg, elevations_deg, levels_db)) / 20)

    def longest_at_m(self, elevation_deg: float) -> float:
        return self.longest_m * (math.sin(math.radians(elevation_deg)) if self.is_ground else 1)


@dataclass(frozen=True)
class Site:
    name: str
    reflectors: tuple[Reflector, ...] = ()

    @property
    def is_ideal(self) -> bool:
        """It has no echoes, and its satellites are all alike."""
        return not self.reflectors


def _ground(loss_db: float) -> Reflector:
    """Under an antenna that stands up to 3 m high."""
    return Reflector(((5, -10.7 - loss_db), (HIGH_DEG, -30 - loss_db)), 6.0, is_ground=True)


_BUILDINGS = Reflector(((35, -22), (60, -30), (HIGH_DEG, -33)), 300.0)
_SCATTER = Reflector(((0, -35),), 300.0)  # also covers what the codes of healthy satellites differ by

ROOF = Site("roof", (_ground(0), _BUILDINGS))
OPEN = Site("open", (_ground(8), _SCATTER))
IDEAL = Site("ideal")
SITES: Mapping[str, Site] = {site.name: site for site in (ROOF, OPEN, IDEAL)}
DEFAULT_SITE = ROOF.name


def natural_lag_s(signal: Signal) -> float:
    return _NATURAL_LAGS_S.get(signal.name, max(_NATURAL_LAGS_S.values()))


def least_elevation_deg(cn0_dbhz: float) -> float:
    """How low a satellite of this strength may stand."""
    share = (cn0_dbhz - _FADING_DB - _LOW_DBHZ) / (_HIGH_DBHZ - _LOW_DBHZ)
    return min(max(LOW_DEG + share * (HIGH_DEG - LOW_DEG), 0.0), 90.0)
