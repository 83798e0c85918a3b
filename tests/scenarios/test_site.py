"""Echoes and the offsets of healthy satellites raise no alarm, and faults still do."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from frontends import InputError
from frontends.simulator.observations import Site, SkyModel
from receiver.calibration import read_calibration, write_calibration
from receiver.calibrator import Calibrator
from receiver.records.alarms import cause_of, state_fields
from sqm import DETECTORS, Fault, Monitor, detector
from sqm.site.signatures import DELAYS_M, site_signatures
from sqm.verdict import Cause
from tests.helpers import SAMPLES_OF_FORMATS, name_of, notices, select
from tests.scenarios.helpers import (
    ALARM,
    FAULT,
    FOUR,
    GROSS,
    OK,
    SIX,
    Station,
    all_of,
    of,
    phases,
    records_of,
)
from tests.scenarios.test_records import series_of
from tools.validation.modelled_sky import shape_of
from tools.validation.site_days import SCENARIOS, tally_of
from tools.validation.site_faults import counts_of
from tools.validation.site_tails import tails_of
from tracking.signals import B1C, B2A, L1CA, L5

BOTH = "cdsqm8r", "robust"
LOW = FOUR | {1: 41.0}


def echo(level_db, delay_m=30, signal=B1C):
    """What it adds to the observables and the edges."""
    return 10 ** (level_db / 20) * site_signatures(signal, 24e6).in_phase[np.searchsorted(DELAYS_M, delay_m)]


def run_with(station, seconds, changes, *story, **fields):
    """Each change is added to one PRN's observables and edges."""
    history = []
    for _ in range(seconds):
        observations = station.observe(*story, **fields)
        for seen in observations:
            measurement, change = seen.reading.measurement, changes.get(seen.prn)
            if change is not None:
                measurement.values[:] += change[: len(measurement.values)]
                measurement.edges.values[:] += change[len(measurement.values) :]
        history.append(station.judge(observations))
    return history


def lag(nanoseconds, signal):
    return Fault(nanoseconds * 1e-9 * signal.chip_rate_hz)


@pytest.mark.parametrize("name", DETECTORS)
def test_an_echo_that_a_roof_explains_raises_no_alarm_in_any_detector(name):
    def history(site):
        strong = dict.fromkeys(FOUR, 55.0)
        station = Station(detectors=[name], site=site)
        return run_with(station, 6, {1: echo(-22, 25)}, strong, elevation_deg=dict.fromkeys(FOUR, 30.0))

    assert of(history("ideal"))[-1] is ALARM
    assert all_of(on_roof := history("roof")) == {OK}
    assert on_roof[-1][1].is_excused is (name != "robust")


def test_an_excused_epoch_gives_the_wide_threshold_that_its_ratio_is_of():
    verdict = run_with(Station(), 1, {1: echo(-22)}, SIX | {1: 53}, elevation_deg={1: 20.0})[0][1]
    result = verdict.results["cdsqm8r"]
    sigma = np.hypot(result.sigma, result.comparison.reference_sigma)
    deviations = np.abs(result.metrics - result.comparison.reference)
    assert (verdict.is_excused, verdict.site_ratio < 1) == (True, True)
    assert result.comparison.ratio == pytest.approx(max(deviations / (5.26 * sigma)))


def test_an_echo_beyond_the_sites_raises_an_alarm():
    assert of(run_with(Station(), 3, {1: echo(-8)}, LOW))[-1] is ALARM


def test_a_high_satellite_and_an_open_site_are_allowed_less():
    def state(cn0_dbhz, site="roof", **fields):
        station = Station(nominal=True, detectors=BOTH, site=site)
        return of(run_with(station, 8, {1: echo(-19)}, {1: cn0_dbhz}, **fields))[-1]

    assert [state(43), state(50)] == [OK, ALARM]
    assert [state(50, elevation_deg={1: degrees}) for degrees in (20.0, 75.0)] == [OK, ALARM]
    assert state(50, "open", elevation_deg={1: 20.0}) is ALARM


def test_the_echoes_of_the_reference_are_allowed_for():
    station, strong = Station(detectors=BOTH), dict.fromkeys(FOUR, 58.0)
    elevations_deg = {1: 85.0, 2: 20.0, 3: 20.0, 4: 20.0}
    echoes = {2: echo(-23), 3: echo(-23)}
    assert all_of(run_with(station, 5, echoes, strong, elevation_deg=elevations_deg)) == {OK}


