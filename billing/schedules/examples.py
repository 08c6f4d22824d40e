"""The lean and the rich period that a proposal shows its customer."""

from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from billing.common.periods import end_of_period, start_of_period
from billing.models import Contract, Schedule
from billing.schedules.what_if import recent_basis, reported_revenue
from customers.common.errors import Refused
from pricing.errors import PricingError
from pricing.example import Example, made_up_examples, own_examples

A_YEAR = 366


class Examples(NamedTuple):
    period: str
    pair: list[Example]
    made_up: bool = False


def examples_for(schedule: Schedule, *, now: datetime) -> Examples | None:
    """By the invoice period. The paper's schemes fall back on days, and costs first on made-up figures."""
    contract, customer, terms = schedule.contract, schedule.customer, schedule.terms
    period, list_day = contract.invoice_period, 0.0
    given = {"schedule": schedule.pricing, "terms": terms, "balance": contract.balance}
    with suppress(Refused, PricingError):
        # A fitted schedule suits only the days that it rests on.
        days = A_YEAR if schedule.costs_first else terms.window_days
        basis = recent_basis(customer=customer, price_list=contract.price_list, days=days, now=now)
        list_day, report = basis.history.mean_list, reported_revenue(customer) or schedule.pricing.revenue
        stated = list(customer.revenue_totals.filter(since__gte=basis.history.start).order_by("id"))
        for each in [period] if schedule.costs_first else dict.fromkeys([period, Contract.Period.DAILY]):
            totals = {one.since: one.amount for one in stated if one.until == end_of_period(one.since, each)}
            pair = own_examples(**vars(basis), **given, period=each, report=report, totals=totals)
            if pair:
                return Examples(each, pair)
    if not schedule.costs_first:
        return None
    since = start_of_period(customer.calendar.day_of(now), period)
    until = end_of_period(since, period)
    return Examples(
        period, made_up_examples(**given, since=since, until=until, list_day=Decimal(list_day)), True
    )
