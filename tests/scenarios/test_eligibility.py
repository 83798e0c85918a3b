"""Who is tested, and who serves as whose reference."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sqm.monitor.eligibility import POLICY
from tests.scenarios.helpers import ALARM, FAULT, FOUR, GROSS, OK, SIX, UNMONITORED, Station, all_of, of
from tracking import Measurement, Reason
from tracking.signals import L1CA

UNTESTED = [reason for reason in Reason if not POLICY[reason].tested]


@pytest.mark.parametrize("reason", Reason)
def test_every_reason_is_known_again_by_its_text(reason):
    assert Reason.of(reason.text("some detail")) is reason


def test_the_manual_has_the_table_that_runs():
    text = (Path(__file__).parents[2] / "docs/monitor.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \| (yes|no) \| (yes|no) \| (yes|no) \| (\w+) \|", text, re.MULTILINE)
    words = {True: "yes", False: "no"}
    assert sorted(rows) == sorted(
        (reason.value, words[row.tested], words[row.smoothed], words[row.in_reference], row.clearing.value)
        for reason, row in ((reason, POLICY[reason]) for reason in Reason)
    )


@pytest.mark.parametrize("reason", UNTESTED)
def test_an_epoch_with_a_reason_against_it_is_never_ok_and_leaves_no_trace_in_the_tests(reason):
    station = Station()
    verdicts = station.second(FOUR, {1: GROSS}, reason={1: reason.text("why")})
    assert (verdicts[1].state, verdicts[1].reason_code, verdicts[1].protection_m) == (
        UNMONITORED,
        reason,
        None,
    )
    assert (verdicts[1].results["cdsqm8r"].smoothed is not None) == POLICY[reason].smoothed
    assert verdicts[2].reason_code is Reason.NO_REFERENCE
    assert all_of([station.second(FOUR)]) == {OK}


def test_a_test_outside_the_envelope_has_that_as_its_reason():
    verdicts = Station().second(FOUR | {1: 33})
    assert (verdicts[1].state, verdicts[1].reason_code, verdicts[2].reason_code) == (
        OK,
        Reason.OUTSIDE_ENVELOPE,
        None,
    )


def test_row_25_a_satellite_whose_failure_is_excused_is_never_ok_while_the_excuse_holds():
    station, sky, faults = Station(), SIX | {1: 35.5}, {1: FAULT, 2: GROSS}
    near = station.run(60, sky, faults, doppler_hz={1: 1020})
    assert set(of(near, 1, "reason_code")) == {Reason.CROSSTALK}
    assert (set(of(near, 2)), set(of(near, 3))) == ({ALARM}, {OK})
    assert of(station.run(6, sky, faults, doppler_hz={1: 1035}))[-1] is ALARM


@pytest.mark.parametrize(
    ("apart_hz", "state"), [(29, UNMONITORED), (-29, UNMONITORED), (31, ALARM), (-200, ALARM)]
)
def test_only_a_failure_within_30_hz_of_a_worse_one_is_excused(apart_hz, state):
    assert Station().second(SIX, {1: FAULT, 2: GROSS}, doppler_hz={1: 1000 + apart_hz})[1].state is state


def test_a_source_among_four_alarms_though_its_victim_fails_too():
    verdicts = Station().second(FOUR, {1: FAULT, 2: GROSS}, doppler_hz={1: 1000})
    assert (verdicts[1].reason_code, verdicts[2].state) == (Reason.CROSSTALK, ALARM)


def test_equal_failures_at_one_doppler_are_each_their_own():
    verdicts = Station().second(SIX, {1: GROSS, 2: GROSS}, doppler_hz={1: 1000})
    assert (verdicts[1].state, verdicts[2].state) == (ALARM, ALARM)


def test_a_neighbour_is_ok_until_it_needs_the_excuse_and_again_once_the_leak_has_ended():
    station, near = Station(), {"doppler_hz": {1: 1000}}
    assert set(of(station.run(5, SIX, {2: GROSS}, **near))) == {OK}
    station.second(SIX, {1: FAULT, 2: GROSS}, **near)
    assert set(of(station.run(15, SIX, {2: GROSS}, **near))) == {UNMONITORED}
    after = station.second(SIX, **near)
    assert (after[1].state, after[2].alarms[0].phase) == (OK, "failing")
    station.t += 10
    assert station.second(SIX, {2: GROSS}, **near)[1].state is OK


def test_a_fault_leaks_into_another_system_in_its_band():
    beidou, gps = Station(), Station(signal=L1CA)
    verdicts = beidou.monitor.judge(beidou.observe(SIX, {1: GROSS}) + gps.observe(SIX, {1: FAULT}))
    assert (verdicts[0].state, verdicts[6].reason_code) == (ALARM, Reason.CROSSTALK)


def spoilt(measurement, part, value):
    values, covariance = measurement.values.copy(), measurement.covariance.copy()
    {"metric": values[2:3], "tap": values[30:31], "covariance": covariance}[part][...] = value
    return {"measurement": Measurement(values, covariance, measurement.edges)}


@pytest.mark.parametrize("nominal", [None, True], ids=["sky", "known"])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda measured: spoilt(measured, "metric", np.nan),
        lambda measured: spoilt(measured, "tap", np.inf),
        lambda measured: spoilt(measured, "covariance", np.nan),
        lambda measured: spoilt(measured, "covariance", 0),
        lambda measured: {"cn0_dbhz": np.nan},
        lambda measured: {"duration_s": 0.0},
    ],
)
def test_row_31_a_nan_costs_one_epoch_and_the_smoothed_test_lives_on(nominal, spoil):
    station = Station(nominal)
    station.second(SIX)
    first, *others = station.observe(SIX)
    verdicts = station.judge(
        [replace(first, reading=replace(first.reading, **spoil(first.reading.measurement))), *others]
    )
    assert (verdicts[1].state, verdicts[1].reason_code, verdicts[2].state) == (
        UNMONITORED,
        Reason.NOT_FINITE,
        OK,
    )
    assert station.second(SIX)[1].state is OK
    verdict = station.run(20, SIX, {1: FAULT}, share=0.3)[-1][1]
    assert (verdict.state, verdict.results["cdsqm8r"].comparison.smoothed_ratio > 1) == (ALARM, True)


@pytest.mark.parametrize("step_db", [-6, 6])
def test_a_signal_that_alone_halves_or_doubles_is_tested_but_is_nobodys_reference_for_ten_seconds(step_db):
    station, sky = Station(), {1: 45, 2: 45, 3: 45, 4: 34}
    before = station.run(25, sky)[-1]
    station.second(sky | {1: 45 + step_db / 2})
    after = station.run(12, sky | {1: 45 + step_db})
    assert of(after, 1, "reason_code") == [Reason.SUSPECT] * 10 + [None] * 2
    assert all_of(after) == {OK}
    sigmas = [verdicts[2].results["cdsqm8r"].comparison.reference_sigma[0] for verdicts in (before, after[0])]
    assert after[0][2].protection_m > before[2].protection_m and sigmas[1] > sigmas[0]


@pytest.mark.parametrize(
    "changes_db", [[-10] * 4, [-12, -12, 0, 0], [-4.5, 0, 0, 0]], ids=["all together", "half", "too little"]
)
def test_what_is_not_one_signals_own_step_makes_no_suspect(changes_db):
    station = Station()
    station.second(FOUR)
    assert all_of(station.run(2, dict(zip(FOUR, np.add(45, changes_db), strict=True))), "is_suspect") == {
        False
    }


def test_a_slow_change_makes_no_suspect():
    station = Station()
    assert all_of([station.second(FOUR | {1: level}) for level in range(48, 34, -2)], "is_suspect") == {False}
