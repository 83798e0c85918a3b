import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import find_peaks

from frontends.formats import FORMATS
from frontends.simulator import (
    CRYSTALS,
    Beacon,
    Crystal,
    Emitter,
    FrontEnd,
    GainStep,
    Impairments,
    Jammer,
    Simulation,
    Spur,
    Sweep,
)
from frontends.simulator.impairments.crystal import TimeError
from receiver.cli import main
from tests.helpers import captured
from tracking.signals import B1C, B2A

RATE_HZ = 24e6


def received(seconds, signal=B2A, emitters=(), rate_hz=RATE_HZ, stored="cf32_le", **impairments):
    front_end = FrontEnd(signal.carrier_hz, rate_hz, min(rate_hz, 24e6), FORMATS[stored])
    source = Simulation(signal, emitters, front_end, seconds, 3, Impairments(**impairments))
    return captured(source).samples @ [1, 1j]


def alone(seconds, **impairments):
    """What the impairments add, over the root of the noise's power. The noise is the same without them."""
    noise = received(seconds)
    return (received(seconds, **impairments) - noise) / noise.std()


def decibels(power):
    return 10 * np.log10(power)


def test_a_beacon_sends_gaussian_pairs_at_its_rate_level_and_frequency():
    pulses = alone(0.2, beacons=(Beacon(-3.45e6, 25),))
    peaks, _ = find_peaks(np.abs(pulses), height=10)
    firsts, seconds = peaks[: len(peaks) // 2 * 2].reshape(-1, 2).T
    assert len(firsts) / 0.2 == pytest.approx(2700, rel=0.1)
    assert (seconds - firsts) / RATE_HZ == pytest.approx(12e-6, abs=1.01 / RATE_HZ)
    assert np.diff(firsts).std() > 0.7 * np.diff(firsts).mean()
    assert decibels(np.abs(pulses[peaks]) ** 2) == pytest.approx(25, abs=0.05)
    around = np.arange(-100, 101)
    shape = np.abs(pulses[firsts[1:-1, None] + around]).mean(axis=0)
    assert shape / shape.max() == pytest.approx(np.exp(-4.5e11 * (around / RATE_HZ) ** 2 / 2), abs=0.003)
    assert np.angle(np.vdot(pulses[:-1], pulses[1:])) / (2 * np.pi) * RATE_HZ == pytest.approx(
        -3.45e6, abs=10
    )


def test_strong_pulses_clip_and_leave_the_noise_as_it_was():
    clean, pulsed = (received(0.02, stored="ci8", beacons=beacons) for beacons in ((), (Beacon(1e6, 40),)))
    assert np.mean(pulsed == clean) > 0.85
    assert 0.02 < np.mean(np.abs(pulsed.real) >= 127) < 0.05


def test_a_beacon_stays_out_of_the_other_band():
    assert np.array_equal(received(0.01, B1C, beacons=(Beacon(1e6, 40),)), received(0.01, B1C))


@pytest.mark.parametrize(("offset_hz", "loss_db"), [(1.023e6, 0), (-12e6, 3.01), (18e6, 21.16)])
def test_a_spur_has_its_level_behind_the_filter(offset_hz, loss_db):
    times_s = np.arange(1_200_000) / RATE_HZ
    spur = Spur(offset_hz, 55, starts_s=0.01)
    noise = received(0.05)
    wiped = (received(0.05, spurs=(spur,)) - noise) * np.exp(-2j * np.pi * offset_hz * times_s)
    near_carrier = np.abs(np.fft.fftfreq(len(noise), 1 / RATE_HZ)) < 3e6
    density = np.mean(np.abs(np.fft.fft(noise)[near_carrier]) ** 2) / len(noise) / RATE_HZ
    assert not wiped[:240_000].any()
    assert decibels(abs(wiped[240_000:].mean()) ** 2 / density) == pytest.approx(55 - loss_db, abs=0.1)


def test_a_sweep_rises_at_its_rate_and_shows_only_within_the_filter():
    sweep = alone(0.03, sweeps=(Sweep(80e6, 20e-6, 20),))
    assert np.abs(sweep[480:] - sweep[:-480]).max() < 0.01
    assert decibels(np.abs(sweep).max() ** 2) == pytest.approx(20, abs=0.2)
    assert np.mean(np.abs(sweep) ** 2 > 50) == pytest.approx(24 / 80, abs=0.01)
    turns = sweep[1:] * sweep[:-1].conj()
    bends = (turns[1:] * turns[:-1].conj())[np.abs(sweep[1:-1]) > 9.9]
    assert np.angle(bends.mean()) / (2 * np.pi) * RATE_HZ**2 == pytest.approx(80e6 / 20e-6, rel=0.03)


def test_a_jammer_raises_the_floor_at_its_slope_and_lets_it_down():
    jammer = Jammer(10, slope_db_s=40, starts_s=0.1, ends_s=0.9)
    powers = np.var(received(1, rate_hz=2e6, jammers=(jammer,)).reshape(100, -1), axis=1)
    expected_db = np.interp(np.arange(0.005, 1, 0.01), [0.1, 0.36, 0.64, 0.9], [0, 10.41, 10.41, 0])
    assert decibels(powers / powers[:10].mean()) == pytest.approx(expected_db, abs=0.15)


def test_the_gain_steps_at_its_samples():
    steps = GainStep(3.5, 0.013, every_s=0.013), GainStep(-6, 0.045)
    gains_db = decibels(
        np.abs(received(0.05, rate_hz=2e6, gain_steps=steps) / received(0.05, rate_hz=2e6)) ** 2
    )
    expected_db = np.repeat([0, 3.5, 0, 3.5, -2.5], [26_000, 26_000, 26_000, 12_000, 10_000])
    assert np.abs(gains_db - expected_db).max() < 1e-3


@pytest.mark.parametrize(("kind", "h0"), [("good", 2e-21), ("cheap", 2e-19)])
def test_a_crystal_has_its_allan_variance(kind, h0):
    time_error = TimeError(CRYSTALS[kind], seed=1)
    errors_s = np.concatenate([time_error.at(second + np.arange(1000) / 1000) for second in range(2000)])
    for steps in (1, 30, 1000, 4000):
        tau_s = steps / 1000
        bends_s = errors_s[2 * steps :] - 2 * errors_s[steps:-steps] + errors_s[: -2 * steps]
        expected = h0 / (2 * tau_s) + 2 * np.pi**2 / 3 * 2e-20 * tau_s
        assert np.mean(bends_s**2) / (2 * tau_s**2) / expected == pytest.approx(1, abs=0.15)


def signal_alone(signal, emitter, seconds, **impairments):
    """A silent emitter would change the gain, so the noise is fitted."""
    both, noise = received(seconds, signal, [emitter], **impairments), received(seconds, signal)
    return both - noise * np.vdot(noise, both).real / np.vdot(noise, noise).real


@pytest.mark.parametrize("signal", [B1C, B2A], ids=["B1C", "B2a"])
def test_each_bands_carrier_follows_the_one_time_error_within_a_block(signal):
    emitter, crystal = Emitter(signal, 7, 70, 900), CRYSTALS["cheap"]
    turned = signal_alone(signal, emitter, 0.06, crystal=crystal) * signal_alone(signal, emitter, 0.06).conj()
    errors_s = -np.angle(turned.reshape(60, -1).sum(axis=1)) / (2 * np.pi * signal.carrier_hz)
    expected_s = TimeError(crystal, seed=3).at(np.arange(0.5, 60) / 1000)
    assert np.abs(errors_s - expected_s).max() < 0.03 * np.abs(expected_s).max()


def test_a_fast_crystal_slows_code_and_carrier_alike():
    emitter = Emitter(B2A, 7, 75)
    fast = received(0.05, B2A, [emitter], crystal=Crystal(offset_ppm=20))
    receding = received(0.05, B2A, [replace(emitter, doppler_hz=-20e-6 * B2A.carrier_hz)])
    assert np.std(fast - receding) < 0.01 * np.std(fast)


def test_the_options_reach_the_metadata(tmp_path):
    options = "--dme offset=-3.45M,peak=25 --spur offset=1M,cn0=50,band=L1 --jammer power=10,slope=4 "
    options += "--sweep width=20M,period=9,power=3 --gain-step step=3.5,every=1.3 --crystal cheap --ppm 1.5"
    assert main(["simulate", str(tmp_path / "t"), "--seconds", "0.01", *options.split()]) == 0
    l1, l5 = (
        json.loads((tmp_path / f"t_{band}.sigmf-meta").read_text())["global"]["gnss_sqm:simulation"][
            "impairments"
        ]
        for band in ("L1", "L5")
    )
    assert (len(l1["beacons"]), len(l1["spurs"]), len(l5["beacons"]), len(l5["spurs"])) == (0, 1, 1, 0)
    assert l5["sweeps"][0]["period_s"] == 9e-6
    assert l5["jammers"][0]["slope_db_s"] == 4
    assert l5["gain_steps"] == [{"step_db": 3.5, "at_s": 1.3, "every_s": 1.3, "band": None}]
    assert l1["crystal"] == l5["crystal"] == {"h0_s": 2e-19, "h_minus2_hz": 2e-20, "offset_ppm": 1.5}


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--dme offset=1M", "lacks peak="),
        ("--dme offset=1M,peak=25,pairs=1e6", "pairs: 1e6 is not between"),
        ("--dme offset=1M,peak=25 --signals B1C", "change band= or --signals"),
        ("--spur offset=1M,cn0=50,band=L2", "choose from L1, L5"),
        ("--jammer power=3,start=2,end=1", "later than start="),
        ("--gain-step step=3", "needs at="),
        ("--crystal oven", "choose from good, cheap"),
    ],
)
def test_bad_impairments_are_refused_in_one_line(options, complaint, tmp_path, capsys):
    assert main(["simulate", str(tmp_path / "t"), *options.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert complaint in line
