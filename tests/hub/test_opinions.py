"""What the hub keeps of each station, and how soon it acts on it."""

import json

import pytest

from receiver.hub.sighting import Sharpness, Sighting, sighting_fields, sighting_of
from tests.helpers import select
from tests.hub.helpers import C21, CAUSE, Bench


def epoch(ratio, sigma=0.03, error_m=None, **fields):
    tests = {"cdsqm8r": {"ratio": ratio, "sigma": [sigma], "reference_sigma": [0]}}
    diagnosis = error_m and {"fits": True, "delta_chips": 0.02, "user_error_m": error_m, "misfit": 1}
    alarms = [{"detector": "cdsqm8r", "diagnosis": diagnosis}]
    state = {"state": "alarm", "alarms": alarms} if ratio >= 1 else {"state": "ok"}
    return C21 | state | {"cn0_dbhz": 45, "tests": tests} | fields


def tell(hub, **epochs):
    for who, fields in epochs.items():
        hub.say(who, "epoch", **fields)


def verdict(hub):
    hub.second()
    return select(hub.records, "epoch")[-1]


def test_a_sighting_comes_back_whole_from_the_stored_alarm():
    sighting = Sighting(
        {"shape": 2.5}, Sharpness({"shape": 0.1, "x": None}, {"shape": 9.0}, 44.0, 1.5, True, True), 2.2
    )
    assert sighting_of({"sighting": json.loads(json.dumps(sighting_fields(sighting)))}) == sighting


@pytest.mark.parametrize(
    ("before", "then", "alarms"),
    [
        ({"a": epoch(2), "b": epoch(0.3)}, {"b": epoch(2)}, [True]),
        ({"a": epoch(2)}, {"b": epoch(2)}, [True]),
        ({"a": epoch(2), "b": epoch(2)}, {"a": epoch(0.3), "b": epoch(0.3)}, [True, False]),
        (
            {"a": epoch(2), "b": epoch(2), "c": C21 | {"state": "unmonitored"}},
            {"a": epoch(0.3), "c": epoch(0.3)},
            [True, False],
        ),
        (
            {"c": epoch(0.3), "d": epoch(0.3), "a": epoch(2), "b": epoch(2)},
            {"c": C21 | {"state": "unmonitored"}},
            [True],
        ),
    ],
)
def test_the_epoch_that_decides_the_vote_is_acted_on_at_once(before, then, alarms):
    hub = Bench(*"abcd")
    tell(hub, **before)
    assert hub.alarms == alarms[:-1]
    tell(hub, **then)
    assert hub.alarms == alarms


def test_a_status_is_acted_on_at_once_and_ends_an_alarm_whose_clearing_was_missed():
    hub, listed = Bench(*"abc"), [C21 | CAUSE | {"failed_t": 4}]
    for who in "ab":
        hub.say(who, "status", alarms=listed, monitored=[])
    assert hub.alarms == [True]
    hub.say("c", "status", alarms=[], monitored=[C21])
    hub.say("a", "status", alarms=[], monitored=[])
    assert hub.alarms == [True]
    hub.say("b", "status", alarms=[], monitored=[])
    assert hub.alarms == [True, False]


def test_a_record_that_clears_an_alarm_which_the_hub_never_heard_of_is_a_pass():
    hub = Bench("a")
    hub.say("a", "alarm", **C21, **CAUSE, active=False)
    assert hub.second() == ("ok", "clean")


def test_an_alarm_outlasts_its_epochs_until_a_passed_one_ends_it():
    hub = Bench("a")
    tell(hub, a=epoch(2))
    tell(hub, a=C21 | {"state": "alarm", "tested": False})
    for _ in range(5):
        hub.say("a", "notice", text="still here")
        assert verdict(hub)["in_alarm_at"] == ["a"]
    tell(hub, a=epoch(0.3))
    assert hub.second() == ("ok", "clean")


@pytest.mark.parametrize(("seconds", "vote"), [(28.9, "unconfirmed"), (29, "none")])
@pytest.mark.parametrize("told_by", ["epoch", "status"])
def test_a_failure_votes_for_30_s(seconds, vote, told_by):
    hub = Bench("a")
    tell(hub, a=epoch(1)) if told_by == "epoch" else hub.say("a", "status", alarms=[C21], monitored=[C21])
    hub.s += seconds
    hub.say("a", "notice", text="still here")
    hub.say("a", "status", alarms=[C21], monitored=[])
    assert hub.second()[1] == vote


@pytest.mark.parametrize(("later_s", "vote"), [(1.4, "local"), (1.6, "unconfirmed")])
def test_a_status_repeats_a_failure_without_blurring_it_but_tells_of_a_later_one(later_s, vote):
    hub = Bench(*"ab")
    tell(hub, a=epoch(4))
    hub.s += later_s
    hub.say("a", "status", alarms=[C21 | CAUSE | {"failed_t": hub.s}], monitored=[])
    tell(hub, b=epoch(0.3, 0.06))
    assert hub.second()[1] == vote


@pytest.mark.parametrize(("later_s", "bound_m"), [(1.4, 2.0), (1.6, None)])
def test_a_status_stands_in_only_for_an_epoch_that_is_overdue(later_s, bound_m):
    hub = Bench("a")
    tell(hub, a=epoch(0.3, protection_m=2.0))
    hub.s += later_s
    hub.say("a", "status", alarms=[], monitored=[C21])
    assert verdict(hub)["protection_m"] == bound_m


