"""What the broadcast is compared with: precise orbits and clocks, and the satellites' antennas."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from tracking.arrays import Floats

Offset = tuple[float, float, float]  # x, y and z in the satellite's own frame, in metres


@dataclass(frozen=True)
class Precise:
    """One file's BDS satellites, at their centres of mass. NaN where it has no value."""

    name: str
    gps_s: Floats  # [epoch], rising
    satellites: tuple[str, ...]
    position_m: Floats  # [epoch, satellite, xyz]
    clock_s: Floats  # [epoch, satellite]
    antenna_model: str | None = None  # that it was computed with, like IGS14


@dataclass(frozen=True)
class Antenna:
    satellite: str
    block: str  # like BEIDOU-3M-CAST
    vehicle: str  # the SVN, which stays with a satellite when its PRN changes
    offsets_m: Mapping[str, Offset]  # by signal: B1I, B2I, B3I
    from_s: float = -math.inf
    until_s: float = math.inf
    model: str | None = None
