"""The backtests of a provider's customers, added up: who would gain, and what it would cost the provider.

A backtest is dropped once it is added. What stays is a row for each customer, and sums by currency and day.
"""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import localcontext
from typing import Any

from pricing import parse
from pricing.backtest.result import Backtest
from pricing.backtest.rollout import USUAL, Assumptions, Rollout
from pricing.exact import CONTEXT, text
from pricing.terms import COSTS_FIRST, SCHEMES, Terms


def book_terms(given: Mapping[str, Any], *, scheme: str, basis: str) -> Terms:
    """The terms for one customer's `backtest` of `schemes=[scheme]`. `given` are other terms, as JSON.

    Terms cannot name `costs_first` without costs. They then name another scheme, and the costs are assumed.
    """
    if parse.choice(scheme, "scheme", (*SCHEMES, COSTS_FIRST)) == COSTS_FIRST:
        scheme, basis = Terms.scheme if given.get("monthly_costs") is None else scheme, Terms.basis
    return Terms.from_json({**given, "scheme": scheme, "basis": basis})


@dataclass
class _Currency:
    measured_from: date = date.max
    helped: Rollout = field(default_factory=Rollout)
    # The other customers, on the scheme and at list price.
    moved: Rollout = field(default_factory=Rollout)
    left: Rollout = field(default_factory=Rollout)

    def helped_and(self, others: Rollout) -> Rollout:
        together = Rollout()
        together.merge(self.helped)
        together.merge(others)
        return together


class Book:
    """Takes each customer's `Backtest`, or the reason that they have none. Currencies are kept apart.

    A customer is helped if the `verdict` of their backtest is for its scheme, and untested if the history is too
    short for a verdict. Their gain is the share that the scheme takes off the swing of their profit.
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
        outcome, advice = result.compared[result.option], result.verdict
        if not advice.known:
            return self.skip(customer, f"The history is too short. {advice.reason}", name=name)
        if not (outcome.plans or outcome.closings):
            return self.skip(customer, "There is too little usage or revenue to make a schedule.", name=name)
        ratio = (outcome.measures if result.judged_by == "daily" else outcome.by_period).variance_ratio
        self._tested.append(
            {
                "customer": customer,
                "name": name or customer,
                "currency": currency,
                "option": result.option,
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
                "own_costs": result.costs.to_json(),
                "cash": outcome.cash.to_json(),
            }
        )
        sums = self._currencies[currency]
        sums.measured_from = min(sums.measured_from, result.days[result.first_measured])
        with localcontext(CONTEXT):
            if advice.scheme is not None:
                sums.helped.add(result, on_schedule=True)
            else:
                sums.moved.add(result, on_schedule=True)
                sums.left.add(result, on_schedule=False)
        return None

    def merge(self, other: "Book") -> None:
        """Take in the customers of a part of the book."""
        self._tested += other._tested
        self._untested += other._untested
        with localcontext(CONTEXT):
            for currency, theirs in other._currencies.items():
                sums = self._currencies[currency]
                sums.measured_from = min(sums.measured_from, theirs.measured_from)
                sums.helped.merge(theirs.helped)
                sums.moved.merge(theirs.moved)
                sums.left.merge(theirs.left)

    def to_json(self, assumed: Assumptions = USUAL) -> dict[str, Any]:
        """Each currency has the cost of moving `everyone`, and only the `helped`. 1.1.0 stored no `assumptions`."""
        with localcontext(CONTEXT):
            currencies = [
                {
                    "currency": currency,
                    "everyone": sums.helped_and(sums.moved).to_json(sums.measured_from, assumed),
                    "helped": sums.helped_and(sums.left).to_json(sums.measured_from, assumed),
                }
                for currency, sums in sorted(self._currencies.items())
            ]
        return {
            "format": 1,
            "assumptions": assumed.to_json(),
            "currencies": currencies,
            "customers": sorted(self._tested, key=_rank),
            "untested": self._untested,
        }


def _rank(row: dict[str, Any]) -> float:
    """The best come first: by the days of reserve saved under `costs_first`, and otherwise by gain."""
    cash, gain = row["cash"], row["gain"]
    if row["option"] == COSTS_FIRST:
        gain = None if cash["reserve_days"] is None else cash["list_reserve_days"] - cash["reserve_days"]
    return math.inf if gain is None else -gain
