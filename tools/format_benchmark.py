"""Time the unpacking of each kind of recording, and the report of a long log."""

import argparse
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from frontends.formats import FORMATS
from frontends.layouts import Decoder, Plain, channels_of
from frontends.playback import Playback
from frontends.source import Stream
from frontends.track import Run, Segment, Track, endless, file_extent
from frontends.unpack import ENCODINGS, Part, Unpacker
from tools.benchmark import PRESENT, gnss_sqm, words_of

RATE_HZ, BANDS, SECONDS = 24e6, 2, 2


def _iq(bits: int, encoding: str) -> list[Part]:
    return [Part(0, bits, ENCODINGS[encoding]), Part(bits, bits, ENCODINGS[encoding])]


# The decoder, and the bytes of a block's header and of its samples.
LAYOUTS: dict[str, tuple[Decoder, tuple[int, int] | None]] = {
    "ci8, for comparison": (Plain(FORMATS["ci8"]), None),
    "SigMF ci16_le, one channel of two": (Plain(FORMATS["ci16_le"], 2, 1), None),
    **{
        name: (channels_of(name)[0], None)
        for name in ("two_bit_cpx", "four_bit_cpx", "nt1065", "int8x2", "raw32")
    },
    "ION, 1 bit, two bands, as estec": (Unpacker([1, 0], range(0, 16, 4), _iq(1, "SIGN")), (512, 131072)),
    "ION, 4 bits, 1 kB blocks": (Unpacker(range(4), [8], _iq(4, "TCA")), (12, 1012)),
    "LabSat, 3 bits, two channels": (Unpacker(range(8)[::-1], range(4, 64, 12), _iq(3, "TC")), None),
}


def unpacking_cost(decoder: Decoder, block: tuple[int, int] | None, path: Path) -> float:
    """Processor seconds to read and unpack a second of both bands."""
    size = round(SECONDS * RATE_HZ / decoder.frame_samples) * decoder.frame_bytes
    np.resize(np.random.default_rng(0).normal(0, 30, 1 << 20).astype(np.int8), size).tofile(path)
    extent = file_extent(path)
    segment = (
        Segment((extent,), (Run(block[0], None), Run(block[1], decoder)))
        if block
        else endless(extent, decoder)
    )
    source, costs = Playback(Track("", (segment,)), Stream("", RATE_HZ, 0)), []
    for _ in range(3):
        began_s = time.process_time()
        samples = sum(len(one.samples) for one in source.blocks())
        costs.append((time.process_time() - began_s) / samples * RATE_HZ * BANDS)
    return sorted(costs)[1]


def report_cost(lines: list[str], hours: float, path: Path) -> tuple[float, float]:
    """Processor seconds and peak MB. One second's records are repeated, with their times moved on."""
    records = [json.loads(line) for line in lines]
    rests = [json.dumps({k: v for k, v in one.items() if k not in ("seq", "t")})[1:] for one in records]
    command = words_of("report", "-", "-o", path)
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    assert process.stdin
    with process.stdin:
        for t in range(1, round(hours * 3600) + 1):
            process.stdin.write(
                "".join(f'{{"seq":{t * len(rests) + n},"t":{t},{rest}\n' for n, rest in enumerate(rests))
            )
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        raise SystemExit("the report failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="*", default=[1, 24], help="of each log")
    hours = parser.parse_args().hours
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        gnss_sqm("simulate", folder / "sky", "--prns", PRESENT, "--seconds", 1)
        lines = gnss_sqm(
            "replay", *sorted(folder.glob("*-meta")), "--prns", PRESENT, "--json"
        ).stdout.splitlines()
        lines = [line for line in lines if json.loads(line)["type"] in ("epoch", "status")]
        # First, while this process is small: a child's peak memory counts its parent's at the fork.
        reports = {length: report_cost(lines, length, folder / "report.html") for length in hours}
        print("| Format | Reading and unpacking (CPU-s/s) |\n|---|---|")
        for layout, (decoder, block) in LAYOUTS.items():
            print(f"| {layout} | {unpacking_cost(decoder, block, folder / 'samples'):.3f} |")
    print("\n| Log of 24 signals | Report (CPU-s) | Peak memory (MB) |\n|---|---|---|")
    for length, (cpu_s, peak_mb) in reports.items():
        print(f"| {length:g} h | {cpu_s:.0f} | {peak_mb:.0f} |")


if __name__ == "__main__":
    main()
