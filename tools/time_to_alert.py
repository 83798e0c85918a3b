"""How long the live monitor takes to alarm on the hazardous threat points, at the weakest signal."""

import argparse
import math
from collections.abc import Sequence
from copy import deepcopy
from itertools import product
from pathlib import Path

import receiver  # noqa: F401  # isort: skip  (before NumPy, which it keeps to one thread)

import numpy as np

from sqm import Fault, Monitor, State
from sqm.design.bench import Bench
from sqm.design.signatures import Signatures
from sqm.design.station import Station
from sqm.design.study_file import papers
from sqm.detectors import ROBUST, detector
from sqm.monitor.protection.threat_table import threat_table
from sqm.site import DEFAULT_SITE, IDEAL, SITES
from sqm.smoothing import TIME_CONSTANT_S
from tools.figures import write_figure
from tools.observations import Observer
from tracking.arrays import Floats
from tracking.signals import DEFAULT_SIGNALS, Signal

LIMIT_S = 6  # for Category I
DETECTORS = "cdsqm8r", "shape"

_PATIENCE_S = 300
_FRESH_EPOCHS = 5  # before each fault, so that no two trials share the noise in the quick test


def times_to_alert_s(
    signal: Signal,
    name: str,
    faults: Sequence[Fault],
    cn0_dbhz: float,
    seed: int = 0,
    site: str = DEFAULT_SITE,
) -> Floats:
    """A fault begins anywhere in an epoch, on a long clean satellite whose nominal shape is known."""
    observer, signatures = Observer(signal, seed), Signatures.of(signal, faults, Station())
    assert signatures.edges
    changes = [view.values[1:] - view.values[0] for view in (signatures, signatures.edges)]
    settled, start = Monitor([name], {signal: observer.nominal}, site), round(2 * TIME_CONSTANT_S)
    for t in range(start - _FRESH_EPOCHS):
        settled.judge([observer.observe(1, t, cn0_dbhz)])

    # Caches know these by their identity, so a copy of the monitor must share them.
    constants = (
        signal,
        detector(name, signal),
        detector(ROBUST, signal),
        threat_table(signal, Station.bandwidth_hz),
    )

    def trial(change: Floats, of_edges: Floats) -> float:
        monitor, begins_s = (
            deepcopy(settled, {id(part): part for part in constants}),
            start - observer.random.uniform(),
        )
        for t in range(start - _FRESH_EPOCHS, start + _PATIENCE_S):
            share = min(max(t - begins_s, 0), 1)
            (verdict,) = monitor.judge([observer.observe(1, t, cn0_dbhz, (share * change, share * of_edges))])
            if verdict.state is State.ALARM:
                return t - begins_s
        return math.inf

    return np.array([trial(*pair) for pair in zip(*changes, strict=True)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path, help="write the plot as SVG")
    parser.add_argument("--site", choices=SITES, default=IDEAL.name, help="that the monitor expects")
    parser.add_argument("--detectors", nargs="+", default=DETECTORS)
    options, bench, curves = parser.parse_args(), Bench(), {}
    print("| Signal | Detector | Hazardous points | Median, s | 99%, s | Longest, s | Over 6 s | Never |")
    print("|---" * 8 + "|")
    for signal, name in product(DEFAULT_SIGNALS, options.detectors):
        hazards = bench.risky(papers()[signal])
        times_s = np.sort(times_to_alert_s(signal, name, hazards, signal.min_cn0_dbhz, site=options.site))
        figures = (f"{times_s[round(share * (len(times_s) - 1))]:.1f}" for share in (0.5, 0.99, 1))
        counts = len(times_s), *figures, np.sum(times_s > LIMIT_S), np.isinf(times_s).sum()
        print(f"| {signal.name} | `{name}` | {' | '.join(map(str, counts))} |", flush=True)
        shown_s = np.arange(0, 20.01, 0.1)
        curves[f"{signal.name} {name}"] = shown_s, np.mean(times_s[:, None] > shown_s, axis=0)
    if options.figure:
        write_figure(options.figure, "Share of hazardous faults not yet in alarm, by seconds", curves)


if __name__ == "__main__":
    main()
