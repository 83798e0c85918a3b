import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal as scipy_signal

from sqm import Fault, detector
from sqm.filters import butterworth
from sqm.model import nominal_values
from tests.helpers import BOTH_SIGNALS, name_of, rows_of
from tracking.observables import CDO_FALLING, CDO_RISING, TAPS, observable_count
from tracking.signals import B1C, B2A


def test_the_butterworth_filter_is_scipys():
    in_megahertz = scipy_signal.butter(6, 2 * np.pi * 12, analog=True)
    times_us, frequencies_mhz = np.linspace(0, 1, 500), np.linspace(0, 40, 50)
    step, gain = (
        scipy_signal.step(in_megahertz, T=times_us),
        scipy_signal.freqs(*in_megahertz, 2 * np.pi * frequencies_mhz),
    )
    assert butterworth(24e6).step(times_us * 1e-6) == pytest.approx(step[1], abs=1e-6)
    assert butterworth(24e6).gain(frequencies_mhz * 1e6) == pytest.approx(gain[1], abs=1e-9)


@given(fd_mhz=st.floats(1.5, 18), sigma=st.floats(0.1, 20))
def test_ringing_has_the_step_response_of_the_threat_model(fd_mhz, sigma):
    us, omega = np.linspace(0, 2, 200), 2 * np.pi * fd_mhz
    expected = 1 - np.exp(-sigma * us) * (np.cos(omega * us) + sigma / omega * np.sin(omega * us))
    assert Fault(0, fd_mhz, sigma).ringing.step(us * 1e-6) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("values", [(0, 7, None), (0, None, 3), (0, 7, 0), (0, float("nan"), 1)])
def test_half_a_ringing_is_refused(values):
    with pytest.raises(ValueError, match="ringing"):
        Fault(*values)


@pytest.mark.parametrize("signal", BOTH_SIGNALS, ids=name_of)
def test_the_nominal_shape_is_that_of_the_independent_model(shared, signal):
    row = next(row for row in rows_of(shared / "chip-shapes.csv") if row["signal"] == signal.name)
    values = nominal_values(signal, butterworth())
    assert values[CDO_RISING] == pytest.approx([float(row[f"cdo{k}"]) for k in range(1, 9)], abs=0.005)
    assert values[CDO_FALLING] == pytest.approx(-values[CDO_RISING])


@pytest.mark.parametrize(("signal", "slope_per_chip"), [(B1C, 3), (B2A, 1)], ids=name_of)
def test_behind_a_wide_filter_the_taps_are_the_textbook_triangle(signal, slope_per_chip):
    taps = nominal_values(signal, butterworth(2000 * signal.chip_rate_hz))[TAPS]
    assert taps == pytest.approx(1 - slope_per_chip * np.abs(signal.tap_offsets_chips), abs=1e-3)


def test_cdsqm8r_is_table_5():
    values = np.random.default_rng(5).normal(size=observable_count(B1C))
    _, _, c3, c4, c5, c6, c7, c8 = values[CDO_RISING]
    table = [(c3 - c7) / 2, (c6 - c8) / 2, (c3 - c5 + c7) / 3, (c4 + c5 - c7) / 3, (c6 + c7 - c8) / 3]
    table += [(c3 - c5 + c7 + c8) / 4, (c4 + c5 - c6 - c7) / 4, (c4 - c6 - c7 + c8) / 4]
    assert detector("cdsqm8r", B1C).metrics(values) == pytest.approx(table)


def test_the_848_metrics_are_distinct_and_hold_cdsqm8r():
    everything = detector("cdo848", B2A)
    assert len(np.unique(everything.weights, axis=0)) == len(set(everything.metric_names)) == 848
    assert set(detector("cdsqm8r", B2A).metric_names) < set(everything.metric_names)


@pytest.mark.parametrize(("signal", "count"), [(B1C, 99), (B2A, 39)], ids=name_of)
def test_the_correlator_baseline_has_simple_sum_and_difference_ratios(signal, count):
    mco, values = detector("mco", signal), np.zeros(observable_count(signal))
    values[TAPS] = 1 + signal.tap_offsets_chips
    metrics = dict(zip(mco.metric_names, mco.metrics(values), strict=True))
    assert len(metrics) == count
    names = "I(-0.2)", "I(+0.2)", "I(-0.2)+I(+0.2)", "I(-0.2)-I(+0.2)"
    assert [metrics[name] for name in names] == pytest.approx([0.8, 1.2, 2, -0.4])
