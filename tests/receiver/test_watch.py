"""`watch`, and CURVE, over real sockets."""

import subprocess
from contextlib import closing, contextmanager
from itertools import islice
from threading import Event, Thread

from receiver.cli import main
from receiver.sinks.publisher import Publisher
from receiver.subscriber import subscribe
from tests.helpers import GNSS_SQM, eventually, story


@contextmanager
def repeating(publisher, records):
    def repeat():
        while not done.wait(0.05):
            for record in records:
                publisher(record)

    done, thread = Event(), Thread(target=repeat)
    with publisher:
        thread.start()
        yield publisher.address
        done.set()
        thread.join()


@contextmanager
def watching(tmp_path, *arguments):
    with (
        (screen := tmp_path / "screen").open("w") as file,
        subprocess.Popen([*GNSS_SQM, "watch", *arguments], stdout=file, stderr=file) as watch,
    ):
        try:
            yield screen
        finally:
            watch.terminate()
    assert watch.returncode == 0


def test_a_late_watcher_sees_the_held_alarm_skips_rubbish_and_notices_silence(tmp_path):
    last = [record | {"station": "[red]roof\x1b[2J"} for record in story() if record["t"] == 4]
    rubbish = [{"type": "epoch"}, {"type": "status", "alarms": 3}, last[0] | {"state": "fine"}]
    publisher = Publisher("tcp://127.0.0.1:*")
    with watching(tmp_path, publisher.address) as screen:
        with repeating(publisher, rubbish + last):
            eventually(lambda: "C24" in screen.read_text())
            eventually(lambda: "no records" in screen.read_text())  # it may have joined after the rubbish
        eventually(lambda: "held" in screen.read_text().rpartition("C24")[2].partition("STALE")[2])
    before, _, after = screen.read_text().rpartition("STALE")
    assert "held; not in track" in before
    assert r"[red]roof\x1b[2J" in before
    assert before.count("no records") == 1
    assert " ok " not in after


def test_curve_serves_only_those_with_the_right_keys(tmp_path):
    (tmp_path / "allowed").mkdir()
    for name in ("station", "allowed/friend", "stranger"):
        assert main(["keys", str(tmp_path / name)]) == 0
    assert main(["keys", str(tmp_path / "station")]) == 2
    assert (tmp_path / "station.key_secret").stat().st_mode & 0o077 == 0

    def hears(server_key, key, polls):
        paths = (tmp_path / name if name else None for name in (server_key, key))
        with closing(subscribe(address, *paths)) as records:
            return any(islice(records, polls))

    secret, record = tmp_path / "station.key_secret", story()[0]
    with repeating(Publisher("tcp://127.0.0.1:*", secret, tmp_path / "allowed"), [record]) as address:
        assert hears("station.key", "allowed/friend.key_secret", 200)
        assert not hears("station.key", "stranger.key_secret", 4)
        assert not hears(None, None, 4)
    with repeating(Publisher("tcp://127.0.0.1:*", secret), [record]) as address:
        assert hears("station.key", None, 200)
        assert not hears("stranger.key", None, 4)
