"""Stations' own records at a hub: who could have seen a fault, and whose alarm is recent."""

import json
from itertools import count

import pytest

from receiver.records import to_json
from receiver.records.alarms import stored_fields
from receiver.transport.control import ClearRequest
from sqm import Fault
from tests.helpers import select
from tests.hub.helpers import C21, CAUSE, Bench
from tests.scenarios.helpers import FAULT, FAULT_M, GROSS, Station, records_of

NEW_FIELDS = (
    "reason_code",
    "protection_m",
    "suspect",
    "phase",
    "failed_t",
    "failed_time",
    "cause",
    "diagnosis",
)
both_releases = pytest.mark.parametrize("is_released", [False, True], ids=["present", "released"])


def as_released(record):
    if record["type"] == "status":
        return record | {"alarms": [as_released(alarm | {"type": None}) for alarm in record["alarms"]]}
    if record["type"] == "epoch":
        record |= {
            "tests": {name: as_released(test | {"type": None}) for name, test in record["tests"].items()}
        }
    return {
        key: value for key, value in record.items() if key not in (*NEW_FIELDS, "alarms", "smoothing_gain")
    }


class Receiver:
    """It sees C21 alone, against a known shape. With no C/N0, that has set."""

    def __init__(self, name, is_released=False, detectors=("cdsqm8r",), held=(), bandwidth_hz=24e6):
        self.name, self._is_released, self._next = name, is_released, None
        self._station = Station(seed=ord(name), bandwidth_hz=bandwidth_hz)
        settings = {"station": name, "detectors": detectors, "held_alarms": held}
        self._records = records_of((self._next for _ in count()), model_bandwidth_hz=bandwidth_hz, **settings)

    def second(self, cn0_dbhz=None, fault=None):
        self._next, records = (
            self._station.observe({21: cn0_dbhz} if cn0_dbhz else {}, {21: fault or Fault()}),
            [],
        )
        while not records or records[-1]["type"] != "status":
            records.append(next(self._records))
        return list(map(as_released, records)) if self._is_released else records


def second(hub, receivers, *sights):
    for receiver, sight in zip(receivers, sights, strict=True):
        for record in receiver.second(*sight):
            hub.send(receiver.name, record)
    return hub.second()


def last_epoch(hub):
    return select(hub.records, "epoch")[-1]


@both_releases
def test_row_29_passes_that_could_not_have_seen_the_fault_abstain(is_released):
    hub, receivers = Bench(*"abcde"), [Receiver(name, is_released) for name in "abcde"]
    for _ in range(8):
        assert second(hub, receivers, *[(45, FAULT)] * 2, *[(29, FAULT)] * 3) == ("alarm", "confirmed")
    assert (last_epoch(hub)["votes"]["ok"], last_epoch(hub)["abstaining"]) == ([], ["c", "d", "e"])
    for _ in range(32):  # it has set at the first two
        verdict = second(hub, receivers, (), (), *[(29,)] * 3)
    assert (verdict, hub.alarms) == (("alarm", "held"), [True])
    assert second(hub, receivers, (), (), *[(43,)] * 3) == ("ok", "clean")
    assert hub.alarms == [True, False]


@both_releases
@pytest.mark.parametrize(
    ("cn0_dbhz", "fault", "verdict"),
    [(41, FAULT, ("ok", "local")), (38, FAULT, ("alarm", "confirmed")), (38, GROSS, ("ok", "local"))],
)
def test_a_weaker_pass_counts_if_the_fault_is_large_enough_for_it(is_released, cn0_dbhz, fault, verdict):
    hub, receivers = Bench(*"abcde"), [Receiver(name, is_released) for name in "cdeab"]
    assert second(hub, receivers, *[(cn0_dbhz,)] * 3, *[(45, fault)] * 2) == verdict


@pytest.mark.parametrize(
    ("is_released", "there", "cn0_dbhz", "counts"),
    [
        (True, {"bandwidth_hz": 8e6}, 50, False),
        (True, {"detectors": ["sqm2b"]}, 40, False),
        (True, {"detectors": ["shape"]}, 46, True),
        (False, {"detectors": ["shape"]}, 35, True),
        (False, {"detectors": ["sqm2b"]}, 35, False),
    ],
)
def test_another_front_end_or_detector_counts_only_if_it_is_sharp_enough(
    is_released, there, cn0_dbhz, counts
):
    hub, receivers = Bench(*"ab"), [Receiver("a", is_released), Receiver("b", is_released, **there)]
    assert second(hub, receivers, (40, FAULT), (cn0_dbhz,))[1] == ("local" if counts else "unconfirmed")


