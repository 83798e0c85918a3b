"""No command writes over a file that it reads, and outputs behave as those of other Unix tools do."""

import gzip
import json
import os
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from frontends import InputError
from frontends.files import whole_file
from receiver.cli import main
from tests.frontends import writers
from tests.helpers import SAMPLES_OF_FORMATS, command

LEVELS = np.random.default_rng(0).choice(np.int8([-3, -1, 1, 3]), (5000, 2))
STATION = 'position = "52,4"\nnav = "nav.csv"\ndetectors = "mine.toml"\nzmq_key = "a.key_secret"\n'
STATION += 'zmq_allow = "allowed"\nlog = "logs"\ncalibration = "cal.html"\n'


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("logs", "allowed"):
        Path(name).mkdir()
    for name, sample in {
        "logs/a.jsonl": "records-1.jsonl",
        "logs/alarms.json": "alarms-2.json",
        "mine.toml": "study-1.toml",
        "cal.html": "calibration-1.json",
    }.items():
        shutil.copyfile(SAMPLES_OF_FORMATS / sample, name)
    Path("logs/b.jsonl.gz").write_bytes(gzip.compress(Path("logs/a.jsonl").read_bytes()))
    texts = {"s.toml": STATION, "nav.csv": "orbits", "a.key_secret": "secret", "allowed/b.key": "public"}
    writers.write(tmp_path, writers.SELF_DESCRIBING["sigmf"](LEVELS) | texts)
    return tmp_path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_refused(arguments, folder, capsys, cause="is an input of this command"):
    before = contents(folder)
    assert main(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert contents(folder) == before


@pytest.mark.parametrize("kind", writers.SELF_DESCRIBING)
def test_no_file_of_a_recording_is_overwritten(tmp_path, capsys, kind):
    paths = writers.write(tmp_path, writers.SELF_DESCRIBING[kind](LEVELS))
    for named in paths:
        for output in paths:
            assert_refused(f"calibrate {named} -o {output} --force", tmp_path, capsys)
            assert_refused(f"replay {named} --csv {output}", tmp_path, capsys)


@pytest.mark.parametrize("link", [None, Path.symlink_to, Path.hardlink_to])
@pytest.mark.parametrize(
    ("arguments", "victim"),
    [
        *(
            ("calibrate x --config s.toml --force -o", victim)
            for victim in (
                "s.toml",
                "nav.csv",
                "mine.toml",
                "a.key_secret",
                "allowed/b.key",
                "logs/alarms.json",
            )
        ),
        ("check s.toml --force --write", "s.toml"),
        ("calibrate x -o", "x.sigmf-data"),
        ("calibrate logs --force -o", "logs/a.jsonl"),
        ("calibrate x --detectors mine.toml --force -o", "mine.toml"),
        ("report logs --csv", "logs/b.jsonl.gz"),
        ("replay x --calibration cal.html --report", "cal.html"),
        ("replay x --config s.toml --report", "cal.html"),
        ("batch x --position 52,4 --nav nav.csv --csv", "nav.csv"),
        ("sisre --nav x --sp3 x --antex nav.csv --samples-csv", "nav.csv"),
        ("design evaluate --calibration cal.html --report", "cal.html"),
        ("design reduce --detector mine.toml --force -o", "mine.toml"),
    ],
)
def test_no_other_input_is_overwritten_under_any_name(folder, capsys, arguments, victim, link):
    output = folder / victim
    if link:
        link(output := folder / f"link{output.suffix}", folder / victim)
    assert_refused(f"{arguments} {output}", folder, capsys)


def test_the_shell_cannot_make_an_input_an_output(folder):
    before = contents(folder)
    with Path("logs/a.jsonl").open() as log, Path("x.sigmf-data").open("a") as samples:
        results = [
            command("calibrate", "-", "-o", "logs/a.jsonl", "--force", stdin=log),
            command("replay", "x", "--json", preexec_fn=lambda: os.dup2(samples.fileno(), 1)),
        ]
    assert [(result.returncode, b"is an input" in result.stderr) for result in results] == [(2, True)] * 2
    assert contents(folder) == before


def test_the_calibration_that_the_station_file_names_may_be_renewed(folder, capsys):
    assert_refused(
        "calibrate x --config s.toml --force -o cal.html", folder, capsys, "nav.csv is not a RINEX"
    )


def test_a_symbolic_link_is_followed_and_the_mode_is_kept(folder):
    Path("real.csv").touch(0o600)
    Path("link.csv").symlink_to("real.csv")
    Path("dangling.html").symlink_to("logs/new.html")
    assert main(["report", "logs/a.jsonl", "--csv", "link.csv", "-o", "dangling.html"]) == 0
    assert Path("link.csv").is_symlink()
    assert Path("real.csv").read_text().startswith("station,t,")
    assert stat.S_IMODE(Path("real.csv").stat().st_mode) == 0o600
    assert Path("logs/new.html").read_text().startswith("<!doctype")


def test_a_named_pipe_and_a_device_are_written_to(folder):
    os.mkfifo("pipe")
    with ThreadPoolExecutor(1) as reader:
        text = reader.submit(Path("pipe").read_text)
        assert main(["report", "logs/a.jsonl", "--csv", "pipe", "-o", os.devnull]) == 0
    assert text.result().startswith("station,t,")
    assert Path("pipe").is_fifo()


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_standard_output_takes_the_file_and_nothing_else(folder, capfd, name):
    assert main(["replay", "x", "--prns", "19", "--csv", name]) == 0
    (head,) = capfd.readouterr().out.splitlines()
    assert head.startswith("station,t,")
    assert not Path("-").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("report logs --csv loop.csv", "symbolic links"),
        ("calibrate logs --force -o loop.csv/x", "symbolic links"),
        ("simulate loop.csv/x", "symbolic links"),
        ("report logs --csv innocent.csv", "exists"),
        (f"report logs --csv {'x' * 300}", "too long"),
        ("report logs --csv - -o -", "only one output"),
        ("replay x --csv - --json", "only one output"),
        ("report logs --csv new.csv -o logs/../new.csv", "named twice"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused(folder, capsys, arguments, cause):
    Path("loop.csv").symlink_to("loop.csv")
    Path("innocent.csv").symlink_to("x.sigmf-data")
    assert_refused(arguments, folder, capsys, cause)


def test_a_failed_write_through_a_link_leaves_the_old_file(tmp_path):
    (tmp_path / "real").write_text("{}")
    (tmp_path / "link").symlink_to("real")
    with pytest.raises(InputError, match="No space"), whole_file(tmp_path / "link") as file:
        file.write(b"half")
        raise OSError(28, "No space left on device")
    assert json.loads((tmp_path / "link").read_text()) == {}
    assert len(list(tmp_path.iterdir())) == 2
