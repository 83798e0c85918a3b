"""What the bound and the diagnosis cost at 24 channels, and the memory of `calibrate` over days of log."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import cycle, islice
from typing import Any
from unittest.mock import patch

import receiver  # isort: skip  (before NumPy, which it keeps to one thread)

from frontends.simulator import FrontEnd, Simulation, sky
from receiver.calibrator import Calibrator
from receiver.records import Record
from sqm import Fault
from sqm.monitor import detector_alarm, signal_monitor
from sqm.monitor.protection.assessor import Assessor
from tracking.signals import DEFAULT_SIGNALS, SIGNALS

_PRNS, _FAULTY_PRN, _SECONDS = range(19, 31), 21, 12
_TIMED = (
    (Assessor, "protection_m"),
    (Assessor, "follow_front_end"),
    (signal_monitor.SignalMonitor, "_clean_shape"),
    (detector_alarm.DetectorAlarm, "_learn"),
)
_TABLE = """
import time, receiver
from sqm.monitor.protection.threat_table import threat_table
from tracking import SIGNALS
threat_table(SIGNALS["L1CA"], 5e6)  # loads the kernels
for signal in SIGNALS.values():
    began = time.perf_counter()
    threat_table(signal, 24e6)
    print(f"{signal.name} {time.perf_counter() - began:.3f}", end="; ")
"""


@contextmanager
def _timers(spent_s: list[float]) -> Iterator[None]:
    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began_s, result = time.thread_time(), function(*arguments)
            spent_s.append(time.thread_time() - began_s)
            return result

        return call

    with ExitStack() as stack:
        for owner, name in _TIMED:
            stack.enter_context(patch.object(owner, name, timed(getattr(owner, name))))
        yield


def _records(detectors: list[str], fault: Fault) -> Iterator[Record]:
    emitters = sky(DEFAULT_SIGNALS, {prn: 38.0 + prn % 11 for prn in _PRNS})
    emitters = [
        replace(sent, fault=fault, fault_starts_s=2) if sent.prn == _FAULTY_PRN else sent for sent in emitters
    ]
    sources = (
        Simulation(signal, emitters, FrontEnd(signal.carrier_hz), _SECONDS) for signal in DEFAULT_SIGNALS
    )
    return receiver.monitor(
        [receiver.Input(source, prns=_PRNS) for source in sources], receiver.Settings(detectors=detectors)
    )


def cost_of(detectors: list[str], fault: Fault) -> float:
    """In CPU-s/s after the first second, inside the receiver, whose tracking leaves the caches cold."""
    spent_s: list[float] = []
    with _timers(spent_s):
        for record in _records(detectors, fault):
            if record["type"] == "status" and record["t"] == 1:
                spent_s.clear()
    return sum(spent_s) / (_SECONDS - 1)


def calibrate_mb(days: float) -> Iterator[str]:
    """Sixty signals, each a copy of a simulated one."""
    records = list(_records(["cdsqm8r"], Fault()))
    status, gather = next(record for record in records if record["type"] == "status"), Calibrator(print)
    seconds = []
    for t in range(1, _SECONDS + 1):
        epochs = [record for record in records if record["type"] == "epoch" and record["t"] == t]
        seconds.append(
            [
                epoch | {"signal": signal.name}
                for signal in SIGNALS.values()
                for epoch in epochs
                if SIGNALS[epoch["signal"]].band == signal.band and int(epoch["satellite"][1:]) in _PRNS[:10]
            ]
        )
    for name, band in status["bands"].items():
        band["signals"] = [signal.name for signal in SIGNALS.values() if signal.band == name]
    gather(status)
    for t, epochs in enumerate(islice(cycle(seconds), round(days * 86400)), start=1):
        for epoch in epochs:
            gather(epoch)
        if t % 21600 == 0:
            yield f"{t / 3600:g} h: {_peak_mb():.0f}"
    gather.fit()
    yield f"with the fit: {_peak_mb():.0f}"


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calibrate-days", type=float, help="measure only the peak memory of that, in MB")
    if days := parser.parse_args().calibrate_days:
        for line in calibrate_mb(days):
            print(line, flush=True)
        return
    print("| Detectors | Clean (CPU-s/s) | Two signals in alarm (CPU-s/s) |\n|---|---|---|")
    for detectors in (["cdsqm8r"], ["cdsqm8r", "robust"]):
        costs = (f"{cost_of(detectors, fault):.4f}" for fault in (Fault(), Fault(0, 7, 3)))
        print(f"| {', '.join(detectors)} | {' | '.join(costs)} |", flush=True)
    with tempfile.TemporaryDirectory() as cache:
        for start in ("first", "later"):
            print(f"\nSeconds for each table at a {start} start:", flush=True)
            subprocess.run(
                [sys.executable, "-c", _TABLE], env=os.environ | {"GNSS_SQM_CACHE": cache}, check=True
            )


if __name__ == "__main__":
    main()