def pair(alarm, passing):
    hub = Bench(*"ab")
    hub.say("a", "epoch", **C21, state="alarm", **alarm)
    hub.say("b", "epoch", **C21, state="ok", **passing)
    return hub.second()[1]


def epoch(ratio=0.3, sigma=0.03, reference_sigma=0.0, detector="cdsqm8r", smoothed=(), **fields):
    test = {"ratio": ratio, "sigma": [sigma, 9], "reference_sigma": [reference_sigma, 9]}
    test |= dict(zip(("smoothing_gain", "epoch_ratio"), smoothed, strict=False))
    return {"cn0_dbhz": 45, "tests": {detector: test}} | fields


NARROW = {"outside_envelope": ["rate under 24 MHz"]}


@pytest.mark.parametrize(
    ("alarm", "passing", "counts"),
    [
        (epoch(1.01), epoch(sigma=0.035), True),
        (epoch(1.01), epoch(sigma=0.036), False),
        (epoch(1.01), epoch(reference_sigma=0.02), False),
        (epoch(3.2), epoch(sigma=0.06), True),
        (epoch(3.1), epoch(sigma=0.06), False),
        (epoch(30, smoothed=(10, 3)), epoch(sigma=0.19, smoothed=[10]), False),
        (epoch(30, smoothed=(10, 3)), epoch(smoothed=[1.6]), True),
        (epoch(3, smoothed=(10, 0.4)), epoch(smoothed=[1.6]), False),
        (epoch(3, smoothed=(10, 0.4)), epoch(smoothed=[9]), True),
        (epoch(3, smoothed=(10, 0.4)), epoch(sigma=0.005, smoothed=[1.6]), True),
        (epoch(1.1, smoothed=(1.6, 0.7)), epoch(sigma=0.1, smoothed=[10]), False),
        (epoch(3, smoothed=(10, 0.4)), epoch(), True),
        ({}, epoch(**NARROW), True),
        (epoch(2, **NARROW), epoch(**NARROW), True),
        (epoch(2), epoch(**NARROW), False),
        (epoch(2), epoch(outside_envelope=["C/N0 under 35.2 dB-Hz"]), True),
        (epoch(1.1, protection_m=2), epoch(detector="shape", protection_m=2), True),
        (epoch(1.1, protection_m=2), epoch(detector="shape", protection_m=2.1), False),
        (epoch(1.1), epoch(detector="shape", protection_m=0.5), False),
        ({"cn0_dbhz": 45}, {"cn0_dbhz": 43.7}, True),
        ({"cn0_dbhz": 45}, {"cn0_dbhz": 43.5}, False),
        (epoch(2), {"cn0_dbhz": 43.2}, True),
        (epoch(2), {}, True),
        ({}, epoch(outside_envelope=["C/N0 under 35.2 dB-Hz"]), False),
    ],
)
def test_the_rule_of_who_could_have_seen_it(alarm, passing, counts):
    assert pair(alarm, passing) == ("local" if counts else "unconfirmed")


@both_releases
@pytest.mark.parametrize("restarts", [False, True], ids=["it rises clean", "the hub restarts too"])
def test_row_30_old_alarms_neither_page_nor_vote(is_released, restarts):
    hub, receivers = Bench(*"ab"), [Receiver(name, is_released) for name in "ab"]
    for sights in ([(45, FAULT), ()], [(), (45, FAULT)]):
        assert second(hub, receivers, *sights) == ("unmonitored", "unconfirmed")
        votes = [second(hub, receivers, (), ())[1] for _ in range(101)]
        assert votes[27:30] == ["unconfirmed", "none", "none"] and set(votes[30:]) == {"none"}
    assert last_epoch(hub)["reason"].startswith("an old alarm is held at a, b")
    assert hub.records[-1]["lone_alarms"] == []
    if restarts:
        hub = Bench(*"ab", settled=False)
        assert {second(hub, receivers, (), ())[1] for _ in range(4)} == {"none"}
    assert [second(hub, receivers, (45,), (45,))[1] for _ in range(10)] == ["none"] * 9 + ["clean"]
    assert hub.alarms == []


@both_releases
def test_stations_that_restart_with_old_alarms_confirm_nothing_until_they_fail(is_released):
    hub, receivers = Bench(*"ab"), [Receiver(name, is_released, held=[C21 | CAUSE]) for name in "ab"]
    assert second(hub, receivers, (45,), (45,)) == ("unmonitored", "none")
    assert second(hub, receivers, (45, FAULT), (45, FAULT)) == ("alarm", "confirmed")


