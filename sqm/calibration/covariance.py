"""The full covariance of the slow noise in the edges, by C/N0 and by elevation.

Thermal noise is new in each epoch, and multipath is not. So the mean product of two epochs in a row holds
the multipath alone, and the thermal noise need not be known.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sqm.nominal import LevelCovariances, SiteCovariance
from tracking.arrays import Floats

LEVEL_DB, LEVEL_DEG = 5.0, 10.0
_LEAST_SHARE = 0.02  # of the pairs, and
_FEWEST_PAIRS = 300  # their number: a level that has neither is joined to the next

_ByLevel = defaultdict[float, Floats | float]


class EdgeProducts:
    """Of one satellite: sums of the products of [edges, level, 1] in one epoch with the same in the next."""

    def __init__(self) -> None:
        self.by_cn0: _ByLevel = defaultdict(float)
        self.by_elevation: _ByLevel = defaultdict(float)
        self._last: Floats | None = None

    def add(self, edges: Floats, cn0_dbhz: float, elevation_deg: float | None) -> None:
        last, self._last = self._last, edges
        if last is None:
            return
        for sums, level, step in (
            (self.by_cn0, cn0_dbhz, LEVEL_DB),
            (self.by_elevation, elevation_deg, LEVEL_DEG),
        ):
            if level is not None:
                sums[level // step] += np.outer(np.append(last, (level, 1)), np.append(edges, (level, 1)))


def fit_covariance(satellites: Sequence[tuple[EdgeProducts, Floats]]) -> SiteCovariance | None:
    """Each comes with the edges that are expected of it. None if no satellite has two epochs."""
    by_cn0 = _pooled([(products.by_cn0, expected) for products, expected in satellites])
    by_elevation = _pooled([(products.by_elevation, expected) for products, expected in satellites])
    if not by_cn0:
        return None
    are_most_located = _pairs(by_elevation) > _pairs(by_cn0) / 2
    return SiteCovariance(_covariances(by_cn0), _covariances(by_elevation) if are_most_located else None)


def _pooled(satellites: Sequence[tuple[_ByLevel, Floats]]) -> list[Floats]:
    """The sums of all satellites, of deviations in place of edges, from the lowest level up."""
    pooled: dict[float, Floats] = {}
    for by_level, expected in satellites:
        to_deviations = np.eye(len(expected) + 2)
        to_deviations[:-2, -1] = -expected
        for level, sums in by_level.items():
            pooled[level] = pooled.get(level, 0) + to_deviations @ sums @ to_deviations.T
    return [pooled[level] for level in sorted(pooled)]


def _pairs(levels: Sequence[Floats]) -> float:
    return sum(float(sums[-1, -1]) for sums in levels)


def _covariances(levels: Sequence[Floats]) -> LevelCovariances:
    fewest, joined = min(_FEWEST_PAIRS, max(2, _LEAST_SHARE * _pairs(levels))), [levels[0]]
    for sums in levels[1:]:
        if min(joined[-1][-1, -1], sums[-1, -1]) < fewest:
            joined[-1] = joined[-1] + sums
        else:
            joined.append(sums)
    means = np.array([(sums + sums.T) / (2 * sums[-1, -1]) for sums in joined])
    return LevelCovariances(means[:, -2, -1], means[:, :-2, :-2])
