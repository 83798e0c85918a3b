"""The rule, on hand-made records and a clock that the tests move."""

import pytest

from frontends.simulator import sky
from sqm import Fault
from tests.helpers import changed, run, select, simulation
from tests.hub.helpers import C21, CAUSE, Bench
from tracking.signals import B2A

STATES = {"A": "alarm", "o": "ok", "u": "unmonitored"}


def said(letters):
    return dict(zip("abcdef", map(STATES.get, letters), strict=False))


@pytest.mark.parametrize(
    ("letters", "rule", "verdict"),
    [
        ("ooo", {}, ("ok", "clean")),
        ("ouu", {}, ("ok", "clean")),
        ("uuu", {}, ("unmonitored", "none")),
        ("Aoo", {}, ("ok", "local")),
        ("Aou", {}, ("unmonitored", "local")),
        ("Auu", {}, ("unmonitored", "unconfirmed")),
        ("AAo", {}, ("alarm", "confirmed")),
        ("AAuuu", {}, ("alarm", "confirmed")),
        ("ooAA", {}, ("unmonitored", "local")),
        ("oooAA", {}, ("ok", "local")),
        ("oooAA", {"majority": 0}, ("alarm", "confirmed")),
        ("ooA", {"majority": 0, "quorum": 1}, ("alarm", "confirmed")),
        ("AAu", {"quorum": 3}, ("unmonitored", "unconfirmed")),
        ("oAA", {"majority": 1}, ("unmonitored", "local")),
        ("AAA", {"majority": 1}, ("alarm", "confirmed")),
    ],
)
def test_the_rule(letters, rule, verdict):
    hub = Bench(*"abcdef", **rule)
    assert hub.second(**said(letters)) == verdict
    assert hub.alarms == [True] * (verdict[0] == "alarm")


def test_the_second_stations_alarm_goes_out_at_once_and_clears_with_the_majority():
    hub = Bench(*"abc")
    hub.second(**said("ooo"))
    hub.say("a", "alarm", **C21, active=True, **CAUSE)
    assert hub.alarms == []
    hub.say("b", "alarm", **C21, active=True, **CAUSE | {"ratio": 4.0})
    assert hub.records[-1].items() >= (C21 | CAUSE | {"ratio": 3.0, "witnesses": ["a", "b"]}).items()
    hub.say("b", "alarm", **C21, active=False, **CAUSE)
    assert hub.alarms == [True, False]


def test_a_site_has_one_vote():
    hub = Bench("a,site=x", "b,site=x", "c,site=x", "d", "e")
    assert hub.second(**said("AAAuu")) == ("unmonitored", "unconfirmed")
    assert hub.second(**said("AAAoo")) == ("ok", "local")
    assert hub.second(**said("ooAAo")) == ("ok", "local")
    assert hub.second(**said("AAoAo")) == ("alarm", "confirmed")


def test_a_silent_station_does_not_vote_is_reported_and_clears_nothing():
    hub = Bench(*"abc")
    hub.second(a="alarm", b="ok")
    for _ in range(3):
        hub.second(b="ok")
    assert hub.second(b="alarm") == ("unmonitored", "unconfirmed")
    assert hub.listed("state") == ["silent", "live", "silent"]
    assert select(hub.records, "notice", text="a is silent, and does not vote")
    assert hub.second(a="alarm", b="alarm") == ("alarm", "confirmed")
    assert [hub.second() for _ in range(50)][-1] == ("alarm", "held")
    assert hub.second(a="alarm", c="ok") == ("alarm", "held")
    assert hub.second(a="alarm", b="ok", c="ok") == ("ok", "local")


def test_a_station_whose_time_stands_still_or_lies_in_the_past_does_not_vote():
    hub = Bench(*"abc")
    for _ in range(4):
        hub.say("a", "epoch", **C21, state="ok", t=7)
        hub.say("b", "epoch", **C21, state="ok", time="2021-01-01T00:00:00Z")
        assert hub.second() == ("ok", "clean")  # b may be a replay
    hub.say("c", "status", time=hub.records[-1]["time"])
    assert hub.second() is None
    assert hub.listed("state") == ["stale", "stale", "live"]
    for _ in range(4):
        hub.say("b", "epoch", **C21, state="ok", time="2021-01-01T00:00:00Z")
        assert hub.second() is None
    assert hub.listed("state") == ["silent", "stale", "silent"]


