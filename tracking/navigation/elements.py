"""Between the fields of a message and an `Ephemeris`."""

import math
from typing import Any

from tracking.ephemeris import SYSTEMS, Ephemeris
from tracking.navigation.fields import Values
from tracking.timescale import HOUR_S, WEEK_S

_ATTRIBUTES = {
    "e": "eccentricity",
    "M0": "m0_rad",
    "dn0": "delta_n_rad_s",
    "omega": "perigee_rad",
    "Omega0": "node_rad",
    "Omegadot": "node_dot_rad_s",
    "i0": "i0_rad",
    "i0dot": "i_dot_rad_s",
    "Cuc": "cuc_rad",
    "Cus": "cus_rad",
    "Crc": "crc_m",
    "Crs": "crs_m",
    "Cic": "cic_rad",
    "Cis": "cis_rad",
    "a0": "af0_s",
    "a1": "af1_s_s",
    "a2": "af2_s_s2",
    # A message has only some of these.
    "Adot": "a_dot_m_s",
    "dn0dot": "delta_n_dot_rad_s2",
    "TGD": "tgd1_s",
    "TGD_B1Cp": "tgd1_s",
    "TGD_B2ap": "tgd2_s",
    "ISC_B1Cd": "isc_s",
    "ISC_B2ad": "isc_s",
}


def to_ephemeris(satellite: str, values: Values, week: int, second: int, **others: Any) -> Ephemeris | None:
    """From a frame sent at this week and second. None if the times are not those of any week."""
    if max(values["toe"], values["toc"]) >= WEEK_S:
        return None
    time = SYSTEMS[satellite[0]].time
    sent_s = time.from_week(float(week), float(second))
    others |= {attribute: values[name] for name, attribute in _ATTRIBUTES.items() if name in values}
    return Ephemeris(
        satellite=satellite,
        toe_s=time.nearest(values["toe"], sent_s),
        toc_s=time.nearest(values["toc"], sent_s),
        transmitted_s=sent_s,
        iode=int(values["IODE"]),
        **others,
    )


def to_values(ephemeris: Ephemeris, time_step_s: int) -> dict[str, float]:
    """The issue of the clock is made to match that of the orbit, as receivers require."""
    values = {name: getattr(ephemeris, attribute) for name, attribute in _ATTRIBUTES.items()}
    for name, gps_s in (("toe", ephemeris.toe_s), ("toc", ephemeris.toc_s)):
        values[name] = ephemeris.system.time.to_week(gps_s)[1]
        if values[name] % time_step_s:  # rounding it would move the satellite by kilometres
            raise ValueError(f"{name} = {values[name]:g} s of the week is not a multiple of {time_step_s} s")
    return values | {"IODE": ephemeris.iode, "IODC": ephemeris.iodc & 0x300 | ephemeris.iode}


def nominal_ephemeris(satellite: str, message: str, a_m: float, own_time_s: int) -> Ephemeris:
    """This hour's issue of one fixed orbit for each PRN. `own_time_s` counts from the system's week 0."""
    system, prn, hour = SYSTEMS[satellite[0]], int(satellite[1:]), own_time_s // HOUR_S
    week, second = divmod(hour * HOUR_S, WEEK_S)
    toe_s = system.time.from_week(float(week), float(second))
    travelled_rad = math.sqrt(system.gm_m3_s2 / a_m**3) * hour * HOUR_S
    return Ephemeris(
        satellite=satellite,
        message=message,
        toe_s=toe_s,
        toc_s=toe_s,
        a_m=a_m,
        eccentricity=0.001,
        m0_rad=(2.4 * prn + travelled_rad) % math.tau,  # the golden angle spreads any set of PRNs
        perigee_rad=0.5,
        node_rad=(math.tau * prn / 6 - system.earth_rate_rad_s * week * WEEK_S) % math.tau,
        i0_rad=math.radians(55),
        accuracy_m=2.0,
        iode=hour % 240,
        iodc=hour % 240,
    )
