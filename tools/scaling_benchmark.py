"""How the cost of tracking grows with channels, signals and sample rate, and what a second core gives."""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean, median

from tools.benchmark import gnss_sqm, words_of
from tracking.signals import DEFAULT_SIGNALS, SIGNALS, Signal

SETTLED_S = 3  # the search is over, and L1 C/A has had its preamble
FIRST_PRN = 19


@dataclass(frozen=True)
class Sky:
    signals: tuple[Signal, ...]
    satellites: int
    msps: int

    def options(self, satellites: int | None) -> list[str]:
        prns = ["--prns", f"{FIRST_PRN}-{FIRST_PRN + satellites - 1}"] if satellites else []
        return ["--signals", ",".join(one.name for one in self.signals), *prns]

    def simulate(self, folder: str, seconds: int) -> list[Path]:
        name = Path(folder, f"{len(self.signals)}-{self.msps}")
        gnss_sqm(
            "simulate", name, *self.options(self.satellites), "--rate", f"{self.msps}M", "--seconds", seconds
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
CASES = [
    *(Case(BEIDOU, satellites) for satellites in (4, 8, 12)),
    Case(BEIDOU, 12, cores=1),
    *(Case(replace(BEIDOU, msps=msps), 12) for msps in (12, 48)),
    Case(EVERYTHING, 10),
    Case(EVERYTHING, 10, cores=1),
    Case(EVERYTHING, 10, searches_all=True),
]


def cost(case: Case, files: list[Path]) -> tuple[float, float]:
    """Processor and clock seconds for each second of signal, from the status records of a replay."""
    words = words_of(
        "replay", *files, "--json", *case.sky.options(None if case.searches_all else case.satellites)
    )
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as replay:
        marks = [(time.perf_counter(), line) for line in replay.stdout or () if b'"status"' in line]
        if replay.wait():
            raise SystemExit(replay.communicate()[1].decode())
    # Not the last: the bands must be as far ahead of the records at both ends.
    times_s, lines = zip(*marks[SETTLED_S - 1 : -1], strict=True)
    statuses = [json.loads(line) for line in lines[1:]]
    if any(len(status["monitored"]) != case.channels for status in statuses):
        raise SystemExit(f"not all of {case.channels} channels were tested")
    return fmean(status["load"] for status in statuses), (times_s[-1] - times_s[0]) / len(statuses)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=10, help="of signal; each takes 432 MB of disk")
    parser.add_argument("--repeats", type=int, default=9)
    options, cores = parser.parse_args(), sorted(os.sched_getaffinity(0))
    if options.seconds < SETTLED_S + 2 or options.repeats < 1:
        parser.error(f"--seconds must be at least {SETTLED_S + 2}, and --repeats at least 1")
    costs = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        files = {sky: sky.simulate(folder, options.seconds) for sky in {case.sky for case in CASES}}
        os.sync()
        for case in CASES * options.repeats:  # in turn, since a shared machine's speed drifts
            os.sched_setaffinity(0, cores[: case.cores])
            costs[case].append(cost(case, files[case.sky]))
    print("| Signals | Channels | Msps | Search | Cores | CPU-s/s | By the clock, s/s |\n" + "|---" * 7 + "|")
    for case, its in costs.items():
        search = "all PRNs" if case.searches_all else "no"
        cells = len(case.sky.signals), case.channels, case.sky.msps, search, case.cores
        figures = (f"{median(column):.3f} ({min(column):.3f})" for column in zip(*its, strict=True))
        print(f"| {' | '.join([*map(str, cells), *figures])} |")
    for case in (case for case in CASES if case.cores == 1):
        pairs = zip(costs[case], costs[replace(case, cores=2)], strict=True)
        gains = [one_s / two_s for (_, one_s), (_, two_s) in pairs]
        spread = f"{min(gains):.2f} to {max(gains):.2f}"
        print(f"\n{case.channels} channels: two cores give {median(gains):.2f} times one ({spread}).")


if __name__ == "__main__":
    main()
