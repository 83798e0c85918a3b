"""Choose the matched filters of the `shape` detector for a signal, and print its lines of sqm/data/shape.txt.

Each new filter is matched to the fault that the bank so far serves worst. Only the threat space counts,
not the user receivers, so the bank does not lean on any reading of their filters.
"""

import argparse

import receiver  # noqa: F401  # isort: skip  (before NumPy, which it keeps to one thread)

import numpy as np

from sqm.design.signatures import Signatures
from sqm.design.station import Station
from sqm.design.study_file import papers
from sqm.detectors import MISS_SIGMAS, THRESHOLD_SIGMAS
from sqm.matched import whitener
from sqm.threat import Fault, fault_text
from tracking.signals import SIGNALS, Signal

FILTERS = 48
CLEAR_DB = 2.0  # a fault that is seen this far below the weakest signal needs no better filter


def bank(signal: Signal) -> list[Fault]:
    faults = papers()[signal].faults
    edges = Signatures.of(signal, faults, Station()).edges
    assert edges
    scores = (edges.values[1:] - edges.values[0]) @ whitener(signal).T
    best = np.linalg.norm(scores, axis=1)
    wanted = np.minimum(
        best, (THRESHOLD_SIGMAS + MISS_SIGMAS) / 10 ** ((signal.min_cn0_dbhz - CLEAR_DB) / 20)
    )
    chosen, seen = [int(best.argmin())], np.zeros(len(faults))
    while len(chosen) < FILTERS:
        seen = np.maximum(seen, np.abs(scores @ scores[chosen[-1]]) / best[chosen[-1]])
        seen[chosen] = np.inf
        chosen.append(int(np.argmin(seen / wanted)))
    return [faults[index] for index in chosen]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("signals", nargs="+", choices=SIGNALS)
    for name in parser.parse_args().signals:
        print("\n".join(f"{name} like({fault_text(fault)})" for fault in bank(SIGNALS[name])))


if __name__ == "__main__":
    main()
