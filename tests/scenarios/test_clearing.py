"""An alarm lasts as long as its fault, and ends only on tests that would have seen that fault."""

import numpy as np
import pytest

from sqm import Fault
from sqm.verdict import Cause
from tests.scenarios.helpers import (
    ALARM,
    FAULT,
    FOUR,
    GROSS,
    OK,
    UNMONITORED,
    Station,
    all_of,
    calibrated,
    of,
    phases,
)
from tracking import Reason
from tracking.signals import B1C

FAULTY = {1: FAULT}


def alarmed(seconds=3, cn0_dbhz=45, fault=FAULT, **station):
    """Long settled, so that the smoothed test forgets so short a fault at once."""
    station = Station(**{"nominal": True} | station)
    station.run(100, {1: cn0_dbhz})
    assert of(station.run(seconds, {1: cn0_dbhz}, {1: fault}))[-1] is ALARM
    return station


@pytest.mark.parametrize("nominal", [None, True], ids=["sky", "known"])
def test_row_21_an_alarm_holds_while_its_faulty_satellite_sinks_and_clears_when_it_rises_clean(nominal):
    station, others = Station(nominal), {} if nominal else FOUR
    sinking = [station.second(others | {1: level}, FAULTY) for level in np.linspace(45, 28, 60)]
    low = station.run(110, others | {1: 28}, FAULTY)
    assert set(of(sinking + low)) == {ALARM}
    assert (phases(sinking)[0], phases(low)[-1]) == ("failing", "held")
    assert low[-1][1].results["cdsqm8r"].comparison.ratio < 1
    assert low[-1][1].alarms[0].failed_t < station.t - 5
    station.t += 3600
    assert phases(station.run(10, others | {1: 45})) == ["clearing"] * 9 + ["clear"]


def test_a_fault_that_has_ended_is_not_known_to_have_ended_while_the_signal_is_too_weak():
    station = alarmed()
    assert set(phases(station.run(20, {1: 28}))) == {"held"}
    assert of(station.run(10, {1: 33}))[-2:] == [ALARM, OK]


@pytest.mark.parametrize("remembers", [True, False], ids=["with its cause", "as version 1 stored it"])
def test_row_21_a_restart_with_a_calibration_does_not_clear_what_only_settled_smoothing_sees(remembers):
    station = Station(calibrated(slow_dbhz=30, settled_dbhz=50))
    before = station.run(105, {1: 45}, FAULTY)
    assert of(before)[98:100] == [OK, ALARM]
    (alarm,) = station.monitor.alarms(B1C, 1)
    station.restart()
    station.monitor.hold(B1C, 1, alarm.detector, alarm.cause if remembers else None)
    assert set(of(station.run(105, {1: 45}, FAULTY))) == {ALARM}


def test_a_restored_alarm_clears_in_ten_seconds_on_tests_that_would_see_its_cause():
    (alarm,) = (station := alarmed()).monitor.alarms(B1C, 1)
    station.restart()
    station.monitor.hold(B1C, 1, alarm.detector, alarm.cause)
    assert station.monitor.alarms(B1C, 1)[0].failed_t is None
    assert set(phases(station.run(12, {1: 28}))) == {"held"}
    assert of(station.run(10, {1: 33}))[-2:] == [ALARM, OK]


@pytest.mark.parametrize(
    "held",
    [
        [("cdsqm8r", None)],
        [("cdsqm8r", Cause("no such metric", 9.0))],
        [("gone", Cause("(C3-C7)/2", 9.0))],
        [("gone", None), ("cdsqm8r", Cause("(C3-C7)/2", 9.0))],
    ],
)
def test_an_alarm_of_unknown_cause_clears_only_on_tests_that_see_every_hazard(held):
    station = Station(nominal=True)
    assert {station.monitor.hold(B1C, 1, *alarm) for alarm in held} == {"cdsqm8r"}
    assert set(phases(station.run(12, {1: 33}))) == {"held"}
    assert set(phases(station.run(12, {1: 38}))) == {"clearing"}
    station.t += 5
    assert of(station.run(10, {1: 44}))[-2:] == [ALARM, OK]


def test_a_station_that_never_sees_every_hazard_clears_an_unknown_cause_after_five_minutes():
    station = Station(calibrated(slow_dbhz=30, settled_dbhz=30))
    station.monitor.hold(B1C, 1, "cdsqm8r")
    assert of(station.run(300, {1: 45}))[-2:] == [ALARM, OK]


def test_a_poor_reference_does_not_count_against_an_unknown_cause():
    station = Station()
    station.monitor.hold(B1C, 1, "cdsqm8r")
    assert set(phases(station.run(3, {1: 45, 2: 29, 3: 29, 4: 29}))) == {"held"}
    assert phases(station.run(1, {1: 45, 2: 34.5, 3: 34.5, 4: 34.5})) == ["clearing"]


def test_each_detector_clears_its_own_alarm_of_unknown_cause():
    station = Station(nominal=True, detectors=["shape", "cdsqm8r"])
    for name in station.detectors:
        assert station.monitor.hold(B1C, 1, name) == name
    assert [alarm.detector for alarm in station.run(10, {1: 38})[-1][1].alarms] == ["cdsqm8r"]


def test_a_fault_just_under_the_threshold_keeps_its_alarm():
    station = alarmed(seconds=1)
    lingering = station.run(40, {1: 45}, FAULTY, share=0.16)
    assert set(of(lingering)) == {ALARM}
    assert phases(lingering)[-10:] == ["clearing"] * 10
    assert of(station.run(40, {1: 45}))[-1] is OK


