"""Interference, a poor radio and awkward rates, from samples to verdicts, with the papers' thresholds."""

import numpy as np
import pytest

from frontends.formats import FORMATS
from frontends.simulator import (
    CRYSTALS,
    Beacon,
    FrontEnd,
    GainStep,
    Impairments,
    Jammer,
    Simulation,
    Spur,
    Sweep,
)
from frontends.simulator.satellites import satellite
from receiver import Input, Settings, monitor
from sqm import Fault
from tests.helpers import captured, changed, name_of, select, states, with_samples
from tracking.signals import B1C, B2A, L1CA, L5

PRNS = range(19, 25)
DOPPLERS_HZ = -2000, 450, -3200, 3600, -800, 1300
CN0S_DBHZ = 45, 44, 46, 43, 47, 40
NARROW = {"rate_hz": 6e6, "bandwidth_hz": 5e6}  # quick to simulate


def emitters_of(signal, dopplers_hz=DOPPLERS_HZ, cn0s_dbhz=CN0S_DBHZ):
    return [
        emitter
        for prn, doppler_hz, cn0_dbhz in zip(PRNS, dopplers_hz, cn0s_dbhz, strict=True)
        for emitter in satellite([signal], prn, cn0_dbhz, doppler_hz, seed=2)
    ]


def scene(emitters, seconds, front_end=None, **impairments):
    signal = emitters[0].signal
    radio = FrontEnd(signal.carrier_hz, **(front_end or {}))
    return Simulation(signal, emitters, radio, seconds, 2, Impairments(**impairments))


def monitored(source, signal):
    settings = Settings(detectors=["cdsqm8r", "shape"], site="ideal")
    return list(monitor([Input(source, [signal], list(PRNS), 5e3)], settings))


def run_scene(emitters, seconds, front_end=None, **impairments):
    return monitored(scene(emitters, seconds, front_end, **impairments), emitters[0].signal)


def band_values(records, field):
    return [band[field] for status in select(records, "status") for band in status["bands"].values()]


def faults_of(records):
    return [(fault["kind"], fault["active"]) for fault in select(records, "station_fault")]


def mean_cn0_dbhz(records, **fields):
    return np.mean([epoch["cn0_dbhz"] for epoch in select(records, "epoch", **fields)])


def rms_over_sigma(records):
    """Of the metrics round their one mean, so that a bias between satellites counts too."""
    tests = [epoch["tests"]["cdsqm8r"] for epoch in select(records, "epoch", state="ok")]
    metrics, sigmas = (np.array([test[key] for test in tests]) for key in ("metrics", "sigma"))
    return np.sqrt(np.mean(((metrics - np.average(metrics, axis=0, weights=sigmas**-2)) / sigmas) ** 2))


def assert_undisturbed(records):
    assert not select(records, "alarm") + select(records, "gap") + select(records, "notice")
    assert len(select(records, "acquisition")) == len(PRNS)


@pytest.fixture(scope="module")
def clean_b2a():
    return run_scene(emitters_of(B2A), 1)


@pytest.mark.parametrize(
    ("peaks_db", "front_end"),
    [((25, 12), {}), ((45, 45), {}), ((25, 12), {"bits": 2})],
    ids=["25 and 12 dB", "clipped at 45 dB", "two bits"],
)
def test_two_dme_beacons_cost_little_and_are_no_fault(clean_b2a, peaks_db, front_end):
    beacons = tuple(map(Beacon, (-3.45e6, 0.55e6), peaks_db))
    records = run_scene(emitters_of(B2A), 2, front_end, beacons=beacons)
    assert_undisturbed(records)
    assert (states(records), faults_of(records)) == (["ok"] * 12, [])
    assert mean_cn0_dbhz(clean_b2a) - mean_cn0_dbhz(records) < 1.2
    assert 0.06 < min(band_values(records, "blanked")) <= max(band_values(records, "blanked")) < 0.15
    assert band_values(clean_b2a, "blanked") == [0]


def test_a_third_of_the_samples_blanked_is_told_and_widens_sigma_by_what_is_missing(clean_b2a):
    beacons = tuple(Beacon(channel * 1e6 - 2.45e6, 30 + 3 * channel) for channel in range(6))
    records = run_scene(emitters_of(B2A), 1, {"sample_format": FORMATS["cf32_le"]}, beacons=beacons)
    assert (states(records), faults_of(records)) == (["ok"] * 6, [("pulses", True)])
    kept = 1 - band_values(records, "blanked")[0]
    sigma, clean_sigma = (np.mean([e["cdo_sigma"] for e in select(r, "epoch")]) for r in (records, clean_b2a))
    assert sigma / clean_sigma == pytest.approx(kept**-0.5, rel=0.04)
    assert mean_cn0_dbhz(records) - mean_cn0_dbhz(clean_b2a) == pytest.approx(10 * np.log10(kept), abs=0.3)


