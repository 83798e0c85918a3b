"""Weak and strong signals, and trouble at the station. A clean satellite never alarms, nor is ok untested."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from frontends import Loss, SampleBlock
from frontends.simulator import Emitter, sky
from receiver import Input, monitor
from receiver.records import to_json
from sqm import Fault
from tests.helpers import (
    BOTH_SIGNALS,
    FIVE,
    captured,
    changed,
    name_of,
    notices,
    run,
    select,
    simulation,
    states,
    with_samples,
)
from tracking.signals import B1C, B2A

RATE_HZ = 24_000_000
both_signals = pytest.mark.parametrize("signal", BOTH_SIGNALS, ids=name_of)


@cache
def clean(signal):
    return captured(simulation(signal, sky([signal], FIVE | {20: 37.0}), 3))


def faults_of(records):
    return [(fault["kind"], fault["active"]) for fault in select(records, "station_fault")]


def assert_only_the_second_epoch_is_spoilt(records, reason):
    assert states(records, t=1) == states(records, t=3) == ["ok"] * 5
    assert [(e["state"], reason in e["reason"]) for e in select(records, "epoch", t=2)] == [
        ("unmonitored", True)
    ] * 5
    assert all(map(to_json, records))


@both_signals
def test_the_weakest_signals_of_the_design_are_found_at_once_and_held(signal):
    cn0_by_prn = dict.fromkeys(range(19, 27), signal.min_cn0_dbhz)
    emitters = changed(sky([signal], cn0_by_prn, seed=3), cn0_by_prn, doppler_rate_hz_s=-0.8)
    records = run(simulation(signal, emitters, 8), prns=cn0_by_prn)
    assert [found["t"] for found in select(records, "acquisition")] == [0] * 8
    assert states(records) == ["ok"] * 64


@both_signals
def test_a_fast_doppler_rate_is_followed(signal):
    emitter = Emitter(signal, 19, 42, 1000, doppler_rate_hz_s=30, delay_s=0.0003)
    epochs = select(
        run(simulation(signal, [emitter], 3), prns=[19], model_bandwidth_hz=24e6), "epoch", state="ok"
    )
    assert [epoch["doppler_hz"] for epoch in epochs] == pytest.approx([1015, 1045, 1075], abs=1)


@both_signals
@pytest.mark.parametrize("strong_dbhz", [52.0, 62.0])
def test_a_strong_satellite_leaves_no_ghosts_beside_weak_ones(signal, strong_dbhz):
    cn0_by_prn = {19: 39.0, 20: 40.0, 21: strong_dbhz, 22: 40.0}
    records = run(simulation(signal, sky([signal], cn0_by_prn), 1), prns=range(15, 35))
    assert sorted(found["satellite"] for found in select(records, "acquisition")) == [
        "C19",
        "C20",
        "C21",
        "C22",
    ]
    assert states(records) == ["ok"] * 4


def test_b2a_from_30_dbhz_up_has_the_right_polarity_or_no_shape():
    emitters = sky(BOTH_SIGNALS, dict.fromkeys(FIVE, 45.0))
    weak = [replace(one, cn0_dbhz=30.0 + one.prn - 19, fault=Fault(0.5)) for one in emitters]
    records = run(simulation(B1C, emitters, 2), simulation(B2A, weak, 2))
    shapes = [epoch["cdo"] for epoch in select(records, "epoch", signal="B2a") if epoch["cdo"]]
    assert shapes
    assert all(cdo[3] > 0 for cdo in shapes)  # 0.77; with the polarity wrong it would be -1
    assert not select(records, "alarm")


@both_signals
def test_noise_alone_gives_no_satellite(signal):
    records = run(simulation(signal, [], 2), prns=range(1, 21))
    assert {record["type"] for record in records} == {"status", "notice"}


@both_signals
def test_200_ms_of_zeros_are_a_gap_and_the_channels_recover(signal):
    samples = clean(signal).samples.copy()
    samples[round(1.4 * RATE_HZ) : round(1.6 * RATE_HZ)] = 0
    records = run(with_samples(clean(signal), samples))
    assert sum(gap["samples"] for gap in select(records, "gap")) == pytest.approx(0.2 * RATE_HZ, abs=2048)
    assert_only_the_second_epoch_is_spoilt(records, "gap")


def test_a_dead_input_is_never_ok_whether_first_or_last():
    samples = clean(B2A).samples.copy()
    samples[: RATE_HZ // 2] = samples[RATE_HZ:] = 0
    records = run(with_samples(clean(B2A), samples))
    assert states(records, t=1) == states(records, t=2) == ["unmonitored"] * 5
    assert set(states(records, t=3)) == {"unmonitored"}
    assert records[-1]["monitored"] == []
    assert records[-1]["bands"]["L5"]["lost_samples"] == 2.5 * RATE_HZ


def test_one_nan_spoils_one_epoch_and_no_lock():
    samples = clean(B1C).samples.astype(np.float32)
    samples[round(1.5 * RATE_HZ), 0] = np.nan
    records = run(with_samples(clean(B1C), samples))
    assert len(select(records, "acquisition")) == 5
    assert_only_the_second_epoch_is_spoilt(records, "invalid samples")


@both_signals
@pytest.mark.parametrize("missing", [1, 1020, 240_000])
def test_unmarked_missing_samples_are_found_from_the_common_slip(signal, missing):
    cut = round(1.3 * RATE_HZ)
    samples = np.concatenate([clean(signal).samples[:cut], clean(signal).samples[cut + missing :]])
    records = run(with_samples(clean(signal), np.concatenate([samples, samples[: min(missing, 1020)]])))
    records[:] = [record | {"t": round(record["t"])} for record in records]
    assert [gap["samples"] for gap in select(records, "gap")] == [None]
    assert_only_the_second_epoch_is_spoilt(records, "slipped")


@both_signals
def test_one_missing_sample_is_no_alarm_on_a_lone_satellite(signal):
    samples = np.delete(clean(signal).samples, round(1.3 * RATE_HZ), axis=0)
    records = run(with_samples(clean(signal), samples), prns=[23], model_bandwidth_hz=24e6)
    assert states(records) == ["ok", "unmonitored", "ok"]


@pytest.mark.parametrize("gain", [0.3, 3.0])
def test_a_gain_step_is_the_stations_fault(gain):
    samples = clean(B2A).samples.astype(np.int16) * 10
    samples[round(1.3 * RATE_HZ) :] = samples[round(1.3 * RATE_HZ) :] * np.float32(gain)
    records = run(with_samples(clean(B2A), samples))
    assert_only_the_second_epoch_is_spoilt(records, "gain step")
    assert faults_of(records) == [("gain_step", True)]
    assert not select(records, "gap")


@both_signals
@pytest.mark.parametrize("sigmas", [1.5, 30])
def test_a_jammer_is_the_stations_fault_for_as_long_as_it_lasts(signal, sigmas):
    samples, jammed = (
        clean(signal).samples.astype(np.int16),
        slice(round(1.1 * RATE_HZ), round(1.5 * RATE_HZ)),
    )
    samples[jammed] += np.random.default_rng(8).normal(0, 25 * sigmas, samples[jammed].shape).astype(np.int16)
    records = run(with_samples(clean(signal), samples))
    assert_only_the_second_epoch_is_spoilt(records, "jammer")
    assert faults_of(records) == [("jammer", True), ("jammer", False)]


def tone(count, frequency_hz, amplitude):
    phase = (2 * np.pi * (frequency_hz / RATE_HZ * np.arange(count) % 1)).astype(np.float32)
    return np.float32(amplitude) * np.stack([np.cos(phase), np.sin(phase)], axis=1)


@pytest.mark.parametrize(
    ("signal", "frequency_hz", "sigmas", "kind"),
    [
        (B1C, 0, 1, "dc"),
        (B2A, 0, 1, "dc"),
        (B1C, 1.3, 3, "dc"),
        (B1C, 1.023e6 + 2, 1, "tone"),
        (B1C, -300e3, 20, "tone"),
        (B2A, 30e3, 3, "tone"),
        (B2A, 2.5e6, 20, "tone"),
    ],
    ids=name_of,
)
def test_dc_or_a_tone_makes_no_phantom_and_no_bias_near_zero_doppler(signal, frequency_hz, sigmas, kind):
    source = captured(simulation(signal, changed(sky([signal], FIVE), [21], doppler_hz=1.5), 1))
    dirty = with_samples(source, source.samples + tone(RATE_HZ, frequency_hz, 25 * sigmas))
    before, records = select(run(source), "epoch"), run(dirty, prns=range(15, 30))
    assert len(select(records, "acquisition")) == 5
    assert states(records) == ["ok"] * 5
    assert (kind, True) in faults_of(records)
    for was, now in zip(before, select(records, "epoch"), strict=True):
        assert now["cdo"] == pytest.approx(was["cdo"], abs=0.015)
        assert now["cn0_dbhz"] == pytest.approx(was["cn0_dbhz"], abs=0.3)


def test_a_tone_that_comes_and_goes_spoils_only_the_epoch_in_which_it_came():
    samples, begin, count = clean(B1C).samples.astype(np.float32), round(1.3 * RATE_HZ), RATE_HZ
    samples[begin : begin + count] += tone(count, 700e3, 100)
    records = run(with_samples(clean(B1C), samples))
    assert_only_the_second_epoch_is_spoilt(records, "tone")
    assert faults_of(records) == [("tone", True), ("tone", False)]


def test_clipping_is_reported_and_does_no_harm():
    samples = np.clip(clean(B1C).samples[:RATE_HZ].astype(np.int16) * 80, -2048, 2047)
    records = run(with_samples(clean(B1C), samples))
    assert (faults_of(records), states(records)) == ([("clipping", True)], ["ok"] * 5)
    assert records[-1]["bands"]["L1"]["clipped"] == pytest.approx(0.32, abs=0.03)


def test_an_oscillator_16_ppm_off_is_found_by_a_wide_search_and_hinted_at_by_a_narrow_one():
    emitters = [replace(one, doppler_hz=one.doppler_hz - 25.2e3) for one in sky([B1C], FIVE | {20: 37.0})]
    source = captured(simulation(B1C, emitters, 1))
    wide = list(monitor([Input(source, prns=list(FIVE), max_doppler_hz=35e3)]))
    assert states(wide) == ["ok"] * 5
    assert ["+16 ppm" in text for text in notices(wide)] == [True]
    for max_doppler_hz in (5e3, 25e3):
        narrow = monitor([Input(source, prns=list(FIVE), max_doppler_hz=max_doppler_hz)])
        assert "widen --max-doppler" in notices(narrow)[0]


@both_signals
@pytest.mark.parametrize("lost", [777, 6_000_000])
def test_channels_coast_across_a_gap_of_known_length(signal, lost):
    cut, samples = round(1.4 * RATE_HZ), clean(signal).samples
    blocks = [
        SampleBlock(samples[:cut]),
        SampleBlock(samples[cut + lost :], loss=Loss(lost, "overflow", lost)),
    ]
    records = run(SimpleNamespace(stream=clean(signal).stream, blocks=lambda: blocks))
    assert [gap["samples"] for gap in select(records, "gap")] == [lost]
    assert len(select(records, "acquisition")) == 5
    assert_only_the_second_epoch_is_spoilt(records, "overflow")


def test_bins_that_stay_empty_are_not_tested():
    emitters = changed(sky([B1C], FIVE), [21], doppler_hz=3.0)
    records = run(simulation(B1C, emitters, 1, rate_hz=24 * 1.023e6))
    assert states(records) == ["ok", "ok", "unmonitored", "ok", "ok"]
    assert "empty bins" in select(records, "epoch", satellite="C21")[0]["reason"]


def test_a_narrow_front_end_at_a_high_rate_is_outside_the_envelope():
    records = run(simulation(B1C, sky([B1C], FIVE), 0.5, bandwidth_hz=16e6))
    assert [epoch["outside_envelope"] for epoch in select(records, "epoch")] == [["band under 24 MHz"]] * 5
