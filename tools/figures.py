"""The manual's plots of probabilities, as SVG files."""

from collections.abc import Mapping
from html import escape
from pathlib import Path

import numpy as np

from receiver.report import svg
from tracking.arrays import Floats

_COLOURS = (
    "#1f5fbf",
    "#c21f2b",
    "#17753c",
    "#8a5c00",
    "#7b3fb3",
    "#0f8a94",
    "#d4690f",
    "#c2459b",
    "#6b7280",
    "#7a9a01",
)
_STYLE = """text { font: 7px sans-serif; fill: #444 } path { fill: none; stroke-linecap: round }
.grid { stroke: #ddd } .theory { stroke: #000; stroke-dasharray: 3 2 }"""


def write_figure(
    path: Path,
    title: str,
    curves: Mapping[str, tuple[Floats, Floats]],
    theory: tuple[Floats, Floats] | None = None,
) -> None:
    """The vertical axis is in powers of ten."""

    def line(name: str, xs: Floats, ys: Floats) -> svg.Line:
        return name, [(x, np.log10(y) if y > 0 else None) for x, y in zip(xs, ys, strict=True)]

    lines = [line(f"c{index}", *curve) for index, curve in enumerate(curves.values())]
    plot = svg.plot(lines + ([line("theory", *theory)] if theory else []))
    colours = "".join(f".c{index} {{ stroke: {colour} }}" for index, colour in enumerate(_COLOURS))
    legend = "".join(
        f'<text x="345" y="{32 + 9 * index}" text-anchor="end" style="fill:{_COLOURS[index]}">'
        f"{escape(name)}</text>"
        for index, name in enumerate(curves)
    )
    path.write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 360 195" width="720">'
        f'<style>{_STYLE}{colours}</style><rect width="360" height="195" fill="#fff"/>'
        f'<text x="40" y="11">{escape(title)} (powers of ten)</text>'
        + plot.replace("<svg ", '<svg y="15" width="360" height="180" ', 1)
        + f"{legend}</svg>\n"
    )
