"""The interference kernels against plain NumPy, and the rules that need no satellites."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tracking.baseband import Baseband
from tracking.channels.clock import PhaseNoise, shared_walk_cycles2_s
from tracking.conditioning.blanking import GROUP_SAMPLES, Blanker, group_powers
from tracking.conditioning.comb import comb_spacing_hz
from tracking.conditioning.noise_rise import NoiseRise
from tracking.conditioning.tone import measure_tone, remove_tone

RATE_HZ = 24e6


def odd_noise(seed, count, sigma=2048.0):
    values = np.random.default_rng(seed).normal(0, np.divide(sigma, 2), (2, count))
    return (2 * np.clip(np.floor(values), -16384, 16383) + 1).astype(np.int16)


@given(seed=st.integers(0, 99), groups=st.integers(1, 50), sigma=st.floats(500, 1e5))
def test_group_powers_are_what_numpy_gives(seed, groups, sigma):
    samples, powers = odd_noise(seed, groups * GROUP_SAMPLES, sigma), np.zeros(groups, dtype=np.float32)
    group_powers(*samples, powers)
    expected = (samples.astype(float) ** 2).sum(axis=0).reshape(groups, -1).mean(axis=1)
    assert powers == pytest.approx(expected, rel=0.02)


@settings(max_examples=10)
@given(seed=st.integers(0, 99), first=st.integers(0, 99_000), length=st.integers(40, 900))
def test_a_pulse_is_zeroed_wherever_it_falls_and_little_else(seed, first, length):
    sigmas = np.full(102_400, 2048.0)
    sigmas[first : first + length] *= 10
    samples = odd_noise(seed, len(sigmas), sigmas)
    blanked = Blanker(RATE_HZ).blank(*samples)
    assert not samples[:, first : first + length].any()
    assert blanked.samples == np.count_nonzero(samples[0] == 0) <= length + 7 * GROUP_SAMPLES
    assert blanked.kept_power == pytest.approx(2 * 2048**2, rel=0.02)


@pytest.mark.parametrize("step_db", [-10, 3.5, 10])
def test_a_new_level_is_not_blanked(step_db):
    sigmas = np.where(np.arange(480_000) < 200_000, 1000, 1000 * 10 ** (step_db / 20))
    blanked = Blanker(RATE_HZ).blank(*odd_noise(1, len(sigmas), sigmas))
    assert not blanked or blanked.samples < 200


def test_noise_behind_a_narrow_filter_is_not_blanked():
    smooth = np.array([np.convolve(part, np.ones(12) / 12**0.5, "same") for part in odd_noise(2, 480_000)])
    blanked = Blanker(RATE_HZ).blank(*(smooth.astype(np.int16) | 1))
    assert not blanked or blanked.samples < 480


def test_pulses_do_not_move_the_dc():
    samples = np.random.default_rng(3).normal(size=(480_000, 2)).astype(np.float32)
    samples.reshape(-1, 8000, 2)[:, :90] += 18
    baseband = Baseband(RATE_HZ, 0, True, False, 0)
    baseband.append(samples)
    kept = baseband.floats()[:, baseband.i[: baseband.end] != 0]
    assert abs(kept.mean(axis=1)).max() < 0.01
    assert baseband.levels().power == pytest.approx(2, rel=0.02)


@settings(max_examples=8)
@given(frequency_hz=st.floats(1e4, 4.9e5), sign=st.sampled_from([-1, 1]), seed=st.integers(0, 99))
def test_a_tone_is_measured_as_numpy_measures_it_and_removed(frequency_hz, sign, seed):
    rate_hz, count = 1e6, 128 * 1600
    wave = np.exp(2j * np.pi * sign * frequency_hz / rate_hz * np.arange(count))
    samples = np.random.default_rng(seed).normal(size=(count, 2)) + 0.3 * np.stack([wave.real, wave.imag], 1)
    samples[10_240:20_480] = 0
    baseband = Baseband(rate_hz, 0, True, False, 0)
    baseband.append(samples.astype(np.float32))

    def amplitude():
        return np.vdot(wave, [1, 1j] @ baseband.floats()) / count

    tone = measure_tone(baseband, sign * frequency_hz + 30).strongest_within(100)
    assert tone.frequency_hz == pytest.approx(sign * frequency_hz, abs=0.2)
    assert np.sqrt(tone.power) / baseband.gain == pytest.approx(abs(amplitude()), rel=0.01)
    remove_tone(baseband, tone)
    assert abs(amplitude()) < 0.003
    assert not baseband.i[10_240:20_480].any()


def test_only_many_evenly_spaced_tones_are_a_sweep():
    comb_hz = 50e3 * np.arange(-40, 40)
    assert comb_spacing_hz(np.append(comb_hz, comb_hz + 17e3), 400) == pytest.approx(50e3)
    assert comb_spacing_hz(comb_hz[:20], 400) is None
    assert comb_spacing_hz(comb_hz / 50, 100) is None  # the lines of L1 C/A
    assert comb_spacing_hz(np.random.default_rng(4).uniform(-1e7, 1e7, 100), 400) is None


def test_one_satellite_does_not_set_the_others_carrier_loops():
    steady, wild = PhaseNoise(0.002, 0.01), PhaseNoise(3.0, 0.001)
    assert shared_walk_cycles2_s([wild, steady, steady, steady], before=0.25) < 0.02
    assert shared_walk_cycles2_s([PhaseNoise(0.25, 0.01)] * 3, before=0.0) > 0.2


def rise_after(seconds, jammer_db, gain_db, sinking_db_s=0.0):
    """The jammer and the gain are functions of the time."""
    noise = NoiseRise()
    for t in np.arange(0, seconds, 0.25):
        cn0_dbhz = {prn: 45 + prn - jammer_db(t) - sinking_db_s * t for prn in range(5)}
        noise.update(t, jammer_db(t) + gain_db(t), cn0_dbhz, holds=False)
    return noise.rise_db


def test_the_noise_rise_keeps_what_the_level_proves_and_forgets_a_setting_sky():
    assert rise_after(1000, lambda t: 0.005 * t, lambda t: 0) == pytest.approx(5, abs=0.5)
    assert rise_after(1000, lambda t: 0, lambda t: 0, sinking_db_s=0.003) < 1
    assert rise_after(20, lambda t: 0, lambda t: 6 * (t > 10)) == pytest.approx(0, abs=0.01)


def test_a_jammer_that_was_there_at_the_start_is_seen_when_it_comes_back():
    assert rise_after(42, lambda t: 6 * (t < 10 or t > 40), lambda t: 0) == pytest.approx(6, abs=0.6)
