"""Which fault an alarm is put down to."""

from dataclasses import replace

import numpy as np
import pytest

from sqm import Fault
from sqm.design.study_file import papers
from sqm.monitor.protection.threat_table import shipped_errors_m
from tests.helpers import name_of
from tests.scenarios.helpers import FAULT, FAULT_M, FOUR, Station, calibrated
from tracking.signals import B1C, B2A, L1CA


def diagnosis_of(verdicts):
    return verdicts[1].alarms[0].cause.diagnosis


@pytest.mark.parametrize("signal", [B1C, B2A, L1CA], ids=name_of)
def test_nine_in_ten_clear_faults_get_their_error_within_a_fifth(signal):
    station, right = Station(signal=signal), []
    faults, errors_m = papers()[signal].faults, shipped_errors_m(signal)
    for index in station.sky.random.choice(len(faults), 30):
        station.restart()
        changes = station.second(FOUR, {1: faults[index]})[1].changes
        if changes and changes[0].ratio > 3:
            found_m = changes[0].diagnosis.user_error_m
            right.append(found_m == pytest.approx(errors_m[index], rel=0.2, abs=0.3))
    assert len(right) > 15 and np.mean(right) >= 0.9


@pytest.mark.parametrize("fault", [FAULT, Fault(-0.03), Fault(0, 7, 3)], ids=str)
def test_a_strong_signal_names_the_very_fault(fault):
    diagnosis = diagnosis_of(Station(nominal=True).second({1: 65}, {1: fault}))
    assert (diagnosis.fault, diagnosis.misfit < 0.5) == (fault, True)


def test_the_misfit_of_the_true_fault_is_that_of_noise_even_against_a_noisy_sky():
    misfits = [
        diagnosis_of(Station(seed=seed).second({1: 48, 2: 39, 3: 42, 4: 42}, {1: FAULT})).misfit
        for seed in range(8)
    ]
    assert np.mean(misfits) == pytest.approx(0.6, abs=0.1)  # under 1, since the observables overlap


def test_a_deviation_that_no_fault_makes_fits_nothing():
    station = Station(site="ideal")
    first, *others = station.observe(FOUR)
    first.reading.measurement.values[2] += 0.5
    diagnosis = diagnosis_of(station.judge([first, *others]))
    assert (diagnosis.fault, diagnosis.user_error_m, diagnosis.misfit > 2) == (None, None, True)


def test_a_calibrated_sites_multipath_does_not_spoil_the_fit():
    station = Station(calibrated(slow_dbhz=43), multipath_dbhz=43)
    assert diagnosis_of(station.second({1: 55}, {1: FAULT})).user_error_m == pytest.approx(FAULT_M, rel=0.25)


def test_a_fault_that_begins_within_the_epoch_is_not_taken_for_a_smaller_one():
    station, fault = Station(nominal=True), Fault(0.04, 7, 3)
    station.second({1: 55})
    found = diagnosis_of(station.second({1: 55}, {1: fault}, share=0.4)).fault
    assert (found.delta_chips, found.fd_mhz) == (0.04, 7)


def test_the_shape_since_a_jump_of_the_code_is_the_one_that_is_diagnosed():
    station = Station(nominal=True)
    (blurred,), (sharp,) = station.observe({1: 65}, {1: Fault(0.01)}), station.observe({1: 65}, {1: FAULT})
    reading = replace(blurred.reading, since_jump=sharp.reading.measurement)
    assert diagnosis_of(station.judge([replace(blurred, reading=reading)])).fault == FAULT


def test_the_diagnosis_sharpens_as_the_alarm_goes_on():
    first_m, later_m = [], []
    for seed in range(6):
        history = Station(nominal=True, seed=seed).run(32, {1: 34}, {1: FAULT})
        first_m.append(
            diagnosis_of(next(verdicts for verdicts in history if verdicts[1].alarms)).user_error_m
        )
        later_m.append(diagnosis_of(history[-1]).user_error_m)
    assert later_m == pytest.approx([FAULT_M] * 6, abs=0.12)
    assert first_m != pytest.approx([FAULT_M] * 6, abs=0.2)


def test_the_second_epochs_diagnosis_leaves_out_the_blurred_first():
    station = Station(nominal=True)
    first = station.observe({1: 52}, {1: FAULT})
    first[0].reading.measurement.values[10] += 0.5  # a falling CDO, which the detector does not read
    assert diagnosis_of(station.judge(first)).fault is None
    assert diagnosis_of(station.second({1: 52}, {1: FAULT})).user_error_m == pytest.approx(FAULT_M, rel=0.1)
