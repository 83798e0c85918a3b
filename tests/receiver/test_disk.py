"""The log, the stored alarms and the snapshots, on disks that are full or slow."""

import os
import resource
import shutil
from contextlib import contextmanager
from threading import Event

import numpy as np
import pytest

from frontends import InputError, SampleBlock, Stream, open_recording
from receiver import Input
from receiver.sinks.alarm_file import AlarmFile
from receiver.sinks.record_log import RecordLog
from receiver.sinks.snapshots import Snapshots
from receiver.view import StationView
from tests.helpers import SAMPLES_OF_FORMATS, Samples, captured, eventually, parse_lines

ALARM = {
    "type": "alarm",
    "t": 1.0,
    "active": True,
    "satellite": "C21",
    "signal": "B1C",
    "detector": "cdsqm8r",
}
ALARM |= {"metric": "(C4+C5-C7)/3", "ratio": 6.84}


def note(seq, kind="notice"):
    return {"type": kind, "seq": seq, "text": "x" * 400}


def logged(folder):
    return [
        record["seq"] for path in sorted(folder.glob("records-*")) for record in parse_lines(path.read_text())
    ]


@contextmanager
def room_for(size):
    """The kernel cuts a write short and then refuses, as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_the_log_rotates_within_its_limit_and_leaves_other_files_alone(tmp_path):
    (tmp_path / "mine.jsonl").write_text("x" * 200_000)
    with RecordLog(tmp_path, 100_000, pytest.fail) as log:
        for seq in range(1000):
            log(note(seq))
        eventually(
            lambda: any('"seq":999' in path.read_text() for path in sorted(tmp_path.glob("records-*"))[-1:])
        )
    assert logged(tmp_path) == list(range(logged(tmp_path)[0], 1000))
    assert 85_000 < sum(path.stat().st_size for path in tmp_path.glob("records-*")) <= 100_000
    assert (tmp_path / "mine.jsonl").exists()


def test_a_line_cut_by_a_kill_is_not_written_onto(tmp_path):
    (cut := tmp_path / "records-000007-20250101T000000Z.jsonl").write_text('{"seq":0}\n{"se')
    with RecordLog(tmp_path, 1e6, pytest.fail) as log:
        log(note(1))
    assert cut.read_text().endswith('{"se')
    assert [parse_lines(path.read_text()) for path in tmp_path.glob("records-000008-*")] == [[note(1)]]


def test_a_full_disk_costs_whole_records_is_reported_and_is_recovered_from(tmp_path):
    news = []
    with RecordLog(tmp_path, 1e6, news.append) as log:
        with room_for(1000):
            for seq in range(3):
                log(note(seq))
            eventually(lambda: news)
        log(note(3, "status"))
    assert logged(tmp_path) == [0, 1, 3]
    assert ("cannot write" in news[0], "1 records are missing" in news[1], len(news)) == (True, True, 2)


def test_a_disk_that_hangs_does_not_stall_the_receiver(tmp_path, monkeypatch):
    news, released = [], Event()
    monkeypatch.setattr(os, "fdatasync", lambda _: released.wait(60))
    with RecordLog(tmp_path, 1e9, news.append) as log:
        log(note(0, "status"))
        for seq in range(1, 10_000):
            log(note(seq))
        assert ["too slow" in text for text in news] == [True]
        released.set()
    assert 0 < len(logged(tmp_path)) < 2100


def test_a_log_of_schema_1_is_understood():
    view = StationView()
    for record in parse_lines((SAMPLES_OF_FORMATS / "records-1.jsonl").read_text()):
        view.update(record)
    assert (list(view.alarms), view.epochs["B2a", "C21"]["state"]) == ([(("B2a", "C21"), "cdsqm8r")], "alarm")


def test_stored_alarms_of_version_1_open_and_a_cleared_alarm_leaves(tmp_path):
    shutil.copy(SAMPLES_OF_FORMATS / "alarms-1.json", tmp_path / "alarms.json")
    with AlarmFile(tmp_path, pytest.fail) as alarms:
        assert alarms.restored == [
            {key: ALARM[key] for key in ("satellite", "signal", "detector", "metric", "ratio")}
        ]
        alarms(ALARM | {"satellite": "C22"})
        alarms(ALARM | {"active": False})
    with AlarmFile(tmp_path, pytest.fail) as alarms:
        assert [alarm["satellite"] for alarm in alarms.restored] == ["C22"]


def test_alarms_that_a_full_disk_refused_are_stored_later(tmp_path):
    news = []
    with AlarmFile(tmp_path, news.append) as alarms:
        with room_for(10):
            alarms(ALARM)
            eventually(lambda: news)
        assert list(tmp_path.iterdir()) == []
        alarms({"type": "status", "alarms": [ALARM], "bands": {}})
    assert "C21" in (tmp_path / "alarms.json").read_text()


@pytest.mark.parametrize(
    "text", ["", "[]", '{"version": 2}', '{"version": 1, "alarms": [{"signal": "B1C"}]}']
)
def test_stored_alarms_that_cannot_be_read_are_never_taken_for_none(tmp_path, text):
    (tmp_path / "alarms.json").write_text(text)
    with pytest.raises(InputError, match=r"alarms\.json"):
        AlarmFile(tmp_path, pytest.fail)


@pytest.mark.parametrize(("limit_bytes", "kept"), [(1.8e6, [3, 4]), (0.5e6, [])])
def test_snapshots_hold_the_last_samples_within_their_quota(tmp_path, limit_bytes, kept):
    samples, news = np.random.default_rng(9).normal(0, 20, (16, 100_000, 2)).astype(np.int8), []
    with Snapshots(tmp_path, 0.1, limit_bytes, news.append) as snapshots:
        tap = snapshots.watching(Input(Samples(Stream("", 4e6, 1575.42e6), samples))).tap
        for count, four in enumerate(np.split(samples, 4), start=1):
            for block in four:
                tap(SampleBlock(block))
            for detector in ("cdsqm8r", "mco"):
                snapshots(ALARM | {"t": count, "detector": detector})
            eventually(lambda: len(news) == count)  # noqa: B023
    paths = sorted(tmp_path.glob("snapshots/*-meta"))
    assert [int(path.name.split("-")[1]) for path in paths] == kept
    assert kept or all("--snapshot-limit" in text for text in news)
    for number, path in zip(kept, paths, strict=True):
        assert np.array_equal(
            captured(open_recording(path)).samples, np.vstack(samples[4 * number - 4 : 4 * number])
        )
