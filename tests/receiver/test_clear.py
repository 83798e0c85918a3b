"""`gnss-sqm clear`, against a station and a hub in processes of their own."""

import getpass
import json
import shutil
import signal
import socket
import stat

import pytest

from receiver.cli import main
from receiver.transport.control import SOCKET_NAME, ControlServer
from tests.helpers import SAMPLES_OF_FORMATS, Running, parse_lines
from tests.hub.test_processes import free_endpoint


def test_a_hub_is_cleared_through_its_log_directory_and_keeps_the_record(tmp_path, capsys):
    (log := tmp_path / ("a long name." * 12)).mkdir()
    shutil.copy(SAMPLES_OF_FORMATS / "alarms-1.json", log / "alarms.json")
    with socket.socket(socket.AF_UNIX) as left_by_a_kill:
        left_by_a_kill.bind(str(tmp_path / "s"))
    (tmp_path / "s").rename(log / SOCKET_NAME)
    assert main(["clear", "C21", "--log", str(log)]) == 2
    assert "no station or hub is running" in capsys.readouterr().err

    with Running("hub", "--connect", free_endpoint(), "--log", log) as hub:
        hub.first("status")
        assert stat.S_IMODE((log / SOCKET_NAME).stat().st_mode) == 0o600
        assert main(["clear", "C21", "--signal", "B2a", "--log", str(log)]) == 2
        assert "C21 B2a has no active alarm" in capsys.readouterr().err
        assert main(["clear", "c21", "--log", str(log), "--json"]) == 0
        (record,) = parse_lines(capsys.readouterr().out)
        assert record == hub.first("alarm", active=False, satellite="C21", cleared_by=getpass.getuser())
        hub.until(lambda: json.loads((log / "alarms.json").read_text())["alarms"] == [])
        assert hub.finish(signal.SIGTERM) == 0
    assert record in parse_lines(next(log.glob("*.jsonl")).read_text())
    assert not (log / SOCKET_NAME).exists()


def test_rubbish_on_the_socket_clears_nothing_and_stops_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ControlServer(tmp_path, pytest.fail) as server:
        for message in (
            b"\xff\n",
            b"[]\n",
            b"{}\n",
            b"[" * 1000 + b"\n",
            b'{"clear": "C05", "signal": null}\n',
        ):
            with socket.socket(socket.AF_UNIX) as client:
                client.connect(SOCKET_NAME)
                client.sendall(message)
        request = server.requests.get(timeout=60)
        request.answer.set_result([])
    assert (request.satellite, server.requests.empty()) == ("C05", True)


def test_a_file_in_the_sockets_place_is_left_alone(tmp_path):
    (tmp_path / SOCKET_NAME).write_text("mine")
    with ControlServer(tmp_path, (told := []).append):
        assert "gnss-sqm clear will not work" in told[0]
    assert (tmp_path / SOCKET_NAME).read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "cause"), [("21 --log x", "write it like C21"), ("C21", "give the --log directory")]
)
def test_bad_arguments_get_one_line(capsys, arguments, cause):
    assert main(["clear", *arguments.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
