"""A month's list price, a day at a time. A day's list price is what it adds to the month so far."""

import calendar
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal, localcontext
from typing import NamedTuple

from pricing.errors import PricingError
from pricing.exact import CONTEXT, ZERO, Usage, amount, check_usage
from pricing.list_price import ListPrice
from pricing.rate import Rate

# The keys of `day_parts` that are not resources. No resource code can hold a tab.
FEE, MINIMUM = "\tfee", "\tminimum"

# A day's share of a month is a recurring decimal. Without its last digits, an exact half rounds as one.
_SETTLED = CONTEXT.copy()
_SETTLED.prec = 50


class ListedDay(NamedTuple):
    day: date
    list_price: ListPrice
    usage: Usage
    list_costs: Mapping[str, Decimal] | None = None
    closes: bool = False  # the contract's last day; the month's last day closes it anyway


def day_prices(days: Sequence[ListedDay]) -> list[Decimal]:
    """What each day adds to its month's price, to 12 places.

    `days` are the consecutive charged days of one calendar month so far, and may begin in mid-month. The
    running total is rounded, not the days, so a whole month sums to exactly the published price. No figure
    depends on a later day.

    A new version prices only what its own days add, while the month's quantities run on. A day on a daily
    list stands alone: neither its usage nor its price counts toward the month, and it tops nothing up.

    >>> prices = ListPrice.from_json(
    ...     {"period": "month", "rates": {"gb": {"model": "per_unit", "rate": "1", "included": "10"}}}
    ... )
    >>> days = [ListedDay(date(2026, 11, n), prices, {"gb": Decimal(6)}) for n in (1, 2, 3)]
    >>> [int(price) for price in day_prices(days)]
    [0, 2, 6]
    """
    with localcontext(CONTEXT):
        return [price for price, _ in _priced(days)]


def day_parts(days: Sequence[ListedDay]) -> list[dict[str, Decimal]]:
    """`day_prices`, split by resource code, `FEE` and `MINIMUM`. A day's parts sum to exactly its price.

    Every resource that the day used has a part, even one that was free.
    """
    split = []
    exact: dict[str, Decimal] = {}
    with localcontext(CONTEXT):
        for price, added in _priced(days):
            parts = {}
            for key, part in added.items():
                before = exact.get(key, ZERO)
                exact[key] = before + part
                parts[key] = _rounded(exact[key]) - _rounded(before)
            if rest := price - sum(parts.values()):
                parts[max(parts, key=lambda key: abs(added[key]))] += rest
            split.append(parts)
    return split


def month_prices(days: Sequence[ListedDay]) -> list[Decimal]:
    """`day_prices` for consecutive days of any number of months."""
    if all(each.list_price.period == "day" for each in days):
        return [each.list_price.price(each.usage, each.list_costs) for each in days]
    firsts = [i for i, each in enumerate(days) if not i or each.day.day == 1]
    return [
        price for i, j in zip(firsts, [*firsts[1:], None], strict=False) for price in day_prices(days[i:j])
    ]


def month_length(day: date) -> int:
    return calendar.monthrange(day.year, day.month)[1]


def _priced(days: Sequence[ListedDay]) -> Iterator[tuple[Decimal, dict[str, Decimal]]]:
    """Each day's price, and its parts before rounding. The caller sets the decimal context."""
    if not days:
        return
    first = days[0].day
    month = _Month(month_length(first))
    total = rounded = ZERO
    for i, listed in enumerate(days):
        if listed.day.toordinal() != first.toordinal() + i or listed.day.month != first.month:
            raise PricingError("days", f"must be consecutive days of one month, but include {listed.day}")
        if listed.list_price.period == "day":
            yield listed.list_price.price(listed.usage, listed.list_costs), _daily_parts(listed)
            continue
        added = month.add(listed, total)
        total += sum(added.values())
        before, rounded = rounded, _rounded(total)
        yield rounded - before, added


def _rounded(exact: Decimal) -> Decimal:
    return amount(_SETTLED.plus(exact))


def _list_costs(listed: ListedDay) -> dict[str, Decimal]:
    costs = listed.list_costs
    return {code: listed.list_price.cost({}, {code: cost}) for code, cost in costs.items()} if costs else {}


def _daily_parts(listed: ListedDay) -> dict[str, Decimal]:
    prices, parts = listed.list_price, _list_costs(listed)
    for code, quantity in listed.usage.items():
        if quantity and code not in parts:
            parts[code] = prices.rate(code).cost(quantity)
    if fee := prices.daily_fee + prices.fee:
        parts[FEE] = fee
    if prices.minimum and (short := prices.minimum - sum(parts.values())) > 0:
        parts[MINIMUM] = short
    return parts


@dataclass(slots=True)
class _Tally:
    """One resource's month so far."""

    rate: Rate
    total: Decimal = ZERO
    peak: Decimal = ZERO
    cost: Decimal = ZERO
    # Once the rate has changed: what the month had cost by then, and how far that is above the new rate.
    earlier: Decimal = ZERO
    offset: Decimal = ZERO

    def add(self, rate: Rate, quantity: Decimal, length: int) -> Decimal:
        if rate is not self.rate and rate != self.rate:
            self.rate, self.earlier = rate, self.cost
            self.offset = self.cost - self._uncapped(length)
        self.total += quantity
        self.peak = max(self.peak, quantity)
        cost = self._uncapped(length)
        if self.offset:
            cost = max(ZERO, cost + self.offset)
        if rate.cap is not None:
            cost = min(cost, max(rate.cap, self.earlier))
        added, self.cost = cost - self.cost, cost
        return added

    def _uncapped(self, length: int) -> Decimal:
        if self.rate.measure == "sum":
            return self.rate.uncapped(self.total)
        return self.rate.uncapped(self.peak if self.rate.measure == "peak" else self.total / length)


class _Month:
    """The days of a month that were on a monthly list."""

    def __init__(self, length: int) -> None:
        self.length = length
        self.tallies: dict[str, _Tally] = {}
        self.minimums = ZERO  # each day's minimum for a whole month, summed

    def add(self, listed: ListedDay, so_far: Decimal) -> dict[str, Decimal]:
        check_usage(listed.usage)
        prices, added = listed.list_price, _list_costs(listed)
        for code, quantity in listed.usage.items():
            if quantity and code not in added:
                rate = prices.rate(code)
                tally = self.tallies.get(code) or self.tallies.setdefault(code, _Tally(rate))
                added[code] = tally.add(rate, quantity, self.length)
        if prices.fee or prices.daily_fee:
            added[FEE] = prices.fee / self.length + prices.daily_fee
        self.minimums += prices.minimum
        if self.minimums and (listed.closes or listed.day.day == self.length):
            short = self.minimums / self.length - so_far - sum(added.values())
            if amount(short) > 0:
                added[MINIMUM] = short
        return added
