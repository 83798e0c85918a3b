"""The monitor on made-up observations, of which it can be given many."""

import numpy as np
import pytest
from scipy.stats import norm

from sqm import Monitor, Nominal, State
from sqm.reference import median_of
from sqm.smoothing import smooth
from tracking import Measurement, Observation, Reading
from tracking.observables import observable_count
from tracking.signals import B1C

SIZE = observable_count(B1C)
SIGMA = 0.03
BAD = 1.0  # added to CDO 3: 24 sigma in the first metric


class Station:
    def __init__(self, sigmas, seed=0, **monitor):
        self.sigmas = dict(enumerate(sigmas, start=1))
        self.monitor, self.random, self.t = Monitor(**monitor), np.random.default_rng(seed), 0

    def epoch(
        self, faults=(), lost=(), absent=(), dopplers=(), rate_hz=24e6, bandwidth_hz=24e6, cn0_dbhz=45.0
    ):
        self.t += 1
        observations = []
        for prn, sigma in self.sigmas.items():
            values = self.random.normal(0, sigma, SIZE)
            values[2] += dict(faults).get(prn, 0)
            doppler_hz = dict(dopplers).get(prn, 500.0 * prn)
            reading = Reading(1.0, cn0_dbhz, doppler_hz, Measurement(values, np.eye(SIZE) * sigma**2))
            if prn in lost:
                reading = Reading(0.5, reason="lost lock")
            if prn not in absent:
                observations.append(Observation(B1C, prn, self.t, rate_hz, bandwidth_hz, reading))
        return {verdict.observation.prn: verdict for verdict in self.monitor.judge(observations)}


def in_state(verdicts, state):
    return {prn for prn, verdict in verdicts.items() if verdict.state is state}


def ratio(verdict):
    return verdict.results["cdsqm8r"].comparison


@pytest.mark.parametrize("count", [1, 2, 3])
def test_without_three_others_nothing_is_ok(count):
    verdicts = Station([SIGMA] * count).epoch()
    assert {(v.state, v.untested_because[:12]) for v in verdicts.values()} == {
        (State.UNMONITORED, "no reference")
    }


def test_a_nominal_shape_tests_a_lone_satellite():
    station = Station([SIGMA], nominal={B1C: Nominal(np.zeros(SIZE))})
    assert [station.epoch(faults)[1].state for faults in ({}, {1: BAD})] == [State.OK, State.ALARM]


def test_a_nominal_shape_that_fits_nobody_is_the_stations_fault():
    verdicts = Station([SIGMA] * 3, nominal={B1C: Nominal(np.zeros(SIZE))}).epoch(
        dict.fromkeys([1, 2, 3], BAD)
    )
    assert in_state(verdicts, State.UNMONITORED) == {1, 2, 3}


@pytest.mark.parametrize(
    "sigmas", [[0.03] * 4, [0.01, 0.01, 0.01, 0.3], [0.01, 0.02, 0.05, 0.1, 0.1], [0.03] * 9]
)
@pytest.mark.parametrize("size", [0.1, 0.2, 0.4, 3.0])
def test_a_faulty_satellite_never_sets_off_a_neighbour(sigmas, size):
    for seed in range(4):
        station = Station(sigmas, seed)
        history = [station.epoch({1: size}) for _ in range(30)]
        assert all(in_state(verdicts, State.OK) >= set(station.sigmas) - {1} for verdicts in history)
        assert size < 3 or all(verdicts[1].state is State.ALARM for verdicts in history)


def test_a_faulty_satellite_does_not_drag_the_reference():
    station = Station([SIGMA] * 4)
    references = [ratio(station.epoch({1: BAD})[2]).reference[0] for _ in range(200)]
    assert abs(np.mean(references)) < 0.004


def test_two_faults_among_five_are_both_found():
    assert in_state(Station([SIGMA] * 5).epoch({1: BAD, 4: BAD}), State.ALARM) == {1, 4}


