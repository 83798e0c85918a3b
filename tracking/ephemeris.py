"""A satellite's broadcast orbit and clock, and the constants of each system."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

from tracking.arrays import Array
from tracking.timescale import BDT, GPST, GST, TimeScale


@dataclass(frozen=True)
class System:
    name: str
    time: TimeScale
    gm_m3_s2: float
    earth_rate_rad_s: float
    messages: tuple[str, ...]  # named as in RINEX 4, the preferred one first


SYSTEMS = {
    "C": System("BDS", BDT, 3.986004418e14, 7.2921150e-5, ("D1", "D2", "CNV1", "CNV2")),
    "G": System("GPS", GPST, 3.986005e14, 7.2921151467e-5, ("LNAV",)),
    "E": System("Galileo", GST, 3.986004418e14, 7.2921151467e-5, ("INAV", "FNAV")),
}


@dataclass(frozen=True, kw_only=True, slots=True)
class Ephemeris:
    """SI units and radians. Instants are GPS seconds (see `timescale`), whatever the system.

    | Message    | `tgd1_s`   | `tgd2_s`   | `isc_s`            |
    |------------|------------|------------|--------------------|
    | D1, D2     | TGD1 (B1I) | TGD2 (B2I) |                    |
    | CNV1, CNV2 | TGD_B1Cp   | TGD_B2ap   | ISC_B1Cd, ISC_B2ad |
    | LNAV       | TGD        |            |                    |
    | INAV, FNAV | BGD E5a/E1 | BGD E5b/E1 |                    |
    """

    satellite: str  # as in RINEX: C19
    message: str  # one of its system's `messages`; D2 selects the algorithm for BDS GEO satellites
    toe_s: float
    toc_s: float
    transmitted_s: float = math.nan  # NaN, here and below, if not known

    a_m: float  # the semi-major axis at toe
    a_dot_m_s: float = 0.0
    eccentricity: float
    m0_rad: float
    delta_n_rad_s: float = 0.0
    delta_n_dot_rad_s2: float = 0.0
    perigee_rad: float  # omega
    node_rad: float  # OMEGA0, at the start of the system's week
    node_dot_rad_s: float = 0.0
    i0_rad: float
    i_dot_rad_s: float = 0.0
    cuc_rad: float = 0.0
    cus_rad: float = 0.0
    crc_m: float = 0.0
    crs_m: float = 0.0
    cic_rad: float = 0.0
    cis_rad: float = 0.0

    af0_s: float = 0.0
    af1_s_s: float = 0.0
    af2_s_s2: float = 0.0
    tgd1_s: float = math.nan
    tgd2_s: float = math.nan
    isc_s: float = math.nan

    health: int = 0  # as broadcast
    accuracy_m: float = math.nan  # URA or SISA
    iode: int = 0  # AODE in D1 and D2
    iodc: int = 0  # AODC in D1 and D2

    @property
    def system(self) -> System:
        return SYSTEMS[self.satellite[0]]

    @property
    def healthy(self) -> bool:
        return self.health == 0


def best_ephemeris(
    ephemerides: Iterable[Ephemeris], gps_s: float, max_age_s: float = 4 * 3600
) -> Ephemeris | None:
    """Of one satellite's: the nearest toe, before or after, then the preferred message as last transmitted.

    It may be unhealthy, since an older healthy one would hide the newer word on the satellite.
    """

    def rank(one: Ephemeris) -> tuple[float, int, float, bool]:
        recency_s = math.inf if math.isnan(one.transmitted_s) else -one.transmitted_s
        return abs(gps_s - one.toe_s), one.system.messages.index(one.message), recency_s, one.healthy

    return min((one for one in ephemerides if abs(gps_s - one.toe_s) <= max_age_s), key=rank, default=None)


# Many ephemerides are a table: a structured array with the same fields.
_COLUMN_TYPES: dict[object, str] = {str: "U4", float: "f8", int: "i4"}
EPHEMERIS = np.dtype([(field.name, _COLUMN_TYPES[field.type]) for field in fields(Ephemeris)])
_NAMES = [field.name for field in fields(Ephemeris)]


def to_table(ephemerides: Iterable[Ephemeris]) -> Array:
    return np.array([tuple(getattr(one, name) for name in _NAMES) for one in ephemerides], dtype=EPHEMERIS)


def from_table(table: Array) -> list[Ephemeris]:
    return [Ephemeris(**dict(zip(_NAMES, row, strict=True))) for row in table.tolist()]
