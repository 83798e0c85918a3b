"""The paper's kinds of plot. Each function gives them by their captions."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from receiver.records import Record
from receiver.report import svg
from receiver.sisre import charts
from receiver.sisre.notices import reading
from receiver.sisre.records import PREFIXES, of_type
from sqm.sisre.faults import Fault
from sqm.sisre.study import Satellite, Study
from sqm.sisre.users import user_grid
from tracking.arrays import Array, Floats
from tracking.timescale import DAY_S, HOUR_S

COMPONENTS = "radial", "along", "cross", "clock"
DEFINITIONS = "threshold", "trend"

_BUCKETS, _CDF_POINTS, _HISTOGRAM_BINS = 160, 30, 30
_HISTOGRAM_SHARE = 0.99
_VIEW_THRESHOLDS = 2.5  # plots of nominal errors end here, or a gross fault would flatten them
_ROUND_A_FAULT_S = 3 * HOUR_S
_PEAK_EDGES_M = {"10": 10, "30": 30, "100": 100, "1000": 1000, "more": math.inf}


def comparisons(records: Sequence[Record]) -> dict[str, str]:
    satellites = of_type(records, "sisre")
    names = [one["satellite"] for one in satellites]

    def by_definition(field: str) -> dict[str, list[float | None]]:
        return {
            name: [one[prefix + field] for one in satellites]
            for name, prefix in zip(DEFINITIONS, PREFIXES, strict=True)
        }

    rates = {"threshold": [one["fault_rate_per_hour"] for one in satellites]}
    plots = {
        "URA in metres": charts.by_category(names, by_definition("ura_m")),
        "Faults an hour": charts.by_category(names, rates, is_log=True),
        "Fault probability": charts.by_category(names, by_definition("fault_probability"), is_log=True),
        "Mean time to notify, in hours": charts.by_category(names, by_definition("mttn_h")),
    }
    if faults := of_type(records, "sisre_fault"):
        counts = Counter((fault["satellite"], fault["cause"]) for fault in faults)
        causes = {
            style: [counts[name, cause] for name in names]
            for style, cause in (("radial", "orbit"), ("clock", "clock"))
        }
        peaks = np.histogram([abs(fault["peak_m"]) for fault in faults], [0, *_PEAK_EDGES_M.values()])[0]
        plots["Faults by cause: orbit (left) and clock (right)"] = charts.by_category(names, causes)
        plots["Faults by their peak, up to so many metres"] = charts.by_category(
            list(_PEAK_EDGES_M), {"threshold": peaks.tolist()}
        )
    return plots


def constellation_plots(study: Study, records: Sequence[Record]) -> dict[str, str]:
    unit, span, times = _time_axis(study, study.bias_slots)
    line = "trace", _thinned(study, study.bias_slots, times, study.bias_m)
    plots = {f"BDS-2 less BDS-3 clock datum in metres, by {unit}": svg.plot([line], span)}
    for one in of_type(records, "sisre_constellation"):
        lines = [
            (style, [(row["threshold_m"], row[field]) for row in one["thresholds"]])
            for style, field in (
                ("trace", "satellite_fault_rate_per_hour"),
                ("reference", "fault_rate_per_hour"),
            )
        ]
        caption = f"{one['constellation']} faults an hour, by threshold; dashed: two at once"
        plots[caption] = charts.logarithmic(lines)
    return plots


def satellite_plots(study: Study, satellite: Satellite, record: Record) -> dict[str, str]:
    series, view_m = satellite.series, _VIEW_THRESHOLDS * satellite.threshold_m
    unit, span, times = _time_axis(study, series.slot)
    parts = {**dict(zip(COMPONENTS, series.errors_m.T, strict=True)), "worst": series.worst_m}
    worst = "worst", _thinned(study, series.slot, times, series.worst_m.clip(-view_m, view_m))
    limits = _limits(satellite, span) if satellite.integrity.findings.faults else []

    def by_threshold(field: str) -> list[svg.Line]:
        return [
            (name, [(row["threshold_m"], row[prefix + field]) for row in record["thresholds"]])
            for name, prefix in zip(DEFINITIONS, PREFIXES, strict=True)
        ]

    folded = [(name, _folded(values[np.isfinite(values)], view_m)) for name, values in parts.items()]
    return {
        f"Worst user's error in metres, by {unit}": svg.plot(
            [*limits, worst] if series.has_clock.any() else [], span
        ),
        "Folded CDFs, by metres": charts.logarithmic(folded),
        "Relative frequency, by metres": svg.plot(_histograms(series.errors_m)),
        "Some users' folded CDFs and their overbound, by metres": _overbound(satellite),
        "URA in metres, by threshold": svg.plot(_dotted(by_threshold("ura_m"))),
        "Fault probability, by threshold": charts.logarithmic(_dotted(by_threshold("fault_probability"))),
    }


def fault_plot(satellite: Satellite, fault: Fault) -> dict[str, str]:
    series, span = satellite.series, fault.with_trend
    times_s = series.slot * float(series.step_s)
    near = (times_s >= span.first_s - _ROUND_A_FAULT_S) & (times_s <= span.last_s + _ROUND_A_FAULT_S)
    hours, (unit, unit_m) = (times_s[near] - span.first_s) / HOUR_S, _unit(abs(fault.peak_m))
    parts = {**dict(zip(COMPONENTS, series.errors_m[near].T, strict=True)), "worst": series.worst_m[near]}
    gaps = np.flatnonzero(np.diff(series.slot[near]) > 1) + 1
    lines: list[svg.Line] = [
        (name, _pairs(np.insert(hours, gaps, 0), np.insert(values / unit_m, gaps, np.nan)))
        for name, values in parts.items()
    ]
    heights = [y for _, its in lines for _, y in its if y is not None]
    low, high, last_h = min(heights), max(heights), (span.last_s - span.first_s) / HOUR_S
    half_step_h = series.step_s / HOUR_S / 2
    shade = svg.band([-half_step_h, last_h + half_step_h], [(low + high) / 2] * 2, [(high - low) / 2] * 2)
    limits = _limits(satellite, (hours[0], hours[-1])) if unit_m == 1 else []
    return {
        f"{satellite.name} in {unit}, by hours from {reading(span.first_s)}": svg.plot(
            [shade, *limits, *lines]
        )
    }


def _overbound(satellite: Satellite) -> str:
    series, bound = satellite.series, satellite.integrity.overbounds[0]
    if bound is None or not bound.ura_m:
        return svg.plot([])
    is_faulted, grid = (
        satellite.integrity.findings.over_threshold[series.has_clock],
        user_grid(float(np.median(series.radius_m))),
    )
    ranges_m = np.vstack([grid[0][::4], grid[-1][:1]]) @ series.errors_m[series.has_clock].T
    ranges_m -= ranges_m[:, ~is_faulted].mean(axis=1, keepdims=True)
    ranges_m[:, is_faulted] = np.copysign(np.inf, series.worst_m[series.has_clock][is_faulted])
    reach_m = float(np.abs(ranges_m[:, ~is_faulted]).max())
    gaussian = [
        (x, NormalDist(0, bound.ura_m).cdf(-abs(x))) for x in np.linspace(-reach_m, reach_m, 61).tolist()
    ]
    lines: list[svg.Line] = [("user", _folded(user, reach_m)) for user in ranges_m]
    return charts.logarithmic([*lines, ("trace", gaussian)], least=0.1 / len(is_faulted))


def _folded(values: Floats, view_m: float) -> list[svg.Point]:
    """The share of the samples from each value outwards. The points are densest at the ends of the view."""
    ordered, sides = np.sort(values), []
    for way, from_end in ((-1, ordered), (1, ordered[::-1])):
        hidden, half = int((way * from_end > view_m).sum()), (len(values) + 1) // 2
        ranks = hidden + np.unique(np.geomspace(1, max(half - hidden, 1), _CDF_POINTS).round().astype(int))
        ranks = ranks[ranks <= half]
        sides.append(_pairs(from_end[ranks - 1], ranks / max(len(values), 1)))
    return [point for point in sides[0] + sides[1][::-1] if abs(point[0]) <= view_m]


def _histograms(errors_m: Floats) -> list[svg.Line]:
    """Of the core: the tails are for the folded CDF."""
    reach_m = max(float(np.nanquantile(np.abs(errors_m), _HISTOGRAM_SHARE)), 0.01)
    lines: list[svg.Line] = []
    for name, values in zip(COMPONENTS, errors_m.T, strict=True):
        if len(known := values[np.isfinite(values)]):
            counts, edges = np.histogram(known, _HISTOGRAM_BINS, (-reach_m, reach_m))
            lines.append((name, _pairs(np.repeat(edges, 2)[1:-1], np.repeat(counts / len(known), 2))))
    return lines


def _dotted(lines: Sequence[svg.Line]) -> list[svg.Line]:
    """With a dot at each point, as a lone one would not show."""
    dots = [(f"{name} dots", [each for x, y in its for each in ((x, y), (x, None))]) for name, its in lines]
    return [*lines, *dots]


def _time_axis(study: Study, slots: Array) -> tuple[str, tuple[float, float], Floats]:
    length_s = float(study.slots[-1] + 1 - study.slots[0]) * study.method.step_s
    unit, unit_s = ("days", DAY_S) if length_s > 3 * DAY_S else ("hours", HOUR_S)
    return unit, (0, length_s / unit_s), (slots - study.slots[0]) * study.method.step_s / unit_s


def _thinned(study: Study, slots: Array, times: Floats, values: Floats) -> list[svg.Point]:
    """The least and greatest of each bucket of time. An empty bucket breaks the line."""
    width = math.ceil((study.slots[-1] + 1 - study.slots[0]) / _BUCKETS)
    buckets, firsts = np.unique((slots - study.slots[0]) // width, return_index=True)
    points: list[svg.Point] = []
    for index, first in enumerate(firsts):
        part = values[first : firsts[index + 1] if index + 1 < len(firsts) else None]
        if index and buckets[index] > buckets[index - 1] + 1:
            points.append((float(times[first]), None))
        extremes = np.unique([np.fmin.reduce(part), np.fmax.reduce(part)])
        points += _pairs(np.full(len(extremes), times[first]), extremes)
    return points


def _limits(satellite: Satellite, span: tuple[float, float]) -> list[svg.Line]:
    return [("limit", [(x, sign * satellite.threshold_m) for x in span]) for sign in (-1, 1)]


def _unit(size_m: float) -> tuple[str, float]:
    return ("metres", 1) if size_m < 1e4 else ("km", 1e3) if size_m < 1e6 else ("1000 km", 1e6)


def _pairs(xs: Floats, ys: Floats) -> list[svg.Point]:
    return [(x, y if math.isfinite(y) else None) for x, y in zip(xs.tolist(), ys.tolist(), strict=True)]
