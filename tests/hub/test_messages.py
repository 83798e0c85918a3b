"""What is dropped, and that it changes nothing."""

import json
from functools import reduce

import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.cli import main
from receiver.web.server import WebServer
from tests.helpers import get
from tests.hub.helpers import C21, CAUSE, Bench, frames

ALARM = {"schema": 1, "type": "alarm", "station": "a", "seq": 900, "t": 5, "active": True} | C21 | CAUSE
EPOCH = ALARM | {"type": "epoch", "state": "alarm", "cn0_dbhz": 45, "tests": {"cdsqm8r": CAUSE}}
STATUS = ALARM | {"type": "status", "alarms": [C21 | CAUSE], "monitored": [C21], "hubs": [], "witnesses": []}

_LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=3)
JSON = st.recursive(_LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=4)


@pytest.mark.parametrize(
    "message",
    [
        [b"alarm"],
        [*frames(ALARM), b""],
        [b"", b"\xff"],
        [b"", b"[]"],
        [b"", b"[" * 100_000],
        [b"", json.dumps(ALARM).replace("2.0", "1e999").encode()],
        {key: value for key, value in ALARM.items() if key != "satellite"},
        *(
            ALARM | change
            for change in (
                {"schema": 2},
                {"seq": "1"},
                {"t": None},
                {"time": "noon"},
                {"station": "a\ud800"},
                {"satellite": "<b>"},
                {"active": "false"},
                {"ratio": float("nan")},
                {"type": "epoch", "state": "fine"},
            )
        ),
    ],
    ids=range(16),
)
def test_a_malformed_message_is_counted_and_does_not_shut_out_the_next(message):
    hub = Bench(*"ab")
    hub.second(a="unmonitored", b="alarm")
    hub.send("a", message)
    assert (hub.dropped("a"), hub.alarms) == ({"malformed": 1}, [])
    assert hub.second(a="alarm") == ("alarm", "confirmed")


@pytest.fixture(scope="module")
def server():
    with WebServer(("127.0.0.1", 0), "hub") as server:
        yield server


@given(st.sampled_from([ALARM, EPOCH, STATUS]), st.data())
def test_no_value_in_any_field_stops_the_hub_or_its_metrics(server, record, data):
    record, hub = json.loads(json.dumps(record)), Bench(*"ab")
    inner = {"epoch": [("tests",), ("tests", "cdsqm8r")], "status": [("alarms", 0)]}.get(record["type"], [])
    fields = reduce(lambda outer, key: outer[key], data.draw(st.sampled_from([(), *inner])), record)
    fields[data.draw(st.sampled_from(sorted(fields)))] = data.draw(JSON)
    hub.send("a", record)
    assert hub.second(b="alarm")[0] != "ok" or not hub.dropped("a")
    for one in hub.records:
        server(one)
    assert get(server.address + "metrics")[0] == 200


def test_too_large_a_message_and_too_many_signals_are_oversized():
    hub = Bench("a")
    hub.send("a", ALARM | {"padding": " " * 2**20})
    for n in range(1001):
        hub.say("a", "epoch", satellite="C01", signal=f"S{n}", state="ok")
    assert hub.dropped("a") == {"oversized": 2}


def test_a_repeated_alarm_does_not_vote_again_even_after_silence():
    hub = Bench(*"ab")
    hub.send("a", old := hub.record("a", "alarm", **C21, active=True))
    hub.second(a="ok")
    for _ in range(6):
        hub.send("a", old)
        hub.second(b="alarm")
    assert (hub.dropped("a"), hub.alarms, hub.listed("state")) == ({"repeated": 6}, [], ["silent", "live"])
    assert sum("repeated" in record.get("text", "") for record in hub.records) == 1


@pytest.mark.parametrize("sign", ["connection", "silence", "time"])
def test_a_restarted_station_votes_again_and_its_old_alarms_do_not(sign):
    hub = Bench(*"ab")
    hub.send("a", ALARM | ({"time": "2021-01-01T00:00:00Z"} if sign == "time" else {}))
    for _ in range(4 * (sign == "silence")):
        hub.second()
    if sign == "connection":
        hub.stations["a"].connected()
    hub.say("a", "status", time="2021-01-01T00:00:01Z" if sign == "time" else None)
    assert hub.second(b="alarm") == ("unmonitored", "unconfirmed")
    assert hub.second(a="alarm") == ("alarm", "confirmed")
    assert hub.dropped("a") == {}


def test_nobody_votes_twice_or_under_a_name_that_is_not_theirs():
    hub = Bench("a", "b", "c,name=roof", "d")
    hub.second(a="alarm")
    for who, name in (("a", "z"), ("b", "a"), ("c", "c"), ("d", "roof")):
        hub.send(who, ALARM | {"station": name})
        assert hub.dropped(who) == {"unauthorised": 1}
    assert hub.alarms == []


def test_stations_without_a_name_of_their_own_vote_unless_they_are_one():
    hub, record = Bench(*"abc"), ALARM | {"station": "station"}
    for who, seq in (("a", 1), ("b", 1), ("b", 2), ("a", 2)):
        hub.send(who, record | {"seq": seq})
    assert (hub.dropped("b"), hub.alarms) == ({"repeated": 2}, [])
    hub.send("c", record)
    assert hub.alarms == [True]


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ("", "--connect"),
        ("--connect 127.0.0.1:5556", "write it like"),
        ("--connect tcp://127.0.0.1:99999", "write it like"),
        ("--connect ipc://a,sight=x", "did you mean site"),
        ("--connect ipc://a --connect ipc://a", "twice"),
        ("--connect ipc://a --quorum 0", "between"),
        ("--connect ipc://a --key x", "no effect"),
        ("--connect ipc://a,key=missing.key", "gnss-sqm keys"),
    ],
)
def test_bad_options_get_one_line(options, cure, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["hub", *options.split(), "--seconds", "0.01"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cure in line


@pytest.mark.parametrize(
    "options",
    [
        "--connect tcp://north.invalid:5556",
        *(f"--connect ipc://a --zmq {kind}://*:5557" for kind in ("tcp", "ws")),
    ],
)
def test_beyond_loopback_it_wants_keys(options, capsys, monkeypatch):
    monkeypatch.setattr("receiver.commands.hub.linked", None)  # no socket is opened, whatever the check does
    assert main(["hub", *options.split()]) == 2
    assert "beyond loopback" in capsys.readouterr().err
