"""Recordings that hold something other than what is asked for, or than what their options say."""

from functools import cache

import numpy as np
import pytest

from frontends import Description, open_recording
from frontends.formats import FORMATS
from frontends.simulator import sky
from receiver import Input, acquire, monitor
from tests.frontends import writers
from tests.helpers import FIVE, captured, notices, select, simulation, with_samples
from tracking.signals import B1C, E1C, L1CA

RATE_HZ = 4e6
GPS_DOPPLERS_HZ = {5: -2439, 10: 2889, 13: -2851, 15: -1810, 18: -495, 23: 2145, 24: 709}


@cache
def scene(seconds=0.12, rate_hz=RATE_HZ, signal=B1C):
    """With a noise sigma of one."""
    emitters = sky([signal], dict.fromkeys(FIVE, 48.0))
    source = captured(
        simulation(
            signal, emitters, seconds, rate_hz=rate_hz, bandwidth_hz=rate_hz, sample_format=FORMATS["cf32_le"]
        )
    )
    return with_samples(source, source.samples / source.samples.std())


@cache
def gps_without_noise(rate_hz=2.6e6):
    """As signal generators write it: square chips, and stronger where the satellite is higher."""
    times_s, random = np.arange(round(0.25 * rate_hz)) / rate_hz, np.random.default_rng(3)
    total = np.zeros(len(times_s), complex)
    for (prn, doppler_hz), amplitude in zip(GPS_DOPPLERS_HZ.items(), (5, 4, 4, 7, 9, 7, 12), strict=True):
        chips = (random.uniform(0, 1023) + times_s * 1.023e6 * (1 + doppler_hz / L1CA.carrier_hz)).astype(int)
        signs = L1CA.pilot.primary(prn)[chips % 1023] * random.choice([-1, 1], 14)[chips // 20460]
        total += amplitude * signs * np.exp(2j * np.pi * doppler_hz * times_s)
    return total.view(float).reshape(-1, 2).round().astype(np.int8)


def acquired(path, data, format_name, rate_hz=RATE_HZ, **search):
    path.write_bytes(data)
    source = open_recording(path, Description(format_name, rate_hz, B1C.carrier_hz))
    records = list(acquire([Input(source, **search)]))
    return sorted(found["satellite"] for found in select(records, "acquisition")), notices(records)


def four_bits_of_sign_and_magnitude(samples):
    fields = 8 * (samples < 0) + np.minimum(np.abs(samples) * 3, 7).astype(int)
    return writers.packed(fields.astype(np.uint8), 4, lowest_first=True)


def one_bit_from_the_top(samples):
    return np.packbits(samples < 0).tobytes()


@pytest.mark.parametrize("signal", [B1C, E1C], ids=["B1C", "E1C"])
def test_gps_without_noise_is_no_other_system_and_is_pointed_out(tmp_path, signal):
    data = gps_without_noise().tobytes()
    found, (notice,) = acquired(tmp_path / "x", data, "ci8", 2.6e6, signals=[signal], prns=range(1, 13))
    assert found == []
    assert all(words in notice for words in ("nothing was found", "GPS", "--signals L1CA"))


def test_gps_without_noise_gives_its_own_satellites_and_no_ghosts(tmp_path):
    found, told = acquired(tmp_path / "x", gps_without_noise().tobytes(), "ci8", 2.6e6, signals=[L1CA])
    assert (found, told) == ([f"G{prn:02}" for prn in GPS_DOPPLERS_HZ], [])


@pytest.mark.parametrize("rate_hz", [2.048e6, 2.6e6])
def test_l1_ca_at_a_low_rate_is_tracked_outside_the_envelope(tmp_path, rate_hz):
    scene(1, rate_hz, L1CA).samples.tofile(tmp_path / "x")
    source = open_recording(tmp_path / "x", Description("cf32_le", rate_hz, L1CA.carrier_hz))
    records = list(monitor([Input(source, [L1CA], list(FIVE))]))
    epochs = select(records, "epoch")
    assert [epoch["cn0_dbhz"] for epoch in epochs] == pytest.approx([47.5] * 5, abs=1.5)
    assert all("rate under 24 MHz" in epoch["outside_envelope"] for epoch in epochs)
    assert not select(records, "gap") + select(records, "station_fault") + select(records, "alarm")


@pytest.mark.parametrize(
    ("write", "given", "right"),
    [
        (lambda samples: (samples * 20).astype("i1").tobytes(), "ci16_le", "ci8"),
        (lambda samples: (samples * 300).astype(">i2").tobytes(), "ci16_le", "ci16_be"),
        (lambda samples: samples.tobytes(), "ci8", "cf32_le"),
        (four_bits_of_sign_and_magnitude, "ci8", "four_bit_cpx:sign_magnitude"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_where_nothing_is_found_the_format_that_works_is_named(tmp_path, write, given, right):
    data = write(scene().samples)
    found, (notice,) = acquired(tmp_path / "x", data, given, prns=[19, 20])
    assert found == []
    assert f"with --format {right}; give that" in notice
    assert acquired(tmp_path / "x", data, right, prns=[19, 20]) == (["C19", "C20"], [])


def test_prns_that_leave_out_every_satellite_are_named(tmp_path):
    _, (notice,) = acquired(tmp_path / "x", scene().samples.tobytes(), "cf32_le", prns=[1])
    assert "with --prns all" in notice


@pytest.mark.parametrize(
    ("write", "given", "right"),
    [
        (four_bits_of_sign_and_magnitude, "four_bit_cpx", "four_bit_cpx:sign_magnitude"),
        (one_bit_from_the_top, "one_bit_packed:iq", "one_bit_packed:iq:big_endian_bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_packing_that_only_weakens_the_satellites_is_named(tmp_path, write, given, right):
    data = write(scene(rate_hz=12e6).samples)
    found, told = acquired(tmp_path / "x", data, given, 12e6, prns=[19])
    assert found == ["C19"]
    assert sum(f"with --format {right} the satellites are" in notice for notice in told) == 1
    assert acquired(tmp_path / "x", data, right, 12e6, prns=[19]) == (["C19"], [])


def faults_in(path, data, format_name):
    path.write_bytes(data)
    source = open_recording(path, Description(format_name, RATE_HZ, B1C.carrier_hz))
    records = list(monitor([Input(source, prns=list(FIVE))]))
    assert [epoch["state"] for epoch in select(records, "epoch")] == ["ok"] * 5
    return select(records, "station_fault") + select(records, "gap")


@pytest.mark.parametrize("extra", [1, 4, 300, 5000])
def test_a_few_samples_after_the_last_whole_window_are_no_fault(tmp_path, extra):
    assert faults_in(tmp_path / "x", scene(0.5).samples[: 1_000_000 + extra].tobytes(), "cf32_le") == []


@pytest.mark.parametrize("size", [48, 4096])
@pytest.mark.parametrize(
    ("name", "sigma"), [("ci8", 1.5), ("ci16_le", 3), ("ci16_le", 200), ("cf32_le", 1e-3)]
)
def test_a_short_header_that_is_read_as_samples_is_no_fault(tmp_path, name, sigma, size):
    header = (b"RECORDER v1.2 \xe8\x03\0\0\xff\x7ffs=4e6 L1\0\0\0" * 200)[:size]
    samples = scene(0.5).samples * sigma
    data = FORMATS[name].encode(samples if name == "cf32_le" else samples.round())
    assert faults_in(tmp_path / "x", header + data, name) == []
