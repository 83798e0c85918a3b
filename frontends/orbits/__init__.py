"""Files of orbits and clocks: RINEX navigation, SP3 and ANTEX, plain or compressed."""

from frontends.orbits.antex import read_antennas
from frontends.orbits.navigation import read_ephemerides, read_ephemeris_tables
from frontends.orbits.sp3 import read_precise

__all__ = ["read_antennas", "read_ephemerides", "read_ephemeris_tables", "read_precise"]
