"""Plots as SVG within a page. They take the page's text colour, and need no script."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from napari_graticule.recipes.batch.inputs.wells import ROWS, place_of

_WIDTH, _HEIGHT = 460, 310
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 446, 12, 250
_PLATES = ((2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24), (32, 48))
_VIRIDIS = np.array([(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)])
# Okabe and Ito's, which colour-blind readers tell apart.
_COLORS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#999999")
_MOST_POINTS = 2000
_LONGEST_LABEL = 16
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class _Scale:
    """From values to places on the page, with round values for ticks."""

    low: float
    high: float
    start: float
    stop: float

    @classmethod
    def of(cls, values: Any, start: float, stop: float) -> "_Scale":
        low, high = float(np.min(values)), float(np.max(values))
        margin = 0.06 * ((high - low) or abs(high) or 1)
        return cls(low - margin, high + margin, start, stop)

    def __call__(self, value: Any) -> Any:
        return self.start + (value - self.low) / (self.high - self.low) * (self.stop - self.start)

    def ticks(self) -> list[float]:
        rough = (self.high - self.low) / 8
        decade = 10.0 ** math.floor(math.log10(rough))
        step = next(decade * times for times in (1, 2, 5, 10) if decade * times >= rough)
        steps = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [number * step for number in steps]


def number(value: float) -> str:
    """To four digits, with whole numbers in full."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value + 0.0:.4g}"


def heat_map(values: Mapping[str, float]) -> str:
    """The smallest usual plate that holds these wells. Those without a value stay hollow."""
    places = {place_of(well): value for well, value in values.items()}
    last_row, last_column = np.max(list(places), axis=0)
    rows, columns = next(one for one in _PLATES if last_row < one[0] and last_column < one[1])
    finite = [value for value in places.values() if math.isfinite(value)] or [0.0]
    low, high = min(finite), max(finite)
    side, left, top = min(360 / columns, 270 / rows), 26, 22
    every = 1 + (columns > 12) + 2 * (columns > 24)
    parts = [_text(left + (c + 0.5) * side, 14, str(c + 1)) for c in range(0, columns, every)]
    parts += [_text(13, top + (r + 0.5) * side + 4, ROWS[r]) for r in range(0, rows, every)]
    for row, column in np.ndindex(rows, columns):
        value = places.get((row, column))
        if value is None:
            look, said = 'fill="none" stroke="#888" opacity=".4"', "no image"
        elif not math.isfinite(value):
            look, said = 'fill="#888"', "no value"
        else:
            share = (value - low) / (high - low) if high > low else 0.5
            look, said = f'fill="{_color(share)}"', number(value)
        x, y = left + (column + 0.5) * side, top + (row + 0.5) * side
        parts.append(_dot(x, y, 0.45 * side, look, f"{ROWS[row]}{column + 1:02}: {said}"))
    height, x = rows * side, left + columns * side + 10
    for band in range(32):
        color = _color(1 - band / 31 if high > low else 0.5)
        box = f'x="{x:.1f}" y="{top + band * height / 32:.1f}" height="{height / 32 + 0.5:.1f}"'
        parts.append(f'<rect {box} width="10" fill="{color}"/>')
    parts.append(_text(x + 14, top + 9, number(high), "start"))
    parts.append(_text(x + 14, top + height, number(low), "start"))
    return _svg(parts, top + height + 6)


def points_by_group(
    groups: Mapping[str, Sequence[tuple[str, float]]], across: str, up: str, span: Any
) -> str:
    """A column of named points for each group, with a line at their median.

    The axis covers the values of ``span``, so that plots which share it can be compared.
    """
    scale = _Scale.of(span, _BOTTOM, _TOP)
    parts, width = list(_frame(scale, across, up)), (_RIGHT - _LEFT) / len(groups)
    is_tight = 7 * max(map(len, groups)) > width
    for index, (name, own) in enumerate(groups.items()):
        middle, half = _LEFT + (index + 0.5) * width, min(0.35 * width, 30)
        short = name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"
        y = _BOTTOM + 14
        parts.append(_text(middle, y, short, "end", -25) if is_tight else _text(middle, y, name))
        for at, (label, value) in enumerate(own[:: math.ceil(len(own) / _MOST_POINTS)]):
            x = middle + 1.4 * half * ((at * _GOLDEN + 0.5) % 1 - 0.5)
            look = f'fill="{_COLORS[0]}" opacity=".8"'
            parts.append(_dot(x, scale(value), 3.5, look, f"{label}: {number(value)}"))
        y = scale(np.median([value for _, value in own]))
        parts.append(_line([middle - half, middle + half], [y, y], 'stroke-width="2"'))
    return _svg(parts)


