"""The figures of docs/network.md.

load: a hub, held to one core, takes generated stations. latency: it takes an alarm from three real
receivers. archive: batch replays 12 B1C and 12 B2a satellites at 24 Msps.
"""

import argparse
import io
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from socket import create_server
from statistics import median
from urllib.request import ProxyHandler, build_opener

import zmq

from frontends.simulator import FrontEnd, Simulation, sky
from receiver import Input, Record, Settings, cli, monitor
from receiver.curve import key_pair, write_key_pair
from receiver.records import to_json
from tools.benchmark import PRESENT, SHORT_S, Run, gnss_sqm, words_of
from tools.live_benchmark import resident_mb
from tracking.signals import B1C, B2A

ANYWHERE = "tcp://127.0.0.1:*"
SETTLING_S = 4
ARCHIVE_S = 22
MOST_CHANNELS = 198  # two signals of C01 to C99
FAULTS_S = {21: 8.0, 22: 10.5, 23: 13.0}  # by PRN: when each begins


@contextmanager
def running(*arguments: object) -> Iterator[tuple[int, dict[str, str]]]:
    """A command's process, and the addresses that it says it serves."""
    words = words_of(*arguments, "--zmq", ANYWHERE, "--http", "127.0.0.1:0", "--json")
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=errors)
        try:
            while b"status page" not in (said := os.pread(errors.fileno(), 4096, 0)):
                if process.poll() is not None:
                    raise SystemExit(f"{arguments[0]} failed: {said.decode()}")
                time.sleep(0.05)
            found = re.findall(r" at ((\w+)://\S+)", said.decode())
            yield process.pid, {scheme: address for address, scheme in reversed(found)}
        finally:
            process.terminate()
            if process.wait():
                print(os.pread(errors.fileno(), 1 << 20, 0).decode(), file=sys.stderr)


def free_endpoint() -> str:
    with create_server(("127.0.0.1", 0)) as free:
        return f"tcp://127.0.0.1:{free.getsockname()[1]}"


def listener(stack: ExitStack, endpoints: Sequence[str], topic: str) -> zmq.Socket[bytes]:
    socket: zmq.Socket[bytes] = stack.enter_context(zmq.Context.instance().socket(zmq.SUB))
    socket.subscribe(topic)
    for endpoint in endpoints:
        socket.connect(endpoint)
    return socket


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def one_second(channels: int) -> list[Record]:
    """A real receiver's records, copied for as many channels."""
    emitters = sky([B1C, B2A], dict.fromkeys(range(19, 24), 45.0))
    inputs = [
        Input(Simulation(s, emitters, FrontEnd(s.carrier_hz), 2), prns=range(19, 24)) for s in (B1C, B2A)
    ]
    last = {(one["type"], one.get("signal")): one for one in monitor(inputs, Settings())}
    names = [{"satellite": f"C{n // 2 + 1:02d}", "signal": (B1C, B2A)[n % 2].name} for n in range(channels)]
    epochs = [last["epoch", name["signal"]] | name for name in names]
    return [*epochs, last["status", None] | {"monitored": names}]


def failing(epoch: Record) -> Record:
    """Only a failed test votes at the hub, and not an alarm that is merely held."""
    tests = {name: test | {"ratio": 3.0, "epoch_ratio": 3.0} for name, test in epoch["tests"].items()}
    return epoch | {"state": "alarm", "tests": tests}


def tail_of(record: Record) -> bytes:
    """What is the same at every station and in every second."""
    same = {key: value for key, value in record.items() if key not in ("station", "seq", "t", "time")}
    return to_json(same)[1:].encode()


