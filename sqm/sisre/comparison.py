"""Broadcast less precise: the errors of orbit and clock, for every satellite at every row of the truth."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from enum import IntEnum

import numpy as np

from sqm.sisre import attitude, users
from sqm.sisre.datum import clock_datums_m
from sqm.sisre.method import CARRIERS_HZ, FIRST_BDS3_PRN, GEO, IGSO, MEO, ORBITS, Method
from sqm.sisre.products import Antenna
from sqm.sisre.selection import Broadcast
from sqm.sisre.truth import Truth
from sqm.sisre.users import CLOCK
from tracking.arrays import Array, Floats
from tracking.orbit import HIGH_ORBIT_M, clock_s, is_geostationary, position_and_velocity
from tracking.signals import LIGHT_M_S
from tracking.timescale import GPST

_BDS2_BROADCAST_OFFSET_M = 0.6, 0.0, 1.1
_BDS2_PHASE_CENTRE_FROM_S = GPST.from_calendar(datetime(2017, 1, 17))  # before, it sent its centre of mass
_NO_OFFSET = (np.nan,) * 3


class Status(IntEnum):
    """Why an epoch has no sample: the first reason that applies."""

    NO_BROADCAST = 0
    UNHEALTHY = 1
    NO_PRECISE = 2
    NO_ANTENNA = 3
    OUTSIDE_SERVICE_AREA = 4
    COMPARED = 5


SAMPLE = np.dtype(
    [
        ("status", "i1"),
        ("group", "i1"),
        ("antenna", "i2"),  # its place among the satellite's
        ("row", "i4"),  # of the truth
        ("record", "i4"),  # of the satellite's broadcast
        ("radius_m", "f4"),
        ("error_m", "f8", 4),  # radial, along, cross, clock; the clock is NaN if it cannot be compared
    ]
)


def compare(
    broadcasts: Mapping[str, Broadcast],
    truth: Truth,
    antennas: Mapping[str, Sequence[Antenna]],
    method: Method,
) -> tuple[dict[str, Array], Floats]:
    """Each satellite's samples, one for each row, and each row's BDS-2 less BDS-3 clock bias.

    Each row has its own datum, so that a backup product's time scale never mixes with the first one's.
    """
    samples = {
        satellite: _differences(satellite, broadcast, truth, antennas.get(satellite, ()), method)
        for satellite, broadcast in broadcasts.items()
    }
    clocks_m = np.stack([its["error_m"][:, CLOCK] for its in samples.values()], axis=1)
    generation = np.stack([its["group"] // len(ORBITS) for its in samples.values()], axis=1)
    datums_m, bias_m = clock_datums_m(
        clocks_m, generation, truth.source, method.convention.datum_per_generation
    )
    for index, (satellite, its) in enumerate(samples.items()):
        its["error_m"][:, CLOCK] -= datums_m[its["row"], generation[:, index]]
        if method.service_area and satellite in truth.satellites:
            rows = np.flatnonzero((its["status"] == Status.COMPARED) & (generation[:, index] == 0))
            is_seen = users.is_in_service_area(truth.position_m[rows, truth.satellites.index(satellite)])
            its["status"][rows[~is_seen]] = Status.OUTSIDE_SERVICE_AREA
    return samples, bias_m


def broadcast_status(broadcast: Broadcast, rows: Array) -> Array:
    """As far as the broadcast can tell, for what `rows_at` gave."""
    health = np.append(broadcast.records["health"], 0)[rows]
    return np.select([rows < 0, health != 0], [Status.NO_BROADCAST, Status.UNHEALTHY], Status.NO_PRECISE)


def groups_of(records: Array, blocks: Array) -> Array:
    """By the antenna's block, like BEIDOU-2G; where that does not say, by the PRN and the broadcast orbit."""
    is_bds3 = np.char.startswith(blocks, "BEIDOU-3") | (
        ~np.char.startswith(blocks, "BEIDOU-2") & (records["satellite"] >= f"C{FIRST_BDS3_PRN}")
    )
    orbit = np.select([is_geostationary(records), records["a_m"] > HIGH_ORBIT_M], [GEO, IGSO], MEO)
    for index, name in enumerate(ORBITS):
        for start in ("BEIDOU-2", "BEIDOU-3", "BEIDOU-3S"):
            orbit[np.char.startswith(blocks, start + name[0])] = index
    return is_bds3 * len(ORBITS) + orbit


