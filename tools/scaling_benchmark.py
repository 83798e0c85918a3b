"""How the cost of tracking grows with channels, signals and sample rate, and what a second core gives."""

import argparse
import os
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from statistics import median

import receiver  # isort: skip  (before NumPy, which it keeps to one thread)

from frontends import open_recording
from receiver.records import to_json
from tools.benchmark import gnss_sqm
from tracking.signals import DEFAULT_SIGNALS, SIGNALS, Signal

SETTLED_S = 3  # the search is over, and L1 C/A has had its preamble
FIRST_PRN = 19


def simulated(folder: str, signals: list[Signal], satellites: int, msps: int, seconds: int) -> list[Path]:
    name, names = Path(folder, f"{len(signals)}-{msps}"), ",".join(signal.name for signal in signals)
    prns = f"{FIRST_PRN}-{FIRST_PRN + satellites - 1}"
    gnss_sqm("simulate", name, "--signals", names, "--prns", prns, "--rate", f"{msps}M", "--seconds", seconds)
    return sorted(name.parent.glob(f"{name.name}_*.sigmf-meta"))


def cost(
    files: list[Path], signals: list[Signal], satellites: int | None, channels: int
) -> tuple[float, float]:
    """Processor and clock seconds for each second of signal. Without `satellites` it searches for all."""
    prns, marks = range(FIRST_PRN, FIRST_PRN + satellites) if satellites else None, []
    for record in receiver.monitor([receiver.Input(open_recording(path), signals, prns) for path in files]):
        to_json(record)
        if record["type"] == "status" and record["t"] >= SETTLED_S:
            if len(record["monitored"]) != channels:
                raise SystemExit(f"{len(record['monitored'])} of {channels} channels were tested")
            marks.append((record["t"], time.process_time(), time.perf_counter()))
    signal_s, cpu_s, wall_s = (last - first for first, last in zip(marks[0], marks[-1], strict=True))
    return cpu_s / signal_s, wall_s / signal_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=9)
    parser.add_argument("--repeats", type=int, default=3)
    options, cores = parser.parse_args(), sorted(os.sched_getaffinity(0))
    beidou, everything = list(DEFAULT_SIGNALS), list(SIGNALS.values())
    print("| Signals | Channels | Msps | Search | Cores | CPU-s/s | By the clock, s/s |\n" + "|---" * 7 + "|")
    for signals, present, msps, runs in (
        (beidou, 12, 24, [(4, 2), (8, 2), (12, 2), (12, 1)]),
        (beidou, 12, 12, [(12, 2)]),
        (beidou, 12, 48, [(12, 2)]),
        (everything, 10, 24, [(10, 2), (None, 2), (10, 1)]),
    ):
        with tempfile.TemporaryDirectory() as folder:
            files, results = simulated(folder, signals, present, msps, options.seconds), defaultdict(list)
            for satellites, count in runs * options.repeats:  # in turn, since a shared machine's speed drifts
                os.sched_setaffinity(0, cores[:count])
                results[satellites, count].append(
                    cost(files, signals, satellites, (satellites or present) * len(signals))
                )
            os.sched_setaffinity(0, cores)
        for (satellites, count), costs in results.items():
            cells = (
                len(signals),
                (satellites or present) * len(signals),
                msps,
                "no" if satellites else "all PRNs",
                count,
            )
            figures = (f"{median(column):.3f}" for column in zip(*costs, strict=True))
            print(f"| {' | '.join([*map(str, cells), *figures])} |", flush=True)


if __name__ == "__main__":
    main()
