"""Each rule of the monitor at its very edge, on observations without noise. Deviations are in sigmas."""

from dataclasses import replace

import numpy as np
import pytest

from sqm import Monitor, Nominal
from sqm.detectors import Recipe
from sqm.nominal import DetectorNoise
from sqm.verdict import Cause, Diagnosis
from tests.scenarios.helpers import ALARM, OK, UNMONITORED, all_of, of, phases
from tools.validation.modelled_sky import shape_of
from tracking import Measurement, Observation, Reading, Reason
from tracking.observables import observable_count
from tracking.signals import B2A

SIGMA = 0.02
FIRST, PAIR = Recipe("first", lambda signal: ["F8"]), Recipe("pair", lambda signal: ["C1", "C2"])
WHOLE = Recipe("whole", lambda signal: ["C1", "C2"], is_whole_test=True)
CLEAN = shape_of(B2A).values[: observable_count(B2A)]
UNIT = np.eye(len(CLEAN))
SHIFTED = Reason.SHAPE_CHANGED


class Exact:
    """A deviation is that of C2, or a pair for C1 and C2. `noise` multiplies a satellite's sigma."""

    def __init__(self, nominal=True, detectors=(FIRST, PAIR), credit_db=None, settled_s=0):
        noise = {}
        for recipe in detectors if credit_db else ():
            none = np.zeros((1, len(recipe.metrics(B2A))))
            noise[recipe.name] = DetectorNoise(np.zeros(1), none, none, credit_db, 1.0)
        self.monitor, self.t = Monitor(detectors, nominal and {B2A: Nominal(CLEAN, noise=noise)}), 1000
        self.run(settled_s, 0)

    def second(self, *deviations, noise=(), duration_s=1.0, cn0_dbhz=(), doppler_hz=()):
        self.t, observations = self.t + 1, []
        for prn, deviation in enumerate(deviations, start=1):
            values = CLEAN + SIGMA * (
                np.dot(deviation, UNIT[:2]) if np.ndim(deviation) else deviation * UNIT[1]
            )
            measurement = Measurement(values, UNIT * (SIGMA * dict(noise).get(prn, 1)) ** 2)
            level, shift_hz = dict(cn0_dbhz).get(prn, 45.0), dict(doppler_hz).get(prn, 500.0 * prn)
            observations.append(
                Observation(B2A, prn, self.t, 24e6, 24e6, Reading(duration_s, level, shift_hz, measurement))
            )
        return {verdict.observation.prn: verdict for verdict in self.monitor.judge(observations)}

    def run(self, seconds, *deviations, **more):
        return [self.second(*deviations, **more) for _ in range(seconds)]

    def holding(self, sigmas, reference=None):
        reference = None if reference is None else CLEAN[1] + SIGMA * reference
        self.monitor.hold(B2A, 1, "pair", Cause("C2", SIGMA * sigmas, None, reference))
        return self

    @property
    def cause(self):
        """Its metric, and its deviation and reference in sigmas."""
        (alarm,) = self.monitor.alarms(B2A, 1)
        reference = alarm.cause.reference - CLEAN[int(alarm.cause.metric[1]) - 1]
        return alarm.cause.metric, round(alarm.cause.deviation / SIGMA, 2), round(reference / SIGMA, 2)


@pytest.mark.parametrize("nominal", [True, None], ids=["known", "sky"])
def test_a_verdict_has_each_detectors_own_figures(nominal):
    station, reference_sigmas = Exact(nominal, (FIRST, WHOLE)), 0 if nominal else 0.5**0.5
    station.run(3, 0, 0, 0, 0)
    verdict = station.second((1, -12), 0, 0, 0)[1]
    first, whole = (verdict.results[name] for name in ("first", "whole"))
    comparison, threshold = whole.comparison, 5.574 * np.hypot(1, reference_sigmas)
    assert (first.comparison.ratio, first.comparison.quick_ratio, whole.reads_edges) == (0, None, False)
    assert np.array(
        [whole.metrics - CLEAN[:2], whole.smoothed - CLEAN[:2], whole.sigma]
    ) / SIGMA == pytest.approx(np.array([[1, -12], [0.25, -3], [1, 1]]))
    assert (comparison.reference, comparison.reference_sigma / SIGMA) == (
        pytest.approx(CLEAN[:2]),
        pytest.approx([reference_sigmas] * 2),
    )
    ratios = (
        comparison.epoch_ratio,
        comparison.smoothed_ratio,
        comparison.quick_ratio,
        comparison.smoothing_gain,
    )
    assert ratios == pytest.approx(
        [12 / threshold, 3 * 1.585 / threshold, 4 * 1.585 / threshold, 1.585], rel=1e-3
    )
    (change,) = verdict.changes
    assert (change.detector, change.active, change.metric, change.ratio) == (
        "whole",
        True,
        "C2",
        comparison.ratio,
    )
    assert verdict.alarms == (change.state,) and (change.state.detector, change.state.failed_t) == (
        "whole",
        1004,
    )
    assert verdict.shape_reference.values == pytest.approx(CLEAN)


