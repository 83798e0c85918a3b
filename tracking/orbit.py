"""Position, velocity and clock from broadcast ephemerides, by the algorithm that the three ICDs share.

Each function takes one `Ephemeris` and any array of times, or a table of them and a time for each row. Times
are GPS seconds. Vectors are Earth-fixed at that same instant (no light time), with x, y, z on the last axis.
"""

import numpy as np
from numpy.typing import ArrayLike

from tracking.arrays import Array, Floats
from tracking.ephemeris import SYSTEMS, Ephemeris, to_table
from tracking.signals import LIGHT_M_S
from tracking.timescale import WEEK_S

HIGH_ORBIT_M = 35e6  # a radius between those of MEO and of GEO and IGSO

_GEO_TILT_RAD = np.radians(-5.0)  # BDS gives GEO elements in a tilted frame, where the node is well defined
_GEO_MOST_INCLINATION_RAD = 0.25  # in that frame
_KEPLER_STEPS = 30
_KEPLER_TOLERANCE_RAD = 1e-13
_CONSTANTS = np.full((128, 3), np.nan)  # by the code of the system's letter
_CONSTANTS[[ord(letter) for letter in SYSTEMS]] = [
    (system.gm_m3_s2, system.earth_rate_rad_s, system.time.behind_gps_s) for system in SYSTEMS.values()
]


def position_m(ephemeris: Ephemeris | Array, gps_s: ArrayLike) -> Floats:
    return position_and_velocity(ephemeris, gps_s)[0]


def position_and_velocity(ephemeris: Ephemeris | Array, gps_s: ArrayLike) -> tuple[Floats, Floats]:
    """In metres and metres a second."""
    rows = _rows(ephemeris)
    gm, earth_rate, behind_gps_s = _constants(rows)
    age_s = np.asarray(gps_s, dtype=np.float64) - rows["toe_s"]
    e = rows["eccentricity"]
    anomaly, motion = _eccentric_anomaly(rows, gm, age_s)
    sin_e, cos_e, root = np.sin(anomaly), np.cos(anomaly), np.sqrt(1 - e * e)
    nearness = 1 - e * cos_e
    latitude = np.arctan2(root * sin_e, cos_e - e) + rows["perigee_rad"]
    latitude_dot = root * motion / nearness**2
    sin2, cos2 = np.sin(2 * latitude), np.cos(2 * latitude)

    def corrected(value: Floats, rate: Floats, sine: str, cosine: str) -> tuple[Floats, Floats]:
        s, c = rows[sine], rows[cosine]
        return value + s * sin2 + c * cos2, rate + 2 * latitude_dot * (s * cos2 - c * sin2)

    a_m = rows["a_m"] + rows["a_dot_m_s"] * age_s
    kepler_r_dot = rows["a_dot_m_s"] * nearness + a_m * e * sin_e * motion / nearness
    u, u_dot = corrected(latitude, latitude_dot, "cus_rad", "cuc_rad")
    r, r_dot = corrected(a_m * nearness, kepler_r_dot, "crs_m", "crc_m")
    i, i_dot = corrected(
        rows["i0_rad"] + rows["i_dot_rad_s"] * age_s, rows["i_dot_rad_s"], "cis_rad", "cic_rad"
    )

    # From the orbit's plane to the frame that was Earth-fixed at toe, and from there to the present one.
    toe_of_week_s = (rows["toe_s"] - behind_gps_s) % WEEK_S
    node = rows["node_rad"] + rows["node_dot_rad_s"] * age_s - earth_rate * toe_of_week_s
    x, y, vx, vy = _turn(r, 0.0, r_dot, 0.0, u, u_dot)
    y, z, vy, vz = _turn(y, 0.0, vy, 0.0, i, i_dot)
    x, y, vx, vy = _turn(x, y, vx, vy, node, rows["node_dot_rad_s"])
    y, z, vy, vz = _turn(y, z, vy, vz, np.where(rows["message"] == "D2", -_GEO_TILT_RAD, 0.0), 0.0)
    x, y, vx, vy = _turn(x, y, vx, vy, -earth_rate * age_s, -earth_rate)
    return np.stack([x, y, z], axis=-1), np.stack([vx, vy, vz], axis=-1)


def clock_s(ephemeris: Ephemeris | Array, gps_s: ArrayLike) -> Floats:
    """The satellite's clock less its system's time: the polynomial alone, as precise products give it."""
    rows = _rows(ephemeris)
    age_s = np.asarray(gps_s, dtype=np.float64) - rows["toc_s"]
    return rows["af0_s"] + age_s * (rows["af1_s_s"] + age_s * rows["af2_s_s2"])


def relativity_s(ephemeris: Ephemeris | Array, gps_s: ArrayLike) -> Floats:
    """The periodic term that a receiver adds to `clock_s`."""
    rows = _rows(ephemeris)
    gm = _constants(rows)[0]
    anomaly, _ = _eccentric_anomaly(rows, gm, np.asarray(gps_s, dtype=np.float64) - rows["toe_s"])
    return -2 * np.sqrt(gm * rows["a_m"]) * rows["eccentricity"] * np.sin(anomaly) / LIGHT_M_S**2


def is_geostationary(ephemeris: Ephemeris | Array) -> Array:
    rows = _rows(ephemeris)
    return (rows["a_m"] > HIGH_ORBIT_M) & (np.abs(rows["i0_rad"]) < _GEO_MOST_INCLINATION_RAD)


def _rows(ephemeris: Ephemeris | Array) -> Array:
    return to_table([ephemeris]).reshape(()) if isinstance(ephemeris, Ephemeris) else ephemeris


def _constants(rows: Array) -> Floats:
    return np.moveaxis(_CONSTANTS[rows["satellite"].astype("U1").view(np.uint32)], -1, 0)


def _eccentric_anomaly(rows: Array, gm: Floats, age_s: Floats) -> tuple[Floats, Floats]:
    """Kepler's equation by Newton's method; also the rate of the mean anomaly."""
    e, gained = rows["eccentricity"], rows["delta_n_dot_rad_s2"] * age_s
    motion = np.sqrt(gm / rows["a_m"] ** 3) + rows["delta_n_rad_s"]
    mean = (rows["m0_rad"] + (motion + gained / 2) * age_s) % (2 * np.pi)
    anomaly = mean + e * np.sin(mean)
    for _ in range(_KEPLER_STEPS):
        step = (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
        anomaly = anomaly - step
        if not np.any(np.abs(step) > _KEPLER_TOLERANCE_RAD):
            break
    return anomaly, motion + gained


def _turn(
    p: Floats,
    q: Floats | float,
    p_dot: Floats,
    q_dot: Floats | float,
    angle: Floats,
    rate: Floats | float,
) -> tuple[Floats, Floats, Floats, Floats]:
    """A moving point turned from axis p towards axis q, by an angle that changes too."""
    sin, cos = np.sin(angle), np.cos(angle)
    p, q = p * cos - q * sin, p * sin + q * cos
    return p, q, p_dot * cos - q_dot * sin - rate * q, p_dot * sin + q_dot * cos + rate * p