def test_an_alarm_votes_through_loss_of_lock_but_not_long_after_its_satellite_has_set():
    for set_for_s, verdict in ((2, ("alarm", "confirmed")), (40, ("unmonitored", "unconfirmed"))):
        hub = Bench(*"ab")
        hub.say("a", "alarm", **C21, active=True, **CAUSE)
        for _ in range(set_for_s):
            hub.say("a", "status", alarms=[C21 | CAUSE], monitored=[])
            hub.second()
        assert hub.second(b="alarm") == verdict


def test_a_new_hub_learns_from_the_status_and_does_not_judge_by_the_first_to_speak():
    for stations, alarms in (("abc", [True]), ("abcde", [])):
        hub = Bench(*stations, settled=False)
        for who in stations:
            hub.say(who, "status", alarms=[C21 | CAUSE] * (who in "ab"), monitored=[C21])
        hub.second()
        assert hub.alarms == alarms


def test_a_restored_alarm_outlasts_the_first_voice_against_it():
    hub = Bench(*"abc", settled=False)
    hub.records += hub.network.restore([C21 | CAUSE], hub.now)
    assert hub.second(a="ok") == ("alarm", "held")
    assert hub.second(a="ok", b="ok") == ("ok", "clean")


def test_real_records_with_unknown_types_and_fields_are_taken_whole():
    hub, emitters = Bench(*"ab"), changed(sky([B2A], {21: 45.0}), [21], fault=Fault(0.5))
    for record in run(simulation(B2A, emitters, 1), prns=[21], model_bandwidth_hz=24e6):
        for who in "ab":
            hub.send(who, record | {"station": who, "seq": 2 * record["seq"], "elevation_deg": 7})
            hub.say(who, "satellite", seq=2 * record["seq"] + 1, satellite="E11", state=3)
    hub.second()
    assert hub.dropped("a") == {} and hub.listed("missed") == [0, 0]
    assert [alarm["satellite"] for alarm in select(hub.records, "alarm")] == ["C21"]


def relay(upper, lowers):
    for _ in range(2):  # a hub votes once its status has shown that it closes no loop
        for who, (lower, letters) in lowers.items():
            lower.second(**dict(zip(lower.stations, map(STATES.get, letters), strict=True)))
            lower.feed(upper, who)
        verdict = upper.second()
    assert not any(upper.dropped(who) for who in lowers)
    return verdict


@pytest.mark.parametrize(
    ("west", "east", "verdict"),
    [
        ("AAo", "uuu", ("alarm", "confirmed")),
        ("Auu", "Auu", ("alarm", "confirmed")),
        ("Auu", "uuu", ("unmonitored", "unconfirmed")),
        ("Aoo", "Aoo", ("ok", "clean")),
        ("AAA", "ooo", ("unmonitored", "local")),
    ],
)
def test_hubs_feed_a_hub(west, east, verdict):
    assert (
        relay(Bench(*"we"), {"e": (Bench(*"xyz", name="e"), east), "w": (Bench(*"abc", name="w"), west)})
        == verdict
    )


def test_one_station_heard_through_two_hubs_confirms_nothing():
    lowers = {"w": (Bench("a"), "A"), "e": (Bench("a", name="east"), "A")}
    assert relay(Bench(*"we"), lowers) == ("unmonitored", "unconfirmed")


def test_hubs_that_feed_each_other_do_not_keep_an_alarm_alive():
    west, east = Bench(*"abe", name="w"), Bench("w", name="e")
    for letters in ["AA"] * 4 + ["oo"]:
        verdict = west.second(**said(letters))
        west.feed(east, "w")
        east.second()
        east.feed(west, "e")
    assert verdict == ("ok", "clean")
    assert "repeated" in west.dropped("e")