@pytest.mark.parametrize("cn0_dbhz", [36, 38, 41, 45])
def test_cdsqm8r_alarms_as_soon_on_a_roof_as_on_an_ideal_site(cn0_dbhz):
    """Its wide thresholds alone would miss this fault at the lower levels."""
    states = [of(Station(site=site).run(25, SIX | {1: cn0_dbhz}, {1: FAULT})) for site in ("ideal", "roof")]
    assert states[0].index(ALARM) == states[1].index(ALARM)


def test_a_silent_site_check_raises_no_alarm_of_its_own_and_so_does_not_lower_the_bound():
    slight = {1: Fault(0.012)}
    alone, both = (
        Station(detectors=names).run(8, SIX | {1: 37.0}, slight)[-1][1] for names in (BOTH[:1], BOTH)
    )
    assert (alone.state, alone.site_ratio > 1, alone.protection_m > 3) == (OK, True, True)
    assert (both.state, both.protection_m < 1.6) == (ALARM, True)


def test_the_bound_tells_what_the_site_costs():
    ideal_m, open_m, roof_m = (
        Station(detectors=["shape"], site=site).run(8, LOW)[-1][1].protection_m
        for site in ("ideal", "open", "roof")
    )
    assert ideal_m <= open_m < roof_m


@pytest.mark.parametrize(("signal", "lag_ns"), [(L1CA, 4.5), (L5, -6), (B1C, 1)], ids=name_of)
def test_row_33_a_natural_lag_is_no_fault_but_four_times_as_much_is(signal, lag_ns):
    def state(factor, site="roof"):
        station = Station(detectors=["shape"], signal=signal, site=site)
        history = station.run(10, dict.fromkeys(SIX, 58.0), {1: lag(factor * lag_ns, signal)})
        return of(history)[-1]

    assert [state(1, "ideal"), state(1), state(4)] == [ALARM, OK, ALARM]


def test_an_alarm_on_a_low_satellite_clears_though_its_echo_stays():
    station = Station(seed=1)
    run_with(station, 100, {1: echo(-22)}, LOW)
    assert of(run_with(station, 3, {1: echo(-22)}, LOW, {1: FAULT}))[-1] is ALARM
    assert of(run_with(station, 12, {1: echo(-22)}, LOW))[-1] is OK


def test_an_alarm_holds_while_only_the_site_check_still_sees_its_fault():
    station = Station(nominal=True)
    station.run(100, {1: 45})
    (alarm,) = station.run(2, {1: 45}, {1: FAULT})[-1][1].alarms
    cdos = len(station.nominal.values)
    hides_the_cdos = -station.offset(FAULT) * (np.arange(len(station.offset(FAULT))) < cdos)
    history = run_with(station, 30, {1: hides_the_cdos}, {1: 45}, {1: FAULT})
    assert (alarm.cause.unexplained.metric[:6], set(phases(history))) == ("robust", {"clearing"})


def test_what_the_site_check_saw_outlasts_a_restart():
    station = Station(nominal=True)
    (alarm,) = station.run(5, {1: 39}, {1: FAULT})[-1][1].alarms
    stored = cause_of(json.loads(json.dumps(state_fields(alarm))))

    def state_after(cause, faults=(), cn0_dbhz=39):
        station.restart()
        station.monitor.hold(B1C, 1, "cdsqm8r", cause)
        return of(run_with(station, 15, {1: echo(-22)}, {1: cn0_dbhz}, faults))[-1]

    assert stored.unexplained.deviation == pytest.approx(alarm.cause.unexplained.deviation, abs=1e-6)
    assert state_after(stored) is OK
    assert state_after(replace(stored, unexplained=replace(stored.unexplained, deviation=0.01))) is ALARM


@pytest.mark.parametrize("is_size_known", [True, False])
def test_an_alarm_from_before_the_site_check_clears_once_the_check_rules_out_every_hazard(is_size_known):
    (alarm,) = Station(nominal=True, site="ideal").run(5, {1: 39}, {1: FAULT})[-1][1].alarms

    def state(change):
        station = Station(nominal=True)
        station.monitor.hold(B1C, 1, "cdsqm8r", alarm.cause if is_size_known else Cause(alarm.cause.metric))
        return of(run_with(station, 15, {1: echo(-22) + change}, {1: 42}))[-1]

    only_in_the_edges = Station().offset(FAULT) * (np.arange(len(echo(0))) >= 67)
    assert [state(0), state(only_in_the_edges)] == [OK, ALARM]


