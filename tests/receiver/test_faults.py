"""Satellite faults, and clean signals, from samples to records."""

from dataclasses import replace

import numpy as np
import pytest

from frontends.simulator import Echo, sky
from sqm import Fault
from tests.helpers import BOTH_SIGNALS, FIVE, changed, name_of, rows_of, run, select, simulation, states
from tools import sigma_check
from tracking.signals import B1C, B2A

LARGE_FAULTS = [
    (B1C, Fault(0.05)),
    (B1C, Fault(0, 7, 3)),
    (B1C, Fault(0.05, 15, 11)),
    (B2A, Fault(0.5)),
    (B2A, Fault(0, 7, 3)),
    (B2A, Fault(0.5, 15, 11)),
]
SMALL_FAULT = Fault(0.02, 4, 8)  # its figure of test is 1.00


def table_cdo(shared, signal, fault):
    for row in rows_of(shared / "chip-shapes.csv"):
        values = (float(row[key]) if row[key] else None for key in ("delta_chips", "fd_mhz", "sigma_mnp_s"))
        if (row["signal"], Fault(*values)) == (signal.name, fault):
            return np.array([float(row[f"cdo{k}"]) for k in range(1, 9)])
    raise KeyError(fault)


def mean_edges(signal, fault, half_cycle):
    """Over a few PRNs, since real codes are not quite random."""
    cn0_by_prn = dict.fromkeys([19, 27, 35, 43], 58.0)
    emitters = [
        replace(one, fault=fault, phase_cycles=0.1 + half_cycle / 2) for one in sky([signal], cn0_by_prn)
    ]
    epochs = select(run(simulation(signal, emitters, 1), prns=cn0_by_prn), "epoch")
    assert len(epochs) == len(cn0_by_prn)
    return (np.mean([epoch[key] for epoch in epochs], axis=0) for key in ("cdo", "cdo_falling"))


@pytest.mark.parametrize("half_cycle", [0, 1])
@pytest.mark.parametrize(
    ("signal", "fault"), [(B1C, Fault()), (B2A, Fault()), (B1C, SMALL_FAULT), *LARGE_FAULTS], ids=name_of
)
def test_a_fault_has_the_cdos_of_the_independent_model(shared, signal, fault, half_cycle):
    expected = table_cdo(shared, signal, fault)
    rising, _ = mean_edges(signal, fault, half_cycle)
    assert rising == pytest.approx(expected, abs=0.03)


def test_the_spectral_lines_of_a_fault_are_not_taken_for_tones_even_without_noise(shared):
    fault = Fault(0.5, 15, 11)
    records = run(simulation(B2A, changed(sky([B2A], {21: 100.0}), [21], fault=fault), 1), prns=[21])
    assert select(records, "epoch")[0]["cdo"] == pytest.approx(table_cdo(shared, B2A, fault), abs=0.03)


@pytest.mark.parametrize("half_cycle", [0, 1])
@pytest.mark.parametrize(("signal", "delta_chips"), [(B1C, 0.05), (B2A, 0.5)], ids=name_of)
def test_a_lead_does_to_falling_edges_what_a_lag_does_to_rising_ones(shared, signal, delta_chips, half_cycle):
    lagging = table_cdo(shared, signal, Fault(delta_chips))
    rising, falling = mean_edges(signal, Fault(-delta_chips), half_cycle)
    assert -falling == pytest.approx(lagging, abs=0.03)
    assert rising[4] < lagging[4] - 1


@pytest.mark.parametrize(
    ("signal", "fault"), [*LARGE_FAULTS, (B1C, Fault(-0.05)), (B2A, Fault(-0.5))], ids=name_of
)
def test_a_large_fault_alarms_within_3_s_on_that_satellite_alone(signal, fault):
    emitters = changed(sky([signal], dict.fromkeys(FIVE, 45.0)), [21], fault=fault, fault_starts_s=1.6)
    records = run(simulation(signal, emitters, 4))
    (alarm,) = select(records, "alarm")
    assert (alarm["satellite"], alarm["signal"], alarm["active"]) == ("C21", signal.name, True)
    assert 1.6 < alarm["t"] <= 3
    assert states(records).count("ok") == 20 - states(records, satellite="C21").count("alarm")


