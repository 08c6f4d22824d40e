"""Posting to a contract's balance, in memory. Billing saves what is posted; previews throw it away."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from billing.charges.history import Past, is_never_ahead, never_ahead
from billing.charges.inputs import is_sharing, list_price_of, listed_day
from billing.charges.month_so_far import MonthSoFar, has_total_before
from billing.charges.row import ChargeRow
from billing.models import Charge, Contract, Schedule
from billing.models.charge import RULES, DayInputs
from billing.prices.lookup import PriceLists
from customers.common.errors import Refused
from customers.common.money import round_money
from customers.days import days_between, month_of
from pricing.adjust import adjust, cancel
from pricing.charge import Charged, Posting, charge
from pricing.errors import PricingError
from pricing.exact import ZERO
from pricing.month import ListedDay, day_prices

Kind = Charge.Kind
# A day on a daily list has no month to reckon with.
_ALONE = None, None


def schedule_on(day: date, schedules: Sequence[Schedule]) -> Schedule | None:
    return next((s for s in schedules if s.starts_on and s.starts_on <= day < (s.ends_on or date.max)), None)


@dataclass(slots=True)
class ChargedDay:
    """A day's charge and its adjustments, added up."""

    first: ChargeRow
    inputs: DayInputs
    total: Charged


class Ledger:
    """Use it under `customers.common.locks.locked`, or another exact decimal context.

    `earlier` holds, in order, the postings of each month in which a day is adjusted or charged by the month.
    For charging alone, the contract's running total will do in their place. To adjust a day that does not pay
    ahead, it needs the stored `history` too.
    """

    def __init__(
        self,
        contract: Contract,
        *,
        lists: PriceLists,
        earlier: Iterable[ChargeRow] = (),
        history: Sequence[Past] = (),
        now: datetime,
    ) -> None:
        self.contract = contract
        self.lists = lists
        self.charges: list[ChargeRow] = []
        self.days: dict[date, ChargedDay] = {}
        # The first days of the months in which a day was ever priced by a monthly list.
        self._monthly: set[date] = set()
        self._history = history
        self.now = now
        # The audit changes this, to replay each posting by the rules that made it.
        self.rules = RULES
        for posted in earlier:
            self._count(posted)

    def _count(self, posted: ChargeRow) -> None:
        if day := self.days.get(posted.day):
            day.inputs, day.total = posted.inputs, day.total.plus(posted.list_amount, posted.amount)
        else:
            self.days[posted.day] = ChargedDay(
                posted, posted.inputs, Charged(posted.list_amount, posted.amount)
            )
        if self.lists.is_monthly(posted.inputs.version_id):
            self._monthly.add(posted.day.replace(day=1))

    def charge_day(self, day: date, inputs: DayInputs, schedule: Schedule | None) -> ChargeRow:
        contract, monthly = self.contract, self.lists.is_monthly(inputs.version_id)
        so_far = self._before(day) if monthly or has_total_before(day, contract) else None
        listed, month = _ALONE
        if so_far:
            so_far.add(day, inputs, self.lists)
        try:
            if so_far and monthly:
                days = [each.listed(self.lists) for each in so_far.stretches]
                listed, month = _adds_to(days, so_far.charged, so_far.rules), so_far.charged
            posting = self._price(inputs, schedule, listed, contract.balance, month)
        except PricingError as error:
            raise _unpriceable(day, error) from error
        if so_far:
            so_far.count(posting.list_amount, posting.amount)
        contract.month_so_far = so_far.to_json() if so_far else None
        contract.limit = schedule.pricing.limit if schedule else None
        return self.post_day(Kind.DAY, day, posting, inputs, schedule, contract.limit)

    def adjust_day(self, day: date, inputs: DayInputs) -> ChargeRow | None:
        """Post the difference, where a charged day now costs something else. The day keeps its schedule."""
        was = self.days[day]
        if inputs == was.inputs:
            return None
        self.contract.month_so_far = None
        schedule, balance = was.first.schedule, self.contract.balance
        limit = self.contract.limit
        if limit is None and schedule:
            limit = schedule.pricing.limit
        if inputs.version_id is None:
            posting = cancel(was=was.total, balance=balance)
            return self.post_day(Kind.ADJUSTMENT, day, posting, inputs, schedule, limit)

        monthly = self.lists.is_monthly(inputs.version_id) or day.replace(day=1) in self._monthly
        bounds = never_ahead(self._so_far(), day, monthly=monthly) if is_never_ahead(schedule) else None
        try:
            listed, month = self._in_month(day, inputs) if monthly else _ALONE
            opening = was.first.balance_before
            posting = adjust(
                was=was.total,
                new=self._price(inputs, schedule, listed, opening),
                old=self._price(was.inputs, schedule, was.total.list_amount, opening),
                only_revenue=inputs._replace(revenue=was.inputs.revenue) == was.inputs,
                balance=balance,
                limit=limit,
                month=month,
                never_ahead=bounds,
            )
        except PricingError as error:
            raise _unpriceable(day, error) from error
        return self.post_day(Kind.ADJUSTMENT, day, posting, inputs, schedule, limit)

    def post_sum(
        self, kind: str, day: date, *, list_amount: Decimal, amount: Decimal, **about: Any
    ) -> ChargeRow:
        """A settlement, an extra or an offset: no schedule prices it, and no limit moves it."""
        posting = Posting(list_amount, amount, amount, self.contract.balance + list_amount - amount)
        return self._post(kind, day, posting, **about)

    def _so_far(self) -> list[Past | ChargeRow]:
        """In the audit's replay, later postings are stored already."""
        stored = [posted for posted in self._history if posted.sequence <= self.contract.last_sequence]
        last = stored[-1].sequence if stored else 0
        return [*stored, *(posted for posted in self.charges if posted.sequence > last)]

    def _month_of(self, day: date) -> tuple[dict[date, ChargedDay], int]:
        """Its charged days in order, and the rules that it began under."""
        month = {each: self.days[each] for each in days_between(*month_of(day)) if each in self.days}
        return month, month[min(month)].first.rules if month else self.rules

    def _before(self, day: date) -> MonthSoFar:
        if has_total_before(day, self.contract):
            return MonthSoFar.from_json(self.contract.month_so_far)
        month, rules = self._month_of(day)
        so_far = MonthSoFar(rules)
        for each, charged in month.items():
            so_far.add(each, charged.inputs, self.lists)
            so_far.count(*charged.total)
        return so_far

    def _in_month(self, day: date, inputs: DayInputs) -> tuple[Decimal, Charged | None]:
        """A charged day's list price with these inputs, and the sums of its month's other days."""
        month, rules = self._month_of(day)
        others = Charged.sum(charged.total for each, charged in month.items() if each != day)
        days = {each: charged.inputs for each, charged in month.items()} | {day: inputs}
        listed = [listed_day(each, given, self.lists) for each, given in days.items() if given.version_id]
        return _adds_to(listed, others, rules), others

    def _price(
        self,
        inputs: DayInputs,
        schedule: Schedule | None,
        listed: Decimal | None,
        balance: Decimal,
        month: Charged | None = None,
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
            _month=month,
        )

    def post_day(
        self,
        kind: str,
        day: date,
        posting: Posting,
        inputs: DayInputs,
        schedule: Schedule | None,
        limit: Decimal | None,
    ) -> ChargeRow:
        posted = self._post(kind, day, posting, inputs=inputs, schedule=schedule, limit=limit)
        self._count(posted)
        return posted

    def _post(self, kind: str, day: date, posting: Posting, **about: Any) -> ChargeRow:
        contract, currency = self.contract, self.contract.customer.currency
        # Rounding the running total carries each remainder forward, so no fraction of a cent is ever lost.
        billed_before = round_money(contract.charged_total, currency)
        contract.charged_total += posting.amount
        contract.balance = posting.balance_after
        contract.last_sequence += 1
        posted = ChargeRow(
            contract=contract,
            sequence=contract.last_sequence,
            kind=kind,
            day=day,
            rules=self.rules,
            list_amount=posting.list_amount,
            scheduled=posting.scheduled,
            amount=posting.amount,
            balance_after=posting.balance_after,
            billed=round_money(contract.charged_total, currency) - billed_before,
            **about,
        )
        self.charges.append(posted)
        return posted


def _adds_to(month: Sequence[ListedDay], others: Charged | None, rules: int) -> Decimal:
    """The month's list price, less what its other days have listed at."""
    return sum(day_prices(month, sharing=is_sharing(rules)), ZERO) - (others.list_amount if others else ZERO)


def _unpriceable(day: date, error: PricingError) -> Refused:
    return Refused(f"{day} cannot be priced: {error}", field="usage")
