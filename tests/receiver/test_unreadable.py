"""Inputs that cannot be opened, or come through a pipe or a legacy editor, get the true cause."""

import json
import os
from contextlib import contextmanager
from pathlib import Path

import pytest

from receiver.cli import main
from receiver.record_reader import read_logs
from tests.helpers import SAMPLES_OF_FORMATS

LOG = SAMPLES_OF_FORMATS / "records-1.jsonl"
NOBODY = 65534


@contextmanager
def unprivileged():
    """Root may read everything."""
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)


@pytest.mark.parametrize(
    "arguments",
    [
        "report closed -o -",
        "report closed/x.jsonl -o -",
        "calibrate closed -o -",
        "calibrate closed/x -o -",
        "replay closed/x",
        "acquire closed/x.sigmf-meta",
        "acquire closed/x --config closed/s.toml",
        "simulate closed/x",
        "keys closed/x",
        "clear C21 --log closed",
    ],
)
def test_a_folder_that_may_not_be_read_is_named(tmp_path, monkeypatch, capsys, arguments):
    monkeypatch.chdir(tmp_path)
    tmp_path.chmod(0o755)
    Path("closed").mkdir(0)
    main([])  # its imports may lie in a folder that only this user can read
    capsys.readouterr()
    with unprivileged():
        assert main(arguments.split()) == 2
    Path("closed").chmod(0o700)
    (line,) = capsys.readouterr().err.splitlines()
    assert "closed" in line
    assert "ermission" in line or "another user" in line


def test_calibrate_reads_a_log_from_a_pipe_as_from_a_file(tmp_path, capsys):
    def outcome(name):
        return main(["calibrate", name, "-o", str(tmp_path / "c.json"), "--force"]), capsys.readouterr()

    saved = os.dup(0)
    try:
        with LOG.open() as log:
            os.dup2(log.fileno(), 0)
        assert outcome("-") == outcome(str(LOG))
    finally:
        os.dup2(saved, 0)
        os.close(saved)


def test_a_log_in_a_legacy_code_page_is_read_with_a_notice(tmp_path):
    line = json.dumps({"schema": 1, "station": "Zürich"}, ensure_ascii=False) + "\n"
    (tmp_path / "log").write_bytes(line.encode() + 2 * line.encode("cp1252"))
    records, notices = [], []
    read_logs([tmp_path / "log"], records.append, notices.append)
    assert [record["station"] for record in records] == ["Zürich"] * 3
    assert ["line 2 is not UTF-8" in notice for notice in notices] == [True]