def spur_on_line(signal, harmonic, offset_hz, cn0_dbhz, **span):
    """Near a line of the second satellite."""
    chip_rate_hz = signal.chip_rate_hz * (1 + DOPPLERS_HZ[1] / signal.carrier_hz)
    return Spur(DOPPLERS_HZ[1] + harmonic * chip_rate_hz + offset_hz, cn0_dbhz, **span)


@pytest.mark.parametrize(
    ("signal", "front_end", "harmonic", "offset_hz", "cn0_dbhz"),
    [
        (B1C, NARROW, 1, 3, 50),
        (B1C, NARROW, -2, 0, 35),
        (B1C, NARROW, 0, 0, 45),
        (B1C, {"rate_hz": 6e6}, 4, -1, 52),
        (B2A, {}, 0, 1, 40),
    ],
    ids=["3 Hz off", "weak and exact", "on the carrier", "by an alias", "on a fast code's carrier"],
)
def test_a_spur_on_a_line_excuses_that_satellite_alone(signal, front_end, harmonic, offset_hz, cn0_dbhz):
    spur = spur_on_line(signal, harmonic, offset_hz, cn0_dbhz)
    records = run_scene(emitters_of(signal), 1, front_end, spurs=(spur,))
    assert_undisturbed(records)
    assert states(records) == ["ok", "unmonitored", "ok", "ok", "ok", "ok"]
    assert select(records, "epoch", satellite="C20")[0]["reason_code"] == "spur"


def test_a_strong_spur_beside_a_line_is_removed_and_the_satellite_is_tested():
    spur = spur_on_line(B1C, 2, 55.5, 58, starts_s=0.6)
    records = run_scene(emitters_of(B1C), 3, NARROW, spurs=(spur,))
    assert_undisturbed(records)
    assert states(records, satellite="C20") == ["unmonitored", "ok", "ok"]
    assert band_values(records, "spectrum")[-1]["tones_hz"] == [pytest.approx(spur.offset_hz, abs=1)]
    assert faults_of(records) == [("tone", True)]


@pytest.mark.parametrize(
    ("signal", "front_end", "fault", "starts_s"),
    [
        (B1C, NARROW, Fault(0.12), 0.2),
        (B1C, NARROW, Fault(0.1, 2.046, 0.5), 0.45),
        (B2A, {}, Fault(1.0), 0),
        (B2A, {}, Fault(0.5, 10.23, 2.0), 0.2),
    ],
    ids=["a lag", "ringing on a line", "a lag of a whole chip", "ringing on a fast code's line"],
)
def test_a_strong_satellites_own_lines_alarm_at_once_beside_a_spur(signal, front_end, fault, starts_s):
    emitters = changed(emitters_of(signal), [23], fault=fault, fault_starts_s=starts_s, cn0_dbhz=53)
    records = run_scene(emitters, 1, front_end, spurs=(Spur(-1.7e6, 50),))
    assert states(records) == ["ok"] * 4 + ["alarm", "ok"]
    assert band_values(records, "spectrum")[-1]["tones_hz"] == [-1.7e6]


@pytest.mark.parametrize("step_db", [3.5, -6])
def test_small_steps_of_the_gain_leave_every_epoch_tested(step_db):
    emitters = emitters_of(B1C, cn0s_dbhz=(45, 44, 46, 36, 47, 37))
    records = run_scene(emitters, 6, NARROW, gain_steps=(GainStep(step_db, 1.3, 1.3),))
    assert_undisturbed(records)
    assert (states(records), faults_of(records)) == (["ok"] * 36, [])
    assert np.ptp([mean_cn0_dbhz(records, t=t) for t in range(1, 7)]) < 0.8
    assert rms_over_sigma(records) == pytest.approx(1, abs=0.25)
    assert max(band_values(records, "blanked")) < 1e-3
    assert max(band_values(records, "noise_rise_db")) < 1


@pytest.mark.parametrize(
    ("signal", "front_end", "seconds"), [(B1C, NARROW, 4), (L1CA, NARROW, 5), (L5, {}, 2)], ids=name_of
)
def test_a_cheap_crystal_costs_weak_satellites_no_lock(signal, front_end, seconds):
    emitters = emitters_of(signal, cn0s_dbhz=(45, 35, 36, 38, 47, 37))
    records = run_scene(emitters, seconds, front_end, crystal=CRYSTALS["cheap"])
    assert_undisturbed(records)
    assert states(records)[6:] == ["ok"] * 6 * (seconds - 1)
    assert mean_cn0_dbhz(run_scene(emitters, 1, front_end)) - mean_cn0_dbhz(records) < 0.7


