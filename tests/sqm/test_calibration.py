"""Calibration on made-up observations, hours of them."""

import numpy as np
import pytest
from scipy.signal import lfilter

from receiver.calibration import FrontEndPrint, read_calibration, write_calibration
from sqm import Monitor, State, detector
from sqm.calibration.fit import fit_signal
from sqm.calibration.noise import overbound
from sqm.calibration.series import Series
from sqm.filters import butterworth
from sqm.model import nominal_values, reference_measurement
from tracking import Measurement, Observation, Reading
from tracking.signals import B2A

DETECTOR, SHAPE = detector("cdsqm8r", B2A), nominal_values(B2A, butterworth(18e6))
IDEAL = np.diag(np.diag(reference_measurement(B2A).covariance) + 1e-9)
CN0_BY_PRN = {1: 38.0, 2: 41.0, 3: 43.0, 4: 46.0, 5: 48.0, 6: 44.0}


def measurements(seed, seconds, cn0_dbhz, slow_sigma=0.0, slow_s=30, offset=0.0):
    random, keep = np.random.default_rng(seed), 1 - 1 / slow_s
    covariance = IDEAL / 10 ** (cn0_dbhz / 10)
    white, driving = random.normal(size=(2, seconds + 20 * slow_s, len(SHAPE)))
    slow = lfilter([np.sqrt(1 - keep**2)], [1, -keep], driving, axis=0)
    values = (SHAPE + white * np.sqrt(np.diag(covariance)) + slow_sigma * slow)[-seconds:]
    values[:, 2] += offset
    return [Measurement(row, covariance) for row in values]


def calibrate(seconds, offsets=(), **conditions):
    series = {prn: Series() for prn in CN0_BY_PRN}
    for prn, cn0_dbhz in CN0_BY_PRN.items():
        its = measurements(prn, seconds, cn0_dbhz, offset=dict(offsets).get(prn, 0), **conditions)
        sigma = np.sqrt(DETECTOR.variances(its[0]))
        for one in its:
            rows = np.array([DETECTOR.metrics(one.values), sigma])
            series[prn].add(one.values, one.covariance[0, 0], cn0_dbhz, 1.0, {"cdsqm8r": rows})
    return fit_signal(B2A, series)


def alone(fit, its, cn0_dbhz, prn=9):
    monitor = Monitor(nominal={B2A: fit.nominal})
    observations = (
        Observation(B2A, prn, t, 24e6, 24e6, Reading(1.0, cn0_dbhz, 0.0, one)) for t, one in enumerate(its)
    )
    return [verdict.state for verdict in monitor.judge(observations)]


def test_white_noise_gives_the_shape_the_full_gain_and_the_true_cn0():
    fit = calibrate(1500)
    noise = fit.noise["cdsqm8r"]
    assert fit.nominal.values == pytest.approx(SHAPE, abs=0.002)
    assert (fit.left_out, fit.nominal.offsets) == ({}, {})
    assert (noise.gain_is_settled, noise.gain_db) == (True, pytest.approx(23, abs=1.5))
    assert 1 <= noise.noise.inflation < 1.2
    assert fit.equivalent_cn0_dbhz["cdsqm8r"][0] == pytest.approx(38, abs=2.5)
    assert set(alone(fit, measurements(50, 2000, 44), 44)) == {State.OK}
    assert alone(fit, measurements(50, 300, 44, offset=0.06), 44)[-1] is State.ALARM  # two sigma of one epoch


@pytest.mark.parametrize("seconds", [40, 1500])
def test_slow_multipath_is_learnt_raises_no_alarm_later_and_leaves_a_fault_plain(seconds):
    fit = calibrate(seconds, slow_sigma=0.05, slow_s=60)
    noise = fit.noise["cdsqm8r"]
    assert (fit.left_out, fit.nominal.offsets) == ({}, {})
    assert noise.gain_db < 7
    assert np.all(noise.sigma[0] > noise.sigma[-1])
    assert fit.equivalent_cn0_dbhz["cdsqm8r"][0] < 37.5
    for cn0_dbhz in (38, 48):
        assert set(alone(fit, measurements(60, 1500, cn0_dbhz, 0.05, 60), cn0_dbhz)) == {State.OK}
    assert alone(fit, measurements(60, 1, 45, 0.05, offset=1.0), 45) == [State.ALARM]


