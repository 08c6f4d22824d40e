"""What a run of charges looks like on invoices: profit by the period, and the most that was ever at stake."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal, localcontext
from itertools import groupby
from typing import Any

import numpy as np

from pricing.arrays import Floats
from pricing.backtest.measures import money, variance_ratio
from pricing.charge import Posting
from pricing.exact import CONTEXT, ZERO, text

# The first day of the period that holds a day. Weeks begin on Monday, as invoices' do.
_STARTS: dict[str, Callable[[date], date]] = {
    "daily": lambda day: day,
    "weekly": lambda day: day - timedelta(days=day.weekday()),
    "monthly": lambda day: day.replace(day=1),
}
PERIODS = tuple(_STARTS)
UNITS = {"daily": "day", "weekly": "week", "monthly": "month"}
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class PeriodMeasures:
    """Profit summed over each whole period whose revenue is known for every day. None without two of them."""

    periods: int
    profit_mean: Decimal | None = None
    profit_deviation: Decimal | None = None
    variance_ratio: float | None = None  # beside list's; None too if profit at list never varies
    worst_period: Decimal | None = None

    def to_json(self) -> dict[str, Any]:
        return _json(self)


@dataclass(frozen=True)
class Extremes:
    """What each side should know before signing. Each dearest figure comes with its own list price."""

    dearest_day: Decimal
    dearest_day_list: Decimal
    dearest_invoice: Decimal
    dearest_invoice_list: Decimal
    most_owed: Decimal  # the highest balance, which the provider had lent
    most_prepaid: Decimal  # the lowest, without its sign
    days_at_cap: int

    def to_json(self) -> dict[str, Any]:
        return _json(self)


def ends_period(day: date, period: str) -> bool:
    after = day + _DAY
    return _STARTS[period](after) == after


def periods_of(days: Sequence[date], period: str) -> list[slice]:
    """The positions of each invoice period's days. The first and the last may be part periods."""
    groups = (list(group) for _, group in groupby(range(len(days)), lambda i: _STARTS[period](days[i])))
    return [slice(group[0], group[-1] + 1) for group in groups]


def measured_periods(days: Sequence[date], income: Floats, period: str) -> list[slice]:
    """The whole periods in which no day's income is NaN."""
    start, unknown = _STARTS[period], np.isnan(income).tolist()
    return [
        part
        for part in periods_of(days, period)
        if start(days[part.start]) == days[part.start]
        and ends_period(days[part.stop - 1], period)
        and not any(unknown[part])
    ]


def measure_periods(postings: Sequence[Posting], income: Floats, periods: Sequence[slice]) -> PeriodMeasures:
    if len(periods) < 2:
        return PeriodMeasures(len(periods))
    charged, listed = np.array([(float(each.amount), float(each.list_amount)) for each in postings]).T
    days = np.array([day for part in periods for day in range(part.start, part.stop)])
    which = np.repeat(np.arange(len(periods)), [part.stop - part.start for part in periods])
    earned, profit, at_list = (
        np.bincount(which, daily[days]).astype(float) for daily in (income, income - charged, income - listed)
    )
    return PeriodMeasures(
        periods=len(periods),
        profit_mean=money(profit.mean()),
        profit_deviation=money(profit.std()),
        variance_ratio=variance_ratio(profit, at_list, earned),
        worst_period=money(profit.min()),
    )


def extremes(
    postings: Sequence[Posting], periods: Sequence[slice], settled: Mapping[int, Decimal]
) -> Extremes:
    """A settlement for dormancy counts on its invoice, but it is not its day's price."""
    with localcontext(CONTEXT):
        day = max((each.amount - settled.get(i, ZERO), each.list_amount) for i, each in enumerate(postings))
        invoice = max(
            (
                sum((p.amount for p in postings[part]), ZERO),
                sum((p.list_amount for p in postings[part]), ZERO),
            )
            for part in periods
        )
        balances = [ZERO, *settled.values(), *(each.balance_after for each in postings)]
        capped = sum(each.uncapped is not None for each in postings)
        return Extremes(*day, *invoice, max(balances), abs(min(balances)), capped)


def _json(figures: object) -> dict[str, Any]:
    return {name: text(x) if isinstance(x, Decimal) else x for name, x in vars(figures).items()}
