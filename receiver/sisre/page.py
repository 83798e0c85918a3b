"""A study as one HTML file that needs nothing else."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from receiver.records import Record
from receiver.report.document import figures, write_document
from receiver.sisre import charts, plots
from receiver.sisre.records import of_type
from receiver.sisre.tables import Table, headline, study_tables
from sqm.sisre.comparison import Status
from sqm.sisre.study import Study

_MOST_PROFILES = 9
_STATES = [status.name.lower() for status in Status]
_COLOURS = {
    "radial": "#0072b2",
    "along": "#009e73",
    "cross": "#cc79a7",
    "clock": "#e69f00",
    "worst": "var(--ink)",
    "threshold": "var(--trace)",
    "trend": "#d55e00",
    "compared": "var(--ok)",
    "no_broadcast": "var(--rule)",
    "unhealthy": "var(--alarm)",
    "no_precise": "var(--ink)",
    "no_antenna": "#e69f00",
    "outside_service_area": "#56b4e9",
}
_STYLE = """
.plots { grid-template-columns: repeat(auto-fill, minmax(min(22rem, 100%), 1fr)); }
figure { overflow-x: auto; }
figure:has(.broad), figure:has(.hint) { grid-column: 1 / -1; }
svg.broad { aspect-ratio: 6; min-width: 56rem; }
svg.broad text { font-size: 10px; }
td { white-space: nowrap; }
a { color: var(--trace); }
ul { max-height: 20rem; }
svg path:not(.grid, .band, .limit, .reference, .trace) { stroke: var(--colour); stroke-width: 1.5; }
svg path.user:not(.grid) { --colour: var(--faint); stroke-width: .7; }
svg path.trend { stroke-dasharray: 5 4; }
svg path.dots:not(.grid) { stroke-width: 5; stroke-dasharray: none; }
svg rect, svg circle { fill: var(--colour); }
svg.strip { aspect-ratio: auto; height: .8rem; }
svg.strip path:not(.grid) { fill: var(--colour); stroke: none; }
.strips { display: grid; grid-template-columns: auto 1fr; gap: 0 .6rem; align-items: center; }
.key { margin-right: 1rem; white-space: nowrap; }
.key::before { content: ""; display: inline-block; margin-right: .3rem; padding: .35rem; }
.key::before { background: var(--colour); }
""" + "".join(f".{name} {{ --colour: {colour}; }}\n" for name, colour in _COLOURS.items())


def write_page(path: Path, study: Study, records: Sequence[Record]) -> None:
    body = f"{_banner(records)}\n<main>{''.join(_sections(study, records))}</main>"
    write_document(path, records[0]["station"], "BDS orbits and clocks", headline(records), body, _STYLE)


def _banner(records: Sequence[Record]) -> str:
    if faulted := sorted({fault["satellite"] for fault in of_type(records, "sisre_fault")}):
        return f'<p id="banner" class="alarm">Faults on {", ".join(faulted)}</p>'
    if hours := sum(one["tested_hours"] for one in of_type(records, "sisre")):
        return f'<p id="banner" class="ok">No fault in the {hours:,.0f} satellite-hours that were tested</p>'
    return '<p id="banner">Only orbits could be compared, so no range error was tested</p>'


def _sections(study: Study, records: Sequence[Record]) -> Iterable[str]:
    if notices := [f"<li>{escape(notice['text'])}</li>" for notice in of_type(records, "notice")]:
        yield _section("Notices", f"<ul>{''.join(notices)}</ul>")
    drawn = [one.name for one in study.satellites if len(one.series)]
    yield from (_section(table.title, _table(table, drawn)) for table in study_tables(records, True))
    strips = "".join(
        f"<small>{one.name}</small>{charts.strip(one.status, _STATES)}" for one in study.satellites
    )
    yield _section("The data through time", f'{_key(_STATES)}<div class="strips">{strips}</div>')
    yield _section("The satellites compared", _key(plots.DEFINITIONS) + figures(plots.comparisons(records)))
    yield _section("The constellations", figures(plots.constellation_plots(study, records)))

    parts = [*plots.COMPONENTS, "worst"]
    faults = [(one, fault) for one in study.satellites for fault in one.integrity.findings.faults]
    profiles: dict[str, str] = {}
    for one, fault in sorted(faults, key=lambda pair: -abs(pair[1].peak_m))[:_MOST_PROFILES]:
        profiles |= plots.fault_plot(one, fault)
    if profiles:
        yield _section("The largest faults, shaded with their trends", _key(parts) + figures(profiles))
    for one, record in zip(study.satellites, of_type(records, "sisre"), strict=True):
        if one.name in drawn:
            body = _key([*parts, *plots.DEFINITIONS]) + figures(plots.satellite_plots(study, one, record))
            yield _section(f"{one.name} <small>{record['group']}</small>", body, f' id="{one.name}"')


def _section(title: str, body: str, attributes: str = "") -> str:
    return f"<section{attributes}><h2>{title}</h2>{body}</section>\n"


def _table(table: Table, linked: Sequence[str]) -> str:
    def row(tag: str, texts: Iterable[str]) -> str:
        shown = (f'<a href="#{text}">{text}</a>' if text in linked else escape(text) for text in texts)
        kinds = (' class="number"' * (index >= table.text_columns) for index in range(len(table.headings)))
        cells = (f"<{tag}{kind}>{text}</{tag}>" for kind, text in zip(kinds, shown, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    head, body = row("th", table.headings), "".join(row("td", texts) for texts in table.rows)
    notes = "".join(f'<p class="hint">{escape(note)}</p>' for note in table.notes)
    return f'<div class="wide"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>{notes}'


def _key(classes: Iterable[str]) -> str:
    keys = (f'<span class="key {name}">{name.replace("_", " ")}</span>' for name in classes)
    return f'<p class="hint">{" ".join(keys)}</p>'
