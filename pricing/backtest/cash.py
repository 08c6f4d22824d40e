"""How much cash the customer would have needed, and how much the provider would have lent.

Cash is read just after each invoice is paid. At list price it is the running sum of revenue - own costs - list
price. Under a scheme it is that plus the balance, less any fees paid.

Say that three months leave 500, -1,500 and 2,000 at list price, so that cash stands at 500, -1,000 and 1,000.
The *opening cash* is 1,000: with less on the first day, it would have run out. The *reserve* is 1,500, because
an owner who took out the first month's 500 had to cover all of the second's loss. A scheme that defers 1,200 in
the second month needs no opening cash, and a reserve of 300.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from pricing.arrays import Floats
from pricing.backtest.closes import Totals
from pricing.backtest.invoices import ended_periods, periods_of
from pricing.backtest.measures import money
from pricing.charge import Posting
from pricing.exact import CONTEXT, ZERO, amount, from_float, text
from pricing.list_price import MEAN_MONTH
from pricing.terms import Terms

ASSUMED_MARGIN = 0.05  # of revenue, after own costs and list price
NOISE = 1e-9  # of the sums involved: a float's error is no need for cash


@dataclass(frozen=True)
class OwnCosts:
    """What the customer spends besides our bill."""

    source: str  # "terms", "fixed_cost", or "assumed" where neither gives them
    monthly: Decimal
    percent: Decimal  # further costs, as a share of revenue

    def to_json(self) -> dict[str, str]:
        return {"source": self.source, "monthly": text(self.monthly), "percent": text(self.percent)}


def with_totals(days: Sequence[date], revenue: Floats, period: str, totals: Totals) -> Floats:
    """Each period's total in place of its days. It counts on the last day, which is when cash is read."""
    revenue = revenue.copy()
    for part in periods_of(days, period) if totals else ():
        total = totals.get((days[part.start], days[part.stop - 1] + timedelta(days=1)))
        if total is not None:
            revenue[part], revenue[part.stop - 1] = 0.0, float(total)
    return revenue


def left_at_list(
    days: Sequence[date], revenue: Floats, listed: Floats, terms: Terms, fixed_cost: Decimal
) -> tuple[OwnCosts, Floats]:
    """The customer's costs, and what each day leaves after them and list price. A day without revenue leaves 0.

    A `fixed_cost` for each day wins over the terms' costs, so that stated costs can be tried against true ones.
    """
    known, percent = ~np.isnan(revenue), terms.costs_percent
    months = np.datetime64(days[0]) + np.arange(len(days)).astype("timedelta64[D]")
    months = months.astype("datetime64[M]")
    share_of_month = 1 / ((months + np.timedelta64(1, "M")).astype("datetime64[D]") - months).astype(float)
    before_costs = revenue * (1 - float(percent) / 100) - listed
    if fixed_cost:
        costs = OwnCosts("fixed_cost", amount(CONTEXT.multiply(fixed_cost, MEAN_MONTH)), percent)
        return costs, np.where(known, before_costs - float(fixed_cost), 0.0)
    if terms.monthly_costs is None:
        spare = (before_costs - ASSUMED_MARGIN * revenue)[known].sum() / share_of_month[known].sum()
        costs = OwnCosts("assumed", amount(from_float(min(max(0.0, spare), 9e17), 7)), percent)
    else:
        costs = OwnCosts("terms", terms.monthly_costs, percent)
    return costs, np.where(known, before_costs - float(costs.monthly) * share_of_month, 0.0)


@dataclass(frozen=True)
class Need:
    """The cash that one way of charging would have needed."""

    reserve: Decimal
    opening_cash: Decimal
    held: tuple[float, ...]  # after each invoice, from a start of 0


def need(at_list: Floats, relief: Floats) -> Need:
    """From the cash after each invoice at list price, and how much more of it the scheme had left by then."""
    held = at_list + relief
    highest = np.maximum.accumulate(at_list.clip(min=0.0))
    noise = NOISE * max(np.abs(at_list).max(initial=0.0), np.abs(relief).max(initial=0.0))
    worst = (float(short.max(initial=0.0)) for short in (highest - held, -held))
    reserve, opening = (money(x) if x > noise else ZERO for x in worst)
    return Need(reserve, opening, tuple(held.tolist()))


@dataclass(frozen=True)
class Cash:
    """One way of charging beside list price, on the same invoices."""

    period: str
    closes: tuple[date, ...]  # the last day of each invoice
    periods: int  # how many whole ones had all their revenue
    list_day: float  # a day's mean list price
    needed: Need
    at_list: Need
    lent_mean: Decimal
    lent_peak: Decimal
    fees: Decimal

    @property
    def needs_more(self) -> bool:
        ours, theirs = self.needed, self.at_list
        return ours.reserve > theirs.reserve or ours.opening_cash > theirs.opening_cash

    @property
    def saved(self) -> Decimal:
        """What came off the reserve."""
        return CONTEXT.subtract(self.at_list.reserve, self.needed.reserve)

    def in_days(self, sum_of_money: Decimal) -> float | None:
        """In days of list price. None where that is not above 0."""
        return round(float(sum_of_money) / self.list_day, 6) if self.list_day > 0 else None

    def to_json(self) -> dict[str, Any]:
        sums = {
            "reserve": self.needed.reserve,
            "opening_cash": self.needed.opening_cash,
            "lent_mean": self.lent_mean,
            "lent_peak": self.lent_peak,
            "list_reserve": self.at_list.reserve,
            "list_opening_cash": self.at_list.opening_cash,
        }
        return {
            "invoice_period": self.period,
            "invoices": len(self.closes),
            **{name: text(x) for name, x in sums.items()},
            **{f"{name}_days": self.in_days(x) for name, x in sums.items()},
            "fees": text(self.fees),
            "needs_more_cash": self.needs_more,
        }


def measure_cash(
    *,
    days: Sequence[date],
    left: Floats,
    postings: Sequence[Posting],
    fees: Mapping[int, Decimal],
    period: str,
    periods: int,
    list_day: float,
) -> Cash:
    """`left` is from `left_at_list`, and `fees` are by the position of the day. An unfinished period is not read."""
    closes = [part.stop - 1 for part in ended_periods(days, period)]
    at_list = left.cumsum()[closes]
    balances = np.array([float(postings[i].balance_after) for i in closes])
    paid = np.cumsum([float(fees[i]) if i in fees else 0.0 for i in closes])
    lent = balances.clip(min=0.0)
    return Cash(
        period=period,
        closes=tuple([days[i] for i in closes]),
        periods=periods,
        list_day=list_day,
        needed=need(at_list, balances - paid),
        at_list=need(at_list, np.zeros(len(closes))),
        lent_mean=money(lent.mean()) if closes else ZERO,
        lent_peak=money(lent.max(initial=0.0)),
        fees=money(paid.max(initial=0.0)),
    )
