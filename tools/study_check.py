"""Check the design study against samples that pass through the live receiver."""

import argparse
from dataclasses import dataclass, replace
from statistics import NormalDist

import receiver  # isort: skip  (before NumPy, which it keeps to one thread)

import numpy as np

from frontends.simulator import FrontEnd, Simulation, sky
from receiver.records import Record
from sqm.design.bench import sensitivity
from sqm.design.signatures import Signatures
from sqm.design.station import Station
from sqm.design.study_file import papers
from sqm.detectors import THRESHOLD_SIGMAS, detector
from sqm.threat import Fault
from tracking.arrays import Array, Floats
from tracking.signals import SIGNALS, Signal

DETECTORS = "cdsqm8r", "shape", "mco"

_PRNS = 3, 9, 19, 24, 30
_CN0_DBHZ = 45.0
_LONG_CHIPS = 50


@dataclass(frozen=True)
class Agreement:
    """[epoch, metric], over the sigma that the receiver reported."""

    biases: Floats  # that the study gives
    misfits: Floats  # the measured bias less that
    rings_long: Array  # [epoch]: over so many chips that a real code no longer passes for a random one

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.misfits[~self.rings_long] ** 2)))

    @property
    def long_share(self) -> float:
        """The largest misfit of a long ringing, against its largest bias."""
        misfits, biases = (np.abs(its[self.rings_long]).max(axis=1) for its in (self.misfits, self.biases))
        return float(np.max(misfits / biases, initial=0))


def _epochs(
    signal: Signal, faults: list[Fault], cn0_dbhz: float, seconds: int, seed: int
) -> list[tuple[int, Record]]:
    """Each with the index of its fault."""
    prns = (_PRNS if set(_PRNS) <= set(signal.prns) else signal.prns)[: len(faults)]
    clean = sky([signal], dict.fromkeys(prns, cn0_dbhz), seed)
    emitters = [replace(one, fault=fault) for one, fault in zip(clean, faults, strict=True)]
    source = Simulation(signal, emitters, FrontEnd(signal.carrier_hz), seconds, seed)
    records = receiver.monitor(
        [receiver.Input(source, [signal], prns)], receiver.Settings(detectors=DETECTORS)
    )
    return [
        (prns.index(int(one["satellite"][1:])), one)
        for one in records
        if one["type"] == "epoch" and one["tests"]
    ]


def agreement(
    signal: Signal, faults: list[Fault], cn0_dbhz: float = _CN0_DBHZ, seconds: int = 1
) -> dict[str, Agreement]:
    signatures = Signatures.of(signal, faults, Station())
    epochs = [
        (first + index, epoch)
        for first in range(0, len(faults), len(_PRNS))
        for index, epoch in _epochs(signal, faults[first : first + len(_PRNS)], cn0_dbhz, seconds, seed=first)
    ]
    dampings = np.array([faults[index].sigma_mnp_s or np.inf for index, _ in epochs]) * 1e6
    results, rings_long = {}, signal.chip_rate_hz / dampings > _LONG_CHIPS
    for its in (detector(name, signal) for name in DETECTORS):
        metrics, sigmas = (
            np.array([one["tests"][its.name][key] for _, one in epochs]) for key in ("metrics", "sigma")
        )
        biases = signatures.biases(its)[[index for index, _ in epochs]]
        clean = its.metrics(its.view(signatures).values[0])
        results[its.name] = Agreement(biases / sigmas, (metrics - clean - biases) / sigmas, rings_long)
    return results


def random_faults(signal: Signal, count: int, seed: int = 0) -> list[Fault]:
    faults = papers()[signal].faults
    return [faults[index] for index in np.random.default_rng(seed).choice(len(faults), count, replace=False)]


def misses(signal: Signal, fault: Fault, seconds: int) -> str:
    """At the C/N0 where the study puts the fault's largest CDSQM8r bias at one MDE of a single epoch."""
    its = sensitivity(papers()[signal], Station(), "cdsqm8r")
    (needed_dbhz,) = its.by_metric_dbhz(Signatures.of(signal, [fault], Station()))
    result, metric = (
        agreement(signal, [fault] * len(_PRNS), needed_dbhz.min(), seconds)["cdsqm8r"],
        needed_dbhz.argmin(),
    )
    sizes = np.abs(result.biases + result.misfits)
    expected = sum(NormalDist().cdf(THRESHOLD_SIGMAS - abs(bias)) for bias in result.biases[:, metric])
    return (
        f"{signal.name} at {needed_dbhz.min():.1f} dB-Hz, {len(sizes)} epochs: "
        f"the bias is {sizes[:, metric].mean():.2f} sigma, spread {sizes[:, metric].std():.2f}; "
        f"its metric missed {np.sum(sizes[:, metric] < THRESHOLD_SIGMAS)} times (theory {expected:.1f}), "
        f"and all metrics together {np.sum(sizes.max(axis=1) < THRESHOLD_SIGMAS)} times"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--signals", nargs="+", choices=SIGNALS, default=["B1C", "B2a"])
    parser.add_argument("--seconds", type=int, default=400, help="for the miss rate")
    options = parser.parse_args()
    for signal in map(SIGNALS.__getitem__, options.signals):
        for name, its in agreement(signal, random_faults(signal, 20)).items():
            print(
                f"{signal.name} {name}, {len(its.biases)} faults: "
                f"biases up to {np.abs(its.biases).max():.0f} sigma; "
                f"misfit {its.rms:.2f} sigma rms, but for {its.rings_long.sum()} that ring long "
                f"and miss by up to {its.long_share:.0%} of the bias",
                flush=True,
            )
    if options.seconds:
        print(misses(SIGNALS["B1C"], Fault(0.02, 4, 8), options.seconds))


if __name__ == "__main__":
    main()
