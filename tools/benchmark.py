"""Time the receiver on simulated recordings of 12 B1C and 12 B2a satellites at 24 Msps.

Each figure comes from the `gnss-sqm` command in a process of its own, as the median of several runs.
"""

import argparse
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from tools import peer

PRESENT, ABSENT = "19-30", "31-50"
SIGNALS_PRESENT, PRNS_ABSENT = 24, 20
SHORT_S = 2


@dataclass(frozen=True)
class Run:
    cpu_s: float
    wall_s: float
    peak_mb: float  # of its largest process
    stdout: str


def words_of(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "receiver", *map(str, arguments)]


def gnss_sqm(*arguments: object) -> Run:
    command, began = words_of(*arguments), time.perf_counter()
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        process = subprocess.Popen(command, stdout=stdout, stderr=stderr)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - began
        stdout.seek(0)
        stderr.seek(0)
        if process.returncode:
            raise SystemExit(f"{' '.join(command)} failed: {stderr.read()}")
        return Run(usage.ru_utime + usage.ru_stime, wall_s, usage.ru_maxrss / 1024, stdout.read())


def replay(files: list[Path], seconds: int, *options: str) -> Run:
    """A run in which any signal went untested would be fast for the wrong reason."""
    run = gnss_sqm("replay", *files, "--json", "--seconds", seconds, *options)
    tested = sum(json.loads(line).get("tested", False) for line in run.stdout.splitlines())
    if tested != SIGNALS_PRESENT * seconds:
        raise SystemExit(f"only {tested} of {SIGNALS_PRESENT * seconds} epochs were tested")
    return run


def family_mb(pid: int | str) -> float:
    """The proportional set size of a process and its children."""
    (own_kb,) = re.findall(r"^Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.MULTILINE)
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return int(own_kb) / 1024 + sum(map(family_mb, children))


def peak_together_mb(files: list[Path], seconds: int) -> float:
    """Of all processes of a replay, with shared pages counted once. Looking slows it, so it is not timed."""
    words, peak_mb = words_of("replay", *files, "--json", "--seconds", seconds), 0.0
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as parent:
        while parent.poll() is None:
            with suppress(ProcessLookupError, FileNotFoundError):  # one has just ended
                peak_mb = max(peak_mb, family_mb(parent.pid))
            time.sleep(0.02)
    if parent.returncode or not peak_mb:
        raise SystemExit(f"{' '.join(words)} failed, or /proc does not show its memory")
    return peak_mb


def measure(files: list[Path], noise: list[Path], seconds: int) -> dict[str, float]:
    def further(cost: Callable[[Run], float], long: Run, short: Run) -> float:
        return (cost(long) - cost(short)) / (seconds - SHORT_S)

    named, named_short = (replay(files, s, "--prns", PRESENT) for s in (seconds, SHORT_S))
    every, every_short = (replay(files, s) for s in (seconds, SHORT_S))
    start = gnss_sqm("replay", *files, "--json", "--seconds", 0.25, "--prns", 19)
    one, many = (gnss_sqm("acquire", files[0], "--prns", prns) for prns in ("19", f"19,{ABSENT}"))
    swept, unswept = (gnss_sqm("acquire", *noise, *prns) for prns in ((), ("--prns", 1)))
    return {
        "Tracking, all taps, CDOs and verdicts (CPU-s/s)": further(lambda run: run.cpu_s, named, named_short),
        "The same, by the clock (s/s)": further(lambda run: run.wall_s, named, named_short),
        "With the search for all absent PRNs (CPU-s/s)": further(lambda run: run.cpu_s, every, every_short),
        f"A whole run of {seconds} s with --prns {PRESENT} (CPU-s/s)": named.cpu_s / seconds,
        "B1C search over +-5 kHz, absent satellite (CPU-s)": (many.cpu_s - one.cpu_s) / PRNS_ABSENT,
        "Cold search of all 63 PRNs on both bands, none present (CPU-s)": (swept.cpu_s - unswept.cpu_s)
        * 63
        / 62,
        f"Peak memory over {SHORT_S} s (MB)": peak_together_mb(files, SHORT_S),
        f"Peak memory over {seconds} s (MB)": peak_together_mb(files, seconds),
        "Second start, to the first records on both bands (s)": start.wall_s,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=22, help="of signal; each takes 96 MB of disk")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--peer", type=peer.find_root, metavar="PATH", help="a built PocketSDR, to time it too"
    )
    options = parser.parse_args()
    if options.seconds <= SHORT_S or options.repeats < 1:
        parser.error(f"--seconds must be more than {SHORT_S}, and --repeats at least 1")
    with tempfile.TemporaryDirectory() as directory:
        gnss_sqm("simulate", Path(directory, "sky"), "--prns", PRESENT, "--seconds", options.seconds)
        gnss_sqm("simulate", Path(directory, "noise"), "--prns", 1, "--cn0", 0, "--seconds", 0.25)
        files, noise = (sorted(Path(directory).glob(f"{name}*.sigmf-meta")) for name in ("sky", "noise"))
        replay(files, SHORT_S, "--prns", f"{PRESENT},{ABSENT}")  # fills the caches
        os.sync()
        results = [  # the two in turn, since a shared machine's speed drifts
            measure(files, noise, options.seconds)
            | (peer.measure(options.peer, files, options.seconds) if options.peer else {})
            for _ in range(options.repeats)
        ]
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Figure | Median | Range |\n|---|---|---|")
    for name in results[0]:
        values = [result[name] for result in results]
        print(f"| {name} | {median(values):.3g} | {min(values):.3g} to {max(values):.3g} |")


if __name__ == "__main__":
    main()
