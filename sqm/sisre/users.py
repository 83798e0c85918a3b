"""From an error of orbit and clock to the range errors of the users under the satellite.

An error is a row of radial, along, cross and clock, in metres. A user's latitude is 90 degrees straight below
the satellite, and least where it stands on the horizon.
"""

from collections.abc import Iterator

import numpy as np

from tracking.arrays import Array, Floats
from tracking.geodesy import EARTH_RADIUS_M
from tracking.orbit import HIGH_ORBIT_M

RADIAL, ALONG, CROSS, CLOCK = range(4)

_LATITUDES_RAD = np.radians(np.arange(5, 91, 5))  # those beyond the horizon are moved to it
_LONGITUDE_STEP_RAD = np.radians(10)
_LONGITUDES_RAD = np.arange(36) * _LONGITUDE_STEP_RAD

# BDS-2 serves 55 S to 55 N and 70 to 150 E, above 15 degrees of elevation.
_AREA_LATITUDE_RAD, _AREA_LONGITUDE_RAD, _AREA_HALF_WIDTH_RAD, _MASK_RAD = np.radians([55, 110, 40, 15])


def global_average_m(errors_m: Floats, radius_m: Floats) -> Floats:
    """The root mean square over the footprint: the usual SISRE."""
    radial, along, cross, clock = errors_m.T
    is_high = radius_m > HIGH_ORBIT_M
    weight, divisor = np.where(is_high, 0.99, 0.98), np.where(is_high, 126, 54)
    return np.sqrt((weight * radial - clock) ** 2 + (along**2 + cross**2) / divisor)


def orbit_extremes_m(errors_m: Floats, radius_m: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest range error on the grid of users, without the clock."""
    radial, along, cross = errors_m[:, RADIAL], errors_m[:, ALONG], errors_m[:, CROSS]
    # Round each latitude, the extremes are at the two longitudes nearest to the error's own direction.
    off_grid_rad = (np.arctan2(cross, along) + _LONGITUDE_STEP_RAD / 2) % _LONGITUDE_STEP_RAD
    lateral = np.hypot(along, cross) * np.cos(off_grid_rad - _LONGITUDE_STEP_RAD / 2)
    least, greatest = np.full(len(radial), np.inf), np.full(len(radial), -np.inf)
    for down, sideways in _rings(radius_m):
        middle, spread = -down * radial, sideways * lateral
        least, greatest = np.minimum(least, middle - spread), np.maximum(greatest, middle + spread)
    return least, greatest


def worst_user_m(errors_m: Floats, radius_m: Floats) -> Floats:
    """The range error of the largest magnitude on the grid, with its sign."""
    least, greatest = (orbit + errors_m[:, CLOCK] for orbit in orbit_extremes_m(errors_m, radius_m))
    return np.where(greatest >= -least, greatest, least)


def user_grid(radius_m: float) -> list[Floats]:
    """For each latitude a matrix [user, 4], which turns errors into those users' range errors."""
    rings = dict.fromkeys((down.item(), sideways.item()) for down, sideways in _rings(np.array([radius_m])))
    ones, cos, sin = np.ones_like(_LONGITUDES_RAD), np.cos(_LONGITUDES_RAD), np.sin(_LONGITUDES_RAD)
    return [np.stack([-down * ones, -side * cos, -side * sin, ones], axis=1) for down, side in rings]


def is_in_service_area(position_m: Floats) -> Array:
    """Whether any user of BDS-2's service area sees the satellite."""
    radius_m = np.linalg.norm(position_m, axis=1)
    x, y, z = position_m.T / radius_m
    east_rad = np.abs(np.angle((x + 1j * y) * np.exp(-1j * _AREA_LONGITUDE_RAD)))
    to_nearest_meridian_rad = np.maximum(east_rad - _AREA_HALF_WIDTH_RAD, 0)
    outward = np.hypot(x, y) * np.cos(to_nearest_meridian_rad)
    latitude_rad = np.arctan2(z, outward).clip(-_AREA_LATITUDE_RAD, _AREA_LATITUDE_RAD)
    reach_rad = np.arccos(EARTH_RADIUS_M / radius_m * np.cos(_MASK_RAD)) - _MASK_RAD
    return outward * np.cos(latitude_rad) + z * np.sin(latitude_rad) >= np.cos(reach_rad)


def _rings(radius_m: Floats) -> Iterator[tuple[Floats, Floats]]:
    """At each latitude, the parts of the line of sight along the radius and square to it."""
    height = radius_m / EARTH_RADIUS_M
    for latitude_rad in _LATITUDES_RAD:
        sine = np.maximum(np.sin(latitude_rad), 1 / height)
        distance = np.sqrt(1 + height**2 - 2 * height * sine)
        yield (height - sine) / distance, np.sqrt(1 - sine**2) / distance
