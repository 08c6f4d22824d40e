"""A month's list price, a day at a time. A day's list price is what it adds to the month so far."""

import calendar
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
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
_ONE = Decimal(1)


class ListedDay(NamedTuple):
    day: date
    list_price: ListPrice
    usage: Usage
    list_costs: Mapping[str, Decimal] | None = None
    closes: bool = False  # the contract's last day; the month's last day closes it anyway
    # On a monthly list it can stand for several days that end with `day`. Usage and list costs are then their sums.
    days: int = 1
    peaks: Usage | None = None


class Share(NamedTuple):
    """A day's share of a resource's month, at the day's own rate."""

    quantity: Decimal
    amount: Decimal


def day_prices(days: Sequence[ListedDay], *, sharing: bool = True) -> list[Decimal]:
    """What each day adds to its month's price, to 12 places.

    `days` are the consecutive charged days of one calendar month so far, and may begin in mid-month. The
    running total is rounded, not the days, so a whole month sums to exactly the published price. No figure
    depends on a later day.

    Where prices change within the month, each version prices the whole month so far of a `volume` or `peak`
    resource, and takes its share of the units, or for a peak of the days. For other resources, and for all of
    them without `sharing`, a new version prices only what its own days add, while the month's quantities run on.

    A day on a daily list stands alone: neither its usage nor its price counts toward the month, and it tops
    nothing up.

    >>> prices = ListPrice.from_json(
    ...     {"period": "month", "rates": {"gb": {"model": "per_unit", "rate": "1", "included": "10"}}}
    ... )
    >>> days = [ListedDay(date(2026, 11, n), prices, {"gb": Decimal(6)}) for n in (1, 2, 3)]
    >>> [int(price) for price in day_prices(days)]
    [0, 2, 6]
    """
    with localcontext(CONTEXT):
        return [price for price, _ in _priced(days, sharing)]


def day_parts(days: Sequence[ListedDay], *, sharing: bool = True) -> list[dict[str, Decimal]]:
    """`day_prices`, split by resource code, `FEE` and `MINIMUM`. A day's parts sum to exactly its price.

    Every resource that the day used has a part, even one that was free.
    """
    split = []
    exact: dict[str, Decimal] = {}
    with localcontext(CONTEXT):
        for price, added in _priced(days, sharing):
            parts = {}
            for key, part in added.items():
                before = exact.get(key, ZERO)
                exact[key] = before + part
                parts[key] = _rounded(exact[key]) - _rounded(before)
            if rest := price - sum(parts.values()):
                parts[max(parts, key=lambda key: abs(added[key]))] += rest
            split.append(parts)
    return split


def shared_resources(days: Sequence[ListedDay]) -> set[str]:
    """Those whose month is shared between rates."""
    if all(each.list_price is days[0].list_price for each in days):
        return set()
    with localcontext(CONTEXT):
        month = _month_of(days)
        return {code for code in month.tallies if len(month.weights(code)) > 1}


def day_shares(days: Sequence[ListedDay], codes: Collection[str]) -> list[dict[str, Share]]:
    """What the month so far costs for these `volume` or `peak` resources, by the days that earn each share.

    That is not what the days added: a day at new prices also changes the shares of the days before it.
    """
    shares: list[dict[str, Share]] = [{} for _ in days]
    if not codes:
        return shares
    with localcontext(CONTEXT):
        month = _month_of(days)
        for code in codes:
            tally, whole, by_days = (
                month.tallies[code],
                sum(month.weights(code).values()),
                month.by_days(code),
            )
            for listed, own in zip(days, shares, strict=True):
                used = ZERO if code in (listed.list_costs or ()) else listed.usage.get(code, ZERO)
                rate = listed.list_price.rates.get(code)
                if rate and listed.list_price.period == "month" and (by_days or used):
                    share, quantity = (_ONE if by_days else used) / whole, tally.measured(rate, month.length)
                    own[code] = Share(share * quantity, share * rate.cost(quantity))
    return shares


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


def _priced(days: Sequence[ListedDay], sharing: bool) -> Iterator[tuple[Decimal, dict[str, Decimal]]]:
    """Each day's price, and its parts before rounding. The caller sets the decimal context."""
    if not days:
        return
    first = days[0].day
    month = _Month(month_length(first), sharing)
    rounded, reached = ZERO, first.toordinal() - days[0].days
    for listed in days:
        reached += listed.days
        if listed.day.toordinal() != reached or listed.day.month != first.month:
            raise PricingError("days", f"must be consecutive days of one month, but include {listed.day}")
        if listed.list_price.period == "day":
            yield listed.list_price.price(listed.usage, listed.list_costs), _daily_parts(listed)
            continue
        added = month.add(listed)
        before, rounded = rounded, _rounded(month.total)
        yield rounded - before, added


