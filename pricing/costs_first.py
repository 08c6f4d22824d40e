"""The scheme `costs_first`: the customer pays their own costs first.

Days are charged at list price. When an invoice period closes, its invoice takes only what the customer earned
above their own costs, and never more than they owe. The rest waits, up to a limit, for a later surplus:

    surplus = revenue - costs
    owed    = balance before + the period's list price
    invoice = min(owed, max(surplus, 0, owed - max(limit, balance before)))

It is the paper's water level, applied to an invoice, with the level at the customer's own costs.
Billing and the backtest both call `close_period`. Every sum has 12 places, as a day's charge has.
"""

import calendar
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal, localcontext

from pricing.errors import NotEnoughHistory
from pricing.exact import CONTEXT, ZERO, amount
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.policy import Plan, balance_limit
from pricing.schedule import Schedule
from pricing.summary import Figures, Summary
from pricing.terms import COSTS_FIRST, Terms

DAYS_A_YEAR = 365


@dataclass(frozen=True)
class Closing:
    """How one period's invoice came about."""

    revenue: Decimal | None  # None where it is not known
    costs: Decimal  # the customer's own
    balance_before: Decimal
    list_amount: Decimal
    invoice: Decimal  # before the fee
    fee: Decimal

    @property
    def owed(self) -> Decimal:
        return CONTEXT.add(self.balance_before, self.list_amount)

    @property
    def balance_after(self) -> Decimal:
        return CONTEXT.subtract(self.owed, self.invoice)

    @property
    def line(self) -> Decimal:
        """What the closing line adds to the days at list price: below 0 it defers, above 0 it repays."""
        return CONTEXT.subtract(self.invoice, self.list_amount)


def close_period(
    *,
    terms: Terms,
    since: date,
    until: date,
    revenue: Decimal | None,
    list_amount: Decimal,
    balance: Decimal,
    limit: Decimal | None,
    lowest_balance: Decimal | None = None,
) -> Closing:
    """Close the days from `since` up to, but not including, `until`.

    `balance` is the one before the closing line. The fee rests on it too, unless `lowest_balance` is given.
    With no `revenue`, the surplus is taken to be `list_amount`. A `limit` of 0 defers nothing more.

    >>> closing = close_period(
    ...     terms=Terms(scheme="costs_first", monthly_costs=Decimal(6500)),
    ...     since=date(2026, 4, 1),
    ...     until=date(2026, 5, 1),
    ...     revenue=Decimal(7500),
    ...     list_amount=Decimal(3000),
    ...     balance=Decimal(0),
    ...     limit=Decimal(3000),
    ... )
    >>> int(closing.invoice), int(closing.balance_after)
    (1000, 2000)
    """
    list_amount, balance = amount(list_amount), amount(balance)
    revenue = None if revenue is None else amount(revenue)
    costs = own_costs(terms, since, until, revenue or ZERO)
    surplus = list_amount if revenue is None else CONTEXT.subtract(revenue, costs)
    invoice = invoice_amount(surplus=surplus, list_amount=list_amount, balance=balance, limit=limit)
    fee = deferral_fee(terms, balance if lowest_balance is None else lowest_balance, (until - since).days)
    return Closing(revenue, costs, balance, list_amount, invoice, fee)


def needs_history(terms: Terms) -> bool:
    """Only a limit in days of list price does."""
    return terms.limit_amount is None and bool(terms.limit_days)


def limit_on(window: History, list_price: ListPrice, terms: Terms) -> Decimal | None:
    """The limit as a sum, after the days of `window`."""
    if not needs_history(terms):
        return ZERO if terms.limit_amount is None and terms.limit_days == 0 else terms.limit_amount
    if list_price.period == "month" and len(window):
        spread = list_price.spread(window.resources, window.usage, window.list_costs)
        window = replace(window, list_price=spread)
    return balance_limit(window, terms)


def plan_costs_first(window: History, list_price: ListPrice, terms: Terms) -> Plan:
    """The schedule holds only the limit. Nothing is forecast, so its summary has the mean list price and no profit."""
    if needs_history(terms) and not (window.usage.any() or window.used.any()):
        raise NotEnoughHistory("history", "has no usage, so there is nothing to base a limit on")
    day = Figures(window.mean_list if len(window) else 0.0, 0.0, 0.0, 0.0)
    schedule = Schedule(COSTS_FIRST, None, (), limit_on(window, list_price, terms))
    return Plan(schedule, Summary(day.expected_price, day, day, risk_free=True))


def own_costs(terms: Terms, since: date, until: date, revenue: Decimal) -> Decimal:
    """Each calendar month's costs are spread evenly over its days. Revenue below 0 saves no costs."""
    with localcontext(CONTEXT):
        total = max(revenue, ZERO) * terms.costs_percent / 100
        while since < until:
            length = calendar.monthrange(since.year, since.month)[1]
            days = min(length - since.day + 1, (until - since).days)
            total += (terms.monthly_costs or ZERO) * days / length
            since += timedelta(days=days)
    return amount(total)


def invoice_amount(
    *, surplus: Decimal, list_amount: Decimal, balance: Decimal, limit: Decimal | None
) -> Decimal:
    """Whatever the surplus, the balance ends no higher than the limit, or than it began."""
    with localcontext(CONTEXT):
        owed = balance + list_amount
        if owed < 0:
            # A correction can make a credit note. What was paid ahead under another scheme is only used up.
            return amount(min(ZERO, max(balance, ZERO) + list_amount))
        past_the_limit = ZERO if limit is None else owed - max(limit, balance)
        return amount(min(owed, max(surplus, ZERO, past_the_limit)))


def deferral_fee(terms: Terms, lowest_balance: Decimal, days: int) -> Decimal:
    with localcontext(CONTEXT):
        return amount(max(lowest_balance, ZERO) * terms.deferral_fee_percent * days / (100 * DAYS_A_YEAR))
