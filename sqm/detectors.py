"""Detectors: named sets of linear metrics over the observables.

The definitions are those of Wang, Cui, Liu and Lu, Remote Sensing 15 (2023) 1008.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np

from tracking.arrays import Floats
from tracking.observables import CDO_RISING, TAPS, observable_count
from tracking.observation import Measurement
from tracking.signals import CDO_COUNT, Signal

THRESHOLD_SIGMAS = 5.26  # for a false-alarm probability of 1.5e-7
DEFAULT_DETECTOR = "cdsqm8r"

# Table 5 of the paper. Each metric is the mean of these CDOs, counted from 1, with these signs.
_CDSQM8R = (
    (3, -7),
    (6, -8),
    (3, -5, 7),
    (4, 5, -7),
    (6, 7, -8),
    (3, -5, 7, 8),
    (4, 5, -6, -7),
    (4, -6, -7, 8),
)

_Metric = tuple[str, Mapping[int, float]]  # its name, and the weight of each observable in it


@dataclass(frozen=True, eq=False)
class Detector:
    name: str
    metric_names: tuple[str, ...]
    weights: Floats  # [metric, observable]

    def metrics(self, values: Floats) -> Floats:
        return self.weights @ values

    def variances(self, measurement: Measurement) -> Floats:
        return np.einsum("mo,mo->m", self.weights @ measurement.covariance, self.weights)


def _cdo_mean(terms: tuple[int, ...]) -> _Metric:
    text = "".join(f"{'-' if term < 0 else '+'}C{abs(term)}" for term in terms).removeprefix("+")
    weights = {CDO_RISING.start + abs(term) - 1: term / abs(term) / len(terms) for term in terms}
    return f"({text})/{len(terms)}" if len(terms) > 1 else text, weights


def _cdsqm8r(signal: Signal) -> Iterator[_Metric]:
    return map(_cdo_mean, _CDSQM8R)


def _cdo848(signal: Signal) -> Iterator[_Metric]:
    """Every signed mean of one to four CDOs. Turning all signs round gives nothing new."""
    for count in range(1, 5):
        for first, *rest in combinations(range(1, CDO_COUNT + 1), count):
            for signed in product(*((cdo, -cdo) for cdo in rest)):
                yield _cdo_mean((first, *signed))


def _mco(signal: Signal) -> Iterator[_Metric]:
    """Simple, difference and sum ratios of the correlator taps."""
    offsets_chips, middle = signal.tap_offsets_chips, signal.tap_count // 2
    for step in range(1, middle + 1):
        chips = offsets_chips[middle + step]
        early, late = TAPS.start + middle - step, TAPS.start + middle + step
        yield f"I(-{chips:g})", {early: 1}
        yield f"I(+{chips:g})", {late: 1}
        yield f"I(-{chips:g})+I(+{chips:g})", {early: 1, late: 1}
        if not np.isclose(2 * chips, signal.spacing_chips):  # tracking makes that one zero, with no noise
            yield f"I(-{chips:g})-I(+{chips:g})", {early: 1, late: -1}


DETECTORS: Mapping[str, Callable[[Signal], Iterator[_Metric]]] = {
    "cdsqm8r": _cdsqm8r,
    "mco": _mco,
    "cdo848": _cdo848,
}


@cache
def detector(name: str, signal: Signal) -> Detector:
    names, terms = zip(*DETECTORS[name](signal), strict=True)
    weights = np.zeros((len(names), observable_count(signal)))
    for row, metric in zip(weights, terms, strict=True):
        row[list(metric)] = list(metric.values())
    return Detector(name, names, weights)