def _month_of(days: Sequence[ListedDay]) -> "_Month":
    month = _Month(month_length(days[0].day), sharing=True)
    for listed in days:
        if listed.list_price.period == "month":
            month.add(listed)
    return month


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
    # Its cost if each rate prices only what its own days add.
    running: Decimal = ZERO
    # Once the rate has changed: what the month had cost by then, and how far that is above the new rate.
    earlier: Decimal = ZERO
    offset: Decimal = ZERO
    # Each rate that it was used at before `rate`, with the units.
    before: list[tuple[Rate, Decimal]] = field(default_factory=list)

    def add(self, rate: Rate, quantity: Decimal, peak: Decimal, length: int) -> None:
        if rate is not self.rate and rate != self.rate:
            self.before = self.units()
            self.rate, self.earlier = rate, self.running
            self.offset = self.running - rate.uncapped(self.measured(rate, length))
        self.total += quantity
        self.peak = max(self.peak, peak)
        cost = rate.uncapped(self.measured(rate, length))
        if self.offset:
            cost = max(ZERO, cost + self.offset)
        self.running = cost if rate.cap is None else min(cost, max(rate.cap, self.earlier))

    def units(self) -> list[tuple[Rate, Decimal]]:
        return [*self.before, (self.rate, self.total - sum(units for _, units in self.before))]

    def measured(self, rate: Rate, length: int) -> Decimal:
        if rate.measure == "sum":
            return self.total
        return self.peak if rate.measure == "peak" else self.total / length


class _Month:
    """The days of a month that were on a monthly list."""

    def __init__(self, length: int, sharing: bool) -> None:
        self.length, self.sharing = length, sharing
        self.total = ZERO
        self.tallies: dict[str, _Tally] = {}
        self.costs: defaultdict[str, Decimal] = defaultdict(Decimal)
        self.minimums = ZERO  # each day's minimum for a whole month, summed
        # Each list in turn, with its number of days.
        self.lists: list[tuple[ListPrice, int]] = []

    def add(self, listed: ListedDay) -> dict[str, Decimal]:
        check_usage(listed.usage)
        prices, added = listed.list_price, _list_costs(listed)
        days = self.lists.pop()[1] if self.lists and self.lists[-1][0] is prices else 0
        self.lists.append((prices, days + listed.days))
        used = [code for code, quantity in listed.usage.items() if quantity and code not in added]
        for code in used:
            rate = prices.rate(code)
            tally = self.tallies.get(code) or self.tallies.setdefault(code, _Tally(rate))
            tally.add(rate, listed.usage[code], (listed.peaks or listed.usage)[code], self.length)
            added[code] = ZERO
        # A share of the days moves on a day with no usage too.
        shared = self.sharing and len(self.lists) > 1
        for code in self.tallies if shared else used:
            cost = self._shared_cost(code) if shared else self.tallies[code].running
            if change := cost - self.costs[code]:
                added[code], self.costs[code] = added.get(code, ZERO) + change, cost
        if prices.fee or prices.daily_fee:
            added[FEE] = (prices.fee / self.length + prices.daily_fee) * listed.days
        self.minimums += prices.minimum * listed.days
        if self.minimums and (listed.closes or listed.day.day == self.length):
            short = self.minimums / self.length - self.total - sum(added.values())
            if amount(short) > 0:
                added[MINIMUM] = short
        self.total += sum(added.values())
        return added

    def by_days(self, code: str) -> bool:
        return any(rate.measure == "peak" for rate, _ in self._days(code))

    def weights(self, code: str) -> dict[Rate, Decimal]:
        """The days or units of each rate of a `volume` or `peak` resource. Empty for any other."""
        weights: defaultdict[Rate, Decimal] = defaultdict(Decimal)
        for rate, weight in self._days(code) if self.by_days(code) else self.tallies[code].units():
            weights[rate] += weight
        return weights if any(rate.model == "volume" or rate.measure == "peak" for rate in weights) else {}

    def _days(self, code: str) -> list[tuple[Rate, Decimal]]:
        return [(prices.rates[code], Decimal(days)) for prices, days in self.lists if code in prices.rates]

    def _shared_cost(self, code: str) -> Decimal:
        tally, weights = self.tallies[code], self.weights(code)
        if len(weights) < 2:
            return tally.running
        costs = (weight * rate.cost(tally.measured(rate, self.length)) for rate, weight in weights.items())
        return sum(costs, ZERO) / sum(weights.values())
