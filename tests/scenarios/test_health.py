"""The rules by which a band's input is found unfit, on made-up windows of a quarter second."""

from math import inf

import numpy as np
import pytest

from tracking.health import Health
from tracking.levels import Levels
from tracking.spectrum import Spectrum

CLEAR = [47, 44, 43, 41]


class Input:
    def __init__(self):
        self.health, self.t = Health(), 100.0
        self.windows(2)

    def windows(self, count, changes_db=0, rise_db=0, tones_hz=(), peak=1, **levels):
        """The active faults after each, with "spoilt" if it is unfit for a test."""
        power, seen = np.full(512, 10 ** (rise_db / 10)), []
        power[64] *= peak
        cn0_dbhz = dict(enumerate(np.add(CLEAR, changes_db).tolist()))
        for _ in range(count):
            self.t += 0.25
            self.health.update(self.t, Levels(power=8, **levels), Spectrum(24e6, power), tones_hz, cn0_dbhz)
            assert self.health.spoilt_by in (None, *self.health.faults.values())
            assert all(self.health.faults.values())
            seen.append({*self.health.faults, *["spoilt"] * bool(self.health.spoilt_by)})
        return seen


JAMMED, FINE = {"jammer", "spoilt"}, set()


@pytest.mark.parametrize(
    "rise_db", [-2.9, 0, 5], ids=["a failing antenna", "behind automatic gain", "with more noise"]
)
def test_a_jammer_lasts_until_the_signals_are_back(rise_db):
    band = Input()
    assert band.windows(9, -5, rise_db) == [FINE] + [JAMMED] * 8
    assert band.windows(2, -1.6, rise_db) == [JAMMED] * 2
    assert band.windows(3, -1.4) == [FINE] * 3


def test_a_jammer_that_takes_every_lock_counts_at_once_and_lasts_while_nothing_is_tracked():
    band = Input()
    assert band.windows(3, -inf, 20) == [JAMMED] * 3
    assert band.windows(1, [0, -inf, -inf, -inf]) == [FINE]


def test_a_jammer_of_one_window_is_told():
    band = Input()
    assert band.windows(1, -5, 5) + band.windows(2) == [FINE, JAMMED, FINE]


def test_a_jammer_that_never_ends_becomes_the_usual_noise_after_ten_minutes():
    band = Input()
    band.windows(2, -5, 5)
    band.t += 598
    assert band.windows(8, -5, 5) == [JAMMED] * 5 + [FINE] * 3


@pytest.mark.parametrize(
    ("changes_db", "rise_db"),
    [
        (-2.9, 2.9),
        ([-9, -9, 0, 0], 0),
        (-inf, 0),
        ([-9, -inf, -inf, -inf], 2.9),
        ([-4, -4, -4, 2], 1),
        ([-4, -4, -4, 2], 4),
    ],
    ids=[
        "a small fall",
        "half of them",
        "a slip",
        "all but one slip",
        "one grows",
        "one grows, and the level",
    ],
)
def test_what_is_no_jammer(changes_db, rise_db):
    assert Input().windows(4, changes_db, rise_db) == [FINE] * 4


@pytest.mark.parametrize("changes_db", [[-9, -9, -9, -0.5], [-3.1, -3.1, -3.1, 0.5]])
def test_one_that_has_not_both_grown_and_doubled_does_not_explain_the_others_fall(changes_db):
    assert Input().windows(2, changes_db)[-1] == JAMMED


@pytest.mark.parametrize("pulling_in_db", [-4, -inf], ids=["in lock", "lost at first"])
def test_a_satellite_that_drowns_the_others_is_no_jammer_once_its_loop_has_pulled_in(pulling_in_db):
    band = Input()
    assert band.windows(1, [pulling_in_db, -4, -4, -4], 1) + band.windows(4, [2, -4, -4, -4], 1) == [FINE] * 5


def test_a_jammer_ends_when_a_satellite_turns_out_to_be_its_cause():
    band = Input()
    assert band.windows(3, [-inf, -4, -4, -4], 1)[-1] == JAMMED
    assert band.windows(4, [2, -4, -4, -4], 1) == [FINE] * 4


@pytest.mark.parametrize(("rise_db", "change_db"), [(3.1, 0), (-3.1, 0), (-4.6, -4)])
def test_a_gain_step_spoils_one_window_and_is_shown_for_five_seconds(rise_db, change_db):
    band = Input()
    assert band.windows(21, change_db, rise_db) == [{"gain_step", "spoilt"}] + [{"gain_step"}] * 19 + [FINE]


def test_a_gain_step_within_a_window_is_seen_across_two():
    band = Input()
    assert band.windows(1, rise_db=2) + band.windows(1, rise_db=4) == [FINE, {"gain_step", "spoilt"}]
    assert "+4.0 dB" in band.health.faults["gain_step"]


def test_a_slow_drift_of_the_gain_is_no_step():
    band = Input()
    assert [band.windows(1, rise_db=1.4 * step)[0] for step in range(1, 6)] == [FINE] * 5


@pytest.mark.parametrize(("kind", "field", "limit"), [("clipping", "clipped_share", 0.02), ("dc", "dc", 1j)])
def test_clipping_and_dc_begin_at_their_limit_and_end_well_under_it(kind, field, limit):
    band = Input()
    seen = [band.windows(1, **{field: share * limit})[0] for share in (0.99, 1.01, 0.71, 0.69, 0.99)]
    assert seen == [FINE, {kind}, {kind}, FINE, FINE]


def test_tones_and_peaks_are_told_with_their_places_and_tests_go_on():
    band = Input()
    assert band.windows(1, peak=14) + band.windows(1, tones_hz=[1500, -2e6], peak=16) == [
        FINE,
        {"tone", "narrowband"},
    ]
    assert "+1.5, -2000.0 kHz" in band.health.faults["tone"]
    assert "+3.00 MHz" in band.health.faults["narrowband"]


def test_a_dead_input_has_that_fault_alone():
    band = Input()
    band.windows(2, -5)
    band.health.update_dead()
    assert (band.health.faults, band.health.spoilt_by) == (
        {"no_samples": "no live samples are arriving"},
        None,
    )


def test_two_satellites_are_enough_to_show_a_jammer_and_to_refute_one():
    for then_dbhz, faults in (({0: 42, 1: 39}, {"jammer"}), ({0: 47.5, 1: 39}, set())):
        health = Health()
        for step, cn0_dbhz in enumerate([{0: 47, 1: 44}, {0: 42, 1: 39}, then_dbhz]):
            health.update(step / 4, Levels(power=8), Spectrum(24e6, np.ones(512)), (), cn0_dbhz)
        assert set(health.faults) == faults


def test_channels_that_have_gone_count_as_fallen_and_as_not_yet_back():
    band = Input()
    for _ in range(3):
        band.health.update(band.t, Levels(power=8), Spectrum(24e6, np.full(512, 100.0)), (), {})
        assert band.health.faults["jammer"].startswith("a jammer, or a failing antenna: C/N0 has fallen")


def test_two_that_grow_do_not_end_a_jammer():
    band = Input()
    band.windows(2, -5)
    assert band.windows(1, [-9, -9, 0.2, 0.5]) == [JAMMED]