def test_a_fault_on_one_signal_leaves_the_other_ok_and_every_detector_sees_it():
    emitters = sky(BOTH_SIGNALS, FIVE)
    sources = simulation(B1C, emitters, 1), simulation(B2A, changed(emitters, [21], fault=Fault(0, 7, 3)), 1)
    records = run(*sources, detectors=["cdsqm8r", "mco", "cdo848"])
    assert [(a["satellite"], a["signal"], a["detector"]) for a in select(records, "alarm")] == [
        ("C21", "B2a", name) for name in ("cdsqm8r", "mco", "cdo848")
    ]
    assert states(records).count("ok") == 9


def test_the_smallest_fault_at_the_weakest_level_is_caught_by_the_smoothed_test():
    cn0_by_prn = {19: 35.2, 20: 40.0, 21: 42.0, 22: 38.0, 23: 44.0}
    records = run(simulation(B1C, changed(sky([B1C], cn0_by_prn), [19], fault=SMALL_FAULT), 10))
    assert [alarm["satellite"] for alarm in select(records, "alarm")] == ["C19"]
    tests = [epoch["tests"]["cdsqm8r"] for epoch in select(records, "epoch", satellite="C19")]
    assert all(test["smoothed_ratio"] > 1 for test in tests[4:])
    assert min(test["epoch_ratio"] for test in tests) < 1


def test_a_strong_reflection_shows_in_that_satellites_shape():
    emitters = changed(sky([B1C], FIVE), [23], echoes=(Echo(delay_m=15, amplitude=0.6),))
    assert [alarm["satellite"] for alarm in select(run(simulation(B1C, emitters, 1)), "alarm")] == ["C23"]


def test_the_filter_model_tests_a_lone_satellite_on_request():
    source = simulation(B2A, changed(sky([B2A], {21: 45.0}), [21], fault=Fault(0.5), fault_starts_s=1), 3)
    assert states(run(source, prns=[21], model_bandwidth_hz=24e6)) == ["ok", "unmonitored", "alarm"]
    assert states(run(source, prns=[21])) == ["unmonitored"] * 3


@pytest.mark.parametrize(
    ("signal", "rate_hz", "bits"),
    [
        (signal, rate_hz, sigma_check.BITS[(row + column) % 2])
        for row, signal in enumerate(BOTH_SIGNALS)
        for column, rate_hz in enumerate(sigma_check.RATES_HZ)
    ],
    ids=name_of,
)
def test_on_clean_signals_sigma_and_cn0_are_true_and_all_is_ok(signal, rate_hz, bits):
    """So short a run can bound only the pooled figure; tools/sigma_check.py bounds each metric's."""
    result = sigma_check.check(signal, rate_hz, bits, 16, ["cdsqm8r", "mco"])
    assert result.ok_epochs == result.epochs == 16 * len(sigma_check.CN0S_DBHZ)
    for name, tolerance in (("cdsqm8r", 0.12), ("mco", 0.15)):  # three standard errors of so short a run
        scores = result.scores[name]
        assert scores.std() == pytest.approx(1, abs=tolerance)
        assert 0.7 < scores.std(axis=(0, 1)).min() < scores.std(axis=(0, 1)).max() < 1.3
    assert np.abs(result.cn0_errors_db).max() < 1


def test_the_filter_model_allows_for_its_own_error():
    (epoch,) = select(
        run(simulation(B2A, sky([B2A], {21: 45.0}), 1), prns=[21], model_bandwidth_hz=24e6), "epoch"
    )
    test = epoch["tests"]["cdsqm8r"]
    sigma = np.hypot(test["sigma"], test["reference_sigma"])
    assert sigma / test["sigma"] == pytest.approx(1.03, abs=1e-3)
    ratios = np.abs(np.subtract(test["metrics"], test["reference"])) / (5.26 * sigma)
    assert test["epoch_ratio"] == pytest.approx(ratios.max(), abs=1e-3)
