"""The charts that pages and reports show. List price is always orange, and what we charge is blue."""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import SupportsFloat, TypeVar

from billing.words.balance import balance_heading
from billing.words.days import day_text
from pricing.backtest import Backtest
from pricing.backtest.invoices import UNITS
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.schedule import Schedule
from pricing.terms import COSTS_FIRST
from waterline.presentation.charts.days import day_chart
from waterline.presentation.charts.frame import Chart, Series, draw
from waterline.presentation.charts.water import water_chart
from waterline.presentation.formats import SCHEME_TITLES

Values = Iterable[SupportsFloat | None]
T = TypeVar("T")


def with_gaps(*columns: Mapping[date, T]) -> tuple[list[date], list[list[T | None]]]:
    """Every day from the first column's first to its last, and each column on those days."""
    first, last = min(columns[0]), max(columns[0])
    days = [first + timedelta(n) for n in range((last - first).days + 1)]
    return days, [[column.get(day) for day in days] for column in columns]


def price_chart(
    days: Sequence[date],
    prices: Values,
    list_prices: Values | None,
    currency: str,
    *,
    label: str = "Charged",
    in_force: Values | None = None,
    height: int = 240,
) -> Chart:
    """Give no `list_prices` where they are the prices."""
    beside = [] if list_prices is None else [Series("List price", list_prices, color="orange")]
    return day_chart(
        title="Each day's price" + " beside its list price" * bool(beside),
        days=days,
        series=[
            Series(label, prices, "bar"),
            *beside,
            *_in_force(in_force),
        ],
        y_label=_axis("Price", currency),
        height=height,
    )


def profit_chart(
    days: Sequence[date],
    profit: Values,
    at_list: Values,
    currency: str,
    *,
    label: str,
) -> Chart:
    return day_chart(
        title=f"Daily profit: {label}, and at list price",
        days=days,
        series=[
            Series("At list price", at_list, color="orange"),
            Series(label, profit),
        ],
        y_label=_axis("Profit", currency),
    )


def cash_chart(result: Backtest, option: str, currency: str) -> Chart:
    """The customer's cash after each invoice, under one of `Backtest.options` and at list price."""
    cash, title = result.options[option].cash, "Cash over time, with and without Waterline"
    days = [result.days[result.first_measured] - timedelta(1), *cash.closes] if cash.closes else []
    start = [0.0] if days else []
    series = [
        Series("Without Waterline, at list price", [*start, *cash.at_list.held], color="orange"),
        Series(f"With Waterline: {SCHEME_TITLES[option].lower()}", [*start, *cash.needed.held]),
    ]
    y_label = _axis("Cash, from a start of 0", currency)
    if cash.period == "daily":
        return day_chart(title=title, days=days, series=series, y_label=y_label)
    return draw(
        title=title,
        names=[day_text(day) for day in days],
        ticks=_some_days(days),
        series=series,
        rules=(),
        x_label=f"After each {cash.period} invoice is paid",
        y_label=y_label,
        height=280,
    )


def backtest_chart(result: Backtest, scheme: str, currency: str) -> Chart:
    """Profit under one option of `Backtest.compared`, by the period that it was judged by."""
    ours, theirs, label = result.compared[scheme].profit, result.at_list.profit, SCHEME_TITLES[scheme]
    if result.judged_by == "daily" and scheme != COSTS_FIRST:
        first = result.first_measured
        return profit_chart(result.days[first:], ours[first:], theirs[first:], currency, label=label)
    unit, starts = UNITS[result.invoice_period], [result.days[part.start] for part in result.periods]
    profit, at_list = (
        [sum(filter(None, daily[part])) for part in result.periods] for daily in (ours, theirs)
    )
    return draw(
        title=f"Profit by the {unit}: {label}, and at list price",
        names=[f"The {unit} from {day_text(start)}" for start in starts],
        ticks=_some_days(starts),
        series=[Series("At list price", at_list, color="orange"), Series(label, profit)],
        rules=(),
        x_label=f"Whole {unit}s, by their first day",
        y_label=_axis(f"Profit a {unit}", currency),
        height=280,
    )


def balance_chart(
    days: Sequence[date],
    balances: Values,
    currency: str,
    *,
    limits: Sequence[Decimal | None] = (),
    pay_ahead: bool = True,
) -> Chart:
    title = balance_heading(pay_ahead)
    series = [Series(title, balances, "area")]
    if any(limit is not None for limit in limits):
        below = [None if limit is None else -limit for limit in limits]
        series.append(Series("Limit", limits, "dashed", "red"))
        if pay_ahead:
            series.append(Series("", below, "dashed", "red"))
    return day_chart(
        title=title,
        days=days,
        series=series,
        y_label=_axis("Deferred; below 0, paid ahead" if pay_ahead else title, currency),
        height=240,
    )


def usage_chart(days: Sequence[date], usage: Values, *, name: str, unit: str) -> Chart:
    return day_chart(
        title=f"Daily usage of {name}",
        days=days,
        series=[Series("", usage, "bar")],
        y_label=_axis(name, unit or "units"),
        height=190,
    )


def schedule_chart(schedule: Schedule, history: History, list_price: ListPrice, currency: str) -> Chart:
    report = schedule.revenue if schedule.basis == "usage" else None
    return water_chart(
        title="Each day's revenue, split into profit and price",
        revenue=report.values(history.resources, history.usage) if report else history.revenue,
        prices=schedule.prices(history, list_price),
        list_prices=history.list_price,
        level=schedule.level,
        y_label=_axis("A day's revenue", currency),
    )


def _some_days(days: Sequence[date]) -> list[tuple[int, str]]:
    return [(i, day_text(day)) for i, day in enumerate(days)][:: math.ceil(len(days) / 3) or 1]


def _in_force(values: Values | None) -> list[Series]:
    return [] if values is None else [Series("In force", values, "dashed", "purple")]


def _axis(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label
