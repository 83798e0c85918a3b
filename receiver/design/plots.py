"""The papers' plots, as one HTML file."""

from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path

import numpy as np

from receiver.report import svg
from receiver.report.document import figures, write_document
from receiver.sinks.grid import Rows
from sqm.design.protection import Protection
from tracking.arrays import Floats

LEVELS_DBHZ = np.arange(200, 551) / 10

_DOTS_ACROSS, _DOTS_UP = 300, 150  # dots closer than this would only cover each other
_CONTOURS = 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0
_STYLE = """
.plots { grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr)); }
svg text { font-size: 8px; }
svg .dots { stroke: var(--trace); stroke-width: 1.3; opacity: .6; }
svg .edge { stroke: var(--ink); stroke-width: 1.2; }
svg .contour { stroke: var(--trace); stroke-width: .8; }
svg .trace { stroke-width: 1.2; }
"""


def write_plots(path: Path, title: str, sections: Mapping[str, tuple[Rows, Mapping[str, str]]]) -> None:
    """Each section has a table, and plots by their captions."""
    parts = []
    for name, (rows, plots) in sections.items():
        cells = (
            "".join(f'<{tag} class="number">{escape(text)}</{tag}>' for text in row)
            for row, tag in zip(rows, ["th", *["td"] * len(rows)], strict=False)
        )
        parts.append(
            f"<section><h2>{escape(name)}</h2>{figures(plots)}"
            f'<div class="wide"><table><tr>{"</tr><tr>".join(cells)}</tr></table></div></section>'
        )
    write_document(path, title, "design study", "", f"<main>{''.join(parts)}</main>", _STYLE)


def scatter(its: Protection, bound: Protection, cn0_dbhz: float, merr_m: float) -> str:
    low, high = float(LEVELS_DBHZ[0]), float(LEVELS_DBHZ[-1])
    top_m = max(
        min(float(its.undetected_m(low)), max(4 * merr_m, 3 * float(its.undetected_m(cn0_dbhz)))),
        1.2 * merr_m,
        1,
    )
    points = np.array([np.minimum(its.needed_dbhz, high), its.errors_m]).T[
        (its.needed_dbhz > low) & (its.errors_m < top_m)
    ]
    cell = np.array([(high - low) / _DOTS_ACROSS, top_m / _DOTS_UP])
    dots = np.unique(np.round(points / cell), axis=0) * cell

    def edge(protection: Protection) -> list[svg.Point]:
        return [
            (x, y if y <= top_m else None)
            for x, y in zip(LEVELS_DBHZ, protection.undetected_m(LEVELS_DBHZ), strict=True)
        ]

    lines: list[svg.Line] = [
        ("dots", [point for x, y in dots for point in ((x, y), (x, None))]),
        ("reference", edge(bound)),
        ("edge", edge(its)),
        ("limit", [(low, merr_m), (high, merr_m), (high, None), (cn0_dbhz, 0), (cn0_dbhz, top_m)]),
    ]
    return svg.plot(lines, (low, high))


def contours(xs: Floats, ys: Floats, values: Floats) -> tuple[str, str]:
    """The plot of [x, y] values, and which levels it shows."""
    levels = [level for level in _CONTOURS if values.min() < level < values.max()]
    frame: svg.Line = "grid", [(xs.min(), ys.min()), (xs.min(), ys.max())]
    lines = [
        ("limit" if level == 1 else "contour", list(_contour(xs, ys, values - level))) for level in levels
    ]
    named = ", ".join(map(str, levels)) or "none"
    text = f"{values.min():.2f} to {values.max():.2f}; contours at {named}; 1 is red"
    return svg.plot([frame, *lines], (xs.min(), xs.max())), text


def _contour(xs: Floats, ys: Floats, values: Floats) -> Iterator[svg.Point]:
    """Marching squares, at zero."""
    for row, column in np.ndindex(len(xs) - 1, len(ys) - 1):
        corners = [(row, column), (row + 1, column), (row + 1, column + 1), (row, column + 1)]
        crossings: list[svg.Point] = []
        for one, other in zip(corners, corners[1:] + corners[:1], strict=True):
            if (values[one] > 0) != (values[other] > 0):
                here, there = (np.array([xs[row], ys[column]]) for row, column in (one, other))
                x, y = here + values[one] / (values[one] - values[other]) * (there - here)
                crossings.append((x, y))
        for start, end in zip(crossings[::2], crossings[1::2], strict=True):
            yield from (start, end, (0.0, None))