def test_a_lone_satellite_has_the_nominal_shape_to_be_drawn_against():
    assert Exact().second(0)[1].shape_reference.values == pytest.approx(CLEAN)


def test_a_monitor_needs_a_detector():
    with pytest.raises(ValueError, match=r"^a monitor needs at least one detector$"):
        Monitor([])


@pytest.mark.parametrize(("sigmas", "state"), [(5.25, OK), (5.27, ALARM), (-5.27, ALARM)])
def test_an_epoch_fails_at_the_threshold(sigmas, state):
    assert Exact().second(sigmas)[1].state is state


@pytest.mark.parametrize(
    ("sigmas", "duration_s", "state"), [(3.3, 1, OK), (3.33, 1, ALARM), (4.68, 2, OK), (4.71, 2, ALARM)]
)
def test_smoothing_earns_4_db_on_the_noise_of_a_whole_second(sigmas, duration_s, state):
    assert of(Exact().run(4, sigmas, duration_s=duration_s))[-1] is state


def test_an_epoch_longer_than_the_quick_smoother_replaces_it():
    station = Exact(detectors=[WHOLE])
    station.second(-5)
    assert station.second(4, duration_s=6.0)[1].results["whole"].comparison.quick_ratio == pytest.approx(
        4 / 5.574 / 6**0.5 * 1.585, rel=1e-3
    )


@pytest.mark.parametrize(("noise", "phase"), [(2.83, "clearing"), (2.84, "held")])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_pass_is_sharp_if_the_fault_is_at_085_of_the_smoothed_threshold(noise, phase, sign):
    assert phases(Exact().holding(8 * sign).run(1, 0, noise={1: noise})) == [phase]
    assert phases(Exact().holding(8 * sign).run(1, 0, noise={1: noise / 2**0.5}, duration_s=2.0)) == [phase]


@pytest.mark.parametrize(
    ("reference", "phase"), [(-5.1, "clearing"), (-5.2, "held"), (20, "clearing"), (-20, "clearing")]
)
def test_what_a_new_reference_leaves_of_the_fault_must_be_seen(reference, phase):
    assert phases(Exact().holding(8, reference).run(1, 0)) == [phase]
    assert phases(Exact().holding(2.7, reference).run(1, 0)) == ["held"]


@pytest.mark.parametrize(("left", "state"), [(1.65, OK), (1.67, ALARM), (-1.67, ALARM)])
def test_an_alarm_clears_only_under_half_the_smoothed_threshold(left, state):
    assert of(Exact().holding(8).run(10, left))[-2:] == [ALARM, state]


@pytest.mark.parametrize(("left", "state"), [(1.0, OK), (1.1, ALARM)])
def test_an_alarm_clears_only_309_sigma_under_its_fault(left, state):
    assert of(Exact().holding(3).run(10, left))[-1] is state


def test_the_ten_seconds_allow_for_epochs_a_little_short_and_begin_anew_after_a_missed_epoch():
    assert of(Exact().holding(8).run(10, 0, duration_s=0.991))[-1] is OK
    station = Exact().holding(8)
    station.run(9, 0)
    station.t += 1
    assert of(station.run(10, 0))[-2:] == [ALARM, OK]


def test_a_new_failure_forgets_the_passed_tests_before_it():
    station = Exact().holding(8)
    station.run(9, 3)
    station.second(-6)
    assert of(station.run(10, 0))[-2:] == [ALARM, OK]


