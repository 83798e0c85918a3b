"""Run a station on two paced 24 Msps playback devices, with 12 satellites on each, from a cold start.

The samples are simulated first, which takes about as long as the run, and 24 MB of disk a second.
"""

import argparse
import json
import os
import re
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zmq

from frontends.simulator import FrontEnd, Simulation, sky
from sqm import Fault
from tools import playback
from tools.benchmark import words_of
from tracking.signals import B1C, B2A, Signal

PRNS = range(19, 31)
FAULT = Fault(0, 7, 3)
# Where in a second each fault begins.
FAULTY = {(B1C, 20): 0.05, (B2A, 22): 0.3, (B1C, 24): 0.55, (B2A, 26): 0.8, (B1C, 28): 0.95}
SPARE_S = 2


def onsets_s(seconds: int) -> dict[tuple[Signal, int], float]:
    return {
        key: seconds * n // (len(FAULTY) + 1) + part for n, (key, part) in enumerate(FAULTY.items(), start=1)
    }


def recording(signal: Signal, seconds: int, directory: Path) -> Path:
    """Two bits a value, packed as the playback driver reads them."""
    path, onsets = directory / f"{signal.band}-{seconds}s.packed", onsets_s(seconds)
    if not path.exists():
        emitters = [
            replace(one, fault=FAULT, fault_starts_s=onsets[signal, one.prn])
            if (signal, one.prn) in onsets
            else one
            for one in sky([B1C, B2A], dict.fromkeys(PRNS, 45.0))
        ]
        simulation = Simulation(signal, emitters, FrontEnd(signal.carrier_hz, bits=2), seconds + SPARE_S)
        with (partial := path.with_suffix(".partial")).open("wb") as file:
            for block in simulation.blocks():
                fours = ((block.samples + 3) >> 1).reshape(-1).view("<u4")
                file.write((fours | fours >> 6 | fours >> 12 | fours >> 18).astype(np.uint8).tobytes())
        partial.replace(path)
    return path


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def run(files: list[Path], seconds: int, scratch: Path) -> None:
    journal, endpoint = scratch / "journal", f"ipc://{scratch}/records"
    command = words_of("run", "--seconds", seconds, "--zmq", endpoint)
    command += ["--http", "127.0.0.1:0", "--log", str(scratch / "log")]
    for file in files:
        command += ["--device", f"driver=playback,packed=1,file={file},journal={journal}"]
    environment = os.environ | playback.only_modules_in(playback.build(scratch))
    subscriber = zmq.Context().socket(zmq.SUB)
    subscriber.subscribe("")
    subscriber.connect(endpoint)

    records: list[dict[str, Any]] = []
    started_s = time.monotonic()
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as station:
        while station.poll() is None:
            if subscriber.poll(100):
                record = json.loads(subscriber.recv_multipart()[1]) | {"arrived_s": time.monotonic()}
                if record["type"] == "status" and record["t"] < seconds - 1:
                    record["resident_mb"] = resident_mb(station.pid)
                records.append(record)
    if station.returncode:
        raise SystemExit("the station failed")
    on_air_s = min(map(float, re.findall(r"(\S+) activate", journal.read_text())))
    report(records, seconds, started_s, on_air_s)


def report(records: list[dict[str, Any]], seconds: int, started_s: float, on_air_s: float) -> None:
    def of(kind: str) -> list[dict[str, Any]]:
        return [record for record in records if record["type"] == kind]

    onsets = {(signal.name, signal.satellite(prn)): t for (signal, prn), t in onsets_s(seconds).items()}
    alarms = {
        (alarm["signal"], alarm["satellite"]): alarm["arrived_s"] - on_air_s for alarm in of("alarm")[::-1]
    }
    delays = [f"{alarms[key] - t:.2f}" if key in alarms else "missed" for key, t in onsets.items()]
    first_s = next(epoch["arrived_s"] for epoch in of("epoch") if epoch["tested"])
    full = next(status for status in of("status") if len(status["monitored"]) == 2 * len(PRNS))
    later = [epoch["tested"] for epoch in of("epoch") if epoch["t"] > full["t"]]
    memory = [status["resident_mb"] for status in of("status") if "resident_mb" in status]
    fifths = np.array_split(memory, 5)
    figures = {
        "Gaps; lost samples": f"{len(of('gap'))}; {sum(gap['samples'] or 0 for gap in of('gap'))}",
        "First verdict, after the command; after the first sample (s)": (
            f"{first_s - started_s:.1f}; {first_s - on_air_s:.1f}"
        ),
        "All 24 signals monitored, after the first sample (s)": f"{full['arrived_s'] - on_air_s:.1f}",
        "Epochs tested from then on": f"{sum(later)} of {len(later)}",
        "From each fault's start to its alarm at a subscriber (s)": ", ".join(delays),
        "Alarms on clean signals": len(alarms.keys() - onsets.keys()),
        "Median resident memory in each fifth of the run (MB)": ", ".join(
            f"{np.median(part):.0f}" for part in fifths
        ),
        "Median load, with the driver (CPU-s/s)": f"{np.median([s['load'] for s in of('status')]):.2f}",
        "Largest backlog (s)": max(
            band["backlog_s"] for status in of("status") for band in status["bands"].values()
        ),
    }
    print(
        "| Figure | Value |\n|---|---|",
        *(f"| {name} | {value} |" for name, value in figures.items()),
        sep="\n",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument(
        "--keep", type=Path, metavar="DIRECTORY", help="keep the samples here for the next run"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
        directory = options.keep or Path(scratch)
        files = list(pool.map(lambda signal: recording(signal, options.seconds, directory), (B1C, B2A)))
        run(files, options.seconds, Path(scratch))


if __name__ == "__main__":
    main()
