"""What hits all satellites is the station's fault."""

import numpy as np
import pytest

from sqm import Fault
from tests.scenarios.helpers import ALARM, FAULT, FOUR, GROSS, OK, SIX, Station, all_of, calibrated, of
from tracking import Reason
from tracking.signals import B1C, B2A

SPREAD = {1: 49, 2: 46, 3: 44, 4: 42, 5: 40, 6: 38}


@pytest.mark.parametrize("signal", [B1C, B2A], ids=lambda signal: signal.name)
@pytest.mark.parametrize(
    "widths_hz", [[22e6] * 60, np.repeat(np.linspace(24e6, 22e6, 12), 10)], ids=["at once", "slowly"]
)
def test_row_27_a_filter_that_narrows_is_a_station_fault_until_it_is_mended(signal, widths_hz):
    station = Station(calibrated(slow_dbhz=99, signal=signal), signal=signal)
    history = station.run(40, SPREAD)
    for station.sky.bandwidth_hz in widths_hz:
        history.append(station.second(SPREAD))
    assert ALARM not in all_of(history)
    assert all_of(history[-10:], "reason_code") == {Reason.SHAPE_CHANGED}
    station.sky.bandwidth_hz = 24e6
    history = station.run(205, SPREAD)
    assert (ALARM in all_of(history), all_of(history[-5:])) == (False, {OK})


def test_the_strongest_satellite_fails_first_and_the_others_show_that_they_have_moved_too():
    station, sky = Station(nominal=True), {1: 50} | dict.fromkeys([2, 3, 4, 5], 41)
    history = station.run(30, sky, dict.fromkeys(sky, FAULT), share=0.25)
    assert (ALARM in all_of(history), all_of(history[5:], "reason_code")) == (False, {Reason.SHAPE_CHANGED})


@pytest.mark.parametrize("left", [{}, {2: 29}], ids=["alone", "beside one too weak to say"])
def test_a_change_that_was_beyond_doubt_outlasts_those_who_showed_it(left):
    station, faults = Station(nominal=True), dict.fromkeys(SIX, FAULT)
    station.second(SIX, faults)
    assert ALARM not in all_of(station.run(95 if left else 110, {1: 45} | left, faults))
    station.run(101, {1: 45})
    assert station.second({1: 45}, faults)[1].state is ALARM


def test_a_fault_just_after_a_glitch_alarms_if_the_others_speak_against_a_change():
    station = Station(nominal=True)
    station.run(20, SIX)
    station.second(SIX, dict.fromkeys(SIX, GROSS))
    assert station.second(dict.fromkeys(SIX, 52) | {1: 38}, {1: FAULT})[1].state is ALARM


def test_a_harmless_error_of_the_nominal_shape_and_a_peak_of_noise_do_not_end_the_testing():
    station, moved = Station(nominal=True), dict.fromkeys(SIX, FAULT)
    station.run(30, SIX, moved, share=0.12)
    observations = station.observe(SIX, moved, share=0.12)
    observations[0] = station.sky.observe(1, station.t, 45, FAULT, share=0.43)
    assert all_of([station.judge(observations)], "reason_code") == {Reason.SHAPE_CHANGED}
    assert all_of(station.run(5, SIX, moved, share=0.12)) == {OK}


def test_a_newcomer_is_not_blamed_for_a_change_that_the_others_smoothers_have_yet_to_take_up():
    station, old = Station(nominal=True), dict.fromkeys([2, 3, 4, 5], 44)
    station.run(100, old)
    assert ALARM not in all_of(station.run(12, {1: 47} | old, dict.fromkeys(SIX, FAULT), share=0.19))


@pytest.mark.parametrize("others_dbhz", [30, 36, 45])
def test_a_lone_fault_alarms_however_weak_the_others_are(others_dbhz):
    sky = dict.fromkeys(SIX, others_dbhz) | {1: 45}
    histories = [of(Station(nominal=True, seed=seed).run(3, sky, {1: FAULT})) for seed in range(30)]
    assert {states[-1] for states in histories} == {ALARM}
    assert [states[0] for states in histories].count(ALARM) > 25


def test_two_equal_faults_among_five_are_the_satellites():
    verdicts = Station(nominal=True).second(FOUR | {5: 45}, {1: GROSS, 2: GROSS})
    assert [verdict.state for verdict in verdicts.values()] == [ALARM, ALARM, OK, OK, OK]


def test_a_gross_fault_does_not_hide_that_all_the_others_have_moved():
    station = Station(nominal=True)
    verdicts = station.second(SPREAD, dict.fromkeys(SPREAD, FAULT) | {2: Fault(-0.05, 4, 1)}, share=0.3)
    assert all_of([verdicts], "reason_code") == {Reason.SHAPE_CHANGED}


def test_a_glitch_costs_its_epoch_and_no_more():
    station = Station(nominal=True)
    station.run(3, FOUR)
    assert all_of([station.second(FOUR, dict.fromkeys(FOUR, GROSS))], "reason_code") == {Reason.SHAPE_CHANGED}
    assert all_of(station.run(2, FOUR)) == {OK}


@pytest.mark.parametrize(("failing", "is_station"), [(2, False), (3, True)])
def test_most_that_fail_each_in_its_own_way_are_a_station_fault_too(failing, is_station):
    faults = dict(zip(range(1, failing + 1), [Fault(0.05), Fault(-0.05), Fault(0, 7, 1)], strict=False))
    station = Station(nominal=True)
    assert (station.second(FOUR, faults)[4].reason_code is Reason.SHAPE_CHANGED) == is_station
    assert of(station.run(1, FOUR), 4) == [OK]


def test_a_small_error_of_the_nominal_shape_excuses_no_gross_fault():
    station = Station(nominal=True)
    assert all_of(station.run(100, SIX, dict.fromkeys(SIX, FAULT), share=0.06)) == {OK}
    observations = station.observe(SIX, dict.fromkeys(SIX, FAULT), share=0.06)
    observations[0] = station.sky.observe(1, station.t, 45, FAULT)
    assert station.judge(observations)[1].state is ALARM