def test_a_healthy_satellites_whole_lag_does_not_keep_its_alarm():
    station, high = Station(nominal=True, signal=L5), {"elevation_deg": {1: 80.0}}
    station.run(100, {1: 52}, {1: lag(6, L5)}, **high)
    assert of(station.run(1, {1: 52}, {1: Fault(0.3)}, **high)) == [ALARM]
    assert of(station.run(30, {1: 52}, {1: lag(6, L5)}, **high))[-1] is OK


def test_the_mean_of_two_neighbours_carries_half_of_the_lower_ones_echo():
    station, strong = Station(detectors=BOTH), dict.fromkeys(FOUR, 62.0)
    fields = {"elevation_deg": {1: 85.0, 2: 85.0, 3: 20.0, 4: 85.0}}
    history = run_with(station, 4, {3: echo(-18.5)}, strong, {4: GROSS}, **fields)
    assert [verdict.state for verdict in history[-1].values()] == [OK, OK, OK, ALARM]


def test_a_low_satellites_echo_does_not_make_it_the_culprit_of_a_high_ones_fault():
    fields = {"elevation_deg": {1: 85.0, 2: 85.0, 3: 20.0, 4: 85.0}}
    history = run_with(Station(), 1, {1: echo(-21), 3: -echo(-21)}, dict.fromkeys(FOUR, 60.0), **fields)
    assert [verdict.state for verdict in history[-1].values()] == [ALARM, OK, OK, OK]


def test_an_elevation_that_is_no_number_is_unknown():
    assert Station().second(FOUR, elevation_deg={1: np.nan})[1].state is OK


def test_a_lasting_fault_beside_an_echo_is_still_diagnosed():
    (alarm,) = run_with(Station(nominal=True), 35, {1: echo(-22, 45)}, {1: 42}, {1: FAULT})[-1][1].alarms
    assert alarm.cause.diagnosis.user_error_m == pytest.approx(2.24, rel=0.3)


def test_a_measurement_without_edges_is_tested_as_on_an_ideal_site():
    def ratio(site):
        station = Station(site=site)
        observations = [
            replace(
                seen, reading=replace(seen.reading, measurement=replace(seen.reading.measurement, edges=None))
            )
            for seen in station.observe(LOW, {1: FAULT})
        ]
        verdict = station.judge(observations)[1]
        return verdict.state, verdict.results["cdsqm8r"].comparison.ratio

    assert ratio("roof") == (ALARM, pytest.approx(ratio("ideal")[1]))


def test_an_unknown_site_is_refused():
    with pytest.raises(ValueError, match="roof, open, ideal"):
        Monitor(site="attic")


def test_a_worse_site_is_a_station_fault_with_advice_and_a_roof_is_none():
    def records(site):
        return list(records_of(SkyModel([B1C], site, seed=1).observations(40), detectors=BOTH))

    roof, worse = records(Site()), records(Site(stronger_db=6))
    assert not select(roof, "station_fault") + notices(roof)
    assert [(fault["kind"], fault["active"]) for fault in select(worse, "station_fault")] == [
        ("worse_site", True)
    ]
    assert ["gnss-sqm calibrate" in text for text in notices(worse)] == [True]
    assert [series_of(records)["station_fault", "L1", "worse_site"] for records in (roof, worse)] == [0, 1]


def test_a_site_that_has_shown_itself_worse_is_allowed_more_for_an_hour():
    station, strong = Station(nominal=True, detectors=BOTH), dict.fromkeys(SIX, 55.0)
    low = {"elevation_deg": dict.fromkeys(SIX, 20.0)}
    before_m = station.run(8, strong | {4: 40.0}, **low)[-1][4].protection_m
    assert all_of(run_with(station, 30, {1: echo(-18), 2: -echo(-18)}, strong, **low)) == {OK}
    assert of(run_with(station, 8, {3: echo(-13.5)}, strong, **low), 3)[-1] is OK
    assert station.run(8, strong | {4: 40.0}, **low)[-1][4].protection_m > before_m
    station.t += 3600
    assert of(run_with(station, 8, {3: echo(-13.5)}, strong, **low), 3)[-1] is ALARM


