"""The home page's figures: recent days' charges beside list price and revenue."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from statistics import fmean, pstdev

import numpy as np

from billing.schedules.what_if import reported_revenue
from customers.common.money import round_money
from customers.days import DAY
from customers.models import Customer
from pricing.exact import CONTEXT
from pricing.summary import Figures
from waterline.presentation.charges import by_day
from waterline.presentation.charts.standard import price_chart, profit_chart, with_gaps

DAYS = 90


@dataclass
class Day:
    """A charged day, with its adjustments added in."""

    day: date
    usage: dict[str, str]
    list_price: Decimal = Decimal(0)
    amount: Decimal = Decimal(0)
    # As invoices print it, with earlier rounding carried in.
    billed: Decimal = Decimal(0)
    revenue: float | None = None
    # The revenue is the report's value for this usage, as none was recorded.
    estimated: bool = False


@dataclass(frozen=True)
class Totals:
    days: int
    billed: Decimal
    list_price: Decimal
    below_list: Decimal


def recent_days(customer: Customer, today: date) -> list[Day]:
    first = today - DAY * DAYS
    days: dict[date, Day] = {}
    for day, postings in by_day(customer.charges.filter(day__gte=first)).items():
        row = days[day] = Day(day, postings[-1].usage)
        for posted in postings:
            row.amount, row.billed = (
                CONTEXT.add(row.amount, posted.amount),
                CONTEXT.add(row.billed, posted.billed),
            )
            row.list_price = CONTEXT.add(row.list_price, posted.list_amount)
    for day, amount in customer.daily_revenue.filter(day__gte=first).values_list("day", "amount"):
        if day in days:
            days[day].revenue = float(amount)
    _estimate(customer, [row for row in days.values() if row.revenue is None])
    return list(days.values())


def _estimate(customer: Customer, days: list[Day]) -> None:
    function = reported_revenue(customer) if days else None
    if function is None:
        return
    codes = sorted({*function.resources, *(code for row in days for code in row.usage)})
    usage = np.array([[float(row.usage.get(code, 0)) for code in codes] for row in days])
    for row, revenue in zip(days, function.values(codes, usage).tolist(), strict=True):
        row.revenue, row.estimated = revenue, True


def month_totals(days: list[Day], today: date, currency: str, *, settled: Decimal) -> Totals:
    """Of the month's charged days. What was `settled` in it was billed too, and has no list price."""
    billed = list_price = Decimal(0)
    month = [row for row in days if row.day >= today.replace(day=1)]
    for row in month:
        billed, list_price = CONTEXT.add(billed, row.billed), CONTEXT.add(list_price, row.list_price)
    # Carried rounding can put days at list price a cent away from it, which is no difference to report.
    at_list = all(row.amount == row.list_price for row in month)
    list_price = billed if at_list else round_money(list_price, currency)
    billed = CONTEXT.add(billed, settled)
    return Totals(len(month), billed, list_price, CONTEXT.subtract(list_price, billed))


def profit_figures(days: list[Day]) -> tuple[Figures, Figures] | None:
    """At list price and as billed, over the days whose revenue is known."""
    known = [(row.revenue, row) for row in days if row.revenue is not None]
    if not known:
        return None

    def figures(prices: list[float]) -> Figures:
        profit = [revenue - price for (revenue, _), price in zip(known, prices, strict=True)]
        return Figures(fmean(prices), fmean(profit), pstdev(profit), min(profit))

    return figures([float(row.list_price) for _, row in known]), figures(
        [float(row.amount) for _, row in known]
    )


def charts(days: list[Day], currency: str) -> dict[str, str]:
    """Of prices, and of profit. Days between two contracts are gaps."""
    if not days:
        return {}
    known = [(row.revenue, row) for row in days if row.revenue is not None]
    dates, (charged, listed, profit, at_list) = with_gaps(
        {row.day: float(row.amount) for row in days},
        {row.day: float(row.list_price) for row in days},
        {row.day: revenue - float(row.amount) for revenue, row in known},
        {row.day: revenue - float(row.list_price) for revenue, row in known},
    )
    return {
        "price": price_chart(dates, charged, None if listed == charged else listed, currency),
        "profit": profit_chart(dates, profit, at_list, currency, label="With Waterline"),
    }
