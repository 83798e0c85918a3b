"""The precise clocks' own time scale, which every satellite's clock difference shares at an epoch.

It is their median. With few satellites in view a faulty one could drag that, hide itself and accuse its
neighbour. So each generation's median is checked against the other's and the usual bias between them.
"""

import numpy as np

from tracking.arrays import Array, Floats

_AGREEMENT_M = 2.0  # healthy clocks lie within about this of their median, and the bias of its usual value
_FEWEST = 2  # the median of one clock would call it perfect


def clock_datums_m(
    clocks_m: Floats, generation: Array, source: Array, per_generation: bool
) -> tuple[Floats, Floats]:
    """From [row, satellite] to the datums [row, generation], and each row's BDS-2 less BDS-3 bias; or NaN."""
    members = [np.where(generation == index, clocks_m, np.nan) for index in (0, 1)]
    own = [_median(clocks, _FEWEST) for clocks in members]
    bias_m = own[0] - own[1]
    if not per_generation:
        return np.stack([_median(clocks_m, _FEWEST)] * 2, axis=1), bias_m

    support = [_agreeing(clocks, median).sum(axis=1) for clocks, median in zip(members, own, strict=True)]
    is_firm = [
        2 * count > np.isfinite(clocks).sum(axis=1) for count, clocks in zip(support, members, strict=True)
    ]
    usual_m = _median_by_source(np.where(is_firm[0] & is_firm[1], bias_m, np.nan), source)
    datums = []
    for index, other, sign in ((0, 1, 1), (1, 0, -1)):
        expected = np.where(is_firm[other], own[other] + sign * usual_m, np.nan)
        near = _median(np.where(_agreeing(members[index], expected), members[index], np.nan), 1)
        is_weaker = ~is_firm[index] | (support[index] < support[other])
        is_dragged = is_weaker & (np.abs(own[index] - expected) > _AGREEMENT_M) & np.isfinite(near)
        datums.append(np.where(is_dragged, near, np.where(np.isnan(own[index]), expected, own[index])))
    return np.stack(datums, axis=1), np.where(np.isnan(bias_m), np.nan, datums[0] - datums[1])


def _agreeing(clocks_m: Floats, datum_m: Floats) -> Array:
    return np.abs(clocks_m - datum_m[:, None]) <= _AGREEMENT_M


def _median(values: Floats, fewest: int) -> Floats:
    """Of each row's numbers, if it has enough of them."""
    ordered, count = np.sort(values, axis=1), np.isfinite(values).sum(axis=1)
    rows = np.arange(len(values))
    return np.where(
        count >= fewest, (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2, np.nan
    )


def _median_by_source(values: Floats, source: Array) -> Floats:
    medians = np.empty(len(values))
    order = np.argsort(source, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(source[order])) + 1):
        medians[rows] = _median(values[None, rows], 1) if len(rows) else np.nan
    return medians
