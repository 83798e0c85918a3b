"""The command, on real clusters."""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from distributed import Client

from frontends.recording import Description
from receiver import monitor
from receiver.batch.store import Store
from receiver.cli import main
from receiver.sinks import terminal
from tests.batch.helpers import RATE, SEARCH, assert_alike, chosen, until
from tests.helpers import Running, parse_lines, select
from tools.hub_benchmark import free_endpoint

SLICES = ["--slice", "2", "--overlap", "1", *SEARCH]
ELSEWHERE = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}


@pytest.fixture
def run(capsys):
    def run(*arguments, code=0):
        assert main([*map(str, arguments), "--json"]) == code
        said = capsys.readouterr()
        return parse_lines(said.out), said.err

    return run


@pytest.fixture(scope="module")
def replayed(recording):
    return list(monitor([chosen(recording, Description())], until(None)))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two workers, as users start them, but away from the files."""
    address, folder = free_endpoint(), tmp_path_factory.mktemp("cluster")
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    worker = "worker", address, "--nthreads", "1", "--no-nanny"
    commands = {name: (*worker, "--name", name) for name in ("first", "second")}
    commands["scheduler"] = "scheduler", "--port", address.rpartition(":")[2]
    with ExitStack() as stack:
        processes = {}
        for name, words in commands.items():
            command = [sys.executable, "-m", "dask", *words, *local]
            process = subprocess.Popen(command, cwd=folder, env=ELSEWHERE, stderr=subprocess.DEVNULL)
            processes[name] = stack.enter_context(process)
            stack.callback(process.kill)
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield address, client, processes


def test_a_fault_on_a_seam_alarms_as_in_a_replay_though_a_worker_is_killed(
    cluster, recording, replayed, run, tmp_path
):
    address, client, processes = cluster
    options = "--scheduler", address, "--keep", tmp_path
    with Running("batch", recording.name, *SLICES, *options, cwd=recording.parent, env=ELSEWHERE) as batch:
        busy = batch.until(lambda: [worker for worker, tasks in client.processing().items() if tasks])[0]
        processes[client.scheduler_info()["workers"][busy]["name"]].kill()
        assert batch.finish() == 0
        assert len(batch.errors.splitlines()) == 1
    assert_alike(batch.records, replayed)
    assert [(one["satellite"], one["t"]) for one in select(batch.records, "alarm")] == [("C21", 5)]

    run("batch", recording, *SLICES, *options, "--log", tmp_path / "log", "--snapshot-seconds", 0.5)
    (snapshot,) = tmp_path.glob("log/snapshots/*-C21-B2a.sigmf-data")
    with recording.with_suffix(".sigmf-data").open("rb") as file:
        file.seek(9 * RATE)
        assert snapshot.read_bytes() == file.read(RATE)


def test_it_resumes_what_a_local_cluster_began_and_redoes_only_what_is_missing_or_damaged(
    cluster, recording, replayed, run, tmp_path, monkeypatch
):
    monkeypatch.setattr("receiver.batch.replaying.cache_directory", lambda: tmp_path)
    listeners, saved = [], []

    def interrupt(record):
        if record["t"] == 3:
            family = [psutil.Process(), *psutil.Process().children(recursive=True)]
            sockets = [one for process in family for one in process.net_connections()]
            listeners.extend(one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN)
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(terminal, "print_json", interrupt)
        run("batch", recording, *SLICES, "--workers", 1)
    assert set(listeners) == {"127.0.0.1"}
    damaged, *whole = finished = list(tmp_path.glob("slices/*"))
    assert whole
    damaged.write_bytes(damaged.read_bytes()[:-1000])

    save = Store.save
    monkeypatch.setattr(Store, "save", lambda *arguments: (saved.append(arguments[1].key), save(*arguments)))
    records, said = run("batch", recording, *SLICES, "--scheduler", cluster[0])
    assert "interrupted; run the same command again" in said
    assert f"resuming: {len(finished)} of 4" in said
    assert len(saved) == 4 - len(whole) and not any(key in path.name for key in saved for path in whole)
    assert_alike(records, replayed)
    assert list(tmp_path.glob("slices/*")) == []


def test_many_recordings_are_so_many_runs_and_kept_slices_need_no_cluster(cluster, recording, run, tmp_path):
    options = *SLICES, "--seconds", 1, "--keep", tmp_path, "--scheduler"
    records, _ = run("batch", recording, recording, *options, cluster[0])
    assert [one["text"][:16] for one in select(records, "notice")] == ["recording 1 of 2", "recording 2 of 2"]
    assert [one["type"] for one in records if one["seq"] == 0] == ["notice"] * 2
    assert [one["t"] for one in select(records, "epoch", satellite="C22")] == [1, 1]
    records, _ = run("batch", recording, *options, free_endpoint(), "--detectors", "shape")
    assert [list(one["tests"]) for one in select(records, "epoch", tested=True)] == [["shape"]] * 2


def test_bad_input_gets_one_line(recording, run, tmp_path, monkeypatch):
    def refusal(*options):
        (line,) = run("batch", *options, code=2)[1].splitlines()
        return line

    monkeypatch.setattr("receiver.batch.cluster._CONNECTING_S", 0.2)
    os.mkfifo(tmp_path / "pipe")
    assert "cannot reach a scheduler" in refusal(
        recording, "--scheduler", free_endpoint(), "--keep", tmp_path
    )
    assert "only once" in refusal("-")
    assert "only once" in refusal(
        tmp_path / "pipe", "--format", "ci8", "--rate", "24M", "--center", "1176.45M"
    )
    assert "writable" in refusal(recording, "--keep", recording / "slices")
    monkeypatch.setitem(sys.modules, "distributed", None)
    for name in ("cluster", "replaying"):
        monkeypatch.delitem(sys.modules, f"receiver.batch.{name}")
    assert "pip install" in refusal(recording)
