"""How much of a contract stands at each tax rate.

A refund is taxed by its own day, and that day need not be the one that paid for it. Say a volume tier makes
1 March cost 1,000 at 0%, and 2 March -450 at 20%. Left so, the seller would give back 90 of tax that was never
charged. So each rate is kept within bounds, and what lies outside them stands at the other rates: 550 at 0%.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from datetime import date
from decimal import Decimal
from typing import Generic, NamedTuple, TypeVar

from pricing.exact import ZERO

# A rate, or all the taxes of one sale.
Rate = TypeVar("Rate", bound=Hashable)


class Sale(NamedTuple, Generic[Rate]):
    """All that one day has at one rate, before tax."""

    day: date
    rate: Rate
    billed: Decimal = ZERO
    # What it would bill if nothing had been forgiven.
    cost: Decimal = ZERO
    # Refunds that a credit note cancelled, along with the rest of their invoice.
    cancelled: Decimal = ZERO


def within_bounds(
    sales: Iterable[Sale[Rate]], moved_on: Iterable[date], bears_tax: Callable[[Rate], bool]
) -> dict[Rate, Decimal]:
    """What should stand at each rate: no less than nothing and, where it bears tax, no more than its days cost.

    `moved_on` has the last day of the books at each earlier move. The days up to each are bounded by themselves.
    So a correction of those days can undo a move, and a later sale is still taxed in full.

    >>> first, second, third = (date(2026, 3, day) for day in (1, 2, 3))
    >>> sales = [Sale(first, 0, Decimal(1000), Decimal(1000)), Sale(second, 20, Decimal(-450), Decimal(-450))]
    >>> within_bounds([*sales, Sale(third, 20, Decimal(50), Decimal(50))], [second], bool)
    {20: Decimal('50'), 0: Decimal('550')}
    """
    waiting = sorted(sales, key=lambda sale: sale.day, reverse=True)
    billed: dict[Rate, Decimal] = {}
    cost, cancelled = defaultdict[Rate, Decimal](Decimal), defaultdict[Rate, Decimal](Decimal)
    for last_day in sorted({*moved_on, date.max}):
        while waiting and waiting[-1].day <= last_day:
            sale = waiting.pop()
            # The rate that was used last comes first.
            billed = {sale.rate: billed.pop(sale.rate, ZERO) + sale.billed, **billed}
            cost[sale.rate] += max(sale.cost, ZERO)
            cancelled[sale.rate] += sale.cancelled
        most = {rate: cost[rate] and cost[rate] + cancelled[rate] for rate in billed}
        most |= {rate: max(most[rate], billed[rate]) for rate in billed if not bears_tax(rate)}
        billed = _bounded(billed, most)
    return billed


def _bounded(billed: Mapping[Rate, Decimal], most: Mapping[Rate, Decimal]) -> dict[Rate, Decimal]:
    """The same total. What no rate has room for stays where it was."""
    found = {rate: min(max(base, ZERO), most[rate]) for rate, base in billed.items()}
    rest = sum(billed.values(), ZERO) - sum(found.values(), ZERO)
    for limits in (dict.fromkeys(billed, ZERO), billed):
        for rate, base in found.items():
            found[rate] = min(max(base + rest, min(limits[rate], ZERO)), max(limits[rate], most[rate]))
            rest -= found[rate] - base
    return found
