"""Choose the filters of the `robust` detector for a signal, and print its lines of sqm/data/robust.txt.

Each new filter is made for the fault that the bank so far serves worst, on a low satellite over a roof.
A fault counts for more if it costs users more.
"""

import argparse

import receiver  # noqa: F401  # isort: skip  (before NumPy, which it keeps to one thread)
import numpy as np

from sqm.design.station import Station
from sqm.design.study_file import papers
from sqm.detectors import ROBUST, Detector, Recipe, detector
from sqm.monitor.protection.threat_table import threat_table
from sqm.nominal import SIGMAS_PER_BOUND
from sqm.site.bounds import site_bounds
from sqm.site.sites import ROOF
from sqm.smoothing import FULL_QUICK_CREDIT_DB
from sqm.threat import fault_text
from tracking.arrays import Floats
from tracking.signals import SIGNALS, Signal

FILTERS = 48
WEAKEST_DBHZ = 36.0
_ERRORS_OF_LIMIT = 0.4, 3.0  # a smaller error needs no filter of its own, and a larger counts for no more


def bank(signal: Signal) -> list[str]:
    table, limit_m = threat_table(signal, Station.bandwidth_hz), papers()[signal].merr_m
    least_m, most_m = (share * limit_m for share in _ERRORS_OF_LIMIT)
    rows = np.flatnonzero(table.errors_m > min(least_m, 0.6))
    edges = table.read_by(detector("shape", signal))
    changes, urgency = edges[rows] - edges[0], np.sqrt(np.minimum(table.errors_m[rows], most_m))

    metrics: list[str] = []
    seen = np.linalg.norm(changes, axis=1) * 1e-6
    while len(metrics) < FILTERS:
        worst = int(np.argmin(seen / urgency))
        metrics.append(f"{ROBUST}({fault_text(table.fault(rows[worst]))})")
        made = detector(Recipe(ROBUST, lambda _: metrics[-1:]), signal)
        seen = np.maximum(seen, np.abs(made.metrics(changes) / _sigma(made, signal))[:, 0])
        seen[worst] = np.inf
    return metrics


def _sigma(made: Detector, signal: Signal) -> Floats:
    thermal = made.variances(Station().measurement(signal)) / 10 ** (
        (WEAKEST_DBHZ + FULL_QUICK_CREDIT_DB) / 10
    )
    bounds = site_bounds(ROOF, signal, Station.bandwidth_hz, (made,))
    return np.sqrt(thermal) + (bounds.echoes(WEAKEST_DBHZ) + bounds.natural) / SIGMAS_PER_BOUND


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("signals", nargs="+", choices=SIGNALS)
    for name in parser.parse_args().signals:
        print("\n".join(f"{name} {metric}" for metric in bank(SIGNALS[name])))


if __name__ == "__main__":
    main()