def test_missing_samples_are_still_found_on_a_cheap_crystal():
    source = captured(scene(emitters_of(B1C), 2, NARROW, crystal=CRYSTALS["cheap"]))
    records = monitored(with_samples(source, np.delete(source.samples, 8_000_000, axis=0)), B1C)
    assert [gap["samples"] for gap in select(records, "gap")] == [None]
    assert states(records) == ["ok"] * 6 + ["unmonitored"] * 6


@pytest.mark.parametrize("has_automatic_gain", [False, True])
def test_a_jammer_that_comes_slowly_is_a_station_fault_and_its_rise_is_told(has_automatic_gain):
    jammer, front_end = Jammer(9.5, 4, 1, 7), NARROW | {"sample_format": FORMATS["cf32_le"]}
    source = captured(scene(emitters_of(B1C), 8, front_end, jammers=(jammer,)))
    if has_automatic_gain:
        for block in np.split(source.samples, 400):
            block /= block.std()
    records = monitored(source, B1C)
    assert_undisturbed(records)
    assert faults_of(records) == [("jammer", True), ("jammer", False)]
    true_db = [10 * np.log10(1 + jammer.power(t - 0.125)) for t in range(1, 9)]
    assert band_values(records, "noise_rise_db")[:8] == pytest.approx(true_db, abs=0.8)
    assert states(records, t=4) + states(records, t=8) == ["unmonitored"] * 6 + ["ok"] * 6


def test_a_sweep_that_was_there_from_the_start_is_a_jammer_and_is_not_blanked():
    records = run_scene(emitters_of(B1C), 1, sweeps=(Sweep(103e6, 47e-6, 8),))
    assert (states(records), faults_of(records)) == (["unmonitored"] * 6, [("jammer", True)])
    assert "21 kHz apart" in select(records, "station_fault")[0]["detail"]
    assert band_values(records, "blanked") == [0]


@pytest.mark.parametrize(
    ("signal", "front_end", "dopplers_hz"),
    [
        (B2A, {"rate_hz": 30.69e6, "bits": 4}, (-2000, 150, -3200, 3600, -60, 1700)),
        (B2A, {"rate_hz": 20.46e6}, (-2000, 150, -3200, 3600, -60, 1700)),
        (B1C, {"rate_hz": 8.184e6, "bandwidth_hz": 4.2e6}, (-2000, 400, -3200, 3600, -60, 1700)),
        (B1C, {"rate_hz": 4.092e6}, (-2000, 900, -3200, 3600, -60, 1700)),
        (B1C, {"rate_hz": 4.092e6, "bandwidth_hz": 2.5e6}, (-2000, 900, -3200, 3600, -60, 1700)),
    ],
    ids=["30.69M", "20.46M", "8.184M", "4.092M", "4.092M narrow"],
)
def test_at_a_multiple_of_the_chip_rate_clean_satellites_pass(signal, front_end, dopplers_hz):
    records = run_scene(emitters_of(signal, dopplers_hz, [48] * 6), 4, front_end)
    assert not select(records, "alarm") + select(records, "gap") + select(records, "notice")
    assert states(records, t=4).count("ok") >= 5
    assert 0.6 < rms_over_sigma(records) < 1.25


SLIDING = {"rate_hz": 8.184e6, "bandwidth_hz": 8e6}


def test_at_a_multiple_of_the_chip_rate_a_fault_alarms_and_missing_samples_are_found():
    emitters = changed(emitters_of(B1C), [23], fault=Fault(0.1), fault_starts_s=0.4)
    source = captured(scene(emitters, 4, SLIDING))
    records = monitored(with_samples(source, np.delete(source.samples, 27_000_000, axis=0)), B1C)
    assert {alarm["satellite"] for alarm in select(records, "alarm")} == {"C23"}
    assert select(records, "alarm")[0]["t"] <= 3
    assert [gap["samples"] for gap in select(records, "gap")] == [None]


def test_a_strength_that_moves_while_the_samples_slide_slowly_is_not_tested():
    emitters = emitters_of(B1C, (-2000, 290, -3200, 3600, -2600, 1700), [52] * 6)
    records = run_scene(emitters, 4, SLIDING, gain_steps=(GainStep(6, 3.4),))
    assert not select(records, "alarm")
    assert [epoch["reason_code"] for epoch in select(records, "epoch", satellite="C20")][-2:] == [
        "outside_envelope",
        "slow_slide",
    ]


def test_a_satellite_that_slides_slowly_takes_the_drift_of_a_wrong_centre_from_the_others():
    emitters = changed(emitters_of(B1C, (-2000, 2500, -3200, 3600, -500, 3000)), [23], rises_s=1.2)
    shifted = Simulation(B1C, emitters, FrontEnd(B1C.carrier_hz - 400, **SLIDING), 6, 2)
    source = captured(shifted)
    records = monitored(with_samples(source, source.samples, center_hz=B1C.carrier_hz), B1C)
    assert len(select(records, "acquisition", satellite="C23")) == 1
    assert states(records, satellite="C23")[-1] == "ok"
