"""The vector kernels against plain NumPy."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from frontends.simulator import Emitter
from tests.helpers import BOTH_SIGNALS, captured, name_of, simulation
from tracking import loops
from tracking.baseband import Baseband
from tracking.correlator import new_correlator
from tracking.fft import ROW, LongTransform
from tracking.mixer import rotate
from tracking.observables import centre
from tracking.profile import profile_of
from tracking.shape import ChipShape, pattern_count, replica_rows
from tracking.signals import B1C, B2A, E1C, E5A
from tracking.simd import PADDING


def plain_correlation(signal, prn, samples, rate_hz, start, doppler_hz, phase_cycles, first_period, periods):
    """The prompt, late minus early and data of each period, and the chip shape, a sample at a time."""
    since_s = (np.arange(len(samples)) - start) / rate_hz
    chips = since_s * signal.chip_rate_hz * (1 + doppler_hz / signal.carrier_hz)
    inside = (chips >= 0) & (chips < periods * signal.code_chips)
    wiped, chips = (
        (samples * np.exp(-2j * np.pi * (phase_cycles + doppler_hz * since_s)))[inside],
        chips[inside],
    )
    code, secondary = signal.pilot.primary(prn), signal.pilot.secondary(prn)

    def level(at):
        whole = np.floor(at).astype(int)
        return code[whole % len(code)] * secondary[(first_period + whole // len(code)) % len(secondary)]

    def replica(at):
        return level(at) * np.array(signal.pilot.subcarrier)[(at % 1 * signal.slots_per_chip).astype(int)]

    def by_period(values):
        period = (chips // signal.code_chips).astype(int)
        return np.bincount(period, values) / np.bincount(period)

    half, reach = signal.spacing_chips / 2, signal.neighbour_chips
    rounding = np.pi / 2 * np.abs(np.sin(2 * np.pi * chips)) if signal.slots_per_chip > 1 else 1
    prompts = by_period(wiped.real * replica(chips)) + 1j * by_period(wiped.imag * replica(chips) * rounding)
    imbalances = by_period(wiped.real * (replica(chips - half) - replica(chips + half)))
    data_code = signal.data.primary(prn)[np.floor(chips).astype(int) % len(code)]
    data = by_period(wiped.imag * replica(chips) * level(chips) * data_code * rounding)
    pattern = sum((level(chips + k) < 0) << (reach - k) for k in range(-reach, reach + 1))
    entry = pattern * signal.cells_per_chip + (chips % 1 * signal.cells_per_chip).astype(int)
    sums, counts = (np.bincount(entry, w).reshape(pattern_count(signal), -1) for w in (wiped.real, None))
    return prompts, imbalances, data, ChipShape(sums, counts)


@pytest.mark.parametrize(
    ("signal", "rate_hz"),
    [
        (B1C, 4e6),
        (B1C, 24e6),
        (B1C, 61.44e6),
        (B2A, 24e6),
        (B2A, 30.72e6),
        (B2A, 120e6),
        (E1C, 24e6),
        (E5A, 24e6),
    ],
    ids=name_of,
)
@settings(max_examples=4)
@given(
    prn=st.integers(1, 36),
    doppler_hz=st.floats(-25e3, 25e3),
    start_s=st.floats(1e-5, 1e-3),
    phase_cycles=st.floats(0, 1),
    first_period=st.integers(0, 99),
)
def test_a_kernel_gives_what_numpy_gives(
    signal, rate_hz, prn, doppler_hz, start_s, phase_cycles, first_period
):
    periods = round(0.02 / signal.period_s) if signal.slots_per_chip > 1 else 8
    delay_s = start_s * (1 + doppler_hz / signal.carrier_hz) - first_period * signal.period_s
    emitter = Emitter(signal, prn, 100, doppler_hz, delay_s=delay_s, phase_cycles=phase_cycles)
    raw = captured(simulation(signal, [emitter], periods * signal.period_s + 0.002, rate_hz=rate_hz)).samples
    baseband = Baseband(rate_hz, 0, True, False, 0)
    baseband.append(raw)
    start, pilot_cycles = (
        start_s * rate_hz,
        phase_cycles + np.angle(signal.pilot.amplitude) / (2 * np.pi) + doppler_hz * start_s - 0.03,
    )

    loop, log = loops.new_loop(signal, rate_hz, start, doppler_hz), np.zeros(periods, dtype=loops.PERIOD)
    loop["phase_cycles"] = pilot_cycles
    loops.wipe_secondary(loop, first_period, inverted=False)
    loop["periods_per_update"] = periods + 1
    correlator = new_correlator(signal, prn, rate_hz)
    assert correlator.run(loop, baseband, log) == periods
    shape = correlator.take_shape(loop)

    prompts, imbalances, data, plain = plain_correlation(
        signal,
        prn,
        raw @ [1, 1j] - baseband.levels().dc,
        rate_hz,
        start,
        doppler_hz,
        pilot_cycles,
        first_period,
        periods,
    )
    scale = np.abs(prompts).mean()
    assert np.angle(prompts) == pytest.approx(0.03 * 2 * np.pi, abs=0.05)
    assert log["prompt"] / scale == pytest.approx(prompts / scale, abs=0.01)
    assert log["data"] / scale == pytest.approx(data / scale, abs=0.02)
    errors = (log["late_minus_early"] - imbalances) / scale
    # The start of a period is rounded by up to 0.027 chip, and corrected with the ideal slope.
    assert abs(errors.mean()) < 0.025
    assert np.abs(errors).max() < 0.04
    assert shape.counts.sum() == pytest.approx(plain.counts.sum(), rel=2e-3)
    ours, theirs = (centre(signal, profile_of(signal, one).values).values for one in (shape, plain))
    assert ours == pytest.approx(theirs, abs=0.02)


@pytest.mark.parametrize("signal", BOTH_SIGNALS, ids=name_of)
@pytest.mark.parametrize("doppler_hz", [0, 1234])
@pytest.mark.parametrize("levels", [(-1, 1), (-1, 0, 0, 1), (-3, -1, 1, 3)], ids=len)
def test_rounding_adds_no_offset_to_the_shape(signal, doppler_hz, levels):
    """An offset of a ten-thousandth of the noise would already be a tenth of a CDO's sigma."""
    raw = np.random.default_rng(4).choice(np.int8(levels), (5_760_000, 2))
    baseband = Baseband(24e6, 0, True, False, 0)
    for block in np.split(raw, 12):
        baseband.append(block)
    means = []
    for phase_cycles in (0.1, 0.6):  # the true means are opposite
        loop, correlator = loops.new_loop(signal, 24e6, 9.3, doppler_hz), new_correlator(signal, 1, 24e6)
        loop["phase_cycles"] = phase_cycles
        correlator.run(loop, baseband, np.zeros(250, dtype=loops.PERIOD))
        shape = correlator.take_shape(loop)
        means.append(shape.sums.sum() / shape.counts.sum() / raw.std())
    assert abs(np.mean(means)) < 2e-4


