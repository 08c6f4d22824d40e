"""Quotes and backtests on a customer's stored history. Nothing is saved."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db.models import Max, Q

from billing.common.contracts import current_contract
from billing.models import PriceList, Schedule
from billing.prices.lookup import PriceLists, list_price_on
from billing.schedules.effort import IN_A_REQUEST, TooMuchWork, backtest_effort, check_effort, quote_effort
from customers.common.errors import Conflict, Refused, blaming
from customers.days import DAY
from customers.history import read_history
from customers.models import Customer
from pricing.backtest import Backtest, backtest
from pricing.backtest.advice import OPTIONS
from pricing.errors import PricingError
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.policy import Plan, plan
from pricing.revenue import RevenueFunction
from pricing.terms import AT_LIST, COSTS_FIRST, Terms

BACKTEST_DAYS = 730


@dataclass(frozen=True)
class Basis:
    """Usage history with the list price that values it."""

    history: History
    list_price: ListPrice


def basis_of(schedule: Schedule) -> Basis:
    """The days that a stored schedule was computed from, with their usage as it stands now."""
    version = schedule.price_list_version
    list_price = PriceLists([version.price_list_id]).list_price(
        version.pk, discount_percent=schedule.discount_percent
    )
    history = read_history(
        customer=schedule.customer,
        start=schedule.window_start,
        end=schedule.window_end,
        list_price=list_price,
    )
    assert history is not None
    return Basis(history, list_price)


def recent_basis(
    *,
    customer: Customer,
    price_list: PriceList | ListPrice,
    days: int,
    now: datetime,
    end: date | None = None,
) -> Basis:
    """Up to `days` days before `end`, which is by default today, at today's list prices.

    The discount of the customer's contract counts if the list is that contract's.
    """
    today = customer.calendar.day_of(now)
    end = end or today
    list_price = price_list if isinstance(price_list, ListPrice) else list_price_on(price_list, today)
    if (contract := current_contract(customer)) and contract.price_list == price_list:
        list_price = list_price.discounted(contract.discount_on(today))
    with blaming():
        history = read_history(customer=customer, start=end - DAY * days, end=end, list_price=list_price)
    if history is None:
        raise Conflict("There is no usage history before today.")
    return Basis(history, list_price)


def last_used(customer: Customer, *, before: date) -> date | None:
    """The last day with any usage or list cost."""
    used = customer.usage_days.filter(
        Q(quantity__gt=0) | Q(list_cost__gt=0) | Q(list_cost__lt=0), day__lt=before
    )
    return used.order_by("-day").values_list("day", flat=True).first()


def ended_long_ago(last: date | None, *, today: date, days: int) -> str:
    """A sentence that says so if the last usage lies before the last `days` days, and otherwise ""."""
    if last is None or last >= today - DAY * days:
        return ""
    return f"The usage history ended on {last}, {(today - last).days:,} days ago."


def reported_revenue(customer: Customer) -> RevenueFunction | None:
    report = customer.revenue_reports.order_by("version").last()
    return report.function if report else None


def quote_customer(
    *,
    customer: Customer,
    price_list: PriceList | ListPrice,
    terms: Terms,
    revenue: RevenueFunction | None = None,
    balance: Decimal = Decimal(0),
    most_effort: float | None = None,
    now: datetime,
) -> tuple[Plan, Basis]:
    """The schedule that these terms would give today. For terms at list price, it is the steady scheme's.

    `revenue` defaults to the latest report. With none, the usage basis takes a fit. Raises `TooMuchWork`
    for more than `most_effort`.
    """
    today = customer.calendar.day_of(now)
    if ended := ended_long_ago(last_used(customer, before=today), today=today, days=terms.window_days):
        raise Conflict(f"{ended} A schedule rests on the last {terms.window_days} days, which have no usage.")
    if terms.scheme == COSTS_FIRST:
        raise Conflict(
            "Under costs first every day costs its list price, so only a backtest shows its effect."
        )
    if terms.scheme == AT_LIST:
        terms = replace(terms, scheme="steady")
    basis = recent_basis(customer=customer, price_list=price_list, days=terms.window_days, now=now)
    revenue = revenue or reported_revenue(customer)
    check_effort(quote_effort(basis.history, terms, revenue), most_effort)
    with blaming():
        planned = plan(
            history=basis.history, list_price=basis.list_price, revenue=revenue, terms=terms, balance=balance
        )
    return planned, basis


def backtest_customer(
    *,
    customer: Customer,
    price_list: PriceList | ListPrice,
    terms: Terms,
    revenue: RevenueFunction | None = None,
    most_effort: float | None = None,
    now: datetime,
    **extra: Any,
) -> Backtest:
    """Replay the last two years. `extra` goes to `pricing.backtest.backtest`.

    The invoice period is by default the contract's. A history that ended long ago is replayed as far as its
    last day, and the result's notes say so. Raises `TooMuchWork` for more than `most_effort`.
    """
    today = end = customer.calendar.day_of(now)
    last = last_used(customer, before=today)
    if ended := ended_long_ago(last, today=today, days=BACKTEST_DAYS):
        raise Conflict(f"{ended} A backtest covers the last two years: for older days, backtest a file.")
    if last and (ended := ended_long_ago(last, today=today, days=terms.window_days)):
        # The days since are no evidence, unless they were billed.
        charged = customer.charges.filter(day__lt=today).aggregate(last=Max("day"))["last"]
        end = max(last, charged or last) + DAY
    basis = recent_basis(customer=customer, price_list=price_list, days=BACKTEST_DAYS, now=now, end=end)
    revenue = revenue or reported_revenue(customer)
    schemes = len(set(extra.get("schemes", OPTIONS)))
    check_effort(backtest_effort(basis.history, terms, revenue, schemes=schemes), most_effort)
    if contract := current_contract(customer):
        extra.setdefault("invoice_period", contract.invoice_period)
    totals = customer.revenue_totals.filter(since__gte=basis.history.start).order_by("pk")
    # Of several for one period, the latest counts.
    extra["revenue_totals"] = {(total.since, total.until): total.amount for total in totals}
    try:
        result = backtest(
            history=basis.history, list_price=basis.list_price, terms=terms, revenue=revenue, **extra
        )
    except PricingError as error:
        raise Refused(f"{ended} {error}".strip(), field=error.argument) from error
    return (
        replace(result, notes=(f"{ended} It may say little about the business today.",)) if ended else result
    )


def backtest_in_a_request(*, terms: Terms, **given: Any) -> Backtest:
    """`backtest_customer` for a page: every option, or only the terms' own where all would be too much work."""
    try:
        return backtest_customer(terms=terms, most_effort=IN_A_REQUEST, **given)
    except TooMuchWork:
        return backtest_customer(terms=terms, most_effort=IN_A_REQUEST, schemes=[terms.scheme], **given)
