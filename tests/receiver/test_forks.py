"""`replay` tracks each recording in a process of its own. Nobody must be able to tell, and none may stay."""

import json
import os
import shutil
import signal
import threading
from contextlib import ExitStack, contextmanager, suppress

import psutil
import pytest

from frontends import open_recording
from receiver import Input, monitor
from receiver.cli import main
from receiver.forks import fork
from receiver.pipeline import feeds_of
from receiver.records import to_json
from tests.helpers import Running, command, eventually, select
from tracking.signals import SIGNALS

PRNS, SECONDS = [19, 20], 4
SCENE = "--prns", "19,20", "--signals", ",".join(SIGNALS)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    assert main(["simulate", f"{folder}/sky", *SCENE, "--seconds", str(SECONDS), "--cn0", "48"]) == 0
    return sorted(folder.glob("*.sigmf-meta"))


@contextmanager
def under_way(files, *options):
    with Running("replay", *files, "--prns", "19,20", "--realtime", *options, start_new_session=True) as run:
        run.first("status")
        forks = psutil.Process(run.process.pid).children()
        assert len(forks) == 2
        yield run, forks


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE  # an orphan may wait for init
    return True


def test_the_records_are_those_of_one_process(files):
    inputs = [Input(open_recording(path), list(SIGNALS.values()), PRNS) for path in files]
    expected = [json.loads(to_json(record)) | {"load": None} for record in monitor(inputs)]
    with Running("replay", *files, *SCENE) as run:
        assert run.finish() == 0
    assert [record | {"load": None} for record in run.records] == expected
    assert {epoch["signal"] for epoch in select(expected, "epoch")} == set(SIGNALS)


def test_the_load_counts_all_processes_also_with_outputs_that_have_threads(files, tmp_path):
    with under_way(files, "--log", tmp_path, "--http", "127.0.0.1:0") as (run, forks):
        so_far_s = sum(one.cpu_times().user for one in forks)
        assert run.finish() == 0
    assert sum(status["load"] for status in select(run.records, "status")) >= so_far_s > 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_the_whole_group_ends_the_replay_in_good_order(files, tmp_path, number):
    with under_way(files, "--report", tmp_path / "report.html") as (run, forks):
        os.killpg(run.process.pid, number)
        assert run.finish() == 0
        assert "Traceback" not in run.errors
    assert "C19" in (tmp_path / "report.html").read_text()
    assert not any(one.is_running() for one in forks)


def test_the_processes_do_not_outlive_a_killed_parent(files):
    with under_way(files) as (run, forks):
        run.process.kill()
        eventually(lambda: all(map(has_ended, forks)))
        assert "Traceback" not in run.errors


@pytest.mark.parametrize(
    ("number", "fate"), [(signal.SIGKILL, "out of memory"), (signal.SIGBUS, "Bus error")]
)
def test_the_death_of_a_process_ends_the_replay_with_its_cause(files, number, fate):
    with under_way(files) as (run, forks):
        forks[1].send_signal(number)
        assert run.finish() == 2
        assert "the process that tracked" in run.errors and fate in run.errors.splitlines()[-1]
    assert select(run.records, "status")[-1]["t"] < SECONDS
    assert not forks[0].is_running()


def test_bad_input_that_a_process_meets_gets_its_one_line(files, tmp_path):
    meta = json.loads(files[1].read_text())
    meta["global"] |= {"core:datatype": "cu8"}
    meta["global"].pop("core:sha512", None)
    (tmp_path / "wrong.sigmf-meta").write_text(json.dumps(meta))
    shutil.copy(files[1].with_suffix(".sigmf-data"), tmp_path / "wrong.sigmf-data")
    result = command("replay", files[0], tmp_path / "wrong.sigmf-meta", "--prns", 19, "--json", text=True)
    assert result.returncode == 2
    assert "crowd at both ends" in result.stderr.splitlines()[-1] and "Traceback" not in result.stderr


def test_a_program_with_threads_is_not_forked(files):
    feeds, done = feeds_of([Input(open_recording(path)) for path in files], None), threading.Event()
    with ExitStack() as stack:
        threading.Thread(target=done.wait).start()
        stack.callback(done.set)
        assert fork(stack, feeds) == []
