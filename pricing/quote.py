"""Price a history's own days as the paper does: each as likely as the next, with mean price = mean list."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np

from pricing import parse
from pricing.errors import PricingError
from pricing.exact import amount, from_float, text
from pricing.history import History
from pricing.revenue import RevenueFunction, fit
from pricing.revenue.rates import Fit
from pricing.schemes.linear import linear
from pricing.schemes.monotone import monotone
from pricing.schemes.steady import fill, steady_profit
from pricing.summary import Summary
from pricing.terms import SCHEMES, Terms

LEAST_DAYS_TO_EXPLAIN = 10  # on fewer, how well a fit predicts is chance


@dataclass(frozen=True)
class QuotedDay:
    day: date
    list_amount: Decimal
    price: Decimal
    revenue: Decimal


@dataclass(frozen=True)
class Quote:
    """What `quote` found: each day's price, and the level or the rates behind it."""

    scheme: str
    days: tuple[QuotedDay, ...]
    summary: Summary
    level: Decimal | None  # steady and monotone
    daily_fee: Decimal | None  # linear
    rates: dict[str, Decimal]  # linear; a resource that was never used has none, and stays at list
    report: RevenueFunction | None  # None: each day's own revenue
    fit: Fit | None  # how well usage explains the daily revenue; None if there are too few days to say
    basis: str = "usage"

    def to_json(self) -> dict[str, Any]:
        schedule: dict[str, Any] = {"revenue": self.report.to_json() if self.report else None}
        if self.level is not None:
            schedule["level"] = text(self.level)
        if self.daily_fee is not None:
            schedule["daily_fee"] = text(self.daily_fee)
            schedule["rates"] = {code: text(rate) for code, rate in self.rates.items()}
        summary = {
            "scheme": self.scheme,
            "basis": self.basis,
            "target": text(_money(self.summary.target)),
            **{
                name: {key: text(_money(x)) for key, x in figures.to_json().items()}
                for name, figures in (("list", self.summary.list), ("scheduled", self.summary.scheduled))
            },
            "risk_free": self.summary.risk_free,
            "fit": self.fit.to_json() if self.fit else None,
        }
        days = [
            {
                "date": one.day.isoformat(),
                "list": text(one.list_amount),
                "price": text(one.price),
                "revenue": text(one.revenue),
            }
            for one in self.days
        ]
        return {"format": 1, "summary": summary, "schedule": schedule, "days": days}


def quote(
    *, history: History, scheme: str = "steady", revenue: RevenueFunction | None = None, basis: str = "usage"
) -> Quote:
    """The fair prices under which profit would have varied least over the days of `history`.

    This is the paper as written: one schedule made with hindsight, with no limit and so no day cap. With
    `revenue` None, each day counts at its own revenue, and a day with none is left out. On the usage basis,
    days of equal usage get one price. On the revenue basis each day has its own, and there is no report.

    Raises `PricingError` if no day has a revenue, or the scheme does not go with the basis.

    >>> days = History(date(2026, 1, 1), ("cpu",), np.ones((2, 1)), np.ones(2), np.array([3.0, 0.0]))
    >>> [int(day.price) for day in quote(history=days, basis="revenue").days]
    [2, 0]
    """
    Terms(scheme=parse.choice(scheme, "scheme", SCHEMES), basis=basis)
    if basis == "revenue" and revenue is not None:
        raise PricingError(
            "basis", "revenue prices each day on its own revenue, so a quote takes no report or fit"
        )
    earned = history.revenue if revenue is None else revenue.values(history.resources, history.usage)
    known = ~np.isnan(earned)
    if not known.any():
        raise PricingError("revenue", "is not known for any day, so there is nothing to price")
    usage, listed, earned = history.usage[known], history.list_price[known], earned[known]

    level, daily_fee, rates = None, None, {}
    if basis == "revenue":
        target, even = max(0.0, float(listed.mean())), np.full(len(earned), 1 / len(earned))
        prices, height = fill(earned, even, target)
        summary = Summary.of(
            target=target, prices=prices, list_price=listed, revenue=earned, probability=even
        )
        level = _money(height)
    elif scheme == "linear":
        line = linear(usage, listed, earned)
        prices, summary = line.prices, line.summary
        daily_fee, *numbers = (from_float(x, 12) for x in line.coefficients.tolist())
        each = zip(history.resources, numbers, usage.sum(axis=0), strict=True)
        rates = {code: rate for code, rate, used in each if used}
    else:
        filled = (steady_profit if scheme == "steady" else monotone)(usage, listed, earned)
        prices, summary, level = filled.prices, filled.summary, _money(filled.level)

    dates = (day for day, counted in zip(history.days, known, strict=True) if counted)
    days = tuple(
        QuotedDay(day, _money(q), _money(p), _money(v))
        for day, q, p, v in zip(dates, listed.tolist(), prices.tolist(), earned.tolist(), strict=True)
    )
    explained = np.count_nonzero(~np.isnan(history.revenue)) >= LEAST_DAYS_TO_EXPLAIN
    return Quote(
        scheme, days, summary, level, daily_fee, rates, revenue, fit(history) if explained else None, basis
    )


def _money(value: float) -> Decimal:
    return amount(from_float(value, 14))
