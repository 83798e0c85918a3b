import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tracking.baseband import Baseband

RATE_HZ = 4e6


def held(baseband):
    return [1, 1j] @ baseband.floats(baseband.first)


def tone(frequency_hz, count, parts=2):
    wave = 100 * np.exp(2j * np.pi * frequency_hz / RATE_HZ * np.arange(count))
    return np.stack([wave.real, wave.imag][:parts], axis=1)


@given(
    if_hz=st.sampled_from([-1e6, -250e3, 500e3, 1.5e6]),
    dtype=st.sampled_from(["i1", "i2", "i4", "f4"]),
    parts=st.sampled_from([1, 2]),
    inverted=st.booleans(),
    blocks=st.lists(st.integers(1, 20), min_size=1, max_size=4),
)
def test_a_carrier_comes_to_rest_whatever_the_blocks(if_hz, dtype, parts, inverted, blocks):
    samples = tone(if_hz, 1024 * sum(blocks), parts) * [1, -1 if inverted else 1][:parts]
    baseband = Baseband(RATE_HZ, if_hz, parts == 2, inverted, 0.01)
    for block in np.split(np.round(samples + 7).astype(dtype), 1024 * np.cumsum(blocks)[:-1]):
        baseband.append(block)
    assert held(baseband).reshape(-1, 16).mean(axis=1) == pytest.approx(50 * parts, abs=0.6)
    assert baseband.levels().dc.real == pytest.approx(7, abs=0.1)
    assert baseband.levels().power == pytest.approx(5000 * parts, rel=0.02)


@pytest.mark.parametrize("is_complex", [True, False])
def test_mirroring_equals_having_declared_the_inversion(is_complex):
    samples = np.random.default_rng(2).normal(size=(8192, 1 + is_complex)).astype(np.float32)
    late, declared = (Baseband(RATE_HZ, 1.1e6, is_complex, inverted, 0.01) for inverted in (False, True))
    for baseband in (late, declared):
        baseband.append(samples[:4096])
    late.mirror()
    for baseband in (late, declared):
        baseband.append(samples[4096:])
    assert np.allclose(held(late), held(declared), atol=3e-3)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e25])
def test_dead_and_invalid_samples_are_blanked_and_counted(bad):
    samples = np.random.default_rng(3).normal(size=(10_240, 2)).astype(np.float32)
    samples[1024:3072], samples[5000, 1] = 0.5, bad
    baseband = Baseband(RATE_HZ, 1e6, True, False, 0.01)
    baseband.append(samples)
    levels = baseband.levels()
    assert (levels.constant_samples, levels.invalid_samples) == (2048, 1024)
    assert levels.power == pytest.approx(2, rel=0.05)
    assert np.isfinite(held(baseband)).all()
    assert np.count_nonzero(held(baseband)) == 10_240 - 3072


def test_windows_keep_time_at_a_rate_that_does_not_divide():
    baseband = Baseband(4_000_001.3, 0, True, False, 0.01)
    for _ in range(8):
        baseband.append(np.ones((baseband.room, 2), dtype=np.int8))
        time_s = baseband.time_s
        baseband.advance()
    assert (time_s, baseband.origin + baseband.end) == (2, 8_000_003)


@given(sigma=st.floats(0.7, 60), dc=st.floats(-20, 20), inverted=st.booleans())
def test_bytes_give_the_samples_and_levels_that_floats_give(sigma, dc, inverted):
    raw = np.clip(np.random.default_rng(5).normal(dc, sigma, (5000, 2)).round(), -128, 127)
    raw[7] = -128, 127
    of_bytes, of_floats = (Baseband(RATE_HZ, 0, True, inverted, 0.01) for _ in range(2))
    of_bytes.append(raw.astype(np.int8))
    of_floats.append(raw.astype(np.float32))
    assert np.delete(held(of_bytes), 7) == pytest.approx(np.delete(held(of_floats), 7), abs=sigma / 300)
    assert held(of_bytes)[7] == pytest.approx(
        held(of_floats)[7], rel=0.2
    )  # an outlier clips, and never wraps
    assert of_bytes.levels().power == pytest.approx(of_floats.levels().power, rel=1e-3)
