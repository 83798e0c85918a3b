"""The direct path from a satellite to a station: its direction, and the delay of code and carrier."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frontends.simulator.propagation.atmosphere import ionosphere_m, troposphere_m
from tracking.arrays import Floats
from tracking.ephemeris import Ephemeris, to_table
from tracking.geodesy import Place
from tracking.orbit import clock_s, position_and_velocity, relativity_s
from tracking.signals import L1CA, LIGHT_M_S, Signal
from tracking.timescale import WEEK_S

DEFAULT_TEC_TECU = 20.0

_USUAL_TRAVEL_S = 0.1


class Arrival(NamedTuple):
    """The delays are the time of arrival less what the satellite's clock read when it sent the signal."""

    elevation_deg: Floats
    azimuth_deg: Floats
    code_delay_s: Floats
    carrier_delay_s: Floats


@dataclass(frozen=True)
class Sightline:
    place: Place
    ephemeris: Ephemeris
    start_gps_s: float  # of time zero
    tec_tecu: float = DEFAULT_TEC_TECU  # vertical

    def arrival(self, signal: Signal, times_s: Floats) -> Arrival:
        """Of what reaches the antenna at these times."""
        # GPS seconds resolve only 0.24 us, in which a satellite moves by a millimetre.
        orbit, weeks_s = to_table([self.ephemeris]).reshape(()), self.start_gps_s // WEEK_S * WEEK_S
        orbit["toe_s"] -= weeks_s
        orbit["toc_s"] -= weeks_s
        arrives_s, antenna_m = self.start_gps_s - weeks_s + times_s, self.place.ecef_m

        usual_m, velocity_m_s = position_and_velocity(orbit, arrives_s - _USUAL_TRAVEL_S)
        travel_s: Floats = np.full(len(times_s), _USUAL_TRAVEL_S)
        for _ in range(3):
            x, y, z = (usual_m + velocity_m_s * (_USUAL_TRAVEL_S - travel_s)[:, None]).T
            turned = (x + 1j * y) * np.exp(-1j * self.ephemeris.system.earth_rate_rad_s * travel_s)
            sender_m = np.stack([turned.real, turned.imag, z], axis=-1)
            travel_s = np.linalg.norm(sender_m - antenna_m, axis=-1) / LIGHT_M_S

        elevation_deg, azimuth_deg = self.place.elevation_azimuth_deg(sender_m)
        ahead_s = clock_s(orbit, arrives_s - travel_s) + relativity_s(orbit, arrives_s - travel_s)
        delay_s = travel_s - ahead_s + troposphere_m(elevation_deg, self.place.height_m) / LIGHT_M_S
        ionosphere_s = ionosphere_m(elevation_deg, self.tec_tecu, signal.carrier_hz) / LIGHT_M_S
        code_delay_s = delay_s + ionosphere_s + _group_delay_s(self.ephemeris, signal)
        return Arrival(elevation_deg, azimuth_deg, code_delay_s, delay_s - ionosphere_s)


def _group_delay_s(ephemeris: Ephemeris, signal: Signal) -> float:
    """BDS broadcasts one for each band. The others' scale with frequency as the ionosphere does."""
    first_s, second_s = (
        0.0 if math.isnan(tgd_s) else tgd_s for tgd_s in (ephemeris.tgd1_s, ephemeris.tgd2_s)
    )
    if signal.system == "C":
        return first_s if signal.band == L1CA.band else second_s
    on_l1_s = second_s if ephemeris.message == "INAV" else first_s  # I/NAV's clock is that of E1 with E5b
    return on_l1_s + ((L1CA.carrier_hz / signal.carrier_hz) ** 2 - 1) * first_s