def load(scratch: Path, stations: int, channels: int, seconds: int) -> dict[str, object]:
    """All send in the same instant, with CURVE, and alarm in the last. The hub is scraped every second."""
    second, (public, secret) = one_second(channels), write_key_pair(scratch / "station")
    tails = list(map(tail_of, second))
    with ExitStack() as stack:
        sockets: list[zmq.Socket[bytes]] = [
            stack.enter_context(zmq.Context.instance().socket(zmq.PUB)) for _ in range(stations)
        ]
        for socket in sockets:
            socket.curve_secretkey, socket.curve_server = key_pair(secret)[1], True
        endpoints = [socket.bind(ANYWHERE).addr for socket in sockets]
        pid, addresses = stack.enter_context(running("hub", "--connect", *endpoints, "--server-key", public))
        core = max(os.sched_getaffinity(0))
        for thread in Path(f"/proc/{pid}/task").iterdir():
            os.sched_setaffinity(int(thread.name), {core})
        statuses, alarms = (listener(stack, [addresses["tcp"]], topic) for topic in ("status", "alarm"))
        began_s, last_t = time.monotonic(), SETTLING_S + seconds - 1
        for t in range(SETTLING_S + seconds):
            if t == SETTLING_S:
                first_cpu_s, first_s, first_mb = cpu_s(pid), time.monotonic(), resident_mb(pid)
                while statuses.poll(0):
                    statuses.recv_multipart()
            if t == last_t:
                tails[0] = tail_of(failing(second[0]))
            sent_s, utc = time.monotonic(), datetime.now(UTC).isoformat().encode()
            for n, socket in enumerate(sockets):
                for seq, record, tail in zip(count(t * len(second)), second, tails):
                    head = b'{"station":"s%d","seq":%d,"t":%d,"time":"%s",' % (n, seq, t, utc)
                    socket.send_multipart([record["type"].encode(), head + tail])
            if t == last_t:
                delay = f"{1000 * (time.monotonic() - sent_s):.0f}" if alarms.poll(10_000) else "missed"
            build_opener(ProxyHandler({})).open(addresses["http"] + "metrics").read()
            time.sleep(max(0, began_s + t + 1 - time.monotonic()))
        share, last_mb = (cpu_s(pid) - first_cpu_s) / (time.monotonic() - first_s), resident_mb(pid)
        heard = [json.loads(statuses.recv_multipart()[1]) for _ in iter(lambda: statuses.poll(0), 0)]
    dropped = sum(n for one in heard[-1]["stations"] for n in one["dropped"].values())
    live = min(sum(one["state"] == "live" for one in status["stations"]) for status in heard)
    return {
        "Stations; channels of each": f"{stations}; {channels}",
        "Taken in (records/s; MB/s)": f"{stations * len(tails)}; {stations * sum(map(len, tails)) / 1e6:.1f}",
        "The hub's load (CPU-s/s)": f"{share:.2f}",
        "Under that load, from the first station's alarm to the hub's (ms)": delay,
        "Resident memory, at the start and the end (MB)": f"{first_mb:.0f}, {last_mb:.0f}",
        "Records dropped; missed": f"{dropped}; {sum(one['missed'] for one in heard[-1]['stations'])}",
        "Fewest stations live; fewest signals monitored": (
            f"{live}; {min(len(status['monitored']) for status in heard)}"
        ),
    }


def latency(scratch: Path) -> dict[str, object]:
    faults = [f"--fault=prn={prn},delta=0.5,start={start_s}" for prn, start_s in FAULTS_S.items()]
    scene = "--signals", "B2a", "--prns", "21-23", "--seconds", "16"
    gnss_sqm("simulate", scratch / "sky", *scene, *faults)
    replay = "replay", f"{scratch}/sky.sigmf-meta", "--realtime", "--prns", "21-23", "--reference", "model"
    endpoints = [free_endpoint() for _ in range(3)]
    arrivals: dict[str, list[tuple[str, float]]] = {}
    with ExitStack() as stack:
        _, addresses = stack.enter_context(running("hub", "--connect", *endpoints))
        alarms = listener(stack, [*endpoints, addresses["tcp"]], "alarm")
        commands = [words_of(*replay, "--station", f"s{n}", "--zmq", one) for n, one in enumerate(endpoints)]
        quiet = subprocess.DEVNULL
        receivers = [
            stack.enter_context(subprocess.Popen(one, stdout=quiet, stderr=quiet)) for one in commands
        ]
        while any(one.poll() is None for one in receivers):
            if alarms.poll(100):
                alarm = json.loads(alarms.recv_multipart()[1])
                arrivals.setdefault(alarm["satellite"], []).append((alarm["station"], time.monotonic()))
    delays = []
    for its in (dict(arrivals.get(B2A.satellite(prn), ())) for prn in FAULTS_S):
        hub_s = its.pop("hub", None)
        delays.append(str(round(1000 * (hub_s - sorted(its.values())[1]))) if hub_s else "missed")
    return {"From the second station's alarm to the hub's (ms)": ", ".join(delays)}


