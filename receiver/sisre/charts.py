"""The kinds of inline SVG plot that `report.svg` lacks: logarithmic, by category, and strips of states."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from receiver.report import svg
from tracking.arrays import Array

_HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 180, 40, 12, 8, 20
_NARROW, _WIDE = 360, 1080
_STRIP_CELLS = 400

_Ticks = Mapping[float, str]


def logarithmic(lines: Sequence[svg.Line], least: float = 0.0) -> str:
    """Like `svg.plot`, for positive y above `least`."""
    lines = [(name, [(x, math.log10(y) if y and y > least else None) for x, y in its]) for name, its in lines]
    exponents = [y for _, its in lines for _, y in its if y is not None]
    return svg.plot(lines, y_labels=_decades(exponents) if exponents else None)


def by_category(
    names: Sequence[str], values: Mapping[str, Sequence[float | None]], is_log: bool = False
) -> str:
    """Bars side by side, a set for each CSS class; or on a logarithmic scale dots, as it has no zero."""
    known = [
        (index, place, name, math.log10(value) if is_log else value)
        for place, (name, its) in enumerate(values.items())
        for index, value in enumerate(its)
        if value is not None and (value > 0 or not is_log)
    ]
    if not known:
        return '<p class="hint">The data are too few.</p>'
    ys, width = [y for *_, y in known], _WIDE if len(names) > 8 else _NARROW
    y_ticks = _decades(ys) if is_log else _from_zero(max(ys) or 1)
    across, down, parts = _frame(width, names, y_ticks)
    bar = min(0.8 * (across(1) - across(0)) / len(values), 20)
    for index, place, name, y in known:
        x, tall = across(index) + (place - len(values) / 2) * bar, down(0) - down(y)
        parts.append(
            f'<circle class="{name}" cx="{x + bar / 2:.1f}" cy="{down(y):.1f}" r="3.5"/>'
            if is_log
            else f'<rect class="{name}" x="{x:.1f}" y="{down(y):.1f}" width="{bar:.1f}" height="{tall:.1f}"/>'
        )
    kind = "broad" if width == _WIDE else "narrow"
    return f'<svg class="{kind}" viewBox="0 0 {width} {_HEIGHT}" role="img">{"".join(parts)}</svg>'


def strip(states: Array, classes: Sequence[str]) -> str:
    """States through time. Where a cell holds many epochs, each state has its share of the height."""
    cells = min(len(states), _STRIP_CELLS)
    counts = np.zeros((cells, len(classes)))
    np.add.at(counts, (np.arange(len(states)) * cells // len(states), states), 1)
    tops = np.ceil(8 * counts.cumsum(axis=1) / counts.sum(axis=1, keepdims=True)).astype(int)
    parts = []
    for state in np.unique(states)[::-1]:  # an absent one would show at the edges of the next
        name, heights = classes[state], tops[:, state]
        steps = (f"H{cell}V{heights[cell]}" for cell in np.flatnonzero(np.diff(heights, prepend=0)))
        parts.append(f'<path class="{name}" d="M0 0{"".join(steps)}H{cells}V0z"/>')
    return f'<svg class="strip" viewBox="0 0 {cells} 8" preserveAspectRatio="none">{"".join(parts)}</svg>'


def _frame(
    width: int, names: Sequence[str], y_ticks: _Ticks
) -> tuple[Callable[[float], float], Callable[[float], float], list[str]]:
    """The two scales, and the axes' SVG. The plot reaches from the least tick of y to the greatest."""

    def across(x: float) -> float:
        return _LEFT + (x + 0.5) / len(names) * (width - _LEFT - _RIGHT)

    def down(y: float) -> float:
        return float(np.interp(y, (min(y_ticks), max(y_ticks)), (_HEIGHT - _BOTTOM, _TOP)))

    parts = [
        f'<text x="{across(x):.1f}" y="{_HEIGHT - 5}" text-anchor="middle">{text}</text>'
        for x, text in enumerate(names)
    ]
    for y, text in y_ticks.items():
        parts.append(f'<path class="grid" d="M{_LEFT} {down(y):.1f}H{width - _RIGHT}"/>')
        parts.append(f'<text x="{_LEFT - 5}" y="{down(y):.1f}" dy="4" text-anchor="end">{text}</text>')
    return across, down, parts


def _decades(exponents: Sequence[float]) -> _Ticks:
    low = math.floor(min(exponents))
    return {k: f"1e{k}" if k else "1" for k in range(low, max(math.ceil(max(exponents)), low + 1) + 1)}


def _from_zero(high: float) -> _Ticks:
    ticks = svg.ticks(0, high)
    return {y: f"{y:g}" for y in ticks + [ticks[-1] + ticks[1]] * (ticks[-1] < high)}