def test_the_cause_is_the_weighted_mean_of_the_most_significant_stretch():
    station = Exact(nominal=None)
    station.second(11, 1, 1, 1)
    assert station.cause == ("C2", 10, 1)
    station.second(18, 6, 6, 6, noise=dict.fromkeys([1, 2, 3, 4], 2))
    assert station.cause == ("C2", 10.4, 2)
    station.second(10, 2, 2, 2)
    assert station.cause == ("C2", 9.33, 2)
    station.run(3, 0, 0, 0, 0)
    assert station.cause == ("C2", 9.33, 2)


@pytest.mark.parametrize(("second", "cause"), [(17.4, 13.7), (17.5, 17.5)])
def test_an_epoch_that_disagrees_with_the_cause_begins_a_new_one(second, cause):
    station = Exact()
    station.second(10)
    station.second(second)
    assert station.cause == ("C2", cause, 0)


@pytest.mark.parametrize("is_restored", [False, True])
def test_a_lesser_fault_replaces_the_cause_at_its_second_failed_epoch(is_restored):
    station = Exact(settled_s=30)
    station.holding(30, 0) if is_restored else station.second(30)
    causes = [station.second((deviation, 0)) and station.cause for deviation in (-5.5, -4.5, -5.6)]
    assert causes == [("C2", 30, 0), ("C2", 30, 0), ("C1", -5.2, 0)]


def test_a_failure_gives_a_size_to_an_alarm_of_unknown_cause_and_a_cleared_alarm_forgets_its_own():
    station = Exact(settled_s=20)
    station.monitor.hold(B2A, 1, "pair")
    station.second(30)
    assert station.cause == ("C2", 30, 0)
    station.monitor.clear(B2A, 1)
    station.second((6, 0))
    assert station.cause == ("C1", 6, 0)


def test_an_unknown_cause_keeps_its_metric_and_its_diagnosis():
    diagnosis = Diagnosis(None, None, 9.0)
    for detector_name in ("pair", "gone"):
        station = Exact()
        station.monitor.hold(B2A, 1, detector_name, Cause("C7", 0.5, diagnosis, 0.1))
        assert station.monitor.alarms(B2A, 1)[0].cause == Cause("C7", None, diagnosis)


@pytest.mark.parametrize(("recipe", "sigmas", "seconds", "then"), [(PAIR, 4, 2, 3.67), (WHOLE, 5.4, 3, 4.43)])
def test_a_cause_that_only_a_smoother_saw_begins_as_that_smoothers_value(recipe, sigmas, seconds, then):
    station = Exact(detectors=[FIRST, recipe], settled_s=30 * recipe.is_whole_test)
    assert of(station.run(seconds, (sigmas, 3)))[-2:] == [OK, ALARM]
    first = station.cause
    station.second((sigmas - (1 if recipe is PAIR else -2.2), 0))
    assert (first, station.cause[1]) == (("C1", 4 if recipe is PAIR else 3.8, 0), then)


def test_a_cause_is_never_under_the_least_threshold_at_which_it_was_raised():
    station = Exact(settled_s=30)
    station.second(-5.3)
    station.run(12, -2)
    assert station.cause == ("C2", -3.32, 0)


@pytest.mark.parametrize(("away_s", "remembers"), [(99, True), (100, False)])
def test_smoothing_is_kept_over_100_s_and_no_more(away_s, remembers):
    station = Exact()
    station.second(5)
    station.t += away_s
    result = station.second(0)[1].results["pair"]
    assert (result.comparison.smoothed_ratio > 0, result.smoothed[1] > CLEAN[1]) == (remembers, remembers)


def test_a_first_epoch_at_time_zero_is_tested():
    station = Exact()
    station.t = -1
    assert station.second(0, cn0_dbhz={1: None}, doppler_hz={1: None})[1].state is OK


