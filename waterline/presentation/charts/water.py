"""The water-level chart: what the customer keeps of each day's revenue, and what is charged."""

import math
from collections.abc import Iterable
from typing import SupportsFloat

from waterline.presentation.charts.frame import Chart, Rule, Series, draw, floats

FEW_DAYS = 30


def water_chart(
    *,
    title: str,
    revenue: Iterable[SupportsFloat],
    prices: Iterable[SupportsFloat],
    y_label: str,
    list_prices: Iterable[SupportsFloat] | None = None,
    level: SupportsFloat | None = None,
    height: int = 280,
) -> Chart:
    """Sort the days by revenue, and split each into the profit kept and the price above it."""
    earned = floats(revenue)
    order = sorted((i for i, v in enumerate(earned) if math.isfinite(v)), key=earned.__getitem__)
    # Few days are drawn as flat steps, since a slope would suggest days in between.
    repeat = 24 if len(order) <= FEW_DAYS else 1
    slots = [i for i in order for _ in range(repeat)]

    def kept(paid: Iterable[SupportsFloat]) -> list[float]:
        profit = [v - p for v, p in zip(earned, floats(paid), strict=True)]
        return [profit[i] for i in slots]

    series = [
        Series("Revenue (top: charged)", [earned[i] for i in slots], "area", "orange"),
        Series("Profit kept", kept(prices), "solid", "blue"),
    ]
    if list_prices is not None:
        series.append(Series("Profit at list price", kept(list_prices), "line", "ink"))
    ranks = range(0, len(order), max(1, math.ceil(len(order) / 6)))
    return draw(
        title=title,
        names=[f"Day {slot // repeat + 1} of {len(order)}" for slot in range(len(slots))],
        ticks=[(rank * repeat + repeat // 2, f"{rank + 1}") for rank in ranks],
        series=series,
        rules=[] if level is None else [Rule("Water level", level, "ink")],
        x_label="Days, from leanest to richest",
        y_label=y_label,
        height=height,
    )
