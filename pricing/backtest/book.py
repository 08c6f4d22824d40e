"""The backtests of a provider's customers, added up: who would gain, and what it would cost the provider.

A backtest is dropped once it is added. What stays is a row for each customer, and sums by currency and day.
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal, localcontext
from typing import Any

import numpy as np

from pricing.backtest.advice import LEAST_DAYS
from pricing.backtest.invoices import measured_periods
from pricing.backtest.measures import money
from pricing.backtest.result import Backtest
from pricing.exact import CONTEXT, ZERO, text

LEAST_MONTHS = 3  # a swing of fewer is not worth showing


@dataclass
class _Day:
    listed: Decimal = ZERO
    charged: Decimal = ZERO
    # Changes since the day before. So the balance of a history that ends early stays outstanding.
    lent: Decimal = ZERO
    prepaid: Decimal = ZERO


@dataclass
class _Rollout:
    """One currency's income and balances, with some of its customers on a schedule and the rest at list price."""

    customers: int = 0
    days: defaultdict[date, _Day] = field(default_factory=lambda: defaultdict(_Day))

    def add(self, result: Backtest, *, on_schedule: bool) -> None:
        self.customers += on_schedule
        postings, before = (result.compared[result.option] if on_schedule else result.at_list).postings, ZERO
        for day, posting in zip(result.days, postings, strict=True):
            total, balance = self.days[day], posting.balance_after
            total.listed += posting.list_amount
            total.charged += posting.amount
            total.lent += max(balance, ZERO) - max(before, ZERO)
            total.prepaid += min(before, ZERO) - min(balance, ZERO)
            before = balance

    def to_json(self, measured_from: date) -> dict[str, Any]:
        lent = prepaid = most_lent = most_prepaid = most_net = ZERO
        peak = None
        for day, total in sorted(self.days.items()):
            lent, prepaid = lent + total.lent, prepaid + total.prepaid
            if lent > most_lent:
                most_lent, peak = lent, day.isoformat()
            most_prepaid, most_net = max(most_prepaid, prepaid), max(most_net, lent - prepaid)
        return {
            "customers": self.customers,
            "most_lent": text(most_lent),
            "most_lent_on": peak,
            "most_lent_net": text(most_net),
            "most_prepaid": text(most_prepaid),
            "final_balance": text(lent - prepaid),
            **self._income(measured_from),
        }

    def _income(self, first: date) -> dict[str, Any]:
        """Over the whole calendar months from `first` on. A swing is a standard deviation."""
        span = range(first.toordinal(), max(self.days).toordinal() + 1)
        days = [date.fromordinal(n) for n in span]
        known = np.array([0.0 if day in self.days else math.nan for day in days])
        months = {
            f"{days[part.start]:%Y-%m}": (
                sum((self.days[day].listed for day in days[part]), ZERO),
                sum((self.days[day].charged for day in days[part]), ZERO),
            )
            for part in measured_periods(days, known, "monthly")
        }
        figures: dict[str, Any] = {
            "months": [
                {"month": name, "list": text(a), "income": text(b)} for name, (a, b) in months.items()
            ],
            "largest_shortfall": text(max([ZERO, *(a - b for a, b in months.values())])) if months else None,
            **dict.fromkeys(["mean_at_list", "swing_at_list", "swing", "swing_change"]),
        }
        sums = np.array(list(months.values()), dtype=float)
        if months:
            figures["mean_at_list"] = text(money(sums[:, 0].mean()))
        if len(months) >= LEAST_MONTHS:
            at_list, swing = (money(x) for x in (sums - sums[0]).std(axis=0))
            change = round(float(swing / at_list) - 1, 6) if at_list else None
            figures.update(swing_at_list=text(at_list), swing=text(swing), swing_change=change)
        return figures


@dataclass
class _Currency:
    measured_from: date = date.max
    everyone: _Rollout = field(default_factory=_Rollout)
    helped: _Rollout = field(default_factory=_Rollout)


class Book:
    """Takes each customer's `Backtest`, or the reason that they have none. Currencies are kept apart.

    A customer's gain is the share taken off the swing of their profit by the scheme and basis of their
    backtest's terms. They are helped if a backtest of that option alone recommends it.
    """

    def __init__(self) -> None:
        self._tested: list[dict[str, Any]] = []
        self._untested: list[dict[str, str]] = []
        self._currencies: defaultdict[str, _Currency] = defaultdict(_Currency)

    def skip(self, customer: str, reason: str, *, name: str = "") -> None:
        # "revenue: is not known" names an argument, which reads badly in a list of customers.
        reason = re.sub(r"^(\w+): (?=is |has |must )", r"The \1 ", reason).rstrip(".") + "."
        self._untested.append({"customer": customer, "name": name or customer, "reason": reason})

    def add(self, customer: str, result: Backtest, *, currency: str, name: str = "") -> None:
        result = result.alone()
        outcome, advice = result.compared[result.option], result.recommendation
        if result.measured_days < LEAST_DAYS:
            return self.skip(customer, advice.reason, name=name)
        if not outcome.plans:
            return self.skip(customer, "There is too little usage or revenue to make a schedule.", name=name)
        ratio = (outcome.measures if result.judged_by == "daily" else outcome.by_period).variance_ratio
        self._tested.append(
            {
                "customer": customer,
                "name": name or customer,
                "currency": currency,
                "gain": None if ratio is None else round(1 - math.sqrt(ratio), 6),
                "variance_ratio": ratio,
                "judged_by": result.judged_by,
                "helped": advice.scheme is not None,
                "advice": " ".join([advice.text, *result.notes]),
                "measured_days": result.measured_days,
                "estimated_days": result.estimated_days,
                "bill_share": result.bill_share,
                "most_owed": text(outcome.extremes.most_owed),
                "most_prepaid": text(outcome.extremes.most_prepaid),
            }
        )
        sums = self._currencies[currency]
        sums.measured_from = min(sums.measured_from, result.days[result.first_measured])
        with localcontext(CONTEXT):
            sums.everyone.add(result, on_schedule=True)
            sums.helped.add(result, on_schedule=advice.scheme is not None)
        return None

    def to_json(self) -> dict[str, Any]:
        """`customers` are ranked by gain. Each currency has the cost of moving `everyone`, and only the `helped`."""
        with localcontext(CONTEXT):
            currencies = [
                {
                    "currency": currency,
                    "everyone": sums.everyone.to_json(sums.measured_from),
                    "helped": sums.helped.to_json(sums.measured_from),
                }
                for currency, sums in sorted(self._currencies.items())
            ]
        ranked = sorted(self._tested, key=lambda row: math.inf if row["gain"] is None else -row["gain"])
        return {"format": 1, "currencies": currencies, "customers": ranked, "untested": self._untested}
