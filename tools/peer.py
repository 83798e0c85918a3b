"""Time PocketSDR, unchanged, on the benchmark's recordings.

`pocket_trk` has no option for more taps, so its receiver is run from its library, with the calls that
`pocket_trk` makes, in one process for each band. Samples reach it through a pipe and only when every channel
has caught up: from a file it would overwrite the samples of a slow channel without a word.
"""

import ctypes
import json
import os
import resource
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import chdir
from ctypes import POINTER, c_char_p, c_double, c_int, c_int64, c_void_p
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

VERSION = "0.17"
THREADS_OFFSET = 131968  # offsetof(sdr_rcv_t, th) in that version: no call hands out the channels
FORMAT_CS8 = 7
LIBRARY, SEARCH, WISDOM = "lib/linux/libsdr.so", "bin/pocket_acq", "python/fftw_wisdom.txt"

PRNS, RATE_HZ = range(19, 31), 24_000_000
BYTES_PER_MS = 2 * RATE_HZ // 1000
SEARCH_MS, SEARCH_STEP_MS = 2000, 50  # it starts about one search for each step
SETTLED_S = 8  # the loops have pulled in, and each page of its sample buffer has been touched
LEAST_S = SETTLED_S + 4
STALL_S = 120
OWN_TAPS = 3  # its early, prompt and late count towards the taps
LEAST_CN0_DBHZ, FOUND_CN0_DBHZ = 35, 38


@dataclass(frozen=True)
class Pilot:
    name: str
    carrier_hz: float
    period_ms: int
    taps: int
    span_s: float


B1C = Pilot("B1CP", 1575.42e6, 10, 51, 0.5 / 1.023e6)
B2A = Pilot("B2AP", 1176.45e6, 1, 21, 2 / 10.23e6)


class ChannelThread(ctypes.Structure):
    _fields_ = (("state", c_int), ("channel", c_void_p), ("done_ms", c_int64), ("receiver", c_void_p))


