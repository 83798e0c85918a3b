"""How the detectors fare when every satellite has a fading reflection, without and with a calibration."""

import argparse
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import receiver  # isort: skip  (before NumPy, which it keeps to one thread)

import numpy as np

from frontends.simulator import Echo, FrontEnd, Simulation, sky
from receiver.calibration import write_calibration
from receiver.calibrator import Calibrator
from receiver.records import Record
from sqm.design.bench import Bench
from sqm.design.protection import design_cn0_dbhz
from sqm.design.station import Station
from sqm.design.study_file import papers
from tracking.signals import SIGNALS, Signal

DETECTORS = "cdsqm8r", "shape"
ECHOES_DB = -30, -20

_CN0_BY_PRN = {19 + step: 35.0 + 2 * step for step in range(8)}
_DELAYS_M, _FADING_HZ = (5, 100), (0.02, 0.1)


def records(
    signal: Signal, echo_db: float, seconds: int, seed: int, settings: receiver.Settings
) -> list[Record]:
    random = np.random.default_rng(seed)

    def echo() -> Echo:
        return Echo(
            random.uniform(*_DELAYS_M),
            10 ** (echo_db / 20),
            random.uniform(0, 360),
            random.uniform(*_FADING_HZ),
        )

    emitters = [replace(one, echoes=(echo(),)) for one in sky([signal], _CN0_BY_PRN, seed)]
    source = Simulation(signal, emitters, FrontEnd(signal.carrier_hz), seconds, seed)
    return list(receiver.monitor([receiver.Input(source, [signal], list(_CN0_BY_PRN))], settings))


def failed_share(its: list[Record], name: str) -> str:
    ratios = [one["tests"][name]["ratio"] for one in its if one["type"] == "epoch" and one["tested"]]
    return f"{sum(ratio > 1 for ratio in ratios)} of {len(ratios)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--signal", choices=SIGNALS, default="B1C")
    parser.add_argument("--seconds", type=int, default=40)
    options, bench = parser.parse_args(), Bench()
    signal = SIGNALS[options.signal]
    print("| Echo, dB | Detector | Failed, sky reference | Failed, calibrated | Undetected then, m |")
    print("|---" * 5 + "|")
    for echo_db in ECHOES_DB:
        first = records(signal, echo_db, options.seconds, 1, receiver.Settings(detectors=DETECTORS))
        calibrator = Calibrator(print, includes_alarms=True)
        for record in first:
            calibrator(record)
        with TemporaryDirectory() as folder:
            write_calibration(path := Path(folder, "calibration.json"), "", calibrator.fit())
            calibration = receiver.read_calibration(path)
        second = records(
            signal,
            echo_db,
            options.seconds,
            2,
            receiver.Settings(detectors=DETECTORS, calibration=calibration),
        )
        for name in DETECTORS:
            protection = bench.protection(
                papers()[signal], Station(), name, calibration.noise_of(signal, name)
            )
            error_m = protection.undetected_m(design_cn0_dbhz(signal))
            failed = " | ".join(failed_share(its, name) for its in (first, second))
            print(f"| {echo_db} | `{name}` | {failed} | {error_m:.2f} |", flush=True)


if __name__ == "__main__":
    main()
