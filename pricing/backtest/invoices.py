"""What a run of charges looks like on invoices: profit by the period, and the most that was ever at stake."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal, localcontext
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from pricing.arrays import Floats
from pricing.backtest.measures import Profit, money, variance_ratio
from pricing.charge import Posting
from pricing.exact import CONTEXT, ZERO, text
from pricing.history import consecutive_days

# Whether a day is the first of its period. Weeks begin on Monday, as invoices' do.
_BEGINS: dict[str, Callable[[date], bool]] = {
    "daily": lambda day: True,
    "weekly": lambda day: day.weekday() == 0,
    "monthly": lambda day: day.day == 1,
}
PERIODS = tuple(_BEGINS)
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
    return _BEGINS[period](day + _DAY)


def periods_of(days: Sequence[date], period: str) -> list[slice]:
    """The positions of each invoice period among consecutive days. The first and the last may be part periods."""
    return list(_periods(days[0], len(days), period)) if days else []


@lru_cache(maxsize=8)  # a backtest asks several times, and a book's customers mostly have the same days
def _periods(first: date, count: int, period: str) -> tuple[slice, ...]:
    starts = [i for i, day in enumerate(consecutive_days(first, count)) if not i or _BEGINS[period](day)]
    return tuple(slice(start, end) for start, end in pairwise([*starts, count]))


def ended_periods(days: Sequence[date], period: str) -> list[slice]:
    """Without an unfinished last one."""
    parts = periods_of(days, period)
    return parts if parts and ends_period(days[-1], period) else parts[:-1]


def measured_periods(days: Sequence[date], income: Floats, period: str) -> list[slice]:
    """The whole periods in which no day's income is NaN."""
    parts, unknown = ended_periods(days, period), np.isnan(income).tolist()
    whole = parts if parts and _BEGINS[period](days[0]) else parts[1:]
    return [part for part in whole if not any(unknown[part])]


def measure_periods(daily: Profit, periods: Sequence[slice]) -> PeriodMeasures:
    if len(periods) < 2:
        return PeriodMeasures(len(periods))
    counted = np.zeros(len(daily.income), dtype=bool)
    for part in periods:
        counted[part] = True
    which = np.repeat(np.arange(len(periods)), [part.stop - part.start for part in periods])
    earned, profit, at_list = (np.bincount(which, each[counted]).astype(float) for each in daily)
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
    charged, listed = [each.amount for each in postings], [each.list_amount for each in postings]
    with localcontext(CONTEXT):
        if len(periods) == len(postings):  # each day is its own invoice
            invoice = max(zip(charged, listed, strict=True))
        else:
            invoice = max([(sum(charged[part], ZERO), sum(listed[part], ZERO)) for part in periods])
        for i, settlement in settled.items():
            charged[i] -= settlement
        day = max(zip(charged, listed, strict=True))
        balances = [ZERO, *settled.values(), *[each.balance_after for each in postings]]
        capped = len([each for each in postings if each.uncapped is not None])
        return Extremes(*day, *invoice, max(balances), abs(min(balances)), capped)


def _json(figures: object) -> dict[str, Any]:
    return {name: text(x) if isinstance(x, Decimal) else x for name, x in vars(figures).items()}