def test_an_offset_is_kept_only_where_hours_support_it_and_only_for_that_satellite():
    assert calibrate(200, {4: 0.03}).nominal.offsets == {}
    offsets = calibrate(1800, {4: 0.03}).nominal.offsets
    assert offsets[4][2] - np.mean([offsets.get(prn, 0 * SHAPE)[2] for prn in (3, 5, 6)]) == pytest.approx(
        0.03, abs=0.006
    )
    assert all(abs(offset[2]) < 0.008 for prn, offset in offsets.items() if prn != 4)


@pytest.mark.parametrize("offsets", [{3: 0.6}, {3: 0.6, 5: 0.6}, {3: np.repeat([0, 0.8], [95, 5])}])
def test_a_satellite_that_disagrees_is_left_out(offsets):
    fit = calibrate(100, offsets)
    assert fit.left_out.keys() == offsets.keys()
    assert fit.nominal.values == pytest.approx(SHAPE, abs=0.01)


def test_the_overbound_covers_heavy_tails_and_hardly_inflates_gaussian_ones():
    random = np.random.default_rng(11)
    mixed = random.normal(size=200_000) * np.where(random.random(200_000) < 0.01, 3, 1)
    assert 1 <= overbound(random.normal(size=200_000)) < 1.08
    assert 2 < overbound(mixed) < 3


def test_a_low_satellite_is_allowed_more_multipath_however_strong_it_is(tmp_path):
    series = {prn: Series() for prn in range(1, 7)}
    for prn, its_series in series.items():
        for elevation_deg, slow_sigma in ((12, 0.08), (35, 0.01), (70, 0.01)):
            for one in measurements(prn * elevation_deg, 600, 45, slow_sigma):
                rows = np.array([DETECTOR.metrics(one.values), np.sqrt(DETECTOR.variances(one))])
                its_series.add(one.values, one.covariance[0, 0], 45, 1.0, {"cdsqm8r": rows}, elevation_deg)
    front_end = FrontEndPrint(24e6, B2A.carrier_hz, np.zeros(128))
    write_calibration(tmp_path / "cal.json", "roof", {B2A: (fit_signal(B2A, series), front_end)})
    nominal = read_calibration(tmp_path / "cal.json").nominals[B2A]
    lowest, low, high, unknown = (
        nominal.allowance([DETECTOR], 45, deg).slow_variances for deg in (6, 12, 70, None)
    )
    assert low == pytest.approx(0.08**2 * np.sum(DETECTOR.weights**2, axis=1), rel=0.4)
    assert lowest == pytest.approx(4 * low, rel=0.02)
    assert np.all(low > 2 * high) and np.all(unknown > high) and low.mean() > unknown.mean()


def test_rare_echoes_among_strong_satellites_do_not_blunt_the_test_of_a_weak_one():
    """One epoch in twenty has an echo, on the strong satellites alone."""
    series, random = {prn: Series() for prn in range(1, 7)}, np.random.default_rng(1)
    for prn, of_prn in series.items():
        cn0_dbhz = 31.0 if prn < 3 else 48.0
        seen = measurements(prn, 1200, cn0_dbhz)
        sigma = np.sqrt(DETECTOR.variances(seen[0]))
        for measurement in seen:
            echo = 4 * sigma * random.uniform(-1, 1, 8) * (prn >= 3 and random.uniform() < 0.05)
            rows = np.array([DETECTOR.metrics(measurement.values) + echo, sigma])
            of_prn.add(measurement.values, measurement.covariance[0, 0], cn0_dbhz, 1.0, {"cdsqm8r": rows})
    covariance = IDEAL / 10**3.1
    sigmas = np.sqrt(DETECTOR.variances(Measurement(SHAPE, covariance)))
    change = np.linalg.pinv(DETECTOR.weights[:1]) @ (6.2 * sigmas[:1])
    assert alone(fit_signal(B2A, series), [Measurement(SHAPE + change, covariance)], 31.0) == [State.ALARM]
