"""Some converters leave angles in the broadcast unit, semicircles. The inclination gives them away."""

import numpy as np

from tracking.arrays import Array
from tracking.orbit import is_geostationary, position_and_velocity

_ANGLES = "m0_rad", "node_rad", "perigee_rad", "i0_rad"
_RATES = "delta_n_rad_s", "delta_n_dot_rad_s2", "node_dot_rad_s", "i_dot_rad_s"
_INCLINED_RAD = np.radians([45, 66])  # every MEO and IGSO of the three systems lies well within
_GEO_MOST_SPEED_M_S = 190.0  # over the ground, at an inclination of 3.5 degrees
_QUARTER_ORBIT_S = 6 * 3600


def repair_semicircles(table: Array) -> int:
    """In place; gives the number repaired. Where most records need it, those in doubt get it too."""
    could_be = np.all([np.abs(table[name]) <= 2 for name in _ANGLES], axis=0)
    doubtful = np.flatnonzero(could_be)
    as_written = _is_plausible(table[doubtful])
    repaired = table[doubtful]
    for name in _ANGLES + _RATES:
        repaired[name] *= np.pi
    needs_it = _is_plausible(repaired) & ~as_written
    if 2 * needs_it.sum() > len(table):
        needs_it |= could_be.all() | ~as_written
    table[doubtful[needs_it]] = repaired[needs_it]
    return int(needs_it.sum())


def _is_plausible(table: Array) -> Array:
    plausible = (table["i0_rad"] > _INCLINED_RAD[0]) & (table["i0_rad"] < _INCLINED_RAD[1])
    is_geo = is_geostationary(table)
    if len(geo := table[is_geo]):
        geo["message"] = "D2"
        _, velocity_m_s = position_and_velocity(geo, geo["toe_s"] + np.array([[0], [_QUARTER_ORBIT_S]]))
        plausible[is_geo] = np.linalg.norm(velocity_m_s, axis=(0, 2)) < _GEO_MOST_SPEED_M_S
    return plausible
