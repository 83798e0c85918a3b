"""Small line plots as inline SVG, in the style of the status page. They need no script."""

import math
from collections.abc import Iterable, Mapping, Sequence

Point = tuple[float, float | None]  # None breaks the line
Line = tuple[str, Sequence[Point]]  # its CSS class, and its points

_LARGEST = 1e12
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 360, 180, 40, 12, 8, 20


def plot(
    lines: Sequence[Line], xs: tuple[float, float] | None = None, y_labels: Mapping[float, str] | None = None
) -> str:
    """`y_labels` are the ticks of y, if the plot is not to choose them. They must span the points."""
    points = [(x, y) for _, its in lines for x, y in its if y is not None and abs(y) < _LARGEST]
    if not points:
        return _svg(f'<text x="{_WIDTH / 2}" y="{_HEIGHT / 2}" text-anchor="middle">no data</text>')
    (left, right), (low, high) = (
        _extent(xs or [x for x, _ in points], 0),
        _extent([*(y_labels or (y for _, y in points))], 0.05),
    )

    def across(x: float) -> str:
        return f"{_LEFT + (x - left) / (right - left) * (_WIDTH - _LEFT - _RIGHT):.1f}"

    def down(y: float) -> str:
        return f"{_TOP + (high - y) / (high - low) * (_HEIGHT - _TOP - _BOTTOM):.1f}"

    def path(name: str, its: Sequence[Point]) -> str:
        steps, is_drawing = [], False
        for x, y in its:
            if y is not None and abs(y) < _LARGEST:
                steps.append(f"L{across(x)} {down(y)}" if is_drawing else f"M{across(x)} {down(y)}h0")
            is_drawing = y is not None and abs(y) < _LARGEST
        return f'<path class="{name}" d="{"".join(steps)}"/>'

    parts = [
        f'<text x="{across(x)}" y="{_HEIGHT - 5}" text-anchor="middle">{x:g}</text>'
        for x in ticks(left, right)
    ]
    for y, label in (y_labels or {y: f"{y:g}" for y in ticks(low, high)}).items():
        parts += [
            path("grid", [(left, y), (right, y)]),
            f'<text x="{_LEFT - 5}" y="{down(y)}" dy="4" text-anchor="end">{label}</text>',
        ]
    return _svg("".join([*parts, *(path(*line) for line in lines)]))


def band(xs: Iterable[float], middles: Iterable[float], half_widths: Iterable[float]) -> Line:
    rows = list(zip(xs, middles, half_widths, strict=False))
    return "band", [(x, y + half) for x, y, half in rows] + [(x, y - half) for x, y, half in reversed(rows)]


def ticks(low: float, high: float) -> list[float]:
    rough = (high - low) / 5
    decade = 10 ** math.floor(math.log10(rough))
    step = next((factor * decade for factor in (1, 2, 5) if factor * decade >= rough), 10 * decade)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _svg(body: str) -> str:
    return f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img">{body}</svg>'


def _extent(values: Sequence[float], margin: float) -> tuple[float, float]:
    low, high = min(values), max(values)
    spare = (high - low) * margin if high - low > 1e-9 * (1 + abs(high)) else 1 + abs(high) * 1e-6
    return low - spare, high + spare
