import gzip
import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from frontends.orbits import read_ephemerides
from tests.helpers import rows_of
from tracking import orbit, timescale
from tracking.ephemeris import Ephemeris, best_ephemeris, from_table, to_table
from tracking.geodesy import Place
from tracking.signals import LIGHT_M_S
from tracking.timescale import BDT, GPST, GST

TOE_S = BDT.from_week(897.0, 3600.0)
MEO = Ephemeris(
    **{
        "satellite": "C19",
        "message": "CNV1",
        "toe_s": TOE_S,
        "toc_s": TOE_S,
        "a_m": 27.9e6,
        "a_dot_m_s": 0.02,
    },
    **{"eccentricity": 0.1, "m0_rad": 1, "perigee_rad": 2, "node_rad": 3, "i0_rad": 0.96, "crs_m": 300},
    **{
        "delta_n_dot_rad_s2": 1e-12,
        "node_dot_rad_s": -7e-9,
        "i_dot_rad_s": 1e-9,
        "cuc_rad": 1e-5,
        "cis_rad": 1e-6,
    },
)


@pytest.mark.parametrize(
    "name", ["2022-01-01/OPEC_*", "2022-01-01/OPEC00*", "2023-03-12/BRD*", "2023-08-11/NAV*"]
)
def test_positions_and_clocks_match_the_reference(shared, name):
    (path,) = (shared / "ephemeris").glob(name)
    ephemerides, _ = read_ephemerides([path], "C")
    rows = rows_of(path.with_name("broadcast_reference.csv"))
    assert len(rows) >= 36
    for row in rows:
        gps_s = GPST.from_calendar(datetime.fromisoformat(row["epoch_gpst"]))
        wanted = BDT.from_calendar(datetime.fromisoformat(row["toe_bdt"])), row["message"]
        one = next(one for one in ephemerides[row["sat"]] if (one.toe_s, one.message) == wanted)
        assert math.dist(orbit.position_m(one, gps_s), [float(row[f"{axis}_m"]) for axis in "xyz"]) < 1e-3
        assert abs(orbit.clock_s(one, gps_s) - float(row["clock_s"])) < 1e-12


def test_gps_and_galileo_follow_a_precise_product(shared):
    folder = shared / "ephemeris/2023-08-11"
    ephemerides, notices = read_ephemerides([folder / "NAV223.23p.gz"], "GE")
    text = gzip.decompress(next(folder.glob("COD*")).read_bytes()).decode()
    lines = text.split("*  2023  8 11 21  0")[1].split("*")[0].splitlines()[1:]
    gps_s, compared = GPST.from_calendar(datetime(2023, 8, 11, 21)), []
    for line in lines:
        if one := best_ephemeris(ephemerides.get(line[1:4], []), gps_s, 3600):
            *position_km, clock_us = map(float, line[4:60].split())
            assert math.dist(orbit.position_m(one, gps_s), np.array(position_km) * 1e3) < 4
            assert abs(orbit.clock_s(one, gps_s) - clock_us * 1e-6) < 1e-8
            compared.append(one.message)
    assert not notices
    assert min(compared.count("LNAV"), compared.count("INAV")) >= 6


def test_the_messages_of_a_mixed_file_agree(shared):
    ephemerides, notices = read_ephemerides((shared / "ephemeris").glob("2023-03-12/BRD*"))
    assert not notices
    assert {name[0] for name in ephemerides} == {"C", "G", "E"}
    gps_s = GPST.from_calendar(datetime(2023, 3, 12, 12, 4))
    for satellite, messages in {"C19": ("D1", "CNV1", "CNV2"), "E01": ("INAV", "FNAV")}.items():
        first, *others = (
            best_ephemeris([one for one in ephemerides[satellite] if one.message == message], gps_s)
            for message in messages
        )
        for other in others:
            assert math.dist(orbit.position_m(first, gps_s), orbit.position_m(other, gps_s)) < 0.5
    civil = {one.message: one for one in ephemerides["C19"] if one.toe_s == BDT.from_week(897, 0)}
    assert civil["CNV1"].isc_s == pytest.approx(-8.731149137020e-10, abs=1e-20)
    assert civil["CNV2"].isc_s == pytest.approx(-2.735760062933e-09, abs=1e-20)
    assert sum(not one.healthy for one in ephemerides["C35"] if one.message == "CNV1") == 16


