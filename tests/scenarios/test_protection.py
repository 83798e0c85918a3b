"""What a pass promises."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from sqm import Fault
from sqm.design.bench import Bench
from sqm.design.station import Station as StudyStation
from sqm.design.study_file import papers
from sqm.monitor.protection.threat_table import shipped_errors_m
from sqm.nominal import ElevationNoise
from sqm.site import SITES
from tests.helpers import name_of
from tests.scenarios.helpers import ALARM, FAULT, FAULT_M, FOUR, GROSS, OK, Station, calibrated, of
from tracking import Measurement, Reason
from tracking.signals import B1C, B2A


def bounds_m(history, prn=1):
    return of(history, prn, "protection_m")


def bound_at(cn0_dbhz, seconds=1, **station):
    return bounds_m(Station(**{"nominal": True, "site": "ideal"} | station).run(seconds, {1: cn0_dbhz}))[-1]


BENCH = Bench(lambda space: SimpleNamespace(max_error_m=shipped_errors_m(space.signal)))


def test_row_22_the_bound_shows_a_poor_reference():
    history = Station().run(150, {1: 40, 2: 45, 3: 30, 4: 30}, {1: FAULT})
    passed_m = [verdicts[1].protection_m for verdicts in history if verdicts[1].state is OK]
    good_m = bounds_m(Station().run(25, FOUR | {1: 40}))[-1]
    assert all(bound_m > FAULT_M for bound_m in passed_m)
    assert bounds_m(history)[-1] > 3 * good_m


@pytest.mark.parametrize("signal", [B1C, B2A], ids=name_of)
@pytest.mark.parametrize("cn0_dbhz", [33, 36, 39, 42])
def test_with_only_an_epochs_test_the_bound_is_the_studys_error_for_one_second(signal, cn0_dbhz):
    """The study's sensitivity is other code, and has no smoother in it."""
    space, station = papers()[signal], StudyStation(noise="no-jitter")
    clean = station.measurement(signal)
    live, scale = Station(nominal=True, signal=signal), 10 ** (-cn0_dbhz / 10)
    measured = Measurement(clean.values, clean.covariance * scale)
    bound_m = bounds_m(live.run(25, {1: cn0_dbhz}, measurement={1: measured}))[-1]
    assert bound_m == pytest.approx(
        BENCH.protection(space, station, "cdsqm8r").undetected_m(cn0_dbhz), abs=2e-3
    )


@pytest.mark.parametrize("name", ["cdsqm8r", "shape", "sqm2b-virtual"])
@pytest.mark.parametrize("cn0_dbhz", [31, 36])
@pytest.mark.parametrize("site", ["ideal", "roof"])
def test_on_a_settled_sky_the_bound_is_that_of_design_evaluate(name, cn0_dbhz, site):
    expected_m = BENCH.live_protection_m(papers()[B1C], StudyStation(site=SITES[site]), name, cn0_dbhz)
    assert bound_at(cn0_dbhz, 30, detectors=[name], site=site) == pytest.approx(expected_m, rel=0.02)


def test_shape_keeps_eight_satellites_of_45_dbhz_within_the_limit():
    verdicts = Station(detectors=["shape"]).run(8, dict.fromkeys(range(1, 9), 45))[-1]
    assert all(verdict.state is OK and verdict.protection_m < 1.41 for verdict in verdicts.values())


def test_the_slow_smoother_earns_only_what_it_gains_in_six_seconds():
    history_m, alone_m = bounds_m(Station(nominal=True, site="ideal").run(30, {1: 36})), bound_at(36)
    assert history_m[0] == history_m[-1] == alone_m
    assert history_m[2] == history_m[5] == bound_at(40) < history_m[6] < alone_m


def test_the_quick_smoother_earns_less_after_a_gap():
    station = Station(nominal=True, detectors=["shape"], site="ideal")
    settled = bounds_m(station.run(20, {1: 31}))[-1]
    station.t += 5
    after_gap_m = bounds_m(station.run(6, {1: 31}))
    assert after_gap_m[0] == bound_at(31, detectors=["shape"]) > after_gap_m[3] > settled == after_gap_m[5]


def test_the_quick_test_catches_within_six_seconds_what_an_epoch_cannot():
    station = Station(nominal=True, detectors=["shape"], seed=1, site="ideal")
    station.run(100, {1: 29})
    history = station.run(6, {1: 29}, {1: FAULT}, share=0.5)
    assert max(verdicts[1].results["shape"].comparison.epoch_ratio for verdicts in history) < 1
    assert of(history)[-1] is ALARM


def test_two_detectors_hide_no_more_than_the_better():
    both_m, *alone_m = (bound_at(37, detectors=names) for names in (["mco", "cdsqm8r"], ["mco"], ["cdsqm8r"]))
    assert 0 < both_m <= min(alone_m) < max(alone_m)


def test_an_untested_epoch_has_no_bound_and_a_strong_one_hides_nothing():
    assert Station().second({1: 45})[1].protection_m is None
    assert bound_at(55) == 0


