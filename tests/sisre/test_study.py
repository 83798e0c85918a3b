import csv
import io
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from sqm.sisre import users
from sqm.sisre.comparison import Status
from sqm.sisre.method import CONVENTIONS, GROUPS
from sqm.sisre.truth import clock_signals_of
from tests.helpers import rows_of
from tests.sisre.conftest import text_of
from tracking.signals import LIGHT_M_S
from tracking.timescale import DAY_S, GPST


def with_records(day, satellite, *extra):
    return day.tables | {satellite: np.concatenate([day.tables[satellite], *extra])}


def copy_of(day, satellite, row, **changes):
    record = day.tables[satellite][row : row + 1].copy()
    for name, change in changes.items():
        record[name] += change
    return record


@pytest.mark.parametrize("convention", CONVENTIONS)
@pytest.mark.parametrize("producer", ["GFZ", "WHU"])
def test_statistics_and_samples_match_the_reference(day, producer, convention):
    satellites, study = day.study(primary=day.products[producer], convention=CONVENTIONS[convention])
    rows = [
        row for row in rows_of(day.nav.with_name(f"stats_{producer}.csv")) if row["convention"] == convention
    ]
    assert len(rows) == sum(len(one.series) > 0 for one in satellites.values()) + len(study.groups)
    for row in rows:
        one = satellites.get(row["sat"])
        assert row["sat"] == "ALL" or GROUPS[one.group] == row["group"]
        for name, value in vars(one.accuracy if one else study.groups[row["group"]]).items():
            assert value == pytest.approx(float(row[name]), abs=1e-4)
    for row in csv.DictReader(io.StringIO(text_of(day.nav.with_name(f"epochs_{producer}.csv.gz")))):
        if row["convention"] == convention:
            series = satellites[row["sat"]].series
            index = series.slot.searchsorted(
                GPST.from_calendar(datetime.fromisoformat(row["epoch_gpst"])) / 900
            )
            expected_m = [
                float(row[f"{name}_m"]) for name in ("radial", "along", "cross", "clock", "worst_user_grid")
            ]
            assert np.abs(np.append(series.errors_m[index], series.worst_m[index]) - expected_m).max() < 5e-4
    assert convention == "A" or not any(one.integrity.findings.faults for one in satellites.values())
    assert convention == "A" or 2 < study.bias_m.mean() < 2.6


def test_the_backup_fills_gaps_on_its_own_time_scale(day):
    gfz, whu = day.products["GFZ"], day.products["WHU"]
    holed_s = whu.clock_s.copy()
    holed_s[10:30, whu.satellites.index("C05")] = np.nan
    alone, _ = day.study(primary=replace(whu, clock_s=holed_s))
    filled, _ = day.study(
        primary=replace(whu, clock_s=holed_s), backup=[replace(gfz, clock_s=gfz.clock_s + 1e-6)]
    )
    assert np.bincount(alone["C05"].status).tolist() == [1, 0, 20, 0, 0, 75]
    assert {name: one.from_backup for name, one in filled.items() if one.from_backup} == {
        "C05": 20,
        "C06": 3,
        "C16": 31,
    }
    assert filled["C05"].accuracy.clock_rms_m < 0.5
    assert filled["C16"].accuracy.clock_rms_m == pytest.approx(0.2062, abs=1e-4)


def test_duplicates_count_once_and_the_last_word_on_health_holds(day):
    warned, cleared = (
        copy_of(day, "C05", 5, health=1, transmitted_s=60),
        copy_of(day, "C05", 9, health=1, transmitted_s=-60),
    )
    one = day.study(with_records(day, "C05", day.tables["C05"][:3], warned, cleared))[0]["C05"]
    assert (one.duplicates, one.health_changes, one.conflicts_s) == (3, 2, [])
    assert np.flatnonzero(one.status == Status.UNHEALTHY).tolist() == [21, 22, 23, 24]


@pytest.mark.parametrize(
    ("later_s", "closest", "faults"), [(0, False, 0), (60, False, 1), (60, True, 0), (-60, False, 0)]
)
def test_conflicting_records(day, later_s, closest, faults):
    wrong = copy_of(day, "C05", 5, af0_s=50 / LIGHT_M_S, transmitted_s=later_s)
    tables = day.tables | {"C05": np.concatenate([wrong, day.tables["C05"]])}
    one = day.study(tables, closest_record=closest)[0]["C05"]
    assert one.conflicts_s == wrong["toe_s"].tolist()
    assert len(one.integrity.findings.faults) == faults


@pytest.mark.parametrize("kept", [["C05"], ["C05", "C11"], ["C05", "C07", "C10", "C11"]])
def test_a_fault_among_few_satellites_is_neither_hidden_nor_shared(day, kept):
    bds2 = day.products["GFZ"].clock_s.copy()
    for column, satellite in enumerate(day.products["GFZ"].satellites):
        if satellite < "C19" and satellite not in kept:
            bds2[37:41, column] = np.nan
    bds2[37:41, day.products["GFZ"].satellites.index("C05")] += 30 / LIGHT_M_S
    satellites, _ = day.study(primary=replace(day.products["GFZ"], clock_s=bds2))
    ((name, fault),) = [
        (name, fault) for name, one in satellites.items() for fault in one.integrity.findings.faults
    ]
    assert (name, fault.over_threshold.duration_s) == ("C05", 3600)
    assert fault.peak_m == pytest.approx(-30, abs=3)


def test_a_lone_clock_is_not_called_perfect(day):
    one = day.study({"C05": day.tables["C05"]})[0]["C05"]
    assert one.accuracy.n == 95
    assert np.isnan(one.accuracy.clock_rms_m)
    assert one.integrity.rates[0].per_hour is None


def test_civil_messages_borrow_the_legacy_group_delay(day):
    civil = day.tables["C19"].copy()
    civil["message"], civil["tgd1_s"] = "CNV1", 1e-6
    one = day.study(day.tables | {"C19": np.concatenate([civil, day.tables["C19"][:1]])})[0]["C19"]
    assert one.messages == {"D1": 4, "CNV1": 40}
    assert one.accuracy.clock_rms_m == pytest.approx(0.6305, abs=1e-4)


def test_older_products_refer_to_b2i(day):
    gfz = day.products["GFZ"]
    assert [clock_signals_of(replace(gfz, gps_s=gfz.gps_s - days * DAY_S)) for days in (0, 1200)] == [
        "B1I/B3I",
        "B1I/B2I",
    ]
    delayed = day.tables["C11"].copy()
    delayed["tgd2_s"] = 100 / LIGHT_M_S
    before, after = (
        day.study(tables, clock_signals="B1I/B2I")[0]["C11"]
        for tables in (None, day.tables | {"C11": delayed})
    )
    expected_m = 100 * 1207.14**2 / (1561.098**2 - 1207.14**2)
    assert after.accuracy.clock_mean_m - before.accuracy.clock_mean_m == pytest.approx(expected_m, abs=3)


def test_the_service_area_leaves_out_bds2_over_the_far_side(day):
    satellites, _ = day.study(service_area=True)
    unseen = {name for name, one in satellites.items() if (one.status == Status.OUTSIDE_SERVICE_AREA).any()}
    assert unseen
    assert unseen <= {"C11", "C12", "C14"}
    longitudes = np.radians([110, 150 + 61, 150 + 70, -70])
    over_equator_m = 27.9e6 * np.column_stack([np.cos(longitudes), np.sin(longitudes), 0 * longitudes])
    assert users.is_in_service_area(over_equator_m).tolist() == [True, True, False, False]
