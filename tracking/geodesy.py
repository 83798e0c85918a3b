"""Places on the WGS 84 ellipsoid, and directions from them. BDCS and GTRF differ from it by centimetres."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tracking.arrays import Floats

EARTH_RADIUS_M = 6_378_137.0  # at the equator

_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


@dataclass(frozen=True)
class Place:
    latitude_deg: float
    longitude_deg: float  # east
    height_m: float = 0.0  # above the ellipsoid

    @property
    def ecef_m(self) -> Floats:
        up = self._east_north_up[2]
        normal_m = EARTH_RADIUS_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * up[2] ** 2)
        return up * (normal_m * np.array([1, 1, 1 - _ECCENTRICITY_SQUARED]) + self.height_m)

    def elevation_azimuth_deg(self, target_ecef_m: ArrayLike) -> tuple[Floats, Floats]:
        """Of one position or many. Azimuth runs from north through east, 0 to 360."""
        local_m = (np.asarray(target_ecef_m) - self.ecef_m) @ self._east_north_up.T
        east, north, up = np.moveaxis(local_m, -1, 0)
        return np.degrees(np.arctan2(up, np.hypot(east, north))), np.degrees(np.arctan2(east, north)) % 360

    @property
    def _east_north_up(self) -> Floats:
        latitude, longitude = math.radians(self.latitude_deg), math.radians(self.longitude_deg)
        east = np.array([-math.sin(longitude), math.cos(longitude), 0.0])
        outward = np.array([math.cos(longitude), math.sin(longitude), 0.0])
        up = math.cos(latitude) * outward + [0.0, 0.0, math.sin(latitude)]
        return np.array([east, np.cross(up, east), up])
