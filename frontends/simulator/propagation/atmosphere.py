"""The delays in a calm, even atmosphere."""

import math

import numpy as np

from tracking.arrays import Floats
from tracking.geodesy import EARTH_RADIUS_M

_METRES_HZ2_PER_TECU = 40.3e16
_SHELL_HEIGHT_M = 350e3
_ZENITH_TROPOSPHERE_M = 2.4  # at sea level
_SCALE_HEIGHT_M = 8000.0


def ionosphere_m(elevation_deg: Floats, vertical_tecu: float, carrier_hz: float) -> Floats:
    """By which a thin shell delays the code and advances the carrier: 40.3 TEC / f^2 along the slant."""
    sine_at_shell = np.cos(np.radians(elevation_deg)) * EARTH_RADIUS_M / (EARTH_RADIUS_M + _SHELL_HEIGHT_M)
    return _METRES_HZ2_PER_TECU * vertical_tecu / carrier_hz**2 / np.sqrt(1 - sine_at_shell**2)


def troposphere_m(elevation_deg: Floats, height_m: float) -> Floats:
    """The zenith delay, which falls with height, times the mapping of Black and Eisner."""
    slant = 1.001 / np.sqrt(0.002001 + np.sin(np.radians(elevation_deg)) ** 2)
    return _ZENITH_TROPOSPHERE_M * math.exp(-height_m / _SCALE_HEIGHT_M) * slant
