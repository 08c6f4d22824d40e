"""Posting to a contract's balance, in memory. Billing saves what is posted; previews throw it away."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from billing.charges.inputs import inputs_of, list_price_of, listed_day, rests_on_revenue
from billing.models import Charge, Contract, Schedule
from billing.models.charge import DayInputs
from billing.prices.lookup import PriceLists
from customers.common.errors import Refused
from customers.common.money import round_money
from customers.days import days_between, month_of
from pricing.charge import Posting, charge, post
from pricing.errors import PricingError
from pricing.exact import ZERO, text
from pricing.month import day_prices

Kind = Charge.Kind


def schedule_on(day: date, schedules: Sequence[Schedule]) -> Schedule | None:
    return next((s for s in schedules if s.starts_on and s.starts_on <= day < (s.ends_on or date.max)), None)


@dataclass(slots=True)
class ChargedDay:
    """A day's charge and its adjustments, added up."""

    first: Charge
    inputs: DayInputs
    list_amount: Decimal = ZERO
    amount: Decimal = ZERO


class Ledger:
    """Use it under `customers.common.locks.locked`, or another exact decimal context.

    `earlier` holds, in order, the postings of each month in which a day is adjusted or charged by the month.
    """

    def __init__(
        self, contract: Contract, *, lists: PriceLists, earlier: Iterable[Charge] = (), now: datetime
    ) -> None:
        self.contract = contract
        self.lists = lists
        self.charges: list[Charge] = []
        self.days: dict[date, ChargedDay] = {}
        # The first days of the months in which a day was ever priced by a monthly list.
        self._monthly: set[date] = set()
        self.now = now
        for posted in earlier:
            self.note(posted, inputs_of(posted, lists))

    def note(self, posted: Charge, inputs: DayInputs) -> None:
        """Count a day's charge or adjustment into `days`."""
        day = self.days.setdefault(posted.day, ChargedDay(posted, inputs))
        day.inputs = inputs
        day.list_amount += posted.list_amount
        day.amount += posted.amount
        if self.lists.is_monthly(inputs.version_id):
            self._monthly.add(posted.day.replace(day=1))

    def charge_day(self, day: date, inputs: DayInputs, schedule: Schedule | None) -> Charge:
        try:
            month = self._rest_of_month(day) if self.lists.is_monthly(inputs.version_id) else None
            listed = None if month is None else self._adds_to(month, day, inputs)
            posting = self._price(inputs, schedule, listed, self.contract.balance)
        except PricingError as error:
            raise _unpriceable(day, error) from error
        self.contract.limit = schedule.pricing.limit if schedule else None
        if month and (floor := _floor(month, posting.list_amount)) > posting.amount:
            posting = self._posting(posting.list_amount, posting.scheduled, floor)
        return self.post_day(Kind.DAY, day, posting, inputs, schedule, self.contract.limit)

    def adjust_day(self, day: date, inputs: DayInputs) -> Charge | None:
        """Post the difference, where a charged day now costs something else. The day keeps its schedule."""
        was = self.days[day]
        if inputs == was.inputs:
            return None
        schedule, balance = was.first.schedule, self.contract.balance
        limit = self.contract.limit
        if limit is None and schedule:
            limit = schedule.pricing.limit
        if inputs.version_id is None:
            posting = self._posting(-was.list_amount, -was.amount, -was.amount)
            return self.post_day(Kind.ADJUSTMENT, day, posting, inputs, schedule, limit)

        monthly = self.lists.is_monthly(inputs.version_id) or day.replace(day=1) in self._monthly
        month = self._rest_of_month(day) if monthly else None
        try:
            listed = None if month is None else self._adds_to(month, day, inputs)
            new = self._price(inputs, schedule, listed, was.first.balance_before)
            old = self._price(was.inputs, schedule, was.list_amount, was.first.balance_before)
        except PricingError as error:
            raise _unpriceable(day, error) from error
        # Where the limit had moved the charge, the bare difference could refund what was never charged.
        # Like any day, this one must come to between its list price and its scheduled price.
        wanted = _between(was.amount + new.scheduled - old.scheduled, new.scheduled, new.list_amount)

        # A correction may always undo what its day did to the balance. A customer's own figure may not.
        deferred_before, deferred_wanted = was.list_amount - was.amount, new.list_amount - wanted
        only_revenue = inputs._replace(revenue=was.inputs.revenue) == was.inputs
        unlimited = deferred_before if only_revenue else _between(deferred_wanted, ZERO, deferred_before)
        # The day defers `unlimited` whatever the limit. The limit has its say on the step from there.
        step = post(
            list_amount=ZERO,
            scheduled=unlimited - deferred_wanted,
            balance=balance - deferred_before + unlimited,
            limit=limit,
        )
        total = new.list_amount - unlimited + step.amount
        if month:
            total = max(total, _floor(month, new.list_amount))
        posting = self._posting(new.list_amount - was.list_amount, wanted - was.amount, total - was.amount)
        return self.post_day(Kind.ADJUSTMENT, day, posting, inputs, schedule, limit)

    def post_sum(
        self, kind: str, day: date, *, list_amount: Decimal, amount: Decimal, **about: Any
    ) -> Charge:
        """A settlement, an extra or an offset: no schedule prices it, and no limit moves it."""
        return self._post(kind, day, self._posting(list_amount, amount, amount), **about)

    def _rest_of_month(self, day: date) -> dict[date, ChargedDay]:
        return {d: self.days[d] for d in days_between(*month_of(day)) if d != day and d in self.days}

    def _adds_to(self, month: dict[date, ChargedDay], day: date, inputs: DayInputs) -> Decimal:
        """The month's list price with this day, less what its other days have been charged for."""
        days = {other: charged.inputs for other, charged in month.items()} | {day: inputs}
        listed = [listed_day(d, days[d], self.lists) for d in sorted(days) if days[d].version_id]
        return sum(day_prices(listed), ZERO) - sum(charged.list_amount for charged in month.values())

    def _price(
        self, inputs: DayInputs, schedule: Schedule | None, listed: Decimal | None, balance: Decimal
    ) -> Posting:
        if inputs.version_id is None:
            return Posting(ZERO, ZERO, ZERO, balance)
        return charge(
            schedule=schedule.pricing if schedule else None,
            list_price=list_price_of(inputs, self.lists),
            usage=inputs.usage.quantities,
            list_costs=inputs.usage.list_costs,
            list_amount=listed,
            revenue=inputs.revenue,
            balance=balance,
        )

    def _posting(self, list_amount: Decimal, scheduled: Decimal, amount: Decimal) -> Posting:
        return Posting(list_amount, scheduled, amount, self.contract.balance + list_amount - amount)

    def post_day(
        self,
        kind: str,
        day: date,
        posting: Posting,
        inputs: DayInputs,
        schedule: Schedule | None,
        limit: Decimal | None,
    ) -> Charge:
        posted = self._post(
            kind,
            day,
            posting,
            usage={code: text(quantity) for code, quantity in inputs.usage.quantities.items()},
            list_costs={code: text(cost) for code, cost in inputs.usage.list_costs.items()},
            schedule=schedule,
            price_list_version_id=inputs.version_id,
            borrowed=dict(inputs.borrowed),
            discount_percent=inputs.discount_percent,
            closes=inputs.closes,
            revenue=inputs.revenue,
            estimate=rests_on_revenue(schedule) and inputs.revenue is None and inputs.version_id is not None,
            limit=limit,
        )
        self.note(posted, inputs)
        return posted

    def _post(self, kind: str, day: date, posting: Posting, **about: Any) -> Charge:
        contract, currency = self.contract, self.contract.customer.currency
        # Rounding the running total carries each remainder forward, so no fraction of a cent is ever lost.
        billed_before = round_money(contract.charged_total, currency)
        contract.charged_total += posting.amount
        contract.balance = posting.balance_after
        contract.last_sequence += 1
        posted = Charge(
            contract=contract,
            customer=contract.customer,
            sequence=contract.last_sequence,
            kind=kind,
            day=day,
            created_at=self.now,
            list_amount=posting.list_amount,
            scheduled=posting.scheduled,
            amount=posting.amount,
            balance_after=posting.balance_after,
            billed=round_money(contract.charged_total, currency) - billed_before,
            **about,
        )
        self.charges.append(posted)
        return posted


def _floor(month: dict[date, ChargedDay], list_amount: Decimal) -> Decimal:
    """The least that a day may cost. It can give back what its month was charged, and no more."""
    listed = list_amount + sum(day.list_amount for day in month.values())
    return min(listed, ZERO) - sum(day.amount for day in month.values())


def _between(value: Decimal, one: Decimal, other: Decimal) -> Decimal:
    return min(max(value, min(one, other)), max(one, other))


def _unpriceable(day: date, error: PricingError) -> Refused:
    return Refused(f"{day} cannot be priced: {error}", field="usage")