def test_opposite_natural_lags_are_not_taken_for_a_worse_site():
    lags = {prn: lag(4.5 if prn < 3 else -3, L1CA) for prn in range(1, 9)}
    history = Station(signal=L1CA).run(40, dict.fromkeys(lags, 52.0), lags)
    assert (all_of(history), all_of(history, "is_site_worse")) == ({OK}, {False})


def test_noise_a_little_over_its_sigma_is_not_taken_for_a_worse_site():
    station, history = Station(nominal=True, signal=L1CA), []
    for _ in range(250):
        observations = station.observe(dict.fromkeys(FOUR, 38.0))
        for seen in observations:
            seen.reading.measurement.edges.covariance[:] /= 1.4
        history.append(station.judge(observations))
    assert all_of(history, "is_site_worse") == {False}


def test_faults_that_come_and_go_are_not_taken_for_a_worse_site():
    station, sky = Station(nominal=True), dict.fromkeys(range(1, 9), 45.0)
    history = station.run(100, sky)
    for prns in ([1, 2], [3, 4]):
        history += station.run(4, sky, dict.fromkeys(prns, FAULT)) + station.run(30, sky)
    assert (all_of(history[-1:]), all_of(history, "is_site_worse")) == ({OK}, {False})
    for prn in range(3, 8):
        history = station.run(6, sky, {prn: GROSS})
        station.monitor.clear(B1C, prn)
    assert all_of(history, "is_site_worse") == {False}


def calibration_from(seconds, folder, signal=B1C, site="roof", **settings):
    """Through the records and the file."""
    calibrator, spectrum = Calibrator(print, includes_alarms=True, site=site), {"power_db": [0.0] * 128}
    for record in records_of(seconds, [signal], site=site, **settings):
        if record["type"] == "status":
            record["bands"][signal.band]["spectrum"] = spectrum
        calibrator(record)
    write_calibration(folder / "calibration.json", "", calibrator.fit())
    return read_calibration(folder / "calibration.json").nominals[signal]


def test_row_33_a_calibration_allows_for_a_satellite_that_it_never_saw(tmp_path):
    station, strong = Station(signal=L1CA), dict.fromkeys(FOUR, 58.0)
    seconds = (station.observe(strong) for _ in range(20))
    nominal = calibration_from(seconds, tmp_path, L1CA, detectors=["shape"])
    station = Station(nominal, ["shape"], L1CA)
    history = station.run(10, strong | {9: 58.0}, dict.fromkeys([1, 9], lag(2, L1CA)))
    assert (of(history, 9)[-1], of(history, 1)[-1]) == (OK, ALARM)


@cache
def strong_echoes(level_db=-12):
    """They fade within seconds."""
    station, random = Station(), np.random.default_rng(1)
    seconds = []
    for t in range(120):
        seconds.append(station.observe(dict.fromkeys(range(1, 9), 50.0)))
        for seen in seconds[-1]:
            change = echo(level_db) * np.cos(t / 5 + seen.prn) * random.uniform(0.9, 1)
            seen.reading.measurement.values[:] += change[:67]
            seen.reading.measurement.edges.values[:] += change[67:]
    return seconds


def test_a_calibrations_covariance_excuses_its_own_echoes_and_keeps_cdsqm8r_sharp(tmp_path):
    nominal = calibration_from(strong_echoes(), tmp_path)
    assert list(nominal.noise) == ["cdsqm8r"]
    assert of(run_with(Station(nominal), 8, {1: echo(-12)}, {1: 50}))[-1] is OK
    states = [
        of(Station(known).run(3, {1: 50}, {1: FAULT}))[-1]
        for known in (nominal, replace(nominal, covariance=None))
    ]
    assert states == [ALARM, OK]


def test_a_calibration_keeps_low_satellites_with_their_echoes_and_its_covariance_by_elevation(tmp_path):
    seconds = [
        [replace(low, elevation_deg=15.0) for low in echoed[:4]] + clean
        for echoed, clean in zip(strong_echoes(-21), high_seconds(), strict=False)
    ]
    nominal = calibration_from(seconds, tmp_path, detectors=["shape"])
    low, high = nominal.covariance.by_elevation.variances(detector("robust", B1C))
    assert (len(nominal.seconds), nominal.covariance.by_elevation.levels) == (8, pytest.approx([15, 75]))
    assert low.max() > 10 * high.max()
    with pytest.raises(InputError, match="4 of 8 satellites agree"):
        calibration_from(seconds, tmp_path, site="ideal", detectors=["shape"])


