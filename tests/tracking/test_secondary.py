import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import gamma

from tracking import chi_square
from tracking.secondary import NoSync, Sync, synchronise
from tracking.signals import B1C, B2A


def prompts_of(secondary, chip, periods, amplitude, random):
    return amplitude * np.resize(np.roll(secondary, -chip), periods) + random.normal(size=periods)


@given(prn=st.integers(1, 63), chip=st.integers(0, 1799), inverted=st.booleans())
def test_the_place_and_the_polarity_are_found(prn, chip, inverted):
    secondary = B1C.pilot.secondary(prn)
    prompts = prompts_of(secondary, chip, 50, -8 if inverted else 8, np.random.default_rng(chip))
    assert synchronise(prompts, 1.0, secondary) == Sync(chip, inverted)


@pytest.mark.parametrize("periods", [5, 20, 60, 250])
def test_a_weak_signal_gives_the_right_place_or_none_and_noise_gives_none(periods):
    random, secondary = np.random.default_rng(periods), B2A.pilot.secondary(30)
    at_30_dbhz = np.sqrt(2 * 1000 * B2A.period_s)
    weak = [
        synchronise(prompts_of(secondary, 17, periods, at_30_dbhz, random), 1.0, secondary)
        for _ in range(500)
    ]
    noise = [synchronise(random.normal(size=periods), 1.0, secondary) for _ in range(500)]
    assert set(weak) <= {Sync(17, False), NoSync.AMBIGUOUS}
    assert periods < 250 or set(weak) == {Sync(17, False)}
    assert not any(isinstance(result, Sync) for result in noise)


def test_too_few_periods_are_ambiguous_however_strong():
    secondary = B1C.pilot.secondary(22)
    assert synchronise(100.0 * secondary[:6], 1.0, secondary) is NoSync.AMBIGUOUS


def test_another_satellites_signs_are_refused():
    prompts = prompts_of(B1C.pilot.secondary(20), 0, 25, 6, np.random.default_rng(4))
    assert synchronise(prompts, 1.0, B1C.pilot.secondary(21)) is NoSync.FOREIGN


@given(terms=st.integers(1, 250), exponent=st.floats(-14, -5))
def test_the_detection_threshold_keeps_its_probability(terms, exponent):
    assert 0.9 < gamma.sf(chi_square.threshold(terms, 10**exponent), terms) / 10**exponent < 1.001
