"""Records through real ZeroMQ sockets and real HTTP scrapes."""

import json
import re
import subprocess

import pytest
import zmq
from rich.console import Console

from receiver.sinks.publisher import Publisher, topic
from receiver.sinks.tables import live_table
from receiver.view import StationView
from receiver.web import state
from receiver.web.server import WebServer
from tests.helpers import GNSS_SQM, get, scrape, select, story

PATIENCE_MS = 200_000


@pytest.fixture
def subscribe():
    context, sockets = zmq.Context(), []

    def connect(endpoint, prefix=""):
        sockets.append(socket := context.socket(zmq.SUB))
        socket.rcvtimeo, socket.rcvhwm = PATIENCE_MS, 100
        socket.subscribe(prefix)
        socket.connect(endpoint)
        return socket

    yield connect
    context.destroy(linger=0)


def test_the_demos_alarm_reaches_a_subscriber_a_late_one_and_a_scrape(subscribe):
    arguments = ["demo", "--seconds", "600", "--station", 'Zürich [b]"1"', "--zmq", "tcp://127.0.0.1:*"]
    with subprocess.Popen(
        [*GNSS_SQM, *arguments, "--http", "127.0.0.1:0"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as demo:
        try:
            endpoint, address, _ = re.findall(
                r" at (\S+://\S+)", "".join(demo.stderr.readline() for _ in range(3))
            )
            name, body = subscribe(endpoint, "alarm.").recv_multipart()
            alarm = json.loads(body)
            assert (name, alarm["active"], alarm["t"]) == (b"alarm.B1C.C21", True, 6)
            assert alarm["station"] == 'Zürich [b]"1"'

            status = json.loads(subscribe(endpoint, "status").recv_multipart()[1])
            assert [(one["satellite"], one["signal"]) for one in status["alarms"]] == [("C21", "B1C")]
            assert len(status["monitored"]) == 12

            series = scrape(address)
            assert (
                series["alarm", "B1C", "C21", "cdsqm8r"]
                == series["alarms_total", "B1C", "C21", "cdsqm8r"]
                == 1
            )
            assert series["alarm", "B2a", "C21", "cdsqm8r"] == series["lost_samples_total", "L1"] == 0
            assert series["test_ratio", "B1C", "C21", "cdsqm8r"] > 1 == series["monitored", "B2a", "C19"]
            assert series["cn0_dbhz", "B1C", "C19"] == pytest.approx(46.5, abs=1)
            assert series["last_epoch_timestamp_seconds",] > 1e9
        finally:
            demo.terminate()
        out, err = demo.communicate(timeout=60)
    assert (demo.returncode, err.count("\n"), "--detectors cdsqm8r,robust" in err) == (0, 1, True)
    assert "ALARM C21 B1C" in out
    assert "alarms raised: 1" in out


def test_a_set_satellites_gauges_leave_and_its_alarm_stays():
    with WebServer(("127.0.0.1", 0), "test") as server:
        scrapes = []
        for record in story():
            server(record)
            if record["type"] == "status":
                scrapes.append(scrape(server.address))
    assert [series.get(("monitored", "B2a", "C19")) for series in scrapes] == [1, 0, None, None]
    for series in scrapes[1:]:
        assert not {key[0] for key in series if "C19" in key} - {"monitored", "satellite_state"}
        assert series["alarm", "B2a", "C21", "cdsqm8r"] == series["monitored", "B2a", "C20"] == 1
    assert {key[0] for key in scrapes[-1] if "C21" in key} == {"alarm", "alarms_total", "satellite_state"}


def test_nothing_reads_as_monitored_once_epochs_stop_coming(monkeypatch):
    with WebServer(("127.0.0.1", 0), "test") as server:
        for record in story():
            server(record)
        assert get(server.address + "healthz")[0] == 200
        monkeypatch.setattr(state, "STALE_S", 0)
        assert get(server.address + "healthz")[0] == 503
        series = scrape(server.address)
    assert {value for key, value in series.items() if key[0] == "monitored"} == {0}
    assert [value for key, value in series.items() if key[0] == "alarm"] == [1]


def test_every_status_repeats_the_active_alarm_and_the_table_keeps_it():
    assert [[one["satellite"] for one in s["alarms"]] for s in select(story(), "status")] == [["C21"]] * 4
    view, console = StationView(), Console(width=100, record=True)
    for record in story():
        view.update(record)
    console.print(live_table(view))
    assert re.findall(r"(C\d\d) +B2a +(\w+)", console.export_text())[:2] == [("C21", "alarm"), ("C20", "ok")]


def test_records_are_numbered_and_have_their_topics():
    assert [record["seq"] for record in story()] == list(range(len(story())))
    assert all(list(record)[:5] == ["schema", "type", "station", "seq", "t"] for record in story())
    assert {"status", "epoch.B2a.C20", "alarm.B2a.C21", "acquisition.B2a.C19"} <= set(map(topic, story()))


def test_a_subscriber_that_never_reads_loses_records_and_holds_up_nobody(subscribe):
    count, record = 30_000, select(story(), "epoch")[0]
    with Publisher("tcp://127.0.0.1:*") as publisher:
        deaf, keen = subscribe(publisher.address), subscribe(publisher.address)
        while not (deaf.poll(10) and keen.poll(10)):
            publisher(record | {"seq": -1})
        for seq in range(count):
            publisher(record | {"seq": seq})
            while (got := json.loads(keen.recv_multipart()[1])["seq"]) < 0:
                pass
            assert got == seq
        queued = 0
        while deaf.poll(500):
            queued += bool(deaf.recv_multipart())
    assert 0 < queued < count / 2
