"""The hub as a process, with real receivers and real sockets."""

import signal
from contextlib import ExitStack
from itertools import count

import zmq

from receiver.cli import main
from receiver.sinks.publisher import Publisher
from tests.batch.helpers import SEARCH
from tests.helpers import Running, scrape, select
from tests.hub.helpers import C21, frames
from tools.hub_benchmark import free_endpoint

PATIENT = "--stale", 60  # a busy computer must not silence a station


def votes(hub, satellite, vote, voters):
    """Waits for a new epoch with that vote."""
    first = len(hub.records)

    def found():
        epochs = select(hub.records[first:], "epoch", satellite=satellite, vote=vote)
        return [one for one in epochs if one["votes"]["alarm"] + one["votes"]["ok"] == voters]

    return hub.until(found)[0]


def test_three_receivers_confirm_a_fault_outvote_multipath_and_survive_kills(tmp_path):
    """Without Doppler, one second joins itself without a seam. The echo at a begins after the first."""
    scene = "--signals B2a --prns 21,22 --doppler 0 --rate 12M --seconds 1 --fault prn=21,delta=0.5"
    for name, more in (("clear", ""), ("echo", "--multipath prn=22,delay=20,amplitude=0.7")):
        assert main(["simulate", str(tmp_path / name), *scene.split(), *more.split()]) == 0
    endpoints, log = {name: free_endpoint() for name in "abc"}, tmp_path / "log"

    with ExitStack() as stack:

        def start(*arguments):
            return stack.enter_context(Running(*arguments))

        def receiver(name):
            scenes = ["clear"] + ["echo" if name == "a" else "clear"] * 300
            files = [tmp_path / f"{scene}.sigmf-meta" for scene in scenes]
            options = "--join", "--realtime", "--station", name, "--zmq", endpoints[name]
            return start("replay", *files, *SEARCH, *options)

        stations, between = {name: receiver(name) for name in "abc"}, free_endpoint()
        hub = start("hub", "--connect", *endpoints.values(), "--log", log, "--zmq", between, *PATIENT)
        upper = start("hub", "--connect", between, *PATIENT)
        local = votes(hub, "C22", "local", ["a", "b", "c"])
        assert (local["state"], local["in_alarm_at"]) == ("ok", ["a"])
        assert hub.first("epoch", satellite="C21", state="alarm", witnesses=["a", "b", "c"])
        assert upper.first("alarm")["satellite"] == "C21"
        assert upper.finish(signal.SIGTERM) == 0
        assert [(one["satellite"], one["active"]) for one in select(hub.records, "alarm")] == [("C21", True)]

        hub.until((log / "alarms.json").exists)
        hub.finish(signal.SIGKILL)
        hub = start("hub", "--connect", *endpoints.values(), "--log", log, "--stale", 1.5)
        assert hub.first("alarm", satellite="C21")["restored"]
        votes(hub, "C21", "confirmed", ["a", "b", "c"])
        stations["c"].finish(signal.SIGKILL)
        votes(hub, "C21", "confirmed", ["a", "b"])
        hub.first("notice", text="c is silent, and does not vote")
        receiver("c")
        votes(hub, "C21", "confirmed", ["a", "b", "c"])
        assert hub.finish(signal.SIGINT) == 0
    assert len(select(hub.records, "alarm")) == 1
    assert not any(any(one["dropped"].values()) for one in select(hub.records, "status")[-1]["stations"])
    assert main(["report", str(log), "-o", str(tmp_path / "hub.html")]) == 0
    assert "C21" in (tmp_path / "hub.html").read_text()


def test_bad_messages_and_wrong_keys_are_counted_and_the_links_live_on(tmp_path):
    """With --majority 0, any second vote that got through would raise the alarm at once."""
    (tmp_path / "allowed").mkdir()
    (tmp_path / "others").mkdir()
    for name in ("station", "stranger", "allowed/hub", "others/desk"):
        assert main(["keys", str(tmp_path / name)]) == 0
    key, anywhere, seqs = tmp_path / "station.key_secret", "tcp://127.0.0.1:*", count()

    def alarm(name):
        seq = next(seqs)
        return {"schema": 1, "type": "epoch", "station": name, "seq": seq, "t": seq, "state": "alarm"} | C21

    with (
        zmq.Context() as context,
        context.socket(zmq.PUB) as plain,
        Publisher(anywhere, key, tmp_path / "allowed") as friend,
        Publisher(anywhere, key, tmp_path / "others") as closed,
        Publisher(anywhere, tmp_path / "stranger.key_secret") as impostor,
    ):
        plain.linger = 0
        plain.bind(anywhere)
        address = plain.last_endpoint.decode()
        keyed = [f"{one.address},key={tmp_path}/station.key" for one in (friend, closed, impostor)]
        options = (
            "--key",
            tmp_path / "allowed/hub.key_secret",
            "--http",
            "127.0.0.1:0",
            "--majority",
            0,
            *PATIENT,
        )
        with Running("hub", "--connect", address, *keyed, *options) as hub:
            page = hub.address("http")

            def dropped(endpoint, reason):
                return scrape(page).get(("dropped_messages_total", *sorted([endpoint, reason])))

            def while_sending(condition):
                def send_and_look():
                    plain.send_multipart(frames(alarm("plain")))
                    closed(alarm("closed"))
                    impostor(alarm("impostor"))
                    return condition()

                return hub.until(send_and_look)

            while_sending(lambda: select(hub.records, "epoch", vote="unconfirmed"))
            once = frames(alarm("plain"))
            for message in (once, once, [b"epoch", b"{"], frames(alarm("other")), [b"", bytes(2 << 20)]):
                plain.send_multipart(message)
            reasons = "repeated", "malformed", "unauthorised", "oversized"
            hub.until(lambda: all(dropped(address, reason) == 1 for reason in reasons))
            plain.send_multipart([b"", bytes(17 << 20)])
            while_sending(lambda: dropped(address, "oversized") == 2)
            while_sending(lambda: all(dropped(one.address, "unauthorised") > 1 for one in (closed, impostor)))
            assert select(hub.records, "alarm") == []

            def confirmed():
                for name, send in (
                    ("friend", friend),
                    ("plain", lambda one: plain.send_multipart(frames(one))),
                ):
                    send(alarm(name) | {"satellite": "G07", "signal": "L1CA"})
                return select(hub.records, "alarm", satellite="G07")

            assert hub.until(confirmed)[0]["witnesses"] == ["friend", "plain"]
