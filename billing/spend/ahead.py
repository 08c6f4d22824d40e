"""Pricing days that are not charged yet, by the ledger that will charge them. Nothing is saved."""

from collections.abc import Mapping, Sequence
from copy import copy
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from billing.charges.inputs import inputs_now, rests_on_revenue
from billing.charges.ledger import Ledger, schedule_on
from billing.charges.records import rows_in_months, schedules_from_next_day
from billing.models import Contract, Schedule
from billing.prices.lookup import PriceLists
from customers.days import days_between
from customers.revenue import read_revenue
from customers.usage import DayUsage, Span, read_usage


class Day(NamedTuple):
    usage: DayUsage
    revenue: Decimal | None


class Records:
    """The usage and revenue of some days of some customers, in two queries."""

    def __init__(self, spans: Sequence[Span]) -> None:
        self._usage, self._revenue = read_usage(spans), read_revenue(spans)

    def on(self, customer_id: int, day: date) -> Day:
        return Day(self._usage[customer_id, day], self._revenue.get((customer_id, day)))


class Ahead:
    """All that prices these contracts' next days, in a fixed number of queries. There must be at least one."""

    def __init__(self, contracts: Sequence[Contract], *, now: datetime) -> None:
        self._lists, self._now = PriceLists.of(contracts), now
        monthly = (one for one in contracts if self._lists.by_the_month(one, one.next_day))
        self._earlier = rows_in_months(((one, [one.next_day]) for one in monthly), self._lists)
        self.schedules: Mapping[int, list[Schedule]] = schedules_from_next_day(contracts)

    def ledger(self, contract: Contract) -> Ledger:
        """A new one each time, on a copy of the contract."""
        # Billing may have gone on since the contract was read.
        earlier = [one for one in self._earlier[contract.pk] if one.sequence <= contract.last_sequence]
        return Ledger(copy(contract), lists=self._lists, earlier=earlier, now=self._now)


def days_to_charge(contract: Contract, until: date) -> list[date]:
    return list(days_between(contract.next_day, min(until, contract.ends_on or date.max)))


def charge_day(ledger: Ledger, day: date, given: Day, schedules: Sequence[Schedule]) -> Schedule | None:
    """Returns the schedule that priced it."""
    schedule = schedule_on(day, schedules)
    earned = given.revenue if rests_on_revenue(schedule) else None
    inputs = inputs_now(ledger.contract, day, given.usage, lists=ledger.lists, revenue=earned)
    ledger.charge_day(day, inputs, schedule)
    return schedule
