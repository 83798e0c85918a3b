"""A whole station in a process of its own: stopped, killed, and started again."""

import shutil
import signal
import socket
import subprocess

import pytest

from frontends import open_recording
from receiver.cli import main
from tests.helpers import (
    GNSS_SQM,
    SAMPLES_OF_FORMATS,
    Running,
    eventually,
    get,
    parse_lines,
    run,
    scrape,
    select,
)


def station(file, *more, **options):
    device = f"driver=playback,file={file}"
    usual = "--rate", "4M", "--prns", "19-23", "--http", "127.0.0.1:0", "--zmq", "tcp://127.0.0.1:*"
    return Running("run", "--device", device, *usual, *more, **options)


def logged(folder):
    return [record for path in sorted(folder.glob("*.jsonl")) for record in parse_lines(path.read_text())]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_station_with_its_files_and_its_radio_closed(files, tmp_path, monkeypatch, number):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        monkeypatch.chdir(tmp_path)  # a socket's path must be short
        systemd.bind("notify")
        monkeypatch.setenv("NOTIFY_SOCKET", "notify")
        with station(f"{files['L1']},journal=journal", "--log", "log") as running:
            running.until(lambda: len(select(running.records, "status")) > 1)
            assert running.finish(number) == 0
            assert "Traceback" not in running.errors
        messages = [systemd.recv(999).decode().partition("\n")[0] for _ in range(3)]
    assert messages == ["READY=1", "WATCHDOG=1", "WATCHDOG=1"]
    assert logged(tmp_path / "log")[: len(running.records)] == running.records
    assert (tmp_path / "journal").read_text().endswith("close\n")


def test_an_alarm_survives_a_kill_and_its_snapshot_replays(files, tmp_path):
    with station(files["faulty"], "--log", tmp_path, "--snapshot-seconds", 1.5) as first:
        assert first.first("alarm")["satellite"] == "C21"
        first.until(lambda: "behind the alarm" in first.errors and (tmp_path / "alarms.json").exists())
        assert (
            main(["replay", str(next(tmp_path.glob("*/*-meta"))), "--log", str(tmp_path)]) == 2
        )  # it is in use
        first.finish(signal.SIGKILL)
    (snapshot,) = tmp_path.glob("snapshots/*.sigmf-meta")
    assert [alarm["satellite"] for alarm in select(run(open_recording(snapshot)), "alarm")] == ["C21"]

    with station(files["L1"], "--log", tmp_path) as second:
        restored, address = second.first("alarm"), second.address("http")
        assert (restored["satellite"], restored["active"], restored["restored"]) == ("C21", True, True)
        assert second.first("epoch", satellite="C21", tested=True)["state"] == "alarm"
        second.until(lambda: get(address + "healthz")[0] == 200)
        series = scrape(address)
        assert (
            series["alarm", "B1C", "C21", "cdsqm8r"],
            series["alarms_total", "B1C", "C21", "cdsqm8r"],
        ) == (1, 0)
        assert second.finish(signal.SIGTERM) == 0
    assert [alarm.get("restored") for alarm in select(logged(tmp_path), "alarm")] == [None, True]


def test_the_health_check_fails_while_the_radio_is_silent():
    with station("/dev/null") as running:
        running.first("status")
        assert get(running.address("http") + "healthz")[0] == 503
        assert running.finish(signal.SIGTERM) == 0


def test_record_keeps_what_it_has_when_it_is_stopped(files, tmp_path):
    arguments = ["record", tmp_path / "x", "--device", f"driver=playback,file={files['L1']}", "--rate", "4M"]
    with subprocess.Popen([*GNSS_SQM, *arguments, "--seconds", "100"]) as recorder:
        eventually(lambda: any(path.stat().st_size for path in tmp_path.glob(".x.sigmf-data*")))
        recorder.send_signal(signal.SIGINT)
    assert recorder.returncode == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["x.sigmf-data", "x.sigmf-meta"]
    assert 0 < open_recording(tmp_path / "x").stream.samples < 100 * 4e6


def test_an_operator_clears_a_running_station_by_its_station_file(files, tmp_path, capsys):
    shutil.copy(SAMPLES_OF_FORMATS / "alarms-2.json", tmp_path / "alarms.json")
    (tmp_path / "station.toml").write_text('log = "."\nerror_limit = "5 m"')
    with station("/dev/null", "--config", tmp_path / "station.toml") as running:
        assert running.first("status")["error_limit_m"] == 5
        assert main(["clear", "C21", "--signal", "B1C", "--config", str(tmp_path / "station.toml")]) == 0
        assert capsys.readouterr().out == "cleared C21 B1C cdsqm8r\n"
        running.first("status", alarms=[])
        assert running.finish(signal.SIGTERM) == 0
    assert "C21" not in (tmp_path / "alarms.json").read_text()
    assert select(logged(tmp_path), "alarm", active=False)[0]["cleared_by"]
