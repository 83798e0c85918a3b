"""Faults, under the paper's two definitions, and how often and how long they are.

By threshold (definition b), a sample is faulted while the worst user's error exceeds it. By trend (definition
a), so are the samples of the ramp or oscillation that leads there. Both count the same faults.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sqm.sisre.series import Series
from sqm.sisre.trend import runs, trend_spans
from sqm.sisre.users import CLOCK
from tracking.arrays import Array
from tracking.timescale import HOUR_S

_LONGEST_GAP_S = 2 * HOUR_S  # a fault on both sides of a shorter gap in the data lasted through it


@dataclass(frozen=True)
class Span:
    first_s: float  # the first and last epoch at fault
    last_s: float
    duration_s: float  # each sample stands for a step


@dataclass(frozen=True)
class Fault:
    over_threshold: Span  # its duration leaves out the dips of an oscillation
    with_trend: Span
    peak_m: float
    cause: str  # "orbit" or "clock": the larger part at the peak
    is_cut: bool  # the data begin or end inside it, so it may have been longer


@dataclass(frozen=True)
class Findings:
    faults: list[Fault]
    over_threshold: Array  # for each sample, whether it is faulted
    with_trend: Array


@dataclass(frozen=True)
class Rates:
    """Equations 7 and 8. None where the data cannot give a figure."""

    faults: int
    hours: float
    per_hour: float | None
    mttn_h: float | None  # the mean time to notify
    probability: float | None


def find_faults(series: Series, threshold_m: float) -> Findings:
    exceeds = np.abs(series.certain_m) > threshold_m
    with_trend, faults = exceeds.copy(), []
    if exceeds.any():
        stretch = _stretches(series)
        for first, last in trend_spans(series, exceeds, stretch, threshold_m):
            with_trend[first : last + 1] = True
            faults.append(_fault(series, exceeds, stretch, first, last))
    return Findings(faults, exceeds, with_trend)


def rates(durations_s: Sequence[float], hours: float, assumed_mttn_h: float | None) -> Rates:
    """Half a fault is added to the count (Jeffreys' prior), so that seeing none is not a rate of zero."""
    per_hour = (len(durations_s) + 0.5) / hours if hours else None
    mttn_h = sum(durations_s) / len(durations_s) / HOUR_S if durations_s else None
    lasting_h = mttn_h or assumed_mttn_h
    probability = min(per_hour * lasting_h, 1.0) if per_hour and lasting_h else None
    return Rates(len(durations_s), hours, per_hour, mttn_h, probability)


def concurrent_durations_s(faulted_slots: Sequence[Array], step_s: int) -> list[float]:
    """Of the times in which two or more satellites are faulted. Their cause need not be common."""
    slots, counts = np.unique(np.concatenate(faulted_slots), return_counts=True)
    slots = slots[counts > 1]
    return [
        float(len(run) * step_s)
        for run in np.split(slots, np.flatnonzero(np.diff(slots) > 1) + 1)
        if len(run)
    ]


def _stretches(series: Series) -> Array:
    """A number for each sample, which changes after a long gap, and once the users have been warned."""
    is_long = np.diff(series.slot) > max(_LONGEST_GAP_S // series.step_s, 1)
    was_warned = np.diff(np.searchsorted(series.unhealthy_slots, series.slot)) > 0
    return np.append(0, np.cumsum(is_long | was_warned))


def _fault(series: Series, exceeds: Array, stretch: Array, first: int, last: int) -> Fault:
    part, step_s = slice(first, last + 1), series.step_s
    times_s = series.slot[part] * float(step_s)
    firsts, lasts = runs(exceeds[part], stretch[part])
    over_s = float((times_s[lasts] - times_s[firsts] + step_s).sum())
    peak = first + int(np.abs(series.certain_m[part]).argmax())
    clock_m = series.errors_m[peak, CLOCK]
    # The orbit's part is what the clock leaves of the worst user's error.
    is_clock = abs(clock_m) > abs(series.certain_m[peak] - clock_m)
    edges = series.slot[first] - 1, series.slot[last] + 1
    return Fault(
        Span(times_s[firsts[0]], times_s[lasts[-1]], over_s),
        Span(times_s[0], times_s[-1], times_s[-1] - times_s[0] + step_s),
        float(series.certain_m[peak]),
        "clock" if is_clock else "orbit",
        not all(_holds(series.slot, edge) or _holds(series.unhealthy_slots, edge) for edge in edges),
    )


def _holds(ordered: Array, value: int) -> bool:
    return bool(ordered.searchsorted(value, "right") > ordered.searchsorted(value))