def test_what_only_long_smoothing_saw_takes_long_smoothing_to_rule_out():
    station = Station(calibrated(slow_dbhz=99))
    station.run(100, {1: 45})
    while station.second({1: 45}, FAULTY, share=0.04)[1].state is OK:
        assert station.t < 400
    states = of(station.run(150, {1: 45}))
    assert (states[25], states[-1]) == (ALARM, OK)


def test_an_alarm_that_was_only_just_raised_can_be_cleared_by_the_same_station():
    station = Station(nominal=True, seed=3)
    station.run(100, {1: 45})
    while station.second({1: 45}, FAULTY, share=0.23)[1].state is OK:
        assert station.t < 400
    station.run(40, {1: 45}, FAULTY, share=0.13)
    assert of(station.run(60, {1: 45}))[-1] is OK


def test_the_cause_is_the_whole_fault_and_neither_its_first_epoch_nor_its_last():
    station = Station(nominal=True, site="ideal")
    station.run(100, {1: 45})
    for share in (0.45, 1, 1, 1, 0.45):
        (alarm,) = station.second({1: 45}, FAULTY, share)[1].alarms
    assert (alarm.failed_t, alarm.cause.diagnosis.user_error_m) == (105, pytest.approx(2.24, rel=0.2))
    assert of(station.run(10, {1: 32}))[-1] is OK  # where 0.45 of the fault could not be seen


def test_a_lesser_fault_that_follows_a_gross_one_becomes_the_cause():
    station = alarmed(seconds=2, fault=GROSS)
    station.run(3, {1: 45}, {1: Fault(-0.01)})
    assert station.monitor.alarms(B1C, 1)[0].cause.diagnosis.user_error_m < 0.6
    assert set(phases(station.run(15, {1: 30}))) == {"held"}


@pytest.mark.parametrize(("reason", "more_s"), [(Reason.TOO_SHORT, 1), (Reason.GAP, 10), (Reason.OTHER, 10)])
def test_only_an_epoch_that_goes_into_the_next_keeps_the_run_of_passed_tests(reason, more_s):
    station = alarmed()
    station.run(9, {1: 45})
    assert station.second({1: 45}, reason={1: reason.text("why")})[1].state is ALARM
    assert of(station.run(more_s, {1: 45})) == [ALARM] * (more_s - 1) + [OK]


def test_longer_epochs_count_by_their_length():
    assert of(alarmed().run(5, {1: 45}, duration_s={1: 1.99})) == [ALARM] * 4 + [OK]


def test_row_28_three_of_four_in_alarm_hold_while_faulty_and_clear_once_clean():
    station, faults = Station(), dict.fromkeys([1, 2, 3], FAULT)
    station.run(100, FOUR | {5: 45, 6: 45, 7: 45})
    station.second(FOUR | {5: 45, 6: 45, 7: 45}, faults)
    faulty = station.run(12, FOUR, faults)
    assert [verdict.state for verdict in faulty[-1].values()] == [ALARM] * 3 + [UNMONITORED]
    assert faulty[-1][4].reason_code is Reason.NO_REFERENCE
    assert all_of(station.run(11, FOUR)[-1:]) == {OK}


def test_when_all_are_in_alarm_those_that_agree_clear_and_the_faulty_one_does_not():
    station = Station()
    for prn in FOUR:
        station.monitor.hold(B1C, prn, "cdsqm8r")
    assert [verdict.state for verdict in station.run(11, FOUR, FAULTY)[-1].values()] == [ALARM, OK, OK, OK]


def test_an_operator_clears_an_alarm_with_its_memory_but_not_its_fault():
    station = Station(nominal=True)
    station.run(5, {1: 45}, {1: GROSS})
    station.monitor.clear(B1C, 1)
    assert station.second({1: 45})[1].state is OK
    (change,) = station.second({1: 45}, FAULTY)[1].changes
    assert (change.active, change.diagnosis.user_error_m) == (True, pytest.approx(2.24, rel=0.2))


@pytest.mark.parametrize(("faults", "state"), [(FAULTY, ALARM), ({}, OK)], ids=["still faulty", "clean"])
def test_a_calibration_made_since_does_not_clear_the_fault_that_it_has_learnt(faults, state):
    (alarm,) = alarmed().monitor.alarms(B1C, 1)
    station = Station(calibrated(slow_dbhz=99, offsets={prn: Station().offset(FAULT) for prn in faults}))
    station.monitor.hold(B1C, 1, alarm.detector, alarm.cause)
    assert of(station.run(12, {1: 45}, faults))[-1] is state


def test_satellites_with_the_same_fault_do_not_clear_each_other_but_do_once_it_has_gone():
    station, faults, many = Station(), dict.fromkeys(FOUR, FAULT), dict.fromkeys(range(1, 10), 45)
    station.run(100, many)
    station.run(2, many, faults)
    assert all_of(station.run(15, FOUR, faults)) == {ALARM}
    assert all_of(station.run(11, FOUR)[-1:]) == {OK}


def test_an_alarm_that_its_reference_caused_clears():
    station = Station()
    station.run(100, FOUR)
    assert station.second(FOUR, dict.fromkeys([2, 3, 4], FAULT))[1].state is ALARM
    assert of(station.run(10, FOUR))[-1] is OK


def test_a_narrow_station_clears_an_unknown_cause_too():
    station = Station(nominal=True, bandwidth_hz=8e6)
    station.monitor.hold(B1C, 1, "cdsqm8r")
    assert phases(station.run(1, {1: 38})) == ["clearing"]


def test_an_unknown_cause_is_not_quickly_ruled_out_by_a_calibration_that_may_have_learnt_it():
    station = Station(calibrated(slow_dbhz=99, offsets={1: Station().offset(FAULT)}))
    station.monitor.hold(B1C, 1, "cdsqm8r")
    assert of(station.run(12, {1: 50}, FAULTY))[-1] is ALARM
