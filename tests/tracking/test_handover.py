import numpy as np
import pytest

from frontends.simulator import Emitter
from tests.helpers import BOTH_SIGNALS, name_of, simulation
from tracking.baseband import Baseband
from tracking.channel import SIDE_PEAK, Channel
from tracking.handover import hand_over
from tracking.noise import ShapeNoise
from tracking.search import Candidate
from tracking.signals import B1C
from tracking.spectrum import SpectrumMeter

RATE_HZ, START_S = 24e6, 0.0004


def window(emitter, **front_end):
    baseband = Baseband(RATE_HZ, 0, True, False, 0.0101)
    for block in simulation(emitter.signal, [emitter], 0.25, **front_end).blocks():
        baseband.append(block.samples)
    return baseband, ShapeNoise(emitter.signal, SpectrumMeter(baseband).measure(baseband.levels().power))


def candidate(emitter, late_chips=0.0, error_hz=0.0, prn=None):
    start = (START_S + late_chips / emitter.signal.chip_rate_hz) * RATE_HZ
    return Candidate(prn or emitter.prn, emitter.doppler_hz + error_hz, start, 0.02)


def late_chips(handover, emitter):
    chips, code_chips = emitter.chips_sent(handover.loop["start"] / RATE_HZ), emitter.signal.code_chips
    return (chips + code_chips / 2) % code_chips - code_chips / 2


@pytest.mark.parametrize("bandwidth_hz", [24e6, 3e6])
@pytest.mark.parametrize("cn0_dbhz", [39, 50])
def test_b1c_handed_over_on_a_side_peak_comes_to_the_main_peak(cn0_dbhz, bandwidth_hz):
    emitter = Emitter(B1C, 30, cn0_dbhz, 1500, delay_s=START_S)
    baseband, noise = window(emitter, bandwidth_hz=bandwidth_hz)
    for offset_chips in (-0.55, -0.45, 0.1, 0.5):
        handover = hand_over(candidate(emitter, offset_chips), baseband, noise)
        assert abs(late_chips(handover, emitter)) < 0.04


def test_a_channel_that_sits_on_a_side_peak_gives_no_measurement():
    emitter = Emitter(B1C, 30, 45, 1500, delay_s=START_S)
    baseband, noise = window(emitter)
    handover = hand_over(candidate(emitter), baseband, noise)
    handover.loop["start"] += 0.5 * RATE_HZ / B1C.chip_rate_hz
    handover.loop["phase_cycles"] += 0.5  # the side peak is negative
    channel = Channel(B1C, 30, handover)
    channel.prompt /= 2
    channel.run(baseband)
    channel.close_window(noise)
    reading = channel.close_epoch(noise, baseband.end)
    assert (reading.reason, reading.measurement) == (SIDE_PEAK, None)


@pytest.mark.parametrize("signal", BOTH_SIGNALS, ids=name_of)
@pytest.mark.parametrize("phase_cycles", [0.1, 0.6])
def test_doppler_anywhere_in_a_bin_and_its_neighbour_gives_no_false_lock(signal, phase_cycles):
    emitter = Emitter(
        signal, 41, signal.min_cn0_dbhz + 1, -2345.6, delay_s=START_S, phase_cycles=phase_cycles
    )
    baseband, noise = window(emitter)
    for error_hz in np.linspace(-0.5, 0.5, 9) / signal.period_s:
        handover = hand_over(candidate(emitter, 0.1, error_hz), baseband, noise)
        assert handover.doppler_hz == pytest.approx(emitter.doppler_hz, abs=2)
        pilot_cycles = phase_cycles + 0.25 + emitter.doppler_cycles(handover.loop["start"] / RATE_HZ)
        assert np.cos(2 * np.pi * (handover.loop["phase_cycles"] - pilot_cycles)) > 0.9
        assert handover.loop["period"] == 0


@pytest.mark.parametrize("signal", BOTH_SIGNALS, ids=name_of)
def test_a_candidate_that_is_not_there_is_refused(signal):
    emitter = Emitter(signal, 41, 45, 800, delay_s=START_S)
    baseband, noise = window(emitter)
    assert hand_over(candidate(emitter, prn=42), baseband, noise) is None
