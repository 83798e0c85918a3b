"""The tails of the tests on clean roofs, beside the Gaussian that the thresholds assume.

The monitor would take an hour over ten million epochs. So this takes its reference, smoothers and allowances,
and works on five minutes of a whole sky at once.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import groupby

import receiver  # noqa: F401  # isort: skip  (before NumPy, which it keeps to one thread)
import numpy as np

from frontends.simulator.observations import Arc, SkyModel
from sqm import detector
from sqm.detectors import metric_columns
from sqm.reference import median_bound, median_of
from sqm.site import SITES
from sqm.site.expectation import Expectation
from sqm.smoothing import smooth_both
from tools.tails import Tail, merged, print_tails
from tools.validation.site_days import DETECTORS, metric_weights
from tracking.arrays import Floats
from tracking.signals import B1C, B2A
from tracking.timescale import HOUR_S

TESTS = "one second", "100 s", "3 s"
_BANDWIDTH_HZ = 24e6


def scores_of(arcs: Sequence[Arc], expectation: Expectation) -> Iterator[Floats]:
    """For each epoch, [test, satellite, metric]: the deviations over the sigmas of the wide thresholds."""
    weights = np.vstack([metric_weights(made, arcs[0].signal) for made in expectation.detectors])
    metrics = np.array([arc.values @ weights.T for arc in arcs])
    variances = np.array([arc.sigmas(weights) ** 2 for arc in arcs])
    allowances = [
        [expectation.allowance(arc.prn, cn0_dbhz, None, _BANDWIDTH_HZ) for cn0_dbhz in arc.cn0_dbhz]
        for arc in arcs
    ]
    own_bounds = np.array([[allowance.bounds for allowance in of_arc] for of_arc in allowances])

    deviations, thermal, bounds = (np.empty_like(metrics) for _ in range(3))
    for own in range(len(arcs)):
        median, of_median = median_of(np.delete(metrics, own, 0), np.delete(variances, own, 0))
        deviations[own], thermal[own] = metrics[own] - median, variances[own] + of_median
        bounds[own] = np.hypot(own_bounds[own], median_bound(np.delete(own_bounds, own, 0)))

    smoothers = None
    for epoch, t in enumerate(arcs[0].t):
        smoothers = smooth_both(smoothers, deviations[:, epoch], thermal[:, epoch], 1.0, t)
        allowed = replace(allowances[0][0], bounds=bounds[:, epoch]).test_variances(
            thermal[:, epoch], smoothers
        )
        yield np.array([deviations[:, epoch], smoothers.slow.values, smoothers.quick.values]) / np.sqrt(
            allowed
        )


def tails_of(seed: int, hours: float) -> dict[str, Tail]:
    """Of one roof. A satellite that rises or sets within five minutes is left out of those."""
    tails = defaultdict[str, Tail](Tail)
    expectations = {
        signal: Expectation(signal, [detector(name, signal) for name in DETECTORS], SITES["roof"], None)
        for signal in (B1C, B2A)
    }
    for signal, of_signal in groupby(
        SkyModel([B1C, B2A], seed=seed).arcs(round(hours * HOUR_S)), lambda arc: arc.signal
    ):
        arcs, detectors = list(of_signal), expectations[signal].detectors
        whole = [arc for arc in arcs if len(arc.t) == max(len(other.t) for other in arcs)]
        scores = np.stack(list(scores_of(whole, expectations[signal])), axis=1)
        for made, columns in zip(detectors, metric_columns(detectors), strict=True):
            for test in np.flatnonzero(np.isfinite(made.test_thresholds_sigmas[:, 0])):
                tails[f"`{made.name}`, {TESTS[test]}"].add(scores[test, ..., columns])
    return dict(tails)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--roofs", type=int, default=13)
    parser.add_argument("--hours", type=float, default=12, help="on each")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.workers) as pool:
        print_tails(merged(list(pool.map(partial(tails_of, hours=options.hours), range(options.roofs)))))


if __name__ == "__main__":
    main()