@pytest.mark.parametrize("nominal", [None, True], ids=["sky", "known"])
@pytest.mark.parametrize("bandwidth_hz", [12e6, 20.18e6, 22.01e6, 33.94e6])
def test_the_bound_is_that_of_the_stations_own_filter(bandwidth_hz, nominal):
    """At 24 Msps a spectrum cannot tell 22 MHz from more."""
    station = Station(nominal, site="ideal", bandwidth_hz=bandwidth_hz)
    bound_m = bounds_m(station.run(1, {1: 39, 2: 60, 3: 60, 4: 60}))[-1]
    expected_m, usual_m = (
        BENCH.live_protection_m(papers()[B1C], StudyStation(bandwidth_hz=width_hz), "cdsqm8r", 39)
        for width_hz in (bandwidth_hz, 24e6)
    )
    assert bound_m == pytest.approx(expected_m, rel=0.01) != usual_m


def test_the_bound_follows_a_band_that_narrows():
    station = Station()
    wide_m = bounds_m(station.run(25, FOUR))[-1]
    station.sky.bandwidth_hz = 6e6
    assert bounds_m(station.run(1, FOUR))[-1] > 2 * wide_m


def test_a_calibrations_multipath_and_tails_widen_the_bound():
    assert bound_at(45, nominal=calibrated(slow_dbhz=45)) == bound_at(45 - 10 * np.log10(2))
    assert bound_at(45, nominal=calibrated(slow_dbhz=99, inflation=2)) == bound_at(45 - 20 * np.log10(2))


def test_a_satellites_own_offset_raises_no_alarm():
    offset = Fault(0.01)
    station = Station(calibrated(slow_dbhz=99, offsets={1: Station().offset(offset)}))
    assert [
        verdict.state for verdict in station.second({1: 48, 2: 48, 3: 48}, {1: offset, 2: offset}).values()
    ] == [
        OK,
        ALARM,
        OK,
    ]


def test_a_calibration_that_has_learnt_a_fault_says_so_in_the_bound():
    station = Station(calibrated(slow_dbhz=99, offsets={1: Station().offset(FAULT)}))
    verdicts = station.second({1: 52, 2: 52}, {1: FAULT})
    assert (verdicts[1].state, verdicts[2].protection_m) == (OK, 0)
    assert verdicts[1].protection_m >= FAULT_M


def test_it_says_so_too_for_a_gross_fault_between_the_points_of_the_space():
    between = Fault(0, 4.25, 0.35)
    station = Station(calibrated(slow_dbhz=99, offsets={1: Station().offset(between)}))
    verdict = station.second({1: 60}, {1: between})[1]
    assert (verdict.state, verdict.protection_m > 10) == (OK, True)


def test_it_says_so_too_where_the_fault_has_dragged_the_nominal_shape():
    fault = Station().offset(FAULT)
    nominal = calibrated(slow_dbhz=99, offsets={1: 2 * fault / 3, 2: -fault / 3, 3: -fault / 3})
    nominal = replace(nominal, values=nominal.values + fault[: len(nominal.values)] / 3)
    verdict = Station(nominal).second({1: 56}, {1: FAULT})[1]
    assert (verdict.state, verdict.protection_m >= FAULT_M) == (OK, True)


def test_a_low_satellite_gets_the_calibrations_noise_for_its_elevation():
    low, high = (calibrated(slow_dbhz).noise["cdsqm8r"].slow_variances for slow_dbhz in (30, 99))
    rows = np.vstack([low, high])
    nominal = calibrated(slow_dbhz=99, by_elevation=ElevationNoise(np.array([10.0, 60.0]), rows, rows))
    at_10, at_60 = (
        Station(nominal).second({1: 45}, {1: FAULT}, elevation_deg={1: deg})[1] for deg in (10, 60)
    )
    assert (at_10.state, at_60.state) == (OK, ALARM)
    assert at_10.protection_m > FAULT_M > at_60.protection_m


def test_multipath_is_not_credited_with_smoothing_before_the_smoother_has_filled():
    nominal = calibrated(slow_dbhz=36, settled_dbhz=55)
    assert set(of(Station(nominal, multipath_dbhz=36).run(60, {1: 48}))) == {OK}


@pytest.mark.parametrize("away", [{}, {1: 45}], ids=["absent", "untested"])
def test_after_a_long_absence_the_smoothing_begins_anew(away):
    station = Station(nominal=True)
    station.run(100, {1: 45})
    station.run(101, away, reason={1: Reason.BELOW_MASK.text("5 degrees")})
    back = station.run(8, {1: 45}, {1: FAULT}, share=0.25)
    assert back[0][1].results["cdsqm8r"].smoothed == pytest.approx(back[0][1].results["cdsqm8r"].metrics)
    assert back[-1][1].results["cdsqm8r"].comparison.smoothed_ratio > 1
    assert of(back)[-1] is ALARM


def test_after_a_short_absence_the_smoothing_goes_on():
    station = Station(nominal=True)
    before = station.run(20, {1: 45}, {1: GROSS})[-1][1].results["cdsqm8r"]
    station.t += 90
    verdict = station.second({1: 45})[1]
    assert verdict.alarms[0].phase == "failing"
    assert verdict.results["cdsqm8r"].smoothed == pytest.approx(before.smoothed, abs=0.1)
