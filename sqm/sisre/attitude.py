"""The frames that move with a satellite. Each is an array [sample, axis, xyz] of Earth-fixed unit vectors."""

import numpy as np

from tracking.arrays import Floats
from tracking.ephemeris import SYSTEMS
from tracking.timescale import DAY_S, leap_seconds

_J2000_DAYS = 7300.5  # from the start of GPS time to noon on 2000-01-01
_EARTH_TURN_RAD_S = np.array([0, 0, SYSTEMS["C"].earth_rate_rad_s])


def sun_direction(gps_s: Floats) -> Floats:
    """By the Astronomical Almanac's short series, good to 0.01 degree."""
    days = (gps_s - leap_seconds(float(gps_s.max(initial=0)))) / DAY_S - _J2000_DAYS
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    sidereal = np.radians(280.46061837 + 360.98564736629 * days)
    equatorial = (np.cos(longitude) + 1j * np.cos(obliquity) * np.sin(longitude)) * np.exp(-1j * sidereal)
    return np.stack([equatorial.real, equatorial.imag, np.sin(obliquity) * np.sin(longitude)], axis=-1)


def orbit_frame(precise_m: Floats, broadcast_m: Floats, velocity_m_s: Floats) -> Floats:
    """Radial, along and cross, with the broadcast's Earth-fixed velocity."""
    radial = _unit(precise_m)
    cross = _unit(np.cross(precise_m, velocity_m_s + np.cross(_EARTH_TURN_RAD_S, broadcast_m)))
    return np.stack([radial, np.cross(cross, radial), cross], axis=1)


def yaw_steering(orbit: Floats, sun: Floats) -> Floats:
    """z points to the geocentre, and y is square to the Sun."""
    z = -orbit[:, 0]
    y = _unit(np.cross(z, sun))
    return np.stack([np.cross(y, z), y, z], axis=1)


def orbit_normal(orbit: Floats) -> Floats:
    """z points to the geocentre, and x along the track."""
    return np.stack([orbit[:, 1], -orbit[:, 2], -orbit[:, 0]], axis=1)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), np.finfo(float).tiny)
