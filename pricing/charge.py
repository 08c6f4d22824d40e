"""The one function that turns a schedule, a day's usage and a balance into a charge."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from pricing import exact
from pricing.errors import PricingError
from pricing.exact import CONTEXT, ZERO, Usage
from pricing.list_price import ListPrice
from pricing.schedule import Schedule


# Nothing changes a posting. It is not frozen only because that takes five times as long to make.
@dataclass(unsafe_hash=True)
class Posting:
    """One day's charge, to 12 places, and the balance that it leaves."""

    list_amount: Decimal
    scheduled: Decimal
    amount: Decimal  # what is charged: the scheduled price, after any move by the limit
    balance_after: Decimal  # all list prices so far, minus all charges so far
    # The rest explains the amounts above.
    uncapped: Decimal | None = field(default=None, compare=False)  # only if the day cap lowered the price
    level: Decimal | None = field(default=None, compare=False)  # the day's, if the price rested on one
    estimated: bool = field(default=False, compare=False)  # on the revenue basis, with no revenue yet

    @property
    def limit_move(self) -> Decimal:
        return CONTEXT.subtract(self.amount, self.scheduled)


class Charged(NamedTuple):
    """What some days have listed at and been charged, adjustments included."""

    list_amount: Decimal = ZERO
    amount: Decimal = ZERO

    def plus(self, list_amount: Decimal, amount: Decimal) -> "Charged":
        return Charged(CONTEXT.add(self.list_amount, list_amount), CONTEXT.add(self.amount, amount))

    @classmethod
    def sum(cls, days: Iterable["Charged | Posting"]) -> "Charged | None":
        """None for no days."""
        total = None
        for day in days:
            total = (total or cls()).plus(day.list_amount, day.amount)
        return total


def charge(
    *,
    schedule: Schedule | None,
    list_price: ListPrice,
    usage: Usage,
    balance: Decimal,
    list_costs: Mapping[str, Decimal] | None = None,
    revenue: Decimal | None = None,
    list_amount: Decimal | None = None,
    _month: Charged | None = None,
) -> Posting:
    """Charge one day: the schedule's price, then the day cap, then the limit on the balance.

    A schedule that does not `pay_ahead` has a limit of 0 on that side.

    With no schedule, the day is charged at list. `balance` is the one that the day opened with; a schedule's
    level can depend on it, so pass the same one when a day is priced again. A resource in `list_costs` costs
    that at list. `list_amount` is the day's list price where the caller has worked it out, as for a monthly
    list; it may be negative. On such a list, the month's other days are `_month`, which sets the `month_floor`
    and is not public.

    `revenue` is the day's own, and counts only on the revenue basis. There, a day without it is an estimate:
    priced by the schedule's revenue report, or at list if there is none.

    >>> at_list = ListPrice.per_unit({"cpu": Decimal("0.5")})
    >>> schedule = Schedule("steady", None, ("cpu",), level=Decimal(300), basis="revenue")
    >>> day = {"cpu": Decimal(20)}
    >>> posting = charge(
    ...     schedule=schedule, list_price=at_list, usage=day, balance=Decimal(0), revenue=Decimal(380)
    ... )
    >>> int(posting.amount), int(posting.balance_after)
    (80, -70)
    """
    if list_amount is None:
        list_amount = list_price.price(usage, list_costs)
    list_amount, balance = _checked(list_amount, "list_amount"), _checked(balance, "balance")
    if schedule is None:
        return Posting(*_floored(list_amount, list_amount, list_amount, balance, _month))
    price = schedule.uncapped(
        usage, list_price, list_costs, revenue=revenue, balance=balance, list_amount=list_amount
    )
    scheduled = min(price, schedule.cap.at(list_amount)) if schedule.cap else price
    amount = _limited(list_amount, scheduled, balance, schedule.limit)
    if not schedule.pay_ahead:
        amount = min(amount, most_without_paying_ahead(list_amount, balance))
    estimated = schedule.basis == "revenue" and revenue is None
    uncapped = price if scheduled < price else None
    level = None if estimated and schedule.revenue is None else schedule.level_at(balance)
    return Posting(*_floored(list_amount, scheduled, amount, balance, _month), uncapped, level, estimated)


def most_without_paying_ahead(list_amount: Decimal, balance: Decimal) -> Decimal:
    """List price, and all that is deferred."""
    return CONTEXT.add(list_amount, max(balance, ZERO))


def month_floor(month: Charged, list_amount: Decimal) -> Decimal:
    """The least that a day may cost. It can give back what its month was charged, and no more."""
    return CONTEXT.subtract(min(CONTEXT.add(month.list_amount, list_amount), ZERO), month.amount)


def post(*, list_amount: Decimal, scheduled: Decimal, balance: Decimal, limit: Decimal | None) -> Posting:
    """Apply the limit: an amount that would take the balance further out moves toward list, never past it.

    An amount that brings the balance back stays as it is, even if the balance is still outside the limit.
    Amounts may be negative, as an adjustment's are.
    """
    list_amount, scheduled = _checked(list_amount, "list_amount"), _checked(scheduled, "scheduled")
    balance = _checked(balance, "balance")
    amount = _limited(list_amount, scheduled, balance, limit)
    return Posting(*_floored(list_amount, scheduled, amount, balance, None))


def _limited(list_amount: Decimal, scheduled: Decimal, balance: Decimal, limit: Decimal | None) -> Decimal:
    if limit is None:
        return scheduled
    limit, owed = _checked(limit, "limit"), CONTEXT.add(balance, list_amount)
    if limit < 0:
        raise PricingError("limit", "must not be negative")
    if scheduled < list_amount:
        return min(list_amount, max(scheduled, CONTEXT.subtract(owed, limit)))
    return max(list_amount, min(scheduled, CONTEXT.add(owed, limit)))


def _floored(
    list_amount: Decimal, scheduled: Decimal, amount: Decimal, balance: Decimal, month: Charged | None
) -> tuple[Decimal, Decimal, Decimal, Decimal]:
    """The amounts of a `Posting`."""
    if month:
        amount = max(amount, month_floor(month, list_amount))
    return list_amount, scheduled, amount, CONTEXT.subtract(CONTEXT.add(balance, list_amount), amount)


def _checked(value: Decimal, name: str) -> Decimal:
    try:
        return exact.amount(value)
    except (PricingError, TypeError):
        raise PricingError(name, f"must be a finite Decimal amount, not {value!r}") from None