class Receiver:
    """Keeps its files in the working directory, by bare names: it takes a path with a colon for a socket."""

    def __init__(self, root: Path, pilot: Pilot, samples: Path) -> None:
        self._library = library = ctypes.CDLL(str(root / LIBRARY))
        self._pilot, self._fed_ms = pilot, 0
        library.sdr_get_ver.restype, library.sdr_rcv_open_file.restype = c_char_p, c_void_p
        if (version := library.sdr_get_ver().decode()) != VERSION:
            raise SystemExit(f"--peer needs PocketSDR {VERSION}, not {version}")
        library.sdr_func_init(bytes(root / WISDOM) if (root / WISDOM).exists() else b"")
        library.sdr_rcv_setopt(b"max_acq", c_double(10))  # or it never searches for a 10 ms code
        library.sdr_rcv_setopt(b"t_acq", c_double(0.01))
        os.mkfifo("pipe")
        self._samples, self._pipe = samples.open("rb"), os.fdopen(os.open("pipe", os.O_RDWR), "wb")
        count, front_ends, time_scale = len(PRNS), 8, 1000
        self._handle = c_void_p(
            library.sdr_rcv_open_file(
                (c_char_p * count)(*[pilot.name.encode()] * count),
                (c_int * count)(*PRNS),
                count,
                FORMAT_CS8,
                c_double(RATE_HZ),
                (c_double * front_ends)(pilot.carrier_hz),
                (c_int * front_ends)(2),  # I and Q
                (c_int * front_ends)(8),  # bits
                c_double(0),
                c_double(time_scale),
                b"pipe",
                (c_char_p * 4)(b"", b"", b"log", b""),
                b"",
            )
        )
        if not self._handle.value:
            raise SystemExit("PocketSDR's receiver did not start")
        threads = (POINTER(ChannelThread) * count).from_address(self._handle.value + THREADS_OFFSET)
        if not all(thread and thread.contents.receiver == self._handle.value for thread in threads):
            raise SystemExit("this PocketSDR keeps its channels elsewhere than THREADS_OFFSET says")
        self._threads = [thread.contents for thread in threads]

    def play(self, duration_ms: int, step_ms: int = 1000) -> float:
        """Its CPU-seconds for each second of signal, without those of this thread, which only feeds it."""
        before_s = time.process_time() - time.thread_time()
        for _ in range(duration_ms // step_ms):
            for _ in range(step_ms):
                self._pipe.write(self._samples.read(BYTES_PER_MS))
            self._pipe.flush()
            self._fed_ms += step_ms
            deadline = time.monotonic() + STALL_S
            while min(thread.done_ms for thread in self._threads) < self._fed_ms - 2 * self._pilot.period_ms:
                if time.monotonic() > deadline:
                    raise SystemExit(f"PocketSDR stalled on {self._pilot.name} at {self._fed_ms} ms")
                time.sleep(0.01)
        return (time.process_time() - time.thread_time() - before_s) / (duration_ms / 1000)

    def add_taps(self) -> None:
        count, span_s = self._pilot.taps - OWN_TAPS, c_double(self._pilot.span_s)
        for thread in self._threads:
            self._library.sdr_ch_set_corr(c_void_p(thread.channel), count, span_s)

    def close(self) -> None:
        self._samples.close()
        self._pipe.close()
        self._library.sdr_rcv_close(self._handle)


def check_locked(log: str, pilot: Pilot, seconds: range) -> None:
    """An idle channel costs nothing. Each must report each second, strong and past a pull-in of 2 s."""
    rows = (line.split(",") for line in log.splitlines() if line.startswith("$CH,"))
    locked = {
        (round(float(time_s)), int(prn))
        for _, time_s, _, _, _, _, prn, lock_s, cn0_dbhz, *_ in rows
        if float(lock_s) >= 2 and float(cn0_dbhz) >= LEAST_CN0_DBHZ
    }
    for second in seconds:
        if missing := [prn for prn in PRNS if (second, prn) not in locked]:
            raise SystemExit(f"PocketSDR was not locked to {pilot.name} of PRNs {missing} at {second} s")


def track(root: Path, pilot: Pilot, samples: Path, stretch_s: int) -> tuple[float, float, float]:
    """CPU-s/s alone, CPU-s/s with the taps, and the peak memory of this process in MB."""
    with tempfile.TemporaryDirectory() as directory, chdir(directory):
        receiver = Receiver(root, pilot, samples)
        receiver.play(SEARCH_MS, SEARCH_STEP_MS)
        receiver.play(1000 * SETTLED_S - SEARCH_MS)
        alone = receiver.play(1000 * stretch_s)
        receiver.add_taps()
        with_taps = receiver.play(1000 * stretch_s)
        receiver.play(1000)  # for the report that ends the stretch
        receiver.close()
        check_locked(Path("log").read_text(), pilot, range(SETTLED_S, SETTLED_S + 2 * stretch_s + 1))
    return alone, with_taps, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def track_apart(root: Path, pilot: Pilot, samples: Path, stretch_s: int) -> tuple[float, float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        try:
            return pool.submit(track, root, pilot, samples, stretch_s).result()
        except BrokenProcessPool:
            raise SystemExit(f"PocketSDR crashed on {pilot.name}") from None


def search_cpu_s(root: Path, samples: Path, *options: str) -> float:
    """For each absent satellite, beyond a run that must find a present one."""

    def cpu_s(prns: str) -> float:
        wisdom = str(root / WISDOM) if (root / WISDOM).exists() else ""
        signal = ["-fmt", "CS8", "-f", str(RATE_HZ / 1e6), "-sig", B1C.name, "-d", "0,5000", "-prn", prns]
        before = os.times()
        command = [str(root / SEARCH), *signal, "-w", wisdom, *options, str(samples)]
        run = subprocess.run(command, capture_output=True, text=True)
        after = os.times()
        cn0s_dbhz = [float(rest.split()[0]) for rest in run.stdout.split("C/N0=")[1:]]
        if len(cn0s_dbhz) != len(prns.split(",")) or cn0s_dbhz[0] < FOUND_CN0_DBHZ:
            raise SystemExit(f"{' '.join(command)} did not find PRN {PRNS[0]}: {run.stdout}{run.stderr}")
        return after.children_user + after.children_system - before.children_user - before.children_system

    return (cpu_s(f"{PRNS[0]},31,32") - cpu_s(f"{PRNS[0]}")) / 2


def find_root(given: str) -> Path:
    path = Path(given).resolve()
    for root in (path, *path.parents[:3]):
        if path.exists() and (root / LIBRARY).is_file() and (root / SEARCH).is_file():
            return root
    raise SystemExit(f"{path} is not in a built PocketSDR, which has {LIBRARY} and {SEARCH}")


def measure(root: Path, files: list[Path], seconds: int) -> dict[str, float]:
    """`files` are the SigMF metadata of one recording for each band."""
    if seconds <= LEAST_S:
        raise SystemExit(f"--peer needs more than {LEAST_S} seconds of signal")
    samples = {
        json.loads(file.read_text())["captures"][0]["core:frequency"]: file.resolve().with_suffix(
            ".sigmf-data"
        )
        for file in files
    }
    stretch_s = (seconds - SETTLED_S - 1) // 2
    bands = [track_apart(root, pilot, samples[pilot.carrier_hz], stretch_s) for pilot in (B1C, B2A)]
    alone, with_taps, peak_mb = map(sum, zip(*bands, strict=True))
    b1c = samples[B1C.carrier_hz]
    return {
        "PocketSDR: tracking alone (CPU-s/s)": alone,
        f"PocketSDR: tracking with {B1C.taps} + {B2A.taps} taps (CPU-s/s)": with_taps,
        "PocketSDR: B1C search over +-5 kHz, absent satellite (CPU-s)": search_cpu_s(root, b1c),
        "PocketSDR: the same without zero padding (CPU-s)": search_cpu_s(root, b1c, "-nz"),
        "PocketSDR: peak memory, both bands (MB)": peak_mb,
    }