@pytest.mark.parametrize("signal", BOTH_SIGNALS, ids=name_of)
def test_a_change_of_gain_leaves_the_shape_in_the_units_of_the_input(signal):
    raw = captured(simulation(signal, [Emitter(signal, 1, 100, delay_s=1e-5)], 0.09)).samples.astype(
        np.float32
    )
    raw[len(raw) // 2 :] *= 5
    baseband, correlator = Baseband(24e6, 0, True, False, 0), new_correlator(signal, 1, 24e6)
    loop, log, done = loops.new_loop(signal, 24e6, 240, 0), np.zeros(99, dtype=loops.PERIOD), 0
    loop["phase_cycles"], loop["periods_per_update"], gains = 0.25, 100, set()
    loops.wipe_secondary(loop, 0, inverted=False)
    for block in np.split(raw, 6):
        baseband.append(block)
        done += correlator.run(loop, baseband, log[done:])
        gains.add(baseband.gain)
    prompts, shape = log["prompt"][:done].real, correlator.take_shape(loop)
    assert len(gains) == 2
    assert prompts[-1] == pytest.approx(5 * prompts[0], rel=0.01)
    assert np.sum(shape.sums * replica_rows(signal)) / shape.counts.sum() == pytest.approx(
        prompts.mean(), rel=0.01
    )


@cache
def noise():
    return np.random.default_rng(1).normal(size=(2, 10_000 + PADDING)).astype(np.float32)


@given(first=st.integers(0, 100), end=st.integers(100, 10_000), phase=st.floats(-9, 9), step=st.floats(-2, 2))
def test_the_mixer_gives_what_numpy_gives(first, end, phase, step):
    i, q = noise().copy()
    before = i + 1j * q
    rotate(i, q, first, end, phase, step)
    expected = before[first:end] * np.exp(2j * np.pi * (phase + step * np.arange(end - first)))
    assert np.allclose((i + 1j * q)[first:end], expected, atol=3e-4)
    assert np.array_equal((i + 1j * q)[:first], before[:first])


@pytest.mark.parametrize("signal", BOTH_SIGNALS, ids=name_of)
@pytest.mark.parametrize(
    ("start", "doppler_hz"), [(np.nan, 0), (-50, 0), (1e18, 0), (10, np.nan), (10, -1e12)]
)
def test_a_loop_gone_wild_reads_no_samples(signal, start, doppler_hz):
    baseband = Baseband(24e6, 0, True, False, 0)
    baseband.skip(300_000)
    loop, log = loops.new_loop(signal, 24e6, start, doppler_hz), np.zeros(4, dtype=loops.PERIOD)
    assert new_correlator(signal, 1, 24e6).run(loop, baseband, log) == 0


@settings(max_examples=10)
@given(rows=st.sampled_from([1, 2, 5, 20]), seed=st.integers(0, 99))
def test_a_long_transform_gives_what_numpy_gives(rows, seed):
    values = np.random.default_rng(seed).normal(size=(rows * ROW - seed, 2)) @ [1, 1j]
    expected = np.fft.fft(values, rows * ROW)
    assert np.allclose(LongTransform(rows * ROW).of(values), expected, atol=1e-5 * np.abs(expected).max())
