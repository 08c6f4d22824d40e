"""What every chart shares: the axes, the marks and the legend.

Text is placed in percentages, and the marks lie in an inner SVG that stretches. Only presentation
attributes are used, so a strict content security policy blocks nothing.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from html import escape
from itertools import groupby
from typing import Literal, SupportsFloat

from waterline.presentation.charts.axes import tick_text, value_ticks

Kind = Literal["line", "dashed", "area", "solid", "bar"]
Color = Literal["blue", "orange", "green", "purple", "red", "grey", "ink"]

# Each has a contrast of at least 3:1 against both white and near-black.
COLORS: dict[Color, str] = {
    "blue": "#1f83c9",
    "orange": "#d9730d",
    "green": "#1f9672",
    "purple": "#9467d8",
    "red": "#dc4c4c",
    "grey": "#868f9c",
    "ink": "currentColor",
}
LEFT, WIDTH = 8, 90  # of the plot, in percent of the chart's width
TOP, BOTTOM = 30, 44  # margins in pixels
SPAN = 1000  # the inner SVG's own width
MOST_TIPS = 120
FILLED = ("area", "solid", "bar")  # an area lets what lies behind it show; a solid does not


class Chart(str):
    """HTML that is safe to place in a page: template engines leave it unescaped."""

    __slots__ = ()

    def __html__(self) -> str:
        return self


@dataclass(frozen=True)
class Series:
    """One value for each day. None or NaN leaves a gap."""

    label: str
    values: Iterable[SupportsFloat | None]
    kind: Kind = "line"
    color: Color = "blue"


@dataclass(frozen=True)
class Rule:
    """A dashed line across the chart. One with no label stays out of the legend."""

    label: str
    value: SupportsFloat
    color: Color = "red"


def floats(values: Iterable[SupportsFloat | None]) -> list[float]:
    return [math.nan if value is None else float(value) for value in values]


def draw(
    *,
    title: str,
    names: Sequence[str],
    ticks: Sequence[tuple[int, str]],
    series: Sequence[Series],
    rules: Sequence[Rule],
    x_label: str,
    y_label: str,
    height: int,
) -> Chart:
    """Draw `series` over one slot for each of `names`, which head the slots' tooltips."""
    count = len(names)
    series = [*_merged(series), *(Series(r.label, [r.value] * count, "dashed", r.color) for r in rules)]
    columns = [floats(one.values) for one in series]
    for one, column in zip(series, columns, strict=True):
        if len(column) != count:
            raise ValueError(f"series {one.label!r} has {len(column)} values for {count} days")
    known = [value for column in columns for value in column if math.isfinite(value)]
    if not known:
        return Chart(f'<p class="waterline-chart">{escape(title)}: nothing to show yet.</p>')

    levels = value_ticks(min(known), max(known))
    plot = height - TOP - BOTTOM

    def y(value: float) -> float:
        return plot * (levels[-1] - value) / (levels[-1] - levels[0])

    parts = [f'<text y="12" font-weight="600">{escape(y_label)}</text>']
    for level in levels:
        at = f"{TOP + y(level):.1f}"
        parts.append(
            f'<line x1="{LEFT}%" x2="{LEFT + WIDTH}%" y1="{at}" y2="{at}" stroke="currentColor"'
            f' opacity="{0.5 if level == 0 else 0.12}"/>'
            f'<text x="{LEFT}%" dx="-6" y="{at}" dy="4" text-anchor="end">{tick_text(level)}</text>'
        )
    for index, text in ticks:
        at = f"{LEFT + WIDTH * (index + 0.5) / count:.2f}%"
        anchor = "end" if index + 0.5 > 0.96 * count else "middle"
        parts.append(
            f'<line x1="{at}" x2="{at}" y1="{TOP + plot}" y2="{TOP + plot + 5}"'
            ' stroke="currentColor" opacity="0.5"/>'
            f'<text x="{at}" y="{TOP + plot + 19}" text-anchor="{anchor}">{escape(text)}</text>'
        )
    parts.append(
        f'<text x="{LEFT + WIDTH / 2}%" y="{height - 6}" text-anchor="middle" font-weight="600">'
        f"{escape(x_label)}</text>"
        f'<svg x="{LEFT}%" y="{TOP}" width="{WIDTH}%" height="{plot}" viewBox="0 0 {SPAN} {plot}"'
        ' preserveAspectRatio="none" overflow="visible" aria-hidden="true">'
    )
    bars = [i for i, one in enumerate(series) if one.kind == "bar"]
    for i, (one, column) in enumerate(zip(series, columns, strict=True)):
        heights = [y(value) for value in column]
        if one.kind == "bar":
            path = _bars(heights, y(0), bars.index(i), len(bars))
        else:
            path = _runs(heights, y(0) if one.kind in FILLED else None)
        parts.append(f'<path d="{path}" {_paint(one, 1.1 if count > 200 else 2)}/>')
    if count <= MOST_TIPS:
        parts += _tips(names, series, columns, plot)
    legend = " ".join(_key(one) for one in series if one.label)
    return Chart(
        f'<div class="waterline-chart"><svg role="img" aria-label="{escape(title)}" width="100%"'
        f' height="{height}" overflow="visible" font-size="12" fill="currentColor">'
        f'{"".join(parts)}</svg></svg><div class="waterline-chart-legend">{legend}</div></div>'
    )


