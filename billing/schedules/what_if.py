"""Quotes and backtests on a customer's stored history. Nothing is saved."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any

from billing.models import PriceList, Schedule
from billing.price_lists import PriceBook, list_price_on
from customers.common.errors import Conflict, blaming
from customers.days import DAY
from customers.history import read_history
from customers.models import Customer
from pricing.backtest import Backtest, backtest
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.policy import Plan, plan
from pricing.revenue import RevenueFunction
from pricing.terms import Terms

BACKTEST_DAYS = 730


@dataclass(frozen=True)
class Basis:
    """Usage history with the list price that values it."""

    history: History
    list_price: ListPrice


def basis_of(schedule: Schedule) -> Basis:
    """The days that a stored schedule was computed from, with their usage as it stands now."""
    version = schedule.price_list_version
    list_price = PriceBook([version.price_list_id]).list_price(version.pk)
    history = read_history(
        customer=schedule.customer,
        start=schedule.window_start,
        end=schedule.window_end,
        list_price=list_price,
    )
    assert history is not None
    return Basis(history, list_price)


def recent_basis(*, customer: Customer, price_list: PriceList | ListPrice, days: int, now: datetime) -> Basis:
    """Up to `days` days, ending yesterday, at today's list prices."""
    today = customer.calendar.day_of(now)
    list_price = price_list if isinstance(price_list, ListPrice) else list_price_on(price_list, today)
    with blaming():
        history = read_history(customer=customer, start=today - DAY * days, end=today, list_price=list_price)
    if history is None:
        raise Conflict("There is no usage history before today.")
    return Basis(history, list_price)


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
    now: datetime,
) -> tuple[Plan, Basis]:
    """The schedule that these terms would give today. Revenue defaults to the latest report, or else a fit."""
    basis = recent_basis(customer=customer, price_list=price_list, days=terms.window_days, now=now)
    revenue = revenue or reported_revenue(customer)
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
    now: datetime,
    **extra: Any,
) -> Backtest:
    """Replay the last two years. `extra` goes to `pricing.backtest.backtest`."""
    basis = recent_basis(customer=customer, price_list=price_list, days=BACKTEST_DAYS, now=now)
    revenue = revenue or reported_revenue(customer)
    with blaming():
        return backtest(
            history=basis.history, list_price=basis.list_price, terms=terms, revenue=revenue, **extra
        )
