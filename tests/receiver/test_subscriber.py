"""Keys that change while a station runs, and keys that a service cannot read itself."""

import shutil
from contextlib import closing
from itertools import islice

import pytest

from frontends.source import InputError
from receiver import curve
from receiver.sinks.publisher import Publisher
from receiver.subscriber import subscribe
from tests.receiver.test_watch import repeating


def test_a_refused_watcher_is_served_once_its_key_is_allowed(tmp_path):
    (allowed := tmp_path / "allowed").mkdir()
    station, desk, _ = (
        curve.write_key_pair(tmp_path / name) for name in ("station", "desk", "allowed/other")
    )
    with (
        repeating(Publisher("tcp://127.0.0.1:*", station[1], allowed), [{"type": "notice"}]) as address,
        closing(subscribe(address, station[0], desk[1])) as records,
    ):
        refused = list(islice(records, 6))
        (allowed / "half.key").write_text("metadata\n")
        shutil.copy(desk[0], allowed)
        served = next(filter(None, islice(records, 200)), None)
    assert (refused, served) == ([None] * 6, {"type": "notice"})


def test_a_key_that_cannot_be_read_comes_from_the_services_credentials(tmp_path, monkeypatch):
    public, secret = curve.write_key_pair(tmp_path / "station")
    out_of_reach = tmp_path / "etc" / secret.name
    with pytest.raises(InputError):
        curve.key_pair(out_of_reach)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    assert curve.key_pair(out_of_reach)[0] == curve.public_key(public)
