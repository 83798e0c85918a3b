from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch

from frontends.formats import FORMATS
from frontends.simulator import Echo, Emitter, FrontEnd
from frontends.simulator.waveform import Waveform
from sqm import Fault
from sqm.filters import butterworth
from tests.helpers import BOTH_SIGNALS, captured, name_of, simulation
from tracking.signals import B1C, B2A
from tracking.simd import PADDING

RATE_HZ = 24e6


def rendered(emitter, first, count):
    waveform = Waveform(emitter, FrontEnd(emitter.signal.carrier_hz), seed=0)
    i, q = np.zeros((2, count + PADDING), dtype=np.float32)
    waveform.add_to(i, q, first, count)
    return (i + 1j * q)[:count] / waveform.amplitude


def pilot_edge_by_edge(emitter, times_s):
    signal, pilot = emitter.signal, emitter.signal.pilot
    chips = np.array([emitter.chips_sent(time_s) for time_s in times_s])
    near = np.arange(int(chips[0] - 5e-6 * signal.chip_rate_hz), int(chips[-1]) + 4)
    code, secondary = pilot.primary(emitter.prn), pilot.secondary(emitter.prn)
    levels = np.kron(code[near % len(code)] * secondary[near // len(code) % len(secondary)], pilot.subcarrier)
    steps = np.diff(levels, prepend=0)
    edges_chips = (
        near[0] + np.arange(len(steps)) / signal.slots_per_chip + (steps < 0) * emitter.fault.delta_chips
    )
    since_s = (chips[:, None] - edges_chips) / signal.chip_rate_hz + butterworth().delay_s
    return butterworth().then(emitter.fault.ringing).step(since_s) @ steps


@pytest.mark.parametrize(
    ("signal", "fault"),
    [(B1C, Fault()), (B1C, Fault(-0.05, 7, 3)), (B2A, Fault(0.5)), (B2A, Fault(-0.3, 15, 11))],
    ids=name_of,
)
def test_the_waveform_is_the_sum_of_its_edges_across_a_secondary_flip(signal, fault):
    flip = 1 + np.flatnonzero(np.diff(signal.pilot.secondary(33)))[0]
    emitter = Emitter(signal, 33, doppler_hz=3000, delay_s=2.3e-7, phase_cycles=0.3, fault=fault)
    first = round(flip * signal.period_s * RATE_HZ) - 300
    times_s = (first + np.arange(600)) / RATE_HZ
    wiped = rendered(emitter, first, 600) * np.exp(-2j * np.pi * (0.3 + 3000 * times_s))
    errors = wiped.imag / abs(signal.pilot.amplitude) - pilot_edge_by_edge(emitter, times_s)
    assert errors.std() < 0.02  # a frame's start is rounded to 1.3 ns
    assert wiped.real.var() > 0.2  # the data component, and BOC(6,1)


@pytest.mark.parametrize("signal", BOTH_SIGNALS, ids=name_of)
def test_rise_fault_and_set_come_at_their_samples(signal):
    clean = Emitter(signal, 5, delay_s=1e-8)
    faulty = replace(clean, fault=Fault(0.05, 7, 3))
    timed = replace(faulty, rises_s=1e-4, fault_starts_s=2e-4, fault_ends_s=3e-4, sets_s=4e-4)
    good, bad = rendered(clean, 0, 12_000), rendered(faulty, 0, 12_000)
    expected = np.concatenate(
        [np.zeros(2400), good[2400:4800], bad[4800:7200], good[7200:9600], np.zeros(2400)]
    )
    assert np.abs(rendered(timed, 0, 12_000) - expected).max() < 1e-3
    assert np.abs(good - bad).max() > 0.5


def test_an_echo_is_a_weaker_later_copy():
    echo = Echo(delay_m=10 / RATE_HZ * 299_792_458, amplitude=0.5, phase_deg=90)
    direct, reflected = Emitter(B2A, 5, delay_s=1e-8, echoes=(echo,)).paths()
    assert direct.cn0_dbhz - reflected.cn0_dbhz == pytest.approx(6.02, abs=0.01)
    assert np.abs(rendered(reflected, 10, 5000) - 1j * rendered(direct, 0, 5000)).std() < 1e-3


def test_the_noise_has_the_filters_spectrum():
    samples = captured(simulation(B1C, [], 0.03, rate_hz=61.44e6, sample_format=FORMATS["cf32_le"])).samples
    frequency_hz, density = welch(
        samples @ [1, 1j], 61.44e6, nperseg=256, return_onesided=False, detrend=False
    )
    near = np.abs(frequency_hz) < 16e6
    ratio = density[near] / np.abs(butterworth().gain(frequency_hz[near])) ** 2
    assert ratio / ratio.mean() == pytest.approx(1, abs=0.08)


def test_two_bits_give_four_levels_in_their_best_shares():
    levels, counts = np.unique(captured(simulation(B1C, [], 0.02, bits=2)).samples, return_counts=True)
    assert levels.tolist() == [-3, -1, 1, 3]
    assert counts / counts.sum() == pytest.approx([0.16, 0.34, 0.34, 0.16], abs=0.003)


def test_the_seed_decides_the_samples():
    first, again, other = (
        captured(simulation(B2A, [Emitter(B2A, 5)], 0.03, seed)).samples for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
