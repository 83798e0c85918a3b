"""The study's model, against independent values, the papers' equations and the live receiver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom, norm

from sqm import Fault, Monitor, State, detector
from sqm.design.bench import sensitivity
from sqm.design.errors import range_errors
from sqm.design.signatures import Signatures
from sqm.design.station import NO_JITTER, PAPER, Station
from sqm.design.study_file import papers
from sqm.design.user_filters import FLAT_TOP, KINDS, READINGS, UserFilter
from sqm.detectors import DETECTORS, FALSE_ALARM_PROBABILITY
from sqm.threat import NO_FAULT
from tests.helpers import BOTH_SIGNALS, name_of, rows_of
from tools.observations import Observer
from tools.study_check import agreement, random_faults
from tracking.observables import CDO_RISING, TAPS
from tracking.signals import B1C, B2A, SIGNALS


def test_the_threat_spaces_and_receivers_are_the_papers():
    assert [len(papers()[signal].faults) for signal in BOTH_SIGNALS] == [15_344, 11_813]
    assert [len(papers()[signal].users) * len(papers()[signal].spacings) for signal in BOTH_SIGNALS] == [
        126
    ] * 2
    assert papers().keys() == set(SIGNALS.values())
    assert any(fault.delta61_chips for fault in papers()[SIGNALS["E1C"]].faults)


@pytest.mark.parametrize("signal", BOTH_SIGNALS, ids=name_of)
def test_shapes_and_errors_are_those_of_the_independent_model(shared, signal):
    rows = [row for row in rows_of(shared / "chip-shapes.csv") if row["signal"] == signal.name]
    keys = "delta_chips", "fd_mhz", "sigma_mnp_s"
    faults = [Fault(*(float(row[key]) if row[key] else None for key in keys)) for row in rows]
    space, station = replace(papers()[signal], filters=("butterworth",)), Station(noise=PAPER)
    signatures, errors = Signatures.of(signal, faults, station), range_errors(space, faults)
    figures = sensitivity(space, station, "cdsqm8r").figures_of_test(signatures, signal.min_cn0_dbhz + 4)

    def column(name):
        return np.array([float(row[name]) for row in rows])

    cdos = np.transpose([column(f"cdo{k}") for k in range(1, 9)])
    assert signatures.values[1:, CDO_RISING] == pytest.approx(cdos, abs=0.01)
    assert errors.reference_bias_m == pytest.approx(column("reference_bias_m"), abs=0.05)
    assert errors.max_error_m == pytest.approx(column("butterworth_error_m"), abs=0.05)
    assert figures.max(axis=1) == pytest.approx(column("fot"), rel=0.02, abs=0.02)


@pytest.mark.parametrize("reading", READINGS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_users_filter_is_3_db_down_at_its_edge_and_has_its_roll_off(kind, reading):
    db = 20 * np.log10(np.abs(UserFilter(kind, 16e6, reading).gain(np.array([0, 8e6, 400e6, 800e6]))))
    assert db[:2] == pytest.approx([0, -3.01], abs=0.01)
    assert db[2] - db[3] == pytest.approx(int(kind.split("-")[1]) if "resonator" in kind else 36, abs=0.3)


def test_a_resonators_delay_grows_with_the_square_of_the_frequency():
    hz = np.linspace(0, 8e6, 801)
    phase = np.unwrap(np.angle(UserFilter("resonator-24-150", 16e6, FLAT_TOP).gain(hz)))
    assert -np.gradient(phase, hz) / (2 * np.pi) == pytest.approx(150e-9 * (hz / 8e6) ** 2, abs=1e-9)


def test_the_taps_of_a_wide_receiver_have_the_variance_of_equation_16():
    wide = Station(rate_hz=1.2e9, bandwidth_hz=1e9, noise=NO_JITTER).measurement(B2A).covariance
    peak = 1 - np.abs(B2A.tap_offsets_chips)
    assert np.diag(wide[TAPS, TAPS]) == pytest.approx((1 - peak**2) / 2, abs=0.02)
    assert Station(noise=PAPER).measurement(B2A).covariance[TAPS, TAPS] == pytest.approx(
        wide[TAPS, TAPS], abs=0.02
    )


@pytest.mark.parametrize("name", DETECTORS)
def test_every_detectors_variances_are_those_of_a_monte_carlo_trial(name):
    observer, its, scale = Observer(B2A, seed=1), detector(name, B2A), 10 ** (-40 / 20)
    view = observer.views[its.reads_edges]
    metrics = its.metrics(view.values + scale * observer.noise(its.reads_edges, 4000))
    assert metrics.var(axis=0) == pytest.approx(its.variances(observer.views[0]) * scale**2, rel=0.1)


@pytest.mark.parametrize("signal", BOTH_SIGNALS, ids=name_of)
def test_random_threat_points_give_the_studys_biases_in_the_live_receiver(signal):
    for its in agreement(signal, random_faults(signal, 10)).values():
        assert len(its.biases) == 10
        assert np.abs(its.biases).max() > 15
        assert 0.7 < its.rms < 1.3
        assert its.long_share < 0.25


@pytest.mark.parametrize("sigmas", [5.26, 8.35], ids=["at the threshold", "at one MDE"])
def test_the_miss_rate_is_that_of_theory(sigmas):
    count, its, observer = 3000, detector("scsqm8r", B2A), Observer(B2A, seed=2)
    covariance, weights = observer.views[1].covariance, its.weights[4]
    change = sigmas * 1e-2 * weights * np.sqrt(weights @ covariance @ weights) / (weights @ weights)
    missed = 0
    for t in range(0, 200 * count, 200):  # so far apart that nothing is smoothed
        (verdict,) = Monitor(["scsqm8r"], {B2A: observer.nominal}, "ideal").judge(
            [observer.observe(1, t, 40, (0, change))]
        )
        missed += verdict.state is State.OK
    fewest, most = binom.interval(0.999, count, norm.cdf(5.26 - sigmas))
    assert fewest <= missed <= most


@pytest.mark.parametrize("signal", SIGNALS.values(), ids=name_of)
def test_shape_keeps_the_false_alarms_of_all_its_tests_within_the_budget(signal):
    its = detector("shape", signal)
    assert 3 * len(its.metric_names) * 2 * norm.sf(its.threshold_sigmas) == pytest.approx(
        FALSE_ALARM_PROBABILITY
    )


def test_shape_is_blind_to_amplitude_and_delay():
    its, clean = detector("shape", B1C), Signatures.of(B1C, [NO_FAULT], Station()).edges
    assert its.metrics(np.vstack([clean.values[0], clean.pulls[0]])) == pytest.approx(0, abs=1e-9)