def test_what_splits_the_sky_in_half_is_the_stations_fault():
    verdicts = Station([SIGMA] * 6).epoch(dict.fromkeys([1, 2, 3], BAD))
    assert all(v.state is State.UNMONITORED and "station" in v.untested_because for v in verdicts.values())


def test_a_change_that_all_share_raises_no_alarm_even_for_a_newcomer():
    station = Station([SIGMA] * 5)
    for _ in range(20):
        station.epoch(absent=[5])
    for _ in range(20):
        assert len(in_state(station.epoch(dict.fromkeys(range(1, 6), BAD)), State.OK)) == 5


def test_a_lesser_failure_at_the_doppler_of_a_gross_one_is_not_believed():
    verdicts = Station([SIGMA] * 6).epoch({1: 5 * BAD, 2: BAD}, dopplers={2: 505.0})
    assert (in_state(verdicts, State.ALARM), in_state(verdicts, State.UNMONITORED)) == ({1}, {2})


def test_the_epoch_test_does_not_wait_for_the_smoothing():
    station = Station([SIGMA] * 6)
    for _ in range(150):
        station.epoch()
    verdict = station.epoch({3: BAD})[3]
    assert verdict.state is State.ALARM
    assert ratio(verdict).smoothed_ratio < 1 < ratio(verdict).epoch_ratio


def test_an_alarm_holds_through_loss_of_lock_and_clears_after_ten_clean_seconds():
    station = Station([SIGMA] * 6)
    for _ in range(100):
        station.epoch()
    assert [change.active for change in station.epoch({3: BAD})[3].changes] == [True]
    for interruption in ({"lost": [3]}, {"absent": [3]}):
        held = [station.epoch()[3] for _ in range(9)] + list(
            filter(None, [station.epoch(**interruption).get(3)])
        )
        assert all(verdict.state is State.ALARM and not verdict.changes for verdict in held)
    verdicts = [station.epoch()[3] for _ in range(10)]
    assert [verdict.state for verdict in verdicts] == [State.ALARM] * 9 + [State.OK]
    assert [change.active for change in verdicts[-1].changes] == [False]


@pytest.mark.parametrize(
    ("condition", "mark"),
    [({"rate_hz": 20e6}, "rate"), ({"bandwidth_hz": 16e6}, "band"), ({"cn0_dbhz": 35.0}, "C/N0")],
)
def test_a_test_outside_the_envelope_says_so(condition, mark):
    station = Station([SIGMA] * 4)
    assert station.epoch()[1].outside_envelope == ()
    assert [text.split()[0] for text in station.epoch(**condition)[1].outside_envelope] == [mark]


def test_smoothing_is_a_mean_then_first_order_and_is_credited_with_4_db_at_most():
    state, gains_db = None, []
    for value in range(100):
        state = smooth(state, np.array([float(value)]), np.ones(1), 1.0)
        gains_db.append(-10 * np.log10(state.variances[0]))
    assert state.values == pytest.approx(49.5)
    assert gains_db == pytest.approx([0, 3.0103] + [4] * 98, abs=1e-3)
    for _ in range(100):
        state = smooth(state, np.zeros(1), np.ones(1), 1.0)
    assert state.values == pytest.approx(49.5 * 0.99**100)


@pytest.mark.parametrize(
    "sigmas", [[1, 1], [1, 1, 1], [1, 1, 1, 1], [1, 2, 6], [1, 1, 6, 6], [1, 2, 3, 4, 6]]
)
def test_the_medians_variance_bounds_its_tail_and_is_not_wasteful(sigmas):
    sigmas = np.array(sigmas, dtype=float)[:, None]
    medians, variances = median_of(
        np.random.default_rng(6).normal(size=(len(sigmas), 2_000_000)) * sigmas, sigmas**2
    )
    far = np.quantile(np.abs(medians), 1 - 2e-4) / norm.isf(1e-4)
    assert 0.75 < far / np.sqrt(variances[0]) < 1.02