@pytest.mark.parametrize(
    ("deviations", "noise", "states"),
    [
        ((9, 0, 0, 0), {}, "Aooo"),
        ((0, 0, 0, 9), {}, "oooA"),
        ((0, 12, 0, 0), {2: 0.1, 3: 0.1, 1: 0.1, 4: 5}, "oAoo"),
        ((0, 0, 40, 0), {1: 0.5, 2: 0.5, 3: 0.5, 4: 30}, "ooAo"),
        ((0, 9, 0, 0, -12), {}, "oAooA"),
        ((9, 9, 0, 0), {}, "uuuu"),
        ((9, 0, 0), {}, "uuu"),
    ],
)
@pytest.mark.parametrize("is_smoothed", [False, True])
def test_the_sky_finds_who_is_at_fault(deviations, noise, states, is_smoothed):
    station = Exact(nominal=None)
    history = station.run(4, *np.divide(deviations, 1 + 0.7 * is_smoothed), noise=noise)
    assert (
        "".join({OK: "o", ALARM: "A", UNMONITORED: "u"}[verdict.state] for verdict in history[-1].values())
        == states
    )


@pytest.mark.parametrize(
    ("own", "source", "is_excused"),
    [(6, 9.1, True), (6, 8.9, False), (3.7, 8, True), (3.6, 8, False), (3.7, 7.8, False)],
)
def test_the_edges_of_the_excuse_for_crosstalk(own, source, is_excused):
    verdicts = Exact().second((own, 0), source, 0, 0, 0, doppler_hz={1: None, 2: 29.5})
    assert (verdicts[1].reason_code is Reason.CROSSTALK, verdicts[2].state) == (is_excused, ALARM)


def test_a_failure_that_only_the_smoother_shows_is_excused_too():
    station = Exact()
    station.run(2, (3.5, 0), 0, 0, 0, 0)
    assert station.second((3.5, 0), 40, 0, 0, 0, doppler_hz={1: 1000})[1].reason_code is Reason.CROSSTALK


@pytest.mark.parametrize(("away_s", "state"), [(8, UNMONITORED), (9, OK)])
def test_an_excuse_outlasts_a_gap_of_under_ten_seconds(away_s, state):
    station = Exact()
    station.second((6, 0), 40, 0, 0, 0, doppler_hz={1: 1000})
    station.monitor.clear(B2A, 2)
    station.t += away_s
    assert station.second(0, 40, 0, 0, 0, doppler_hz={1: 1000})[1].state is state


@pytest.mark.parametrize(
    ("deviations", "noise", "is_shared"),
    [
        ((6, 1.81, 1.81, 1.81), 1, True),
        ((6, 1.79, 1.79, 1.79), 1, False),
        ((-6, -1.81, -1.81, -1.81), 1, True),
        ((6, -1.81, -1.81, -1.81), 1, False),
        ((6, 2.62, 2.62, 2.62), 3, True),
        ((6, 2.58, 2.58, 2.58), 3, False),
        ((9, 2.95, 2.95, 2.95), 1, True),
        ((9, 2.9, 2.9, 2.9), 1, False),
        ((6, 3, 3, 3, -30), 1, True),
        ((6, 0, 0, 6.5, 0, 0, 0), 1, False),
        ((6, 1, 1, 6.5), 1, True),
    ],
)
def test_the_edges_of_a_change_that_all_share(deviations, noise, is_shared):
    verdict = Exact().second(*deviations, noise=dict.fromkeys([2, 3, 4], noise))[1]
    assert (verdict.reason_code is SHIFTED, verdict.state is ALARM) == (is_shared, not is_shared)


def test_the_others_count_by_their_weight():
    assert Exact().second(6, 1.9, -9, noise={2: 0.5, 3: 9})[1].reason_code is SHIFTED
    assert Exact().second(6, 1.0, 30, noise={2: 0.5, 3: 9})[1].state is ALARM


@pytest.mark.parametrize(
    ("others", "own", "is_shared"), [(0.8, 5.3, True), (0.7, 5.3, False), (0.8, 7, False)]
)
def test_the_others_smoothers_can_show_what_their_epoch_does_not(others, own, is_shared):
    station = Exact()
    station.run(20, *[others] * 4)
    assert (station.second(own, 0.5, 0.5, 0.5)[1].reason_code is SHIFTED) == is_shared


@pytest.mark.parametrize(
    ("first", "later_s", "others", "is_shared"),
    [
        (3.05, 99, 0, True),
        (3.05, 100, 0, False),
        (2.95, 5, 0, False),
        (3.05, 5, -1.15, True),
        (3.05, 5, -1.25, False),
    ],
)
def test_after_a_sure_change_the_others_must_speak_against_the_next_for_100_s(
    first, later_s, others, is_shared
):
    station = Exact()
    assert station.second(6, first)[1].reason_code is SHIFTED
    for prn in (1, 2):
        station.monitor.clear(B2A, prn)
    station.t += later_s - 1
    assert (station.second(5.9, others)[1].reason_code is SHIFTED) == is_shared


