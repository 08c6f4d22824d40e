"""What it means for the provider to put some customers of one currency on a scheme: lending, income and risk."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np

from pricing import parse
from pricing.backtest.invoices import measured_periods
from pricing.backtest.measures import money
from pricing.backtest.result import Backtest
from pricing.costs_first import DAYS_A_YEAR
from pricing.errors import PricingError
from pricing.exact import ZERO, amount, text
from pricing.terms import MAX_DAYS

LEAST_MONTHS = 3  # a swing of fewer is not worth showing


@dataclass(frozen=True)
class Assumptions:
    """What no history can tell. The defaults are round examples, not measurements."""

    reserve_days: Decimal = Decimal(15)  # the cash that each customer keeps by, in days of their list price
    interest_percent: Decimal = Decimal(8)  # what money costs the provider, a year
    fail_percent: Decimal = Decimal(5)  # of customers, who each fail when they owe most and repay nothing

    def __post_init__(self) -> None:
        for name, most in (("reserve_days", MAX_DAYS), ("interest_percent", 100), ("fail_percent", 100)):
            value = parse.number(getattr(self, name), name)
            if value > most:
                raise PricingError(name, f"must be from 0 to {most:,}, not {text(value)}")
            object.__setattr__(self, name, value)

    def to_json(self) -> dict[str, str]:
        return {name: text(value) for name, value in vars(self).items()}


USUAL = Assumptions()


@dataclass
class _Day:
    listed: Decimal = ZERO
    charged: Decimal = ZERO
    # Changes since the day before. So the balance of a history that ends early stays outstanding.
    lent: Decimal = ZERO
    prepaid: Decimal = ZERO


@dataclass
class Rollout:
    """Some customers are on the scheme, and the rest at list price. The caller sets the decimal context."""

    customers: int = 0
    days: defaultdict[date, _Day] = field(default_factory=lambda: defaultdict(_Day))
    fees: Decimal = ZERO
    peaks: Decimal = ZERO  # the most that each customer ever owed, added up
    # For each customer, in days of their list price: the reserve that they needed here, and at list price.
    reserves: list[tuple[float, float]] = field(default_factory=list)

    def add(self, result: Backtest, *, on_schedule: bool) -> None:
        outcome = result.compared[result.option] if on_schedule else result.at_list
        was_lent = was_prepaid = ZERO
        for day, posting in zip(result.days, outcome.postings, strict=True):
            total, balance = self.days[day], posting.balance_after
            lent, prepaid = (balance, ZERO) if balance > ZERO else (ZERO, -balance)
            total.listed += posting.list_amount
            total.charged += posting.amount
            total.lent += lent - was_lent
            total.prepaid += prepaid - was_prepaid
            was_lent, was_prepaid = lent, prepaid
        cash = outcome.cash
        self.customers += on_schedule
        self.fees += sum(closing.fee for closing in outcome.closings.values())
        self.peaks += outcome.extremes.most_owed
        ours, theirs = (cash.in_days(x.reserve) for x in (cash.needed, cash.at_list))
        if ours is not None and theirs is not None:
            self.reserves.append((ours, theirs))

    def merge(self, other: "Rollout") -> None:
        self.customers += other.customers
        self.fees += other.fees
        self.peaks += other.peaks
        self.reserves += other.reserves
        for day, theirs in other.days.items():
            total = self.days[day]
            total.listed += theirs.listed
            total.charged += theirs.charged
            total.lent += theirs.lent
            total.prepaid += theirs.prepaid

    def to_json(self, measured_from: date, assumed: Assumptions) -> dict[str, Any]:
        """Over the days from `measured_from` to the last of any history."""
        days = [date.fromordinal(n) for n in range(measured_from.toordinal(), max(self.days).toordinal() + 1)]
        lent = prepaid = most_lent = most_prepaid = most_net = lent_days = ZERO
        peak = None
        for day in days:
            if total := self.days.get(day):
                lent, prepaid = lent + total.lent, prepaid + total.prepaid
            if lent > most_lent:
                most_lent, peak = lent, day.isoformat()
            most_prepaid, most_net = max(most_prepaid, prepaid), max(most_net, lent - prepaid)
            lent_days += lent
        interest = amount(lent_days * assumed.interest_percent / 100 / DAYS_A_YEAR)
        lost = amount(self.peaks * assumed.fail_percent / 100)
        return {
            "customers": self.customers,
            "within_reserve": sum(ours <= assumed.reserve_days for ours, _ in self.reserves),
            "within_reserve_at_list": sum(theirs <= assumed.reserve_days for _, theirs in self.reserves),
            "days": len(days),
            "mean_lent": text(amount(lent_days / len(days))),
            "most_lent": text(most_lent),
            "most_lent_on": peak,
            "most_lent_net": text(most_net),
            "most_prepaid": text(most_prepaid),
            "final_balance": text(lent - prepaid),
            "interest": text(interest),
            "fees": text(self.fees),
            "lost_to_failures": text(lost),
            "net": text(self.fees - interest - lost),
            **self._income(days),
        }

    def _income(self, days: list[date]) -> dict[str, Any]:
        """Over the whole calendar months among `days`. A swing is a standard deviation."""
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