def _merged(series: Sequence[Series]) -> list[Series]:
    """Two lines that are equal would hide each other, so they are drawn as one, which the legend explains."""
    kept: dict[object, Series] = {}
    for place, one in enumerate(series):
        values = floats(one.values)
        key = (
            tuple(f"{value:.9g}" for value in values) if one.label and one.kind in ("line", "bar") else place
        )
        label = f"{kept[key].label} = {one.label}" if key in kept else one.label
        kept[key] = replace(kept.get(key, one), label=label, values=values)
    return list(kept.values())


def _runs(heights: list[float], floor: float | None) -> str:
    """A path through each unbroken run of values, closed along `floor` for an area."""
    slot = SPAN / len(heights)
    path = []
    for known, group in groupby(enumerate(heights), key=lambda point: math.isfinite(point[1])):
        if not known:
            continue
        run = list(group)
        left, right = run[0][0] * slot, (run[-1][0] + 1) * slot
        points = [(left, run[0][1]), *(((i + 0.5) * slot, y) for i, y in run), (right, run[-1][1])]
        if floor is not None:
            points = [(left, floor), *points, (right, floor)]
        path.append("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in points))
    return "".join(path)


def _bars(heights: list[float], floor: float, place: int, places: int) -> str:
    """One bar in each slot, at `place` among the `places` that stand side by side."""
    slot = SPAN / len(heights)
    width = min(0.8 * slot / places, 80)
    offset = slot / 2 + width * (place - places / 2)
    return "".join(
        f"M{i * slot + offset:.2f},{floor:.1f}V{y:.1f}h{width:.2f}V{floor:.1f}z"
        for i, y in enumerate(heights)
        if math.isfinite(y)
    )


def _paint(series: Series, thickness: float) -> str:
    color = COLORS[series.color]
    if series.kind in FILLED:
        return f'fill="{color}" fill-opacity="{0.4 if series.kind == "area" else 1}"'
    dashed = series.kind == "dashed"
    return (
        f'fill="none" stroke="{color}" stroke-width="{1.5 if dashed else thickness}"'
        f' stroke-dasharray="{"5 3" if dashed else "none"}" stroke-linejoin="round"'
        ' vector-effect="non-scaling-stroke"'
    )


def _tips(
    names: Sequence[str], series: Sequence[Series], columns: list[list[float]], plot: int
) -> Iterable[str]:
    slot = SPAN / len(names)
    for i, name in enumerate(names):
        lines = [name] + [
            f"{one.label}: {column[i]:,.2f}"
            for one, column in zip(series, columns, strict=True)
            if one.label and math.isfinite(column[i])
        ]
        tip = escape("\n".join(lines))
        yield (
            f'<rect x="{i * slot:.1f}" width="{slot:.1f}" height="{plot}" fill="transparent">'
            f"<title>{tip}</title></rect>"
        )


def _key(series: Series) -> str:
    shape = "M0,1h18v9h-18z" if series.kind in FILLED else "M0,6h18"
    return (
        '<small><svg width="24" height="10" display="inline" aria-hidden="true">'
        f'<path d="{shape}" {_paint(series, 2)}/></svg>{escape(series.label)}&emsp;</small>'
    )
