"""The result of a backtest, as Python and as JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from pricing.backtest.advice import LEAST_PERIODS, ON_REVENUE, Recommendation, recommend
from pricing.backtest.invoices import Extremes, PeriodMeasures
from pricing.backtest.measures import Measures
from pricing.charge import Posting
from pricing.exact import text
from pricing.policy import Plan
from pricing.terms import Terms


@dataclass(frozen=True)
class Outcome:
    """One way of charging the history. The tuples have an entry for each of its days."""

    postings: tuple[Posting, ...]  # a settlement for dormancy is part of its day's
    profit: tuple[Decimal | None, ...]  # None where revenue is not known
    limits: tuple[Decimal | None, ...]
    plans: Mapping[int, Plan]  # by the position of the first day that each priced
    measures: Measures
    by_period: PeriodMeasures
    extremes: Extremes
    settlements: Mapping[int, Decimal]  # for dormancy, by the position of the day

    @property
    def risky_schedules(self) -> int:
        """How many schedules were not risk-free. Billing would have held those for review."""
        return sum(not plan.summary.risk_free for plan in self.plans.values())

    def to_json(self) -> dict[str, Any]:
        return {**self.measures.to_json(), **self.extremes.to_json(), "by_period": self.by_period.to_json()}


@dataclass(frozen=True)
class Backtest:
    """What `backtest` found. `compared` holds each option that was run, and `at_list` what they are set against."""

    terms: Terms
    fixed_cost: Decimal
    starting_cash: Decimal | None
    seed: int
    days: tuple[date, ...]
    revenue: tuple[Decimal | None, ...]
    first_measured: int  # the days before this position are charged at list, and are not measured
    measured_days: int  # from there on, those with a revenue
    estimated_days: int  # of which so many take their revenue from the report, as none was recorded
    at_list: Outcome
    compared: Mapping[
        str, Outcome
    ]  # a scheme's name for the usage basis, and "revenue" for the revenue basis
    invoice_period: str
    periods: tuple[slice, ...]  # the positions of the days of each period behind `Outcome.by_period`
    bill_share: float | None  # list price ÷ revenue over the measured days; None unless revenue is above 0
    notes: tuple[str, ...] = ()  # what a reader should know about the history

    @cached_property
    def recommendation(self) -> Recommendation:
        """Among list price and all that was compared."""
        return recommend(
            self.at_list.measures,
            {name: each.measures for name, each in self.compared.items()},
            self.measured_days,
            period=self.invoice_period,
            by_period={name: each.by_period for name, each in self.compared.items()},
            bill_share=self.bill_share,
        )

    @property
    def judged_by(self) -> str:
        """The period that the recommendation rests on: the invoices', if there are enough of them."""
        return self.invoice_period if len(self.periods) >= LEAST_PERIODS else "daily"

    def alone(self) -> "Backtest":
        """With only the scheme and basis of the terms, for a verdict on what is on offer."""
        return replace(self, compared={self.option: self.compared[self.option]})

    @property
    def outcomes(self) -> Mapping[str, Outcome]:
        """By scheme, on the basis of the terms."""
        if self.terms.basis == "revenue":
            return {"steady": self.compared[ON_REVENUE]}
        return {name: outcome for name, outcome in self.compared.items() if name != ON_REVENUE}

    @property
    def scheme(self) -> str:
        """The scheme whose days are shown: that of the terms, if it was run."""
        return self.terms.scheme if self.terms.scheme in self.outcomes else next(iter(self.outcomes))

    @property
    def option(self) -> str:
        """The key in `compared` of the outcome whose days are shown."""
        return ON_REVENUE if self.terms.basis == "revenue" else self.scheme

    def to_json(self) -> dict[str, Any]:
        summary = {
            "scheme": self.scheme,
            "basis": self.terms.basis,
            "terms": self.terms.to_json(),
            "fixed_cost": text(self.fixed_cost),
            "starting_cash": None if self.starting_cash is None else text(self.starting_cash),
            "seed": self.seed,
            "measured_from": self.days[self.first_measured].isoformat(),
            "measured_days": self.measured_days,
            "estimated_days": self.estimated_days,
            "invoice_period": self.invoice_period,
            "bill_share": self.bill_share,
            "list": self.at_list.to_json(),
            "schemes": _each(self.outcomes),
            "compared": _each(self.compared),
            "recommendation": self.recommendation.to_json(),
            "notes": list(self.notes),
        }
        shown = self.compared[self.option]
        days = [
            {
                "date": day.isoformat(),
                "list": text(posting.list_amount),
                "charge": text(posting.amount),
                "revenue": None if revenue is None else text(revenue),
                "balance": text(posting.balance_after),
            }
            for day, posting, revenue in zip(self.days, shown.postings, self.revenue, strict=True)
        ]
        for position, settled in shown.settlements.items():
            days[position]["settlement"] = text(settled)
        return {"format": 1, "summary": summary, "days": days}


def _each(outcomes: Mapping[str, Outcome]) -> dict[str, Any]:
    return {
        name: {**each.to_json(), "schedules": len(each.plans), "risky_schedules": each.risky_schedules}
        for name, each in outcomes.items()
    }