def test_an_alarm_record_is_judged_by_the_sharpness_of_the_epoch_before_it():
    hub = Bench(*"abc")
    tell(hub, a=epoch(0.3), b=epoch(0.3, 0.04), c=epoch(0.3, 0.035))
    hub.say("a", "alarm", **C21, **CAUSE, active=True)
    assert verdict(hub)["abstaining"] == ["b"]


def test_the_alarm_record_names_the_detector_and_later_epochs_the_diagnosis():
    hub = Bench(*"ab")
    for who in "ab":
        hub.say(who, "alarm", **C21, **CAUSE, active=True)
    assert hub.records[-1]["diagnosis"] is None
    for error_m, expected_m in ((2.0, 2.0), (3.0, 3.0), (None, 3.0)):
        tell(hub, a=epoch(2, error_m=error_m), b=epoch(2, error_m=error_m))
        (alarm,) = verdict(hub)["alarms"]
        assert (alarm["metric"], alarm["diagnosis"]["user_error_m"]) == (CAUSE["metric"], expected_m)


def test_a_restored_alarm_keeps_its_diagnosis_when_an_earlier_release_confirms_it():
    hub, diagnosis = Bench(*"ab"), epoch(2, error_m=2.0)["alarms"][0]["diagnosis"]
    hub.records += hub.network.restore([C21 | CAUSE | {"diagnosis": diagnosis}], hub.now)
    hub.s += 0.1234
    tell(hub, a=epoch(1), b=epoch(1))
    (alarm,) = verdict(hub)["alarms"]
    assert (alarm["diagnosis"], alarm["failed_t"], alarm["sighting"]["sharpness"]["cn0_dbhz"]) == (
        diagnosis,
        6.123,
        45,
    )


@pytest.mark.parametrize(("bound_m", "abstaining"), [(1.9, []), (2.0, ["b"])])
def test_a_pass_counts_if_its_bound_is_under_the_diagnosed_error(bound_m, abstaining):
    hub = Bench(*"ab")
    tell(hub, a=epoch(1.1, error_m=2.0), b=epoch(0.3, 0.3, protection_m=bound_m))
    assert verdict(hub)["abstaining"] == abstaining


@pytest.mark.parametrize(("ratios", "middle"), [([5, 2], 2), ([2, 5, 3], 3), ([2, 6, 3, 4, 5], 4)])
def test_the_network_remembers_the_middle_sighting_at_its_clearest(ratios, middle):
    hub = Bench(*"abcde", quorum=len(ratios))
    for scale in (0.6, 1, 0.7):
        tell(hub, **{who: epoch(scale * ratio) for who, ratio in zip("abcde", ratios, strict=False)})
        (alarm,) = verdict(hub)["alarms"]
    assert alarm["sighting"]["ratios"] == {"cdsqm8r": middle}


def test_a_weak_station_in_alarm_is_no_pass_and_still_votes():
    hub = Bench(*"ab")
    tell(hub, a=epoch(1.05), b=epoch(1.1, 0.3, protection_m=9.0))
    assert (
        verdict(hub).items()
        >= {"votes": {"alarm": ["a", "b"], "ok": []}, "protection_m": 9.0, "tested": True}.items()
    )


def test_a_site_abstains_on_a_tie_is_one_witness_and_is_not_the_station_of_its_name():
    hub = Bench("a,site=e", "b,site=e", "c,site=x", "d,site=x", "e", "f,site=x", "g,site=x")
    tell(hub, a=epoch(2), b=epoch(2), c=epoch(2), d=epoch(0.3), e=epoch(0.3))
    assert verdict(hub)["votes"] == {"alarm": ["e"], "ok": ["e"]}
    tell(hub, f=epoch(0.3), g=epoch(2))
    assert verdict(hub)["votes"] == {"alarm": ["e"], "ok": ["e"]}


def test_a_hubs_witnesses_follow_its_epochs_at_once_unless_it_is_given_a_site():
    for options, alarms in (("", [True]), (",site=x", [])):
        hub = Bench(f"w{options}")
        hub.say("w", "status", alarms=[C21 | CAUSE | {"witnesses": ["a"]}], monitored=[], hubs=["west"])
        tell(hub, w=epoch(2, witnesses=["a"]))
        assert hub.alarms == []
        tell(hub, w=epoch(2, witnesses=["a", "b"]))
        assert hub.alarms == alarms


def test_one_station_may_speak_of_a_thousand_signals_and_no_more():
    hub = Bench("a")
    for count in (1000, 1000, 1001):
        monitored = [{"satellite": "C21", "signal": f"S{number}"} for number in range(count)]
        hub.network.take(
            hub.stations["a"],
            [b"", json.dumps(hub.record("a", "status", alarms=[], monitored=monitored)).encode()],
            hub.now,
        )
        assert hub.dropped("a") == ({"oversized": 1} if count > 1000 else {})
    assert "over 1000 signals" in hub.network._news[0]


def test_an_untested_epoch_neither_abstains_nor_makes_an_alarm_tested():
    hub, untested = Bench(*"abc"), C21 | {"tested": False, "cn0_dbhz": 20}
    tell(hub, a=epoch(2), b=epoch(2))
    tell(
        hub,
        a=untested | {"state": "alarm"},
        b=untested | {"state": "alarm"},
        c=untested | {"state": "unmonitored"},
    )
    assert verdict(hub).items() >= {"vote": "confirmed", "tested": False, "abstaining": []}.items()