def fitted_curves(
    points: Any, curves: Any, names: Sequence[str], across: str, up: str, *, is_log: bool
) -> str:
    """``points`` has rows of group, x and y; ``curves`` has rows of x and y for each group."""
    group, x, y = np.array(points[:: math.ceil(len(points) / _MOST_POINTS)], float).T
    curves, zero = np.array(curves, float), None
    if is_log := is_log and bool((x > 0).any()):
        # A dose of 0 has no place on this scale, so it gets one of its own.
        zero = math.log10(x[x > 0].min()) - 1 if (x <= 0).any() else None
        x = np.where(x > 0, np.log10(np.where(x > 0, x, 1)), zero or 0)
        curves[..., 0] = np.log10(curves[..., 0])
    heights = np.append(y, curves[..., 1])
    along = _Scale.of(x, _LEFT, _RIGHT)
    scale = _Scale.of(heights[np.isfinite(heights)], _BOTTOM, _TOP)
    ticks = {tick: number(tick) for tick in along.ticks()}
    if is_log:
        least = along.low if zero is None else zero + 0.7
        decades = [tick for tick in ticks if tick.is_integer() and tick >= least]
        places = decades if len(decades) > 1 else [tick for tick in ticks if tick >= least]
        ticks = {tick: number(float(f"{10**tick:.2g}")) for tick in places}
        ticks |= {} if zero is None else {zero: "0"}
    parts = list(_frame(scale, across, up))
    for tick, text in ticks.items():
        parts.append(_line([along(tick)] * 2, [_BOTTOM, _BOTTOM + 4]))
        parts.append(_text(along(tick), _BOTTOM + 17, text))
    for index, (name, curve) in enumerate(zip(names[: len(_COLORS)], curves, strict=False)):
        color, own = _COLORS[index], group == index
        look = f'fill="{color}" opacity=".8"'
        parts += [_dot(a, b, 3, look) for a, b in zip(along(x[own]), scale(y[own]), strict=True)]
        if np.isfinite(curve).all():
            style = f'style="color:{color}" stroke-width="2"'
            parts.append(_line(along(curve[:, 0]), scale(curve[:, 1]), style))
        if name:
            parts.append(_dot(_LEFT, _HEIGHT + 16 * index + 4, 4, look))
            parts.append(_text(_LEFT + 10, _HEIGHT + 16 * index + 8, name, "start"))
    listed = sum(map(bool, names[: len(_COLORS)]))
    if len(names) > len(_COLORS):
        more = f"{len(names) - len(_COLORS):,} more are not drawn."
        parts.append(_text(_LEFT + 10, _HEIGHT + 16 * listed + 8, more, "start"))
        listed += 1
    return _svg(parts, _HEIGHT + 16 * listed)


def _frame(scale: _Scale, across: str, up: str) -> Iterator[str]:
    yield _line([_LEFT, _LEFT, _RIGHT], [_TOP, _BOTTOM, _BOTTOM])
    for tick in scale.ticks():
        yield _line([_LEFT, _RIGHT], [scale(tick)] * 2, 'opacity=".15"')
        yield _text(_LEFT - 5, scale(tick) + 4, number(tick), "end")
    yield _text((_LEFT + _RIGHT) / 2, _HEIGHT - 8, across)
    yield _text(12, (_TOP + _BOTTOM) / 2, up, turn=-90)


def _color(share: float) -> str:
    stops = np.linspace(0, 1, len(_VIRIDIS))
    return "#" + "".join(f"{round(np.interp(share, stops, own)):02x}" for own in _VIRIDIS.T)


def _dot(x: float, y: float, radius: float, look: str, tip: str = "") -> str:
    title = f"<title>{escape(tip)}</title>" * bool(tip)
    return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius:.1f}" {look}>{title}</circle>'


def _line(xs: Any, ys: Any, look: str = "") -> str:
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
    return f'<polyline points="{points}" fill="none" stroke="currentColor" {look}/>'


def _text(x: float, y: float, text: str, anchor: str = "middle", turn: int = 0) -> str:
    place = f"translate({x:.1f} {y:.1f})" + f" rotate({turn})" * bool(turn)
    return f'<text transform="{place}" text-anchor="{anchor}">{escape(text)}</text>'


def _svg(parts: Sequence[str], height: float = _HEIGHT) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height:.0f}" role="img" '
        f'font-size="12" fill="currentColor">{"".join(parts)}</svg>'
    )
