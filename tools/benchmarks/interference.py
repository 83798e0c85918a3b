"""What blanking and the search for spurs cost in time, and what a clean sky and DME lose in C/N0."""

import argparse
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import receiver  # isort: skip  (before NumPy, which it keeps to one thread)

import numpy as np

from frontends.simulator import Beacon, FrontEnd, Impairments, Simulation, Spur, sky
from tracking.baseband import Baseband
from tracking.conditioning.blanking import Blanker
from tracking.conditioning.spurs import SpurWatch
from tracking.signals import B1C, B2A, Signal

_CN0_BY_PRN = dict.fromkeys(range(19, 25), 46.0)
_SCENES = (
    ("clean", B1C, Impairments()),
    ("clean", B2A, Impairments()),
    ("DME, 25 and 12 dB", B2A, Impairments(beacons=(Beacon(-3.45e6, 25), Beacon(0.55e6, 12)))),
    ("DME, 45 and 45 dB", B2A, Impairments(beacons=(Beacon(-3.45e6, 45), Beacon(0.55e6, 45)))),
    ("a spur of 50 dB-Hz", B2A, Impairments(spurs=(Spur(2.5e6, 50),))),
)


@contextmanager
def _timing(owner: type, name: str, spent_s: list[float]) -> Iterator[None]:
    function: Callable[..., Any] = getattr(owner, name)

    def timed(*arguments: Any) -> Any:
        began_s, result = time.thread_time(), function(*arguments)
        spent_s.append(time.thread_time() - began_s)
        return result

    with patch.object(owner, name, timed):
        yield


def _run(signal: Signal, impairments: Impairments, seconds: float) -> tuple[float, float]:
    """The mean C/N0, and the mean blanked share. The noise is the same in every run."""
    emitters = sky([signal], _CN0_BY_PRN)
    source = Simulation(signal, emitters, FrontEnd(signal.carrier_hz), seconds, impairments=impairments)
    records = list(receiver.monitor([receiver.Input(source, [signal], list(_CN0_BY_PRN))]))
    cn0s_dbhz = [record["cn0_dbhz"] for record in records if record["type"] == "epoch" and record["cn0_dbhz"]]
    shares = [record["bands"][signal.band]["blanked"] for record in records if record["type"] == "status"]
    return float(np.mean(cn0s_dbhz)), float(np.mean(shares))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10)
    seconds = parser.parse_args().seconds
    print("| Signal | Scene | Blanked | Loss, dB | Without blanking, dB | Blanking, s/s | Spurs, s/s |")
    print("|---" * 7 + "|")
    clean_dbhz: dict[Signal, float] = {}
    for name, signal, impairments in _SCENES:
        with patch.object(Blanker, "blank", lambda *_: None):
            unblanked_dbhz, _ = _run(signal, impairments, seconds)
        clean_dbhz.setdefault(signal, unblanked_dbhz)
        _run(signal, impairments, 0.5)  # loads the kernels
        blanking_s: list[float] = []
        spurs_s: list[float] = []
        with (
            _timing(Baseband, "_blank_pulses", blanking_s),
            _timing(SpurWatch, "remove", spurs_s),
            _timing(SpurWatch, "review", spurs_s),
        ):
            cn0_dbhz, share = _run(signal, impairments, seconds)
        print(
            f"| {signal.name} | {name} | {share:.2%} | {clean_dbhz[signal] - cn0_dbhz:.3f} "
            f"| {clean_dbhz[signal] - unblanked_dbhz:.2f} "
            f"| {sum(blanking_s) / seconds:.4f} | {sum(spurs_s) / seconds:.4f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
