"""The result of a backtest, as Python and as JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from pricing.backtest.advice import LEAST_PERIODS, ON_REVENUE, Recommendation, recommend, too_short
from pricing.backtest.cash import Cash, OwnCosts
from pricing.backtest.cash_advice import least_cash, more_cash, with_its_cash
from pricing.backtest.invoices import Extremes, PeriodMeasures
from pricing.backtest.measures import Measures
from pricing.charge import Posting
from pricing.costs_first import Closing
from pricing.exact import text
from pricing.policy import Plan
from pricing.terms import COSTS_FIRST, Terms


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
    closings: Mapping[int, Closing]  # under `costs_first`, by the position of the closing day
    cash: Cash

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
    costs: OwnCosts  # behind each `Outcome.cash`
    unasked: Mapping[str, Outcome]  # `costs_first`, where it was run only for the answer on cash
    notes: tuple[str, ...] = ()  # what a reader should know about the history

    @property
    def options(self) -> Mapping[str, Outcome]:
        """All that was run."""
        return {**self.unasked, **self.compared}

    @cached_property
    def least_cash(self) -> Recommendation:
        """The first answer: what would have needed least cash."""
        return least_cash(self._cash, self.costs)

    @property
    def steadiest(self) -> Recommendation:
        """The second answer. It is the recommendation, but only where that rests on enough invoice periods."""
        short = too_short(self.invoice_period, len(self.periods)) or too_short("daily", self.measured_days)
        return Recommendation(None, short, known=False) if short else self.recommendation

    @property
    def verdict(self) -> Recommendation:
        """On the terms alone, by what their scheme is for: cash under `costs_first`, and otherwise steadiness."""
        return self.alone().least_cash if self.option == COSTS_FIRST else self.alone().steadiest

    def cash_warning(self, option: str) -> str:
        """Says so if the option would have needed more cash than list price. Otherwise it is ""."""
        return more_cash(self._cash[option], self.costs)

    @property
    def _cash(self) -> dict[str, Cash]:
        return {name: each.cash for name, each in self.options.items()}

    @cached_property
    def recommendation(self) -> Recommendation:
        """What would have steadied profit most. `costs_first` is not made for that, and counts only alone."""
        among = {name: each for name, each in self.compared.items() if name != COSTS_FIRST} or self.compared
        advice = recommend(
            self.at_list.measures,
            {name: each.measures for name, each in among.items()},
            self.measured_days,
            period=self.invoice_period,
            by_period={name: each.by_period for name, each in among.items()},
            bill_share=self.bill_share,
        )
        return with_its_cash(advice, self._cash, self.costs)

    @property
    def judged_by(self) -> str:
        """The period that the recommendation rests on: the invoices', if there are enough of them."""
        return self.invoice_period if len(self.periods) >= LEAST_PERIODS else "daily"

    def alone(self) -> "Backtest":
        """With only the scheme and basis of the terms, for a verdict on what is on offer."""
        return replace(self, compared={self.option: self.compared[self.option]}, unasked={})

    @property
    def outcomes(self) -> Mapping[str, Outcome]:
        """By scheme, on the basis of the terms."""
        if self._on_revenue:
            return {"steady": self.compared[ON_REVENUE]}
        return {name: outcome for name, outcome in self.compared.items() if name != ON_REVENUE}

    @property
    def scheme(self) -> str:
        """The scheme whose days are shown: that of the terms, if it was run."""
        return self.terms.scheme if self.terms.scheme in self.outcomes else next(iter(self.outcomes))

    @property
    def option(self) -> str:
        """The key in `compared` of the outcome whose days are shown."""
        return ON_REVENUE if self._on_revenue else self.scheme

    @property
    def _on_revenue(self) -> bool:
        return self.terms.basis == "revenue" and self.terms.scheme != COSTS_FIRST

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
            "judged_by": self.judged_by,
            "own_costs": self.costs.to_json(),
            "cash": {name: cash.to_json() for name, cash in self._cash.items()},
            "cash_recommendation": {**self.least_cash.to_json(), "known": self.least_cash.known},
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
        for position, closing in shown.closings.items():
            if closing.fee:
                days[position]["fee"] = text(closing.fee)
        return {"format": 1, "summary": summary, "days": days}


def _each(outcomes: Mapping[str, Outcome]) -> dict[str, Any]:
    return {
        name: {**each.to_json(), "schedules": len(each.plans), "risky_schedules": each.risky_schedules}
        for name, each in outcomes.items()
    }
