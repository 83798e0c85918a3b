"""Run a station with only a device and a gain on each personality of the test device, at 24 Msps.

The radio keeps its real pace and its real queue, and all cores but one are kept busy.
The samples are simulated first, which takes about as long as one run, and 12 MB of disk a second.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tools import playback
from tools.benchmark import words_of
from tools.live_benchmark import recording
from tracking.signals import B1C

PERSONALITIES = {
    "uhd": "uhd",
    "lime": "lime",
    "bladerf-0.4.1": "bladerf,version=0.4.1",
    "bladerf-0.4.2": "bladerf,version=0.4.2",
    "hackrf": "hackrf",
    "plutosdr": "plutosdr",
    "airspy": "airspy",
    "rtlsdr": "rtlsdr",
}
RATE_HZ = 24e6
# It ends with its parent, however that ends.
_SPIN = "import os; parent = os.getppid()\nwhile os.getppid() == parent: sum(range(100_000))"


@contextmanager
def busy_cores() -> Iterator[None]:
    with ExitStack() as stack:
        for _ in range(max(len(os.sched_getaffinity(0)) - 1, 1)):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", _SPIN])).kill)
        yield


def row(name: str, samples: Path, seconds: int, scratch: Path) -> tuple[str, bool]:
    """The table's row, and whether the station monitored without a loss or else was told its limit."""
    journal, config = scratch / f"{name}.journal", scratch / "station.toml"
    device = f"driver={PERSONALITIES[name]},packed=1,file={samples},journal={journal}"
    config.write_text(f"[[radio]]\ndevice = {json.dumps(device)}\ngain = 40\n")
    command = words_of(
        "run", "--config", config, "--seconds", seconds, "--http", "off", "--zmq", "off", "--json"
    )
    environment = os.environ | playback.only_modules_in(scratch)
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    if limit := re.search(r"asked for \S+ Msps, (?:but )?(.*)", result.stderr):
        return f"| {name} | | | | | {limit[1]} |", True
    if result.returncode:
        raise SystemExit(result.stderr)
    records = [json.loads(line) for line in result.stdout.splitlines()]
    gaps, statuses = ([record for record in records if record["type"] == kind] for kind in ("gap", "status"))
    queue_ms = 1e3 * int(re.findall(r"queue (\d+)", journal.read_text())[-1]) / RATE_HZ
    lost, monitored = sum(gap["samples"] or 0 for gap in gaps), len(statuses[-1]["monitored"])
    return f"| {name} | {queue_ms:.0f} | {len(gaps)} | {lost} | {monitored} | |", monitored > 0 and not gaps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, help="for each personality")
    parser.add_argument("--personalities", nargs="+", choices=PERSONALITIES, default=list(PERSONALITIES))
    parser.add_argument(
        "--keep", type=Path, metavar="DIRECTORY", help="keep the samples here for the next run"
    )
    options, failed = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        scratch = playback.build(Path(folder), playback.PERSONALITIES)
        samples = recording(B1C, options.seconds, options.keep or scratch)
        print("| Personality | Queue (ms) | Gaps | Lost samples | Monitored at the end | Limit |")
        print("|---" * 6 + "|")
        with busy_cores():
            for name in options.personalities:
                line, has_passed = row(name, samples, options.seconds, scratch)
                print(line, flush=True)
                failed += [name] * (not has_passed)
    if failed:
        raise SystemExit(f"samples were lost, or nothing was monitored, on {', '.join(failed)}")


if __name__ == "__main__":
    main()
