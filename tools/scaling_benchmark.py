"""How the cost of tracking grows with channels, signals and sample rate, and what a second core gives."""

import argparse
import os
import tempfile
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import receiver  # isort: skip  (before NumPy, which it keeps to one thread)

from frontends import open_recording
from receiver.records import to_json
from tools.benchmark import gnss_sqm
from tracking.signals import DEFAULT_SIGNALS, SIGNALS, Signal

SETTLED_S = 3  # the search is over, and L1 C/A has had its preamble
FIRST_PRN = 19


@dataclass(frozen=True)
class Sky:
    signals: tuple[Signal, ...]
    satellites: int
    msps: int

    def simulate(self, folder: str, seconds: int) -> list[Path]:
        name = Path(folder, f"{len(self.signals)}-{self.msps}")
        names, prns = (
            ",".join(one.name for one in self.signals),
            f"{FIRST_PRN}-{FIRST_PRN + self.satellites - 1}",
        )
        gnss_sqm(
            "simulate",
            name,
            "--signals",
            names,
            "--prns",
            prns,
            "--rate",
            f"{self.msps}M",
            "--seconds",
            seconds,
        )
        return sorted(name.parent.glob(f"{name.name}_*.sigmf-meta"))


@dataclass(frozen=True)
class Case:
    sky: Sky
    satellites: int
    cores: int = 2
    searches_all: bool = False

    @property
    def channels(self) -> int:
        return self.satellites * len(self.sky.signals)


BEIDOU, EVERYTHING = Sky(DEFAULT_SIGNALS, 12, 24), Sky(tuple(SIGNALS.values()), 10, 24)
ONE_CORE = Case(BEIDOU, 12, cores=1)
CASES = [
    *(Case(BEIDOU, satellites) for satellites in (4, 8, 12)),
    ONE_CORE,
    *(Case(replace(BEIDOU, msps=msps), 12) for msps in (12, 48)),
    Case(EVERYTHING, 10),
    Case(EVERYTHING, 10, cores=1),
    Case(EVERYTHING, 10, searches_all=True),
]


def cost(case: Case, files: list[Path]) -> tuple[float, float]:
    """Processor and clock seconds for each second of signal."""
    prns, marks = None if case.searches_all else range(FIRST_PRN, FIRST_PRN + case.satellites), []
    for record in receiver.monitor(
        [receiver.Input(open_recording(path), case.sky.signals, prns) for path in files]
    ):
        to_json(record)
        if record["type"] == "status" and record["t"] >= SETTLED_S:
            if len(record["monitored"]) != case.channels:
                raise SystemExit(f"{len(record['monitored'])} of {case.channels} channels were tested")
            marks.append((record["t"], time.process_time(), time.perf_counter()))
    # Not the last mark: the bands must be as far ahead of the records at both ends.
    signal_s, cpu_s, wall_s = (last - first for first, last in zip(marks[0], marks[-2], strict=True))
    return cpu_s / signal_s, wall_s / signal_s


def alone_on(core: int, files: list[Path]) -> float:
    """Seconds by the clock. Two such processes at once show what the machine's second core is worth."""
    os.sched_setaffinity(0, [core])
    return cost(ONE_CORE, files)[1]


def gain(ones_s: Sequence[float], twos_s: Sequence[float]) -> str:
    usual, best = median(ones_s) / median(twos_s), min(ones_s) / min(twos_s)
    return f"{usual:.2f} times one (best against best: {best:.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=10, help="of signal; each takes 432 MB of disk")
    parser.add_argument("--repeats", type=int, default=9)
    options, cores = parser.parse_args(), sorted(os.sched_getaffinity(0))
    if options.seconds < SETTLED_S + 2 or options.repeats < 1:
        parser.error(f"--seconds must be at least {SETTLED_S + 2}, and --repeats at least 1")
    costs, apart_s = defaultdict(list), []
    with tempfile.TemporaryDirectory() as folder, get_context("spawn").Pool(2) as pool:
        files = {sky: sky.simulate(folder, options.seconds) for sky in {case.sky for case in CASES}}
        os.sync()
        for case in CASES * options.repeats:  # in turn, since a shared machine's speed drifts
            os.sched_setaffinity(0, cores[: case.cores])
            costs[case].append(cost(case, files[case.sky]))
            if case is ONE_CORE:
                apart_s.append(
                    sum(pool.starmap(alone_on, [(core, files[BEIDOU]) for core in cores[:2]], 1)) / 4
                )
    print("| Signals | Channels | Msps | Search | Cores | CPU-s/s | By the clock, s/s |\n" + "|---" * 7 + "|")
    for case, its in costs.items():
        search = "all PRNs" if case.searches_all else "no"
        cells = len(case.sky.signals), case.channels, case.sky.msps, search, case.cores
        figures = (f"{median(column):.3f} ({min(column):.3f})" for column in zip(*its, strict=True))
        print(f"| {' | '.join([*map(str, cells), *figures])} |")
    clock_s = {case: [wall_s for _, wall_s in its] for case, its in costs.items()}
    for case in (case for case in CASES if case.cores == 1):
        text = gain(clock_s[case], clock_s[replace(case, cores=2)])
        print(f"\n{case.channels} channels: two cores give {text}.")
    print(f"\nTwo processes that share nothing give {gain(clock_s[ONE_CORE], apart_s)}.")


if __name__ == "__main__":
    main()
