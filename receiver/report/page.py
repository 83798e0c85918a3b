"""A digest as one HTML file that needs nothing else."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from html import escape
from pathlib import Path

import numpy as np

from receiver.record_reader import MALFORMED
from receiver.records import Record
from receiver.report import svg
from receiver.report.digest import MOST_EVENTS, STATES, ChannelDigest, Digest
from receiver.report.document import write_document
from receiver.sinks.grid import shown
from receiver.sinks.tables import event_line
from tracking.observables import CDO_FALLING, CDO_RISING, TAPS
from tracking.signals import CDO_COUNT, SIGNALS, Signal
from tracking.timescale import HOUR_S

_STYLE = """
.plots { grid-template-columns: repeat(auto-fit, minmax(15rem, 1fr)); }
a { color: var(--trace); white-space: nowrap; }
ul { max-height: 20rem; }
svg .falling { stroke: var(--faint); stroke-width: 2; }
svg .bound { stroke: var(--ok); stroke-width: 2; }
svg .worst { stroke: var(--alarm); stroke-width: 2; }
svg.states { aspect-ratio: auto; height: .9rem; min-width: 8rem; background: var(--page); }
rect.ok { fill: var(--ok); } rect.alarm { fill: var(--alarm); } rect.unmonitored { fill: var(--unmonitored); }
"""
_LEGEND = """Availability is the share of the time in track that was tested. Protection is the largest
range error that could have been hiding. Blue: the mean over all epochs.
Grey: the mean falling edge. Red: the worst epoch of a satellite that was in alarm. Dashed and shaded: the
reference, and the threshold for a single value, in the worst epoch. Without a reference the shading is two
sigma of thermal noise. Over time, each point is the worst of {:g} s."""


def write_report(path: Path, digest: Digest) -> None:
    began = (
        f" from {str(digest.first['time'])[:19].replace('T', ' ')} UTC"
        if digest.first and "time" in digest.first
        else ""
    )
    channels = sorted(digest.channels.items())
    sections = [
        _section("Verdicts", _verdicts(digest) + f'<p class="hint">{_LEGEND.format(digest.bucket_s)}</p>'),
        *([_section("Both frequencies", _satellites(digest))] if digest.satellites else []),
        _section("Alarms", _list(digest.alarms, digest.counts["alarms"])),
        _section("Station events", _list(digest.events, digest.counts["events"])),
        *(
            _section(f"{satellite} {signal}", _plots(SIGNALS[signal], its, digest))
            for (signal, satellite), its in channels
        ),
    ]
    span = f"{digest.end_s - digest.begin_s:.6g} s{began}"
    body = f"{_banner(digest)}\n<main>{''.join(sections)}</main>"
    write_document(path, ", ".join(digest.stations), "report", span, body, _STYLE)


def _banner(digest: Digest) -> str:
    alarmed = [
        f"{satellite} {signal}"
        for (signal, satellite), its in sorted(digest.channels.items())
        if its.epochs["alarm"]
    ]
    tested = sum(its.tested_s > 0 for its in digest.channels.values())
    if alarmed or digest.counts["raised"]:
        return f'<p id="banner" class="alarm">ALARM: {", ".join(alarmed) or "held from before"}</p>'
    if not tested:
        return f'<p id="banner">Nothing was tested; {len(digest.channels)} signals were tracked</p>'
    return f'<p id="banner" class="ok">No alarm; {tested} of {len(digest.channels)} signals were tested</p>'


def _section(title: str, body: str) -> str:
    return f'<section id="{title.replace(" ", "-")}"><h2>{title}</h2>{body}</section>\n'


def _cells(tag: str, texts: Iterable[object]) -> str:
    return "".join(f'<{tag} class="number">{text}</{tag}>' for text in texts)


def _table(head: str, rows: Iterable[str]) -> str:
    return (
        f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>{"".join(rows)}</tbody></table></div>'
    )


def _satellites(digest: Digest) -> str:
    rows = []
    for name, satellite in sorted(digest.satellites.items()):
        usable = f"{satellite.usable_s / satellite.seconds:.1%}"
        bounds_m = satellite.least_m, satellite.largest_m
        figures = satellite.seconds, usable, *map(shown, bounds_m), satellite.lost_s
        rows.append(f"<tr><td>{name}</td>{_cells('td', figures)}</tr>")
    names = "Seconds", "Usable", "Best protection, m", "Worst protection, m", "Lost in view, s"
    return _table(f"<th>Satellite</th>{_cells('th', names)}", rows)


def _verdicts(digest: Digest) -> str:
    rows = []
    for (signal, satellite), its in sorted(digest.channels.items()):
        availability = f"{its.tested_s / its.tracked_s:.1%}" if its.tracked_s else "-"
        ratio = "-" if its.worst_ratio is None else f"{its.worst_ratio:.2f}"
        bounds_m = [bucket.protection_m for bucket in its.buckets.values() if bucket.protection_m is not None]
        figures = *(its.epochs[state] for state in STATES), availability, ratio
        notes = [f"{count} outside the envelope" for count in [its.outside_envelope] if count]
        notes += [f"{count}: {reason}" for reason, count in its.reasons.most_common(3)]
        rows.append(
            f'<tr><td><a href="#{satellite}-{signal}">{satellite} {signal}</a></td>'
            f"<td>{_states(its, digest)}</td>"
            f"{_cells('td', figures)}"
            f'<td class="note">{escape("; ".join(notes))}</td>'
            f"{_cells('td', [shown(max(bounds_m, default=None))])}</tr>"
        )
    numbers = _cells("th", [*map(str.title, STATES), "Availability", "Top ratio"])
    protection = _cells("th", ["Worst protection, m"])
    return _table(f"<th>Signal</th><th>Over time</th>{numbers}<th>Notes</th>{protection}", rows)


def _states(its: ChannelDigest, digest: Digest) -> str:
    runs: list[list[int]] = []  # first bucket, length, state
    for index, bucket in sorted(its.buckets.items()):
        if runs and runs[-1][0] + runs[-1][1] == index and runs[-1][2] == bucket.state:
            runs[-1][1] += 1
        else:
            runs.append([index, 1, bucket.state])
    bars = "".join(
        f'<rect class="{STATES[state]}" x="{first}" width="{length}" height="1"/>'
        for first, length, state in runs
    )
    width = max((digest.end_s - digest.begin_s) / digest.bucket_s, 1e-3)
    return f'<svg class="states" viewBox="0 0 {width:g} 1" preserveAspectRatio="none">{bars}</svg>'


def _list(records: Sequence[Record], count: int) -> str:
    items = []
    for record in records:
        with suppress(*MALFORMED):
            line = event_line(record)
            text = line.plain if line else f"{record['t']:.2f} s  {record['text']}"
            items.append(f"<li>{escape(str(record.get('time', ''))[:19])} {escape(text)}</li>")
    if count > MOST_EVENTS:
        items.append(f"<li>and {count - MOST_EVENTS} more, which are in the log</li>")
    return f"<ul>{''.join(items)}</ul>"


def _plots(signal: Signal, its: ChannelDigest, digest: Digest) -> str:
    bins_chips = (np.arange(CDO_COUNT) - (CDO_COUNT - 1) / 2) * signal.bin_chips
    edge, peak = (
        _worst_lines(its, "cdo", bins_chips),
        _worst_lines(its, "correlators", signal.tap_offsets_chips),
    )
    if shape := its.mean_shape():
        values, sigma = shape
        edge = edge or [svg.band(bins_chips, values[CDO_RISING], [2 * sigma] * CDO_COUNT)]
        edge += [
            ("falling", _pairs(bins_chips, values[CDO_FALLING])),
            ("trace", _pairs(bins_chips, values[CDO_RISING])),
        ]
        peak += [("trace", _pairs(signal.tap_offsets_chips, values[TAPS]))]
    unit, unit_s = ("hours", HOUR_S) if digest.end_s - digest.begin_s > 2 * HOUR_S else ("seconds", 1)
    span = digest.begin_s / unit_s, digest.end_s / unit_s

    def over_time(name: str, style: str = "trace") -> svg.Line:
        indices = range(min(its.buckets), max(its.buckets) + 1)
        times = (
            min(digest.begin_s + (index + 0.5) * digest.bucket_s, digest.end_s) / unit_s for index in indices
        )
        return style, [
            (time, getattr(its.buckets.get(index), name, None))
            for time, index in zip(times, indices, strict=True)
        ]

    levels = [(name, [(x, y) for x in span]) for name, y in (("grid", 0), ("limit", 1))]
    figures = {
        "Chip edges, by chips": svg.plot(edge),
        "Correlation peak, by chips": svg.plot(peak),
        f"Test ratio, by {unit}": svg.plot([*levels, over_time("ratio")] if its.worst else [], span),
        f"Protection in metres, by {unit}": svg.plot(
            [levels[0], over_time("protection_m", "bound")] if its.worst else [], span
        ),
        f"C/N0 in dB-Hz, by {unit}": svg.plot([over_time("cn0_dbhz")], span),
    }
    body = "".join(
        f"<figure><figcaption>{name}</figcaption>{plot}</figure>" for name, plot in figures.items()
    )
    return f'<div class="plots">{body}</div>'


def _worst_lines(its: ChannelDigest, part: str, chips: Iterable[float]) -> list[svg.Line]:
    with suppress(*MALFORMED):
        if its.worst and (reference := its.worst["reference"]):
            lines = [
                svg.band(chips, reference[part], reference[f"{part}_threshold"]),
                ("reference", _pairs(chips, reference[part])),
            ]
            return [*lines, ("worst", _pairs(chips, its.worst[part]))] if its.epochs["alarm"] else lines
    return []


def _pairs(xs: Iterable[float], ys: Iterable[float]) -> list[svg.Point]:
    return [(float(x), float(y)) for x, y in zip(xs, ys, strict=True)]
