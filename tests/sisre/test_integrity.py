from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sqm.sisre import users
from sqm.sisre.faults import find_faults, rates
from sqm.sisre.overbound import overbounds
from sqm.sisre.series import Series
from tracking.signals import LIGHT_M_S

MEO_M = 27.9e6
STEPS = np.arange(1, 25)
SHAPES_M = {
    "step": np.full(8, 25.0),
    "outlier": np.array([-40.0]),
    "ramp": 1.25 * STEPS,
    "ramp down": -2.0 * STEPS[15::-1],
    "sinusoid": 25 * np.sin(2 * np.pi * STEPS[:-1] / 24),
    "quick sinusoid": 25 * np.sin(2 * np.pi * STEPS[:-1] / 8),
}


def series_of(errors_m, slot=None, unhealthy=()):
    errors_m = np.asarray(errors_m, dtype=float)
    if errors_m.ndim == 1:
        errors_m = np.outer(errors_m, [0, 0, 0, 1])
    slot = np.arange(len(errors_m)) if slot is None else np.array(slot)
    return Series(900, slot, errors_m, np.full(len(slot), MEO_M), np.array(unhealthy))


def injected(day, satellites, first, errors_m, part="clock"):
    """Into the precise product, which has a value for each epoch."""
    product = day.products["GFZ"]
    position_m, clock_s = product.position_m.copy(), product.clock_s.copy()
    for satellite in satellites:
        cells = slice(first, first + len(errors_m)), product.satellites.index(satellite)
        if part == "clock":
            clock_s[cells] -= errors_m / LIGHT_M_S
        else:
            position_m[cells] *= 1 + errors_m[:, None] / np.linalg.norm(
                position_m[cells], axis=1, keepdims=True
            )
    return day.study(primary=replace(product, position_m=position_m, clock_s=clock_s))


@pytest.mark.parametrize("shape", SHAPES_M)
@pytest.mark.parametrize(("satellite", "first", "part"), [("C05", 40, "orbit"), ("C21", 25, "clock")])
def test_faults_in_real_data_have_the_right_durations(day, shape, satellite, first, part):
    errors_m = SHAPES_M[shape]
    satellites, study = injected(day, [satellite], first, errors_m, part)
    one = satellites.pop(satellite)
    (fault,) = one.integrity.findings.faults
    assert not any(other.integrity.findings.faults for other in satellites.values())
    assert fault.cause == part
    # The real errors decide for the samples near the threshold, and hide the foot of a ramp.
    surely, perhaps = ((np.abs(errors_m) > one.threshold_m + margin_m).sum() for margin_m in (2, -2))
    assert surely <= fault.over_threshold.duration_s / 900 <= perhaps
    slack_s = 900 * ("ramp" in shape or shape == "sinusoid")
    # C21's own clock is 1 m high just before, which no method could tell from the foot of a ramp.
    lead_s = 900 * ((satellite, shape) == ("C21", "ramp"))
    assert fault.with_trend.duration_s == pytest.approx(900 * len(errors_m) + lead_s, abs=slack_s)
    assert fault.with_trend.first_s == pytest.approx(900 * study.slots[first] - lead_s, abs=slack_s)


@pytest.mark.parametrize(
    ("satellites", "together"),
    [(["C19", "C21"], {"BDS2": 0, "BDS3": 1, "BDS": 1}), (["C05", "C21"], {"BDS2": 0, "BDS3": 0, "BDS": 1})],
)
def test_two_at_once_are_a_fault_of_the_constellation(day, satellites, together):
    _, study = injected(day, satellites, 25, np.full(4, 30.0))
    found = {name: one.integrity for name, one in study.constellations.items()}
    assert {name: one.rates[0].faults for name, one in found.items()} == together
    assert found["BDS"].satellite_rates[0].faults == 2
    assert found["BDS"].rates[0].probability == pytest.approx(1.5 / 23.75)


def test_a_slow_ramp_is_traced_into_the_noise():
    errors_m = np.random.default_rng(0).normal(0, 0.5, 2000)
    errors_m[1000:1060] += 0.2 * np.arange(1, 61)
    (fault,) = find_faults(series_of(errors_m), 10).faults
    assert fault.with_trend.duration_s / 900 == pytest.approx(60, abs=3)
    assert fault.over_threshold.duration_s / 900 == pytest.approx(10, abs=3)