def _differences(
    satellite: str, broadcast: Broadcast, truth: Truth, antennas: Sequence[Antenna], method: Method
) -> Array:
    """The clock still holds the datum."""
    samples = np.zeros(len(truth.gps_s), SAMPLE)
    samples["row"], samples["error_m"] = np.arange(len(samples)), np.nan
    samples["record"] = broadcast.rows_at(truth.gps_s, method)
    samples["status"] = status = broadcast_status(broadcast, samples["record"])
    if satellite not in truth.satellites:
        return samples
    column = truth.satellites.index(satellite)
    precise_m, precise_s = truth.position_m[:, column], truth.clock_s[:, column]
    rows = np.flatnonzero((status == Status.NO_PRECISE) & np.isfinite(precise_m[:, 0] + precise_s))
    samples["status"][rows] = Status.NO_ANTENNA

    which = np.full(len(rows), -1)
    for index, antenna in reversed(list(enumerate(antennas))):
        if {"B1I", "B3I"} <= antenna.offsets_m.keys():
            which[(truth.gps_s[rows] >= antenna.from_s) & (truth.gps_s[rows] <= antenna.until_s)] = index
    rows, which = rows[which >= 0], which[which >= 0]
    if not len(rows):
        return samples
    records, gps_s = broadcast.records[samples["record"][rows]], truth.gps_s[rows]
    group = groups_of(records, np.array([antenna.block for antenna in antennas])[which])
    is_bds2 = group < len(ORBITS)
    uses_b2i = truth.uses_b2i[rows] & is_bds2

    def offsets_m(signal: str) -> Floats:
        return np.array(
            [one.offsets_m.get(signal, one.offsets_m.get("B1I", _NO_OFFSET)) for one in antennas]
        )[which]

    second_hz = np.where(uses_b2i, CARRIERS_HZ["B2I"], CARRIERS_HZ["B3I"])
    gain = 1 / (1 - (second_hz / CARRIERS_HZ["B1I"]) ** 2)  # of B1I in the ionosphere-free combination
    delay_s = gain * records["tgd1_s"] + (1 - gain) * np.where(uses_b2i, records["tgd2_s"], 0)
    second_m = np.where(uses_b2i[:, None], offsets_m("B2I"), offsets_m("B3I"))
    product_m = offset_m = gain[:, None] * offsets_m("B1I") + (1 - gain[:, None]) * second_m
    if method.convention.broadcast_offsets:
        offset_m = np.where(is_bds2[:, None], _BDS2_BROADCAST_OFFSET_M, offsets_m("B3I"))
    offset_m = np.where((is_bds2 & (gps_s < _BDS2_PHASE_CENTRE_FROM_S))[:, None], 0, offset_m)
    shift_m = (product_m[:, 2] - offset_m[:, 2]) * method.convention.broadcast_offsets

    position_m, velocity_m_s = position_and_velocity(records, gps_s)
    orbit = attitude.orbit_frame(precise_m[rows], position_m, velocity_m_s)
    body = attitude.yaw_steering(orbit, truth.sun[rows])
    is_normal = (group % len(ORBITS) == GEO) & method.convention.geo_orbit_normal
    body[is_normal] = attitude.orbit_normal(orbit[is_normal])
    error_m = position_m - precise_m[rows] - np.einsum("na,nax->nx", offset_m, body)

    samples["status"][rows], samples["group"][rows], samples["antenna"][rows] = Status.COMPARED, group, which
    samples["radius_m"][rows] = np.linalg.norm(precise_m[rows], axis=1)
    samples["error_m"][rows, :CLOCK] = np.einsum("nax,nx->na", orbit, error_m)
    samples["error_m"][rows, CLOCK] = (
        LIGHT_M_S * (clock_s(records, gps_s) - delay_s - precise_s[rows]) - shift_m
    )
    return samples
