"""The bound's short cuts, against the plain definition; and the width that its table is chosen by."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqm import Fault, detector
from sqm.design.station import Station
from sqm.filters import butterworth
from sqm.model import nominal_values
from sqm.monitor.protection.bandwidth import BandwidthEstimator, table_width_hz
from sqm.monitor.protection.bound import ProtectionBound
from sqm.monitor.protection.diagnosis import diagnose, worst_masked
from sqm.monitor.protection.threat_table import ThreatTable, threat_table
from sqm.nominal import Allowance
from tools.validation.modelled_sky import shape_of
from tracking import Measurement
from tracking.observables import observable_count
from tracking.signals import B2A, L1CA

FAULTS = [Fault(0.1), Fault(-0.3, 7.25, 1 / 3), Fault(0.2), Fault(0, 4, 3)]
COUNT = observable_count(B2A)


def small_table():
    shapes = np.array([shape_of(B2A, fault).values for fault in [Fault(), *FAULTS]])
    return ThreatTable.of(B2A, FAULTS, np.array([0.3001, 5.0, 0.7, 0.7]), shapes)


def deviation(fault, share=1.0, cn0_dbhz=50):
    values = share * (shape_of(B2A, fault).values - shape_of(B2A).values)
    return Measurement(values[:COUNT], shape_of(B2A).covariance[:COUNT, :COUNT] / 10 ** (cn0_dbhz / 10))


def test_a_table_has_the_clean_signal_and_then_the_most_harmful_first():
    table = small_table()
    assert [table.fault(row) for row in range(5)] == [
        Fault(),
        Fault(-0.3, 7.25, 0.333333),
        *FAULTS[2:],
        FAULTS[0],
    ]
    assert [table.error_m(row) for row in range(5)] == [0, 5, 0.7, 0.7, 0.3]
    assert table.rows.dtype == np.float32
    assert table.read_by(detector("shape", B2A))[4] == pytest.approx(shape_of(B2A, FAULTS[0]).values[COUNT:])


@settings(max_examples=12)
@given(seed=st.integers(0, 999), level=st.floats(0.5, 60), has_offset=st.booleans())
def test_the_bound_is_the_largest_error_of_a_fault_that_no_metric_detects(seed, level, has_offset):
    table, detectors = (
        threat_table(L1CA, 24e6),
        [detector(name, L1CA) for name in ("sqm2b-virtual", "scsqm8r")],
    )
    random, clean = np.random.default_rng(seed), Station().measurement(L1CA)
    metrics = np.hstack([made.metrics(table.read_by(made)) for made in detectors])
    sigmas = np.sqrt(np.concatenate([made.variances(clean) for made in detectors]))
    detectable = level * sigmas * random.uniform(0.002, 0.02, len(sigmas))
    offset = metrics[random.integers(len(metrics))] - metrics[0] if has_offset else None
    hidden = (np.abs(metrics[1:] - metrics[0] - (offset if has_offset else 0)) < detectable).all(axis=1)
    expected_m = table.errors_m[1:][hidden].max(initial=0)
    assert ProtectionBound(table, detectors).hidden_m(detectable, offset) == pytest.approx(
        expected_m, abs=1e-4
    )


def test_the_settled_bound_allows_for_a_calibration():
    bound, clean = (
        ProtectionBound(threat_table(B2A, 24e6), [detector("cdsqm8r", B2A)]),
        Station().measurement(B2A),
    )
    doubled = Allowance(*np.array([[0], [0], [4], [10**0.25]]))
    assert bound.settled_m(clean, 40, doubled) == bound.settled_m(clean, 35) > bound.settled_m(clean, 40)


@pytest.mark.parametrize(("share", "row"), [(0.49, None), (0.51, 1), (1.49, 1), (1.51, None)])
def test_an_offset_masks_a_fault_if_it_leaves_under_half_of_it(share, row):
    assert worst_masked(small_table(), deviation(FAULTS[1], share)) == row


def test_an_offset_that_masks_several_faults_names_the_most_harmful():
    assert worst_masked(small_table(), deviation(Fault(0.13))) == 2


def test_a_diagnosis_is_a_fault_even_where_the_clean_signal_is_nearer():
    assert diagnose(small_table(), deviation(FAULTS[0], 0.1, 30)).fault == FAULTS[0]


def test_a_part_of_an_epoch_must_explain_a_deviation_clearly_better_than_a_whole_one():
    table, ringing = small_table(), small_table().fault(1)
    clear, faint = (deviation(FAULTS[1], 0.3, cn0_dbhz) for cn0_dbhz in (50, 19))
    assert (diagnose(table, clear).fault, diagnose(table, clear, True).fault) == (None, ringing)
    assert diagnose(table, clear, True).misfit == pytest.approx((12 / (COUNT - 1)) ** 0.5, abs=0.01)
    assert diagnose(table, faint, True).fault == diagnose(table, faint).fault != ringing
    assert diagnose(table, deviation(FAULTS[1], 1.6), True).fault is None


@pytest.mark.parametrize(
    ("sigmas", "at_onset", "fits"), [(7, False, True), (9, False, False), (17, True, True), (20, True, False)]
)
def test_the_misfit_decides_whether_anything_fits(sigmas, at_onset, fits):
    values = deviation(FAULTS[0]).values + 0.1 * sigmas * np.eye(COUNT)[0]
    diagnosis = diagnose(small_table(), Measurement(values, 0.01 * np.eye(COUNT)), at_onset)
    assert (diagnosis.fault is not None, diagnosis.misfit) == (
        fits,
        pytest.approx(sigmas / (COUNT * 1.01) ** 0.5, rel=0.03),
    )


def edges(width_hz, sigma=1e-4):
    return Measurement(nominal_values(B2A, butterworth(width_hz)), sigma**2 * np.eye(COUNT))


@pytest.mark.parametrize(
    ("measured_mhz", "true_mhz", "sigma", "expected_mhz"),
    [
        (24, 24, 1e-4, 24),
        (23.8, 22, 9, 24),
        (23.7, 24, 9, 22),
        (24, 10, 1e-4, 22),
        (24, 90, 1e-4, 64.7),
        (18.6, 17, 1e-4, 17),
        (18.6, 24, 1e-4, 18.5),
        (18.6, 10, 1e-4, 15.6),
        (1, 8, 1e-4, 10.1),
    ],
)
def test_the_edges_correct_the_spectrums_width_only_as_far_as_it_leaves_room(
    measured_mhz, true_mhz, sigma, expected_mhz
):
    width_hz = BandwidthEstimator(B2A).update(measured_mhz * 1e6, 24e6, edges(true_mhz * 1e6, sigma))
    assert width_hz == table_width_hz(width_hz) == pytest.approx(expected_mhz * 1e6, rel=0.005)


def test_the_width_moves_only_on_clear_evidence_and_then_stays():
    wide, narrow = edges(24e6), edges(table_width_hz(22e6))
    apart = np.linalg.norm((wide.values - narrow.values)[:16])
    estimator, doubtful = (
        BandwidthEstimator(B2A),
        replace(narrow, covariance=(apart / 3) ** 2 * np.eye(COUNT)),
    )
    widths_mhz = [round(estimator.update(24e6, 24e6, shape) / 1e6) for shape in (doubtful, doubtful)]
    for measured_hz, shape in ((24e6, edges(24e6, 9)), (23e6, edges(24e6, 9)), (13.15e6, edges(24e6, 9))):
        widths_mhz.append(round(estimator.update(measured_hz, 24e6, shape) / 1e6))
    assert widths_mhz == [24, 22, 22, 22, 12]


def test_a_learnt_fault_hides_however_sharp_the_test_is():
    table, made = small_table(), detector("cdsqm8r", B2A)
    offset = made.metrics(table.observables[1]) - made.metrics(table.observables[0])
    assert ProtectionBound(table, [made]).hidden_m(np.full(8, 1e-3), offset) == 5