@pytest.mark.parametrize(
    ("slots", "unhealthy", "expected"),
    [
        ([0, 1, 2, 6, 7, 8], [], [(7 * 900, False)]),
        ([0, 1, 2, 6, 7, 8], [3, 4, 5], [(1800, False), (1800, False)]),
        ([0, 1, 2, 20, 21, 22], [], [(1800, True), (1800, True)]),
    ],
)
def test_a_fault_lasts_through_a_short_gap_but_not_past_a_warning(slots, unhealthy, expected):
    found = find_faults(series_of([0, 20, 20, 20, 20, 0], slots, unhealthy), 10)
    assert [(fault.over_threshold.duration_s, fault.is_cut) for fault in found.faults] == expected


def test_rates_follow_the_paper():
    none, two = rates([], 1.5 * 8766, None), rates([900, 6300], 1000, 6)
    assert (none.per_hour, none.mttn_h, none.probability) == (pytest.approx(4e-5, rel=0.05), None, None)
    assert rates([], 1000, 6).probability == pytest.approx(3e-3)
    assert (two.per_hour, two.mttn_h, two.probability) == pytest.approx((2.5e-3, 1, 2.5e-3))


@pytest.mark.parametrize(
    "known",
    [
        stats.norm(0.7, 1.3),
        stats.uniform(-2, 4),
        stats.triang(0.5, -3, 6),
        stats.truncnorm(-2, 2),
        stats.laplace(),
    ],
)
def test_the_ura_overbounds_a_known_distribution_closely(known):
    count = 10_000
    errors_m = known.ppf((np.arange(count) + np.random.default_rng(1).uniform(size=count)) / count)
    (bound,) = overbounds(series_of(errors_m), [np.zeros(count, dtype=bool)])
    shares = np.geomspace(1 / count, 0.499, 1000)  # as far out as the samples reach
    least_m = ((known.mean() - known.ppf(shares)) / stats.norm.isf(shares)).max()
    assert 0.995 * least_m <= bound.ura_m <= 1.15 * least_m
    assert bound.bias_m == pytest.approx(abs(known.mean()), abs=0.01)


def test_the_ura_of_random_gaussian_samples_is_safe_and_mostly_close():
    count = 10_000
    draws_m = np.random.default_rng(3).normal(0, 1, (5, count))
    uras_m = [overbounds(series_of(each), [np.zeros(count, dtype=bool)])[0].ura_m for each in draws_m]
    assert min(uras_m) >= 1
    assert np.median(uras_m) <= 1.15  # a chance outlier must be bounded too


def test_the_ura_is_the_plain_overbound_of_every_user_with_faults_at_infinity():
    count, generator = 600, np.random.default_rng(2)
    series = series_of(generator.standard_t(4, (count, 4)).round(1) * [0.5, 3, 2, 1] + [1, 0, 0, 0.5])
    marks = [np.abs(series.worst_m) > limit_m for limit_m in (3, 5, 100)] + [
        generator.uniform(size=count) < 0.1
    ]
    z = stats.norm.isf(np.arange(1, count // 4 + 1) / count)
    for faulted, bound in zip(marks, overbounds(series, marks), strict=True):
        ranges_m = np.vstack(users.user_grid(MEO_M)) @ series.errors_m.T
        assert np.abs(ranges_m).max(axis=0) == pytest.approx(np.abs(series.worst_m))
        ranges_m -= ranges_m[:, ~faulted].mean(axis=1, keepdims=True)
        ranges_m[:, faulted] = np.inf * series.worst_m[faulted]
        ratios = np.array([-np.sort(way * ranges_m)[:, : len(z)] / z for way in (1, -1)])
        assert bound.ura_m == pytest.approx(ratios[np.isfinite(ratios)].max(), rel=1e-5)


def test_too_few_samples_give_no_ura():
    assert overbounds(series_of(np.arange(19)), [np.zeros(19, dtype=bool)]) == [None]
    assert overbounds(series_of(np.arange(100)), [np.arange(100) > 60]) == [None]