@pytest.mark.parametrize(("sigmas", "after"), [(10.4, SHIFTED), (10.6, None)])
def test_only_a_gross_change_is_kept_out_of_the_smoothers(sigmas, after):
    station = Exact()
    station.second(sigmas, 7, 7)
    assert station.second(0, 0, 0)[1].reason_code is after


def test_a_satellite_in_alarm_has_no_say_in_whether_the_station_has_changed():
    station = Exact()
    station.second(0, 9, 0)
    assert station.second(9, 9)[1].state is ALARM


@pytest.mark.parametrize(
    ("levels_dbhz", "is_suspect"),
    [
        ([45, 39.9], True),
        ([45, 40], False),
        ([45, 42, 39.9], True),
        ([45, 43, 41, 39], False),
        ([45, None, 39], True),
    ],
)
def test_the_edges_of_a_suspect(levels_dbhz, is_suspect):
    station = Exact()
    history = [station.second(0, 0, 0, cn0_dbhz={1: level}) for level in levels_dbhz]
    assert (history[-1][1].is_suspect, all_of(history)) == (is_suspect, {OK})


@pytest.mark.parametrize(
    ("change", "limits"),
    [
        ({}, ()),
        ({"rate_hz": 23.9e6}, ("rate under 24 MHz",)),
        ({"bandwidth_hz": 21.7e6}, ()),
        ({"bandwidth_hz": 21.5e6}, ("band under 24 MHz",)),
        ({"reading": Reading(1.0, 36.7, reason="gap: none")}, ()),
        ({"reading": Reading(1.0, 36.6, reason="gap: none")}, ("C/N0 under 36.7 dB-Hz",)),
    ],
)
def test_the_edges_of_the_envelope(change, limits):
    station = Exact()
    observation = replace(station.second(0)[1].observation, t=2000, **change)
    assert station.monitor.judge([observation])[0].outside_envelope == limits


@pytest.mark.parametrize(("cn0_dbhz", "phase"), [(38.5, "clearing"), (38.4, "held")])
def test_an_unknown_cause_needs_the_design_level_with_the_references_noise(cn0_dbhz, phase):
    station = Exact(nominal=None)
    station.monitor.hold(B2A, 1, "pair")
    assert phases(
        station.run(1, 0, 0, 0, 0, cn0_dbhz={1: cn0_dbhz}, noise=dict.fromkeys([1, 2, 3, 4], 9))
    ) == [phase]


def test_one_clean_neighbour_is_too_few_for_an_ok():
    station = Exact(nominal=None)
    for prn in (3, 4):
        station.monitor.hold(B2A, prn, "pair")
    assert station.second(0, 0, 0, 0)[1].reason == "no reference: too few of the other satellites are clean"
    assert station.second(0, 0, 0)[3].reason == "no reference: fewer than 3 other satellites to compare with"


def test_two_of_three_that_fail_in_different_ways_are_a_station_fault():
    assert Exact().second(9, (-9, 0), 0)[3].reason_code is SHIFTED


def test_a_signal_that_keeps_its_level_while_it_drowns_the_others_is_a_suspect_and_is_tested():
    station = Exact()
    station.second(0, 0, 0)
    verdict = station.second(0, 0, 0, cn0_dbhz={1: 47, 2: 41, 3: 41})[1]
    assert (verdict.reason_code, verdict.untested_because) == (Reason.SUSPECT, None)


def test_epochs_that_come_in_one_call_are_judged_one_by_one():
    station = Exact()
    observations = [verdicts[1].observation for verdicts in Exact().run(2, 4)]
    assert [verdict.state for verdict in station.monitor.judge(observations)] == [OK, ALARM]


def test_a_blunt_test_of_an_unknown_cause_counts_if_smoothing_would_see_every_hazard():
    station = Exact(detectors=["cdsqm8r"])
    station.monitor.hold(B2A, 1, "cdsqm8r")
    assert [phases(station.run(1, 0, cn0_dbhz={1: 30}, noise={1: noise}))[0] for noise in (2, 20)] == [
        "clearing",
        "held",
    ]