@pytest.mark.parametrize("one", [MEO, replace(MEO, message="D2", a_m=42.2e6, i0_rad=0.09)])
def test_velocity_and_relativity_follow_from_the_positions(one):
    times_s = TOE_S + np.array([-3000.0, 0, 5000])
    position_m, velocity_m_s = orbit.position_and_velocity(one, times_s)
    moved_m = orbit.position_m(one, times_s + 0.5) - orbit.position_m(one, times_s - 0.5)
    assert np.abs(velocity_m_s - moved_m).max() < 1e-4
    expected_s = -2 * (position_m * velocity_m_s).sum(axis=1) / LIGHT_M_S**2
    assert np.abs(orbit.relativity_s(one, times_s) - expected_s).max() < 2e-10


def test_a_table_gives_what_its_rows_do():
    ephemerides = [
        MEO,
        replace(MEO, satellite="G01", message="LNAV"),
        replace(MEO, satellite="E01", message="INAV"),
    ]
    table = to_table(ephemerides)
    each_m = [orbit.position_m(one, TOE_S + 900) for one in from_table(table)]
    assert np.abs(orbit.position_m(table, TOE_S + 900) - each_m).max() < 1e-6
    assert 0.1 < math.dist(each_m[1], each_m[2]) < 1  # their GM differ


def test_the_best_ephemeris_is_the_nearest_as_last_sent():
    warned = replace(MEO, health=1, transmitted_s=TOE_S + 60)
    later, legacy = replace(MEO, toe_s=TOE_S + 3600), replace(MEO, message="D1")
    assert best_ephemeris([MEO, warned, later], TOE_S + 1000) is warned
    assert best_ephemeris([MEO, warned, later], TOE_S + 2000) is later
    assert best_ephemeris([MEO, legacy], TOE_S) is legacy
    assert best_ephemeris([MEO], TOE_S - 5 * 3600) is None


def test_time_scales():
    assert timescale.to_utc(BDT.from_week(0, 0)) == datetime(2006, 1, 1, tzinfo=UTC)
    assert timescale.to_utc(GST.from_week(0, 0)) == datetime(1999, 8, 21, 23, 59, 47, tzinfo=UTC)
    new_year_s = timescale.from_utc(datetime(2017, 1, 1, 8, tzinfo=timezone(timedelta(hours=8))))
    assert GPST.to_week(new_year_s) == (1930, 18)
    assert new_year_s - timescale.from_utc(datetime(2016, 12, 31, 23, 59, 59)) == 2
    assert [timescale.to_utc(new_year_s + step).second for step in (-2, -1, 0)] == [59, 59, 0]
    assert BDT.to_week(BDT.nearest(604_000, TOE_S)) == (896, 604_000)


def test_places_and_directions():
    assert Place(0, 90, 100).ecef_m == pytest.approx([0, 6_378_237, 0], abs=1e-6)
    assert Place(90, 0).ecef_m == pytest.approx([0, 0, 6_356_752.3142], abs=1e-4)
    place = Place(-35, 139, 50)
    targets = [
        replace(place, **change).ecef_m for change in ({"latitude_deg": -34.999}, {"longitude_deg": 138.999})
    ]
    elevation_deg, azimuth_deg = place.elevation_azimuth_deg(targets)
    assert elevation_deg == pytest.approx([0, 0], abs=1e-3)
    assert (azimuth_deg + 1) % 360 == pytest.approx([1, 271], abs=1e-3)
    assert place.elevation_azimuth_deg(replace(place, height_m=2e7).ecef_m)[0] == pytest.approx(90)