def archive(scratch: Path) -> dict[str, object]:
    """A run whose slices are all kept starts no cluster, and so costs only what cannot be shared out."""
    half_s = ARCHIVE_S // 2
    fault = f"--fault=prn=21,signal=B2a,delta=0.5,start={half_s}"
    gnss_sqm("simulate", scratch / "archive", "--prns", PRESENT, "--seconds", ARCHIVE_S, fault)
    files = sorted(scratch.glob("archive*.sigmf-meta"))

    def batch(seconds: int, slice_s: int) -> list[str]:
        cut = "--seconds", seconds, "--slice", slice_s, "--keep", scratch / f"slices-{slice_s}"
        return list(map(str, ("batch", *files, *cut, "--workers", 1, "--json")))

    def monitor_cpu_s() -> float:
        """In this process, because it is far less than a command's start."""
        began_s = time.process_time()
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as said:
            if cli.main(batch(ARCHIVE_S, ARCHIVE_S)):
                raise SystemExit(said.getvalue())
        return time.process_time() - began_s

    def alarms(run: Run) -> str:
        records = map(json.loads, run.stdout.splitlines())
        return ", ".join(f"{one['satellite']} at {one['t']:g} s" for one in records if one["type"] == "alarm")

    replay = gnss_sqm("replay", *files, "--json")  # it also fills the caches
    cuts = (SHORT_S, SHORT_S), (ARCHIVE_S, ARCHIVE_S), (ARCHIVE_S, half_s)
    short, whole, halves = (gnss_sqm(*batch(*cut)) for cut in cuts)
    further_s, serial = ARCHIVE_S - SHORT_S, median(monitor_cpu_s() for _ in range(5)) / ARCHIVE_S
    stored_mb = sum(path.stat().st_size for path in scratch.glob(f"slices-{ARCHIVE_S}/*")) / 1e6
    return {
        "Alarms of replay; of batch, with the fault on a seam": f"{alarms(replay)}; {alarms(halves)}",
        f"All {ARCHIVE_S} s: replay; batch in one slice (CPU-s)": f"{replay.cpu_s:.0f}; {whole.cpu_s:.0f}",
        "Tracking, on the workers (CPU-s/s)": f"{(whole.cpu_s - short.cpu_s) / further_s - serial:.2f}",
        "The search and the overlap of each slice (CPU-s)": f"{halves.cpu_s - whole.cpu_s:.0f}",
        "The monitor, in the batch process (CPU-s/s)": f"{serial:.3f}",
        "Stored slices (MB/s)": f"{stored_mb / ARCHIVE_S:.2f}",
        "Records (MB/s)": f"{len(whole.stdout) / 1e6 / ARCHIVE_S:.3f}",
        f"A worker's peak memory, with slices of {SHORT_S} s; of {ARCHIVE_S} s (MB)": (
            f"{short.peak_mb:.0f}; {whole.peak_mb:.0f}"
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("stations", 100), ("channels", 60), ("seconds", 60)):
        parser.add_argument(f"--{name}", type=int, default=default, help=f"of the load (default: {default})")
    parts: dict[str, Callable[[Path], dict[str, object]]] = {
        "load": lambda scratch: load(scratch, options.stations, options.channels, options.seconds),
        "latency": latency,
        "archive": archive,
    }
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    if min(options.stations, options.channels, options.seconds) < 2 or options.channels > MOST_CHANNELS:
        parser.error(f"each number must be at least 2, and --channels at most {MOST_CHANNELS}")
    print("| Figure | Value |\n|---|---|")
    for part in options.only:
        with tempfile.TemporaryDirectory() as scratch:
            for name, value in parts[part](Path(scratch)).items():
                print(f"| {name} | {value} |", flush=True)


if __name__ == "__main__":
    main()