@both_releases
def test_a_hub_that_joins_late_learns_from_the_status_of_a_fault_that_has_just_broken_lock(is_released):
    hub, receivers = Bench(*"ab"), [Receiver(name, is_released) for name in "ab"]
    for receiver in receivers:
        for sight in [(45,)] * 40 + [(45, GROSS)] + [()] * 25:
            receiver.second(*sight)
    assert [second(hub, receivers, (), ())[1] for _ in range(5)] == ["confirmed"] * 3 + ["held"] * 2


def confirmed():
    hub, receivers = Bench(*"abc"), [Receiver(name) for name in "abc"]
    assert second(hub, receivers, (45, FAULT), (48, FAULT), ()) == ("alarm", "confirmed")
    return hub, receivers


def test_the_hubs_alarm_has_a_diagnosis_and_the_life_of_a_stations():
    hub, receivers = confirmed()
    (alarm,) = select(hub.records, "alarm")
    assert (alarm["phase"], alarm["diagnosis"]["user_error_m"]) == (
        "failing",
        pytest.approx(FAULT_M, rel=0.2),
    )
    for _ in range(35):
        second(hub, receivers, (), (), ())
    (listed,) = hub.records[-1]["alarms"]
    assert (listed["phase"], listed["failed_t"], listed["t"]) == ("held", 34, 5)
    assert (listed["failed_time"], listed["diagnosis"]["fits"]) == ("2027-01-15T08:00:34.000000Z", True)


def test_a_restarted_hub_remembers_how_large_the_fault_was():
    hub, _ = confirmed()
    stored = json.loads(to_json(stored_fields(hub.records[-1]["alarms"][0])))
    hub, receivers = Bench("c"), [Receiver("c", is_released=True)]
    hub.records += hub.network.restore([stored], hub.now)
    assert hub.records[-1].items() >= (stored | {"phase": "held", "restored": True}).items()
    hub.say("c", "status", alarms=[], monitored=[C21], seq=0, t=0)
    assert hub.second() == ("alarm", "held")
    hub.stations["c"].connected()
    assert [second(hub, receivers, (cn0_dbhz,))[1] for cn0_dbhz in (37, 42)] == ["held", "clean"]


def test_an_operator_who_clears_a_station_casts_no_vote():
    hub = Bench(*"ab")
    hub.second(a="alarm", b="alarm")
    for who in "ab":
        hub.say(who, "alarm", **C21, active=False, **CAUSE, cleared_by="root")
    assert hub.second() == ("alarm", "held")


def test_an_operator_clears_the_hubs_alarm_and_stations_that_still_fail_raise_it_again():
    hub, receivers = confirmed()
    assert hub.network.clear(ClearRequest("C21", "B2a", "ann"), hub.now) == []
    (record,) = hub.network.clear(ClearRequest("C21", None, "ann"), hub.now)
    assert record.items() >= (C21 | {"active": False, "cleared_by": "ann", "phase": "clear"}).items()
    assert second(hub, receivers, (45, FAULT), (48, FAULT), ()) == ("alarm", "confirmed")
    assert hub.alarms == [True, True]


@pytest.mark.parametrize(("limit_m", "usable"), [(2.6, True), (2.5, False)])
def test_the_networks_bound_is_the_best_of_those_that_pass(limit_m, usable):
    hub = Bench(*"abcd", error_limit_m=limit_m)
    for signal in ("B1C", "B2a"):
        for who, state, bound_m in zip("abcd", ["ok"] * 3 + ["alarm"], [3.0, 1.0, None, 0.1], strict=True):
            hub.say(who, "epoch", satellite="C21", signal=signal, state=state, protection_m=bound_m)
    hub.second()
    (satellite,) = select(hub.records, "satellite")
    assert (last_epoch(hub)["protection_m"], satellite["usable"]) == (1.0, usable)


def test_an_alarm_stored_in_version_1_clears_only_on_an_epoch_that_is_not_weak():
    hub = Bench("a")
    hub.records += hub.network.restore([C21 | CAUSE], hub.now)
    hub.say("a", "status", alarms=[], monitored=[C21])
    hub.say("a", "epoch", **C21, state="ok", **epoch(outside_envelope=["C/N0 under 35.2 dB-Hz"]))
    assert hub.second() == ("alarm", "held")
    hub.say("a", "epoch", **C21, state="ok", **epoch(**NARROW))
    assert hub.second() == ("ok", "clean")