def high_seconds():
    station, high = Station(seed=2), dict.fromkeys(range(11, 15), 75.0)
    return (station.observe(dict.fromkeys(high, 50.0), elevation_deg=high) for _ in range(60))


@pytest.mark.parametrize(
    "damage", [{"levels": []}, {"lower_ppm": [[1, 2]]}, {"levels": "x"}, {"lower_ppm": None}]
)
def test_a_damaged_covariance_is_refused(damage, tmp_path):
    document = json.loads((SAMPLES_OF_FORMATS / "calibration-1-covariance.json").read_text())
    document["signals"]["B2a"]["covariance"]["cn0_dbhz"] |= damage
    (tmp_path / "c.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="is damaged"):
        read_calibration(tmp_path / "c.json")


def test_a_log_of_which_only_a_part_has_the_edges_gives_a_calibration_without_them(tmp_path):
    seconds = [
        *strong_echoes()[:10],
        *(
            [
                replace(
                    seen,
                    reading=replace(seen.reading, measurement=replace(seen.reading.measurement, edges=None)),
                )
                for seen in second
            ]
            for second in strong_echoes()[10:15]
        ),
        *strong_echoes()[15:20],
    ]
    nominal = calibration_from(seconds, tmp_path)
    assert (nominal.edges, nominal.covariance, set(nominal.seconds.values())) == (None, None, {20})
    assert nominal.values == pytest.approx(shape_of(B1C).values[:67], abs=0.1)


def test_a_calibration_counts_for_little_where_it_saw_little(tmp_path):
    station = Station()
    seconds = (station.observe(dict.fromkeys(FOUR, 55.0)) for _ in range(10))
    short = calibration_from(seconds, tmp_path, detectors=BOTH)
    long = replace(short, seconds=dict.fromkeys(FOUR, 1e6))

    def state(nominal, cn0_dbhz, level_db):
        low = {"elevation_deg": {1: 20.0}}
        return of(run_with(Station(nominal, BOTH), 8, {1: echo(level_db)}, {1: cn0_dbhz}, **low))[-1]

    assert [state(short, 55, -25), state(long, 55, -25)] == [OK, ALARM]
    assert state(long, 47, -20) is OK  # below all that it saw


def test_the_stored_calibration_with_a_covariance_opens():
    nominal = read_calibration(SAMPLES_OF_FORMATS / "calibration-1-covariance.json").nominals[B2A]
    verdicts = Station(nominal, signal=B2A).run(3, {1: 45, 2: 45, 3: 45}, {2: Fault(0.5)})[-1]
    assert [(verdict.state, verdict.checks_site) for verdict in verdicts.values()] == [
        (OK, True),
        (ALARM, True),
        (OK, True),
    ]


@pytest.mark.parametrize(
    ("signal", "fingerprint", "metrics"),
    [
        (B1C, "3693298d0852b5e3", [-0.1065, -0.4306, 0.6698]),
        (B2A, "7576098eadb04894", [0.3795, 0.5154, 0.4229]),
    ],
    ids=name_of,
)
def test_the_filters_of_robust_stay_those_that_calibrations_were_made_with(signal, fingerprint, metrics):
    made = detector("robust", signal)
    edges = shape_of(signal, Fault(0, 5, 10)).values[-made.weights.shape[1] :]
    assert (made.fingerprint, made.metrics(edges)[::16]) == (fingerprint, pytest.approx(metrics, abs=2e-4))


def test_five_minutes_on_a_roof_raise_no_alarm_and_leave_nearly_all_usable():
    tally = tally_of(replace(SCENARIOS["bds"], hours=1 / 12))
    assert (tally.alarms.total(), tally.ok_share, tally.usable_share > 0.95) == (0, 1, True)
    assert tally_of(replace(SCENARIOS["ideal-thresholds"], hours=1 / 120)).alarms.total() > 0


def test_hazards_on_low_satellites_alarm_in_time_and_the_bound_is_honest():
    counts = counts_of(replace(SCENARIOS["bds"], hours=1 / 20))
    assert counts["hazards"] == counts["alarm within 6 s"] > 3
    assert counts["dishonest"] == counts["on others"] == 0


def test_the_tails_on_a_roof_are_no_heavier_than_a_gaussians():
    for tail in tails_of(0, 1 / 12).values():
        assert 0 < tail.beyond[50] < 0.317 * tail.beyond[0] and tail.beyond[150] < 0.0027 * tail.beyond[0]
