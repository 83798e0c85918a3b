"""The part of a fault that lies below the threshold, which the paper marks by hand.

From each end of a run of abnormal samples, a curve is fitted outwards that comes down to the nominal error at
some onset and stays there. The fault reaches to the best onset, if that fits clearly better than a step does.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from sqm.sisre import users
from sqm.sisre.series import Series
from tracking.arrays import Array, Floats
from tracking.timescale import DAY_S

_LONGEST_ONSET_S, _MOST_LAGS = DAY_S, 288
_EVIDENCE_SIGMAS = 3.0  # that a ramp needs over a step, and any other curve over a ramp
_ABNORMAL_SIGMAS = 4.0
_LEAST_SIGMA_M = 0.05  # precise products are no better
_MEDIAN_TO_SIGMA = 1.4826
_LOBE_GAP = 3  # samples that may lie near zero between the lobes of an oscillation
_PASSES = 2  # the second learns the nominal error without the trends that the first found
_SLIGHT_SHARE = 0.02  # of the samples: trends so short have not spoilt it

# The height of each curve, from 0 at its onset to 1 at the run.
_CURVES: tuple[Callable[[Floats], Floats], ...] = (
    lambda progress: progress,
    lambda progress: np.sin(progress * np.pi / 2),
    lambda progress: progress**2,
    lambda progress: 1.0 * (progress > 0),
)


def trend_spans(series: Series, exceeds: Array, stretch: Array, threshold_m: float) -> list[tuple[int, int]]:
    """The first and last sample of each fault. Samples of different `stretch` never belong together."""
    is_faulted, spans = exceeds.copy(), []
    for _ in range(_PASSES):
        departure_m, sigma_m = _departures_m(series, ~is_faulted & series.has_clock)
        is_abnormal = exceeds | (np.abs(departure_m) > max(_ABNORMAL_SIGMAS * sigma_m, threshold_m / 2))
        firsts, lasts = runs(is_abnormal, stretch)
        # A curve is hung from the outermost sample over the threshold, or else from the run's peak.
        heights = np.where(exceeds, np.inf, np.abs(departure_m))
        parts = [heights[first : last + 1] for first, last in zip(firsts, lasts, strict=True)]
        heads, tails = (
            firsts + [part.argmax() for part in parts],
            lasts - [part[::-1].argmax() for part in parts],
        )
        before, after = np.append(-1, lasts[:-1]), np.append(firsts[1:], len(series))
        begins = np.minimum(firsts, _onsets(series, departure_m, sigma_m, stretch, heads, before, -1))
        ends = np.maximum(lasts, _onsets(series, departure_m, sigma_m, stretch, tails, after, 1))

        gaps = begins[1:] - ends[:-1] - 1
        has_trends = (ends[:-1] > tails[:-1]) & (begins[1:] < heads[1:])
        has_turned = departure_m[lasts[:-1]] * departure_m[firsts[1:]] < 0
        is_joined = gaps <= np.select([has_trends, has_turned], [_LOBE_GAP, 1], 0)
        cuts = np.flatnonzero(~is_joined | (stretch[lasts[:-1]] != stretch[firsts[1:]]))
        spans = list(
            zip(begins[np.append(0, cuts + 1)].tolist(), ends[np.append(cuts, -1)].tolist(), strict=True)
        )
        spans = [(first, last) for first, last in spans if exceeds[first : last + 1].any()]
        is_faulted[:] = False
        for first, last in spans:
            is_faulted[first : last + 1] = True
        if (is_faulted & ~exceeds).mean() < _SLIGHT_SHARE:
            break
    return spans


def runs(flags: Array, stretch: Array) -> tuple[Array, Array]:
    """The first and last sample of each run of true flags within a stretch."""
    continues = flags[1:] & flags[:-1] & (stretch[1:] == stretch[:-1])
    is_first, is_last = flags & ~np.append(False, continues), flags & ~np.append(continues, False)
    return np.flatnonzero(is_first), np.flatnonzero(is_last)


def _departures_m(series: Series, is_nominal: Array) -> tuple[Floats, float]:
    """The worst user's error without the satellite's steady biases, and its nominal size."""
    if not is_nominal.any():
        return series.certain_m, _LEAST_SIGMA_M
    unbiased_m = series.errors_m - np.median(series.errors_m[is_nominal], axis=0)
    worst_m = users.worst_user_m(unbiased_m, series.radius_m.mean(keepdims=True))  # far quicker than each
    departure_m = np.where(series.has_clock, worst_m, series.certain_m)
    return departure_m, max(
        _MEDIAN_TO_SIGMA * float(np.median(np.abs(departure_m[is_nominal]))), _LEAST_SIGMA_M
    )


def _onsets(
    series: Series,
    departure_m: Floats,
    sigma_m: float,
    stretch: Array,
    anchors: Array,
    stops: Array,
    way: int,
) -> Array:
    """For each anchor the outermost sample of its trend, looking one `way` in time, short of its stop."""
    lags = min(_LONGEST_ONSET_S // series.step_s, _MOST_LAGS)
    slots = series.slot[anchors, None] + way * np.arange(lags)
    samples = np.searchsorted(series.slot, slots).clip(max=len(series) - 1)
    is_usable = (series.slot[samples] == slots) & (stretch[samples] == stretch[anchors, None])
    is_usable &= way * samples < way * stops[:, None]
    heights_m = np.where(is_usable, departure_m[samples], 0) * np.sign(departure_m[anchors, None])

    curves, reach, handicap = _curves(lags)
    explained = np.maximum(heights_m @ curves.T, 0) ** 2 / (is_usable @ curves.T**2)  # of the sum of squares
    best = np.argmax(explained - handicap * (_EVIDENCE_SIGMAS * sigma_m) ** 2, axis=1)
    is_within = is_usable & (np.arange(lags) < reach[best, None])
    return way * np.where(is_within, way * samples, way * anchors[:, None]).max(axis=1)


@cache
def _curves(lags: int) -> tuple[Floats, Array, Array]:
    """[candidate, lag]; how many lags each covers; and its handicap. The first candidate is the step."""
    reach = np.arange(1, lags + 1)
    progress = np.maximum(1 - np.arange(lags) / reach[:, None], 0)
    handicap = np.full((len(_CURVES), lags), 2)
    handicap[0], handicap[0, 0] = 1, 0
    return np.vstack([curve(progress) for curve in _CURVES]), np.tile(reach, len(_CURVES)), handicap.ravel()
