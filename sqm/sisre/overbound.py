"""The URA: the narrowest zero-mean Gaussian whose folded CDF lies over that of every user of the grid.

As in the paper, each user's mean is removed, and faulted samples stand at infinity, where they still weigh on
their tail. The paper bounds right up to the median. That is not the mean, and between the two no Gaussian can
hold; so each tail is bounded from its quartile outwards, and the core by its width.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from sqm.sisre.series import Series
from sqm.sisre.users import user_grid
from tracking.arrays import Array, Floats
from tracking.jit import kernel

FEWEST_SAMPLES = 20

_CORE_SHARES = np.array([0.4, 0.3, 0.2, 0.1])  # of the samples, in the intervals whose widths are bounded
_FEWEST_IN_CORE = 1000  # a narrower interval's width is mostly chance


@dataclass(frozen=True)
class Overbound:
    ura_m: float
    bias_m: float  # the largest of the means that were removed


def overbounds(series: Series, faulted: Sequence[Array]) -> list[Overbound | None]:
    """One for each way of marking the samples as faulted; None if too few, or too few of a tail, are left."""
    has_clock = series.has_clock
    errors_m, is_high = series.errors_m[has_clock], series.worst_m[has_clock] > 0
    count, keys = len(errors_m), [marks[has_clock].tobytes() for marks in faulted]
    cases = {}
    for key in set(keys):
        marks = np.frombuffer(key, dtype=bool)
        high, low = int((marks & is_high).sum()), int((marks & ~is_high).sum())
        if count - high - low >= FEWEST_SAMPLES and max(high, low) < count // 4:
            cases[key] = np.flatnonzero(marks), errors_m[~marks].mean(axis=0), (low, high)
    if not cases:
        return [None] * len(keys)

    inverse_z = _inverse_quantiles(count)
    shares = _CORE_SHARES[_CORE_SHARES * count >= _FEWEST_IN_CORE]
    core_ranks = ((1 - shares) / 2 * count).astype(np.int64)
    found = dict.fromkeys(cases, Overbound(0.0, 0.0))
    columns_m = np.ascontiguousarray(errors_m.T, dtype=np.float32)
    for ring in user_grid(float(np.median(series.radius_m))):
        ranges_m = ring.astype(np.float32) @ columns_m
        ordered_m = np.sort(ranges_m, axis=1)  # once for all cases
        for key, (removed, mean_m, ends) in cases.items():
            means_m, removed_m = ring @ mean_m, np.sort(ranges_m.take(removed, axis=1), axis=1)
            ura_m = _least_sigma(ordered_m, removed_m, means_m, ends, inverse_z, core_ranks, found[key].ura_m)
            bias_m = float(np.abs(means_m).max())
            found[key] = Overbound(ura_m, max(found[key].bias_m, bias_m))
    return [found.get(key) for key in keys]


@lru_cache(maxsize=2)
def _inverse_quantiles(count: int) -> Floats:
    """By a sample's rank from either end, from 0: one over the sigmas beyond which a Gaussian has as many."""
    quantile = NormalDist().inv_cdf
    return np.array([-1 / quantile(beyond / count) for beyond in range(1, (count + 1) // 2)])


@kernel
def _least_sigma(
    ordered: Floats,
    removed: Floats,
    means: Floats,
    ends: tuple[int, int],
    inverse_z: Floats,
    core: Array,
    sigma: float,
) -> float:
    """Raises `sigma` as far as these users need. Each has a sorted row, and one of its faulted samples.

    `ends` counts the faulted samples at minus and plus infinity, and `core` are the intervals' ranks.
    """
    quartile = ordered.shape[1] // 4
    for user in range(len(ordered)):
        row, gone = ordered[user], removed[user]
        for side in range(2):
            way, rank, skipped = 1 - 2 * side, ends[side], 0
            while rank < quartile:
                skipped = _skip(row, gone, side, rank - ends[side], skipped)
                reach = way * (means[user] - row[way * (rank - ends[side] + skipped) - side])
                if reach * inverse_z[rank] > sigma:
                    sigma = reach * inverse_z[rank]
                # Later samples reach less far, so none matters until the Gaussian has narrowed to this one.
                stride = 1
                while rank + 2 * stride < quartile and reach * inverse_z[rank + 2 * stride] <= sigma:
                    stride *= 2
                rank += stride
        for rank in core:
            width = 0.0
            for side in range(2):
                way, place = 1 - 2 * side, rank - ends[side]
                width -= way * row[way * (place + _skip(row, gone, side, place, 0)) - side]
            if width / 2 * inverse_z[rank] > sigma:
                sigma = width / 2 * inverse_z[rank]
    return sigma


@kernel
def _skip(row: Floats, gone: Floats, side: int, place: int, skipped: int) -> int:
    """How many are gone before this place among the rest, from the low (0) or high (1) side of a row."""
    way = 1 - 2 * side
    while (
        skipped < len(gone) and way * gone[way * skipped - side] <= way * row[way * (place + skipped) - side]
    ):
        skipped += 1
    return skipped
