"""Posting to a contract's balance, in memory. Billing saves what is posted; previews throw it away."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from billing.models import Charge, Contract, Schedule
from billing.price_lists import PriceBook
from customers.common.errors import Refused
from customers.common.money import round_money
from customers.days import DAY
from customers.usage import DayUsage
from pricing.charge import Posting, charge, post
from pricing.errors import PricingError
from pricing.exact import text

ZERO = Decimal(0)


def schedule_on(day: date, schedules: Sequence[Schedule]) -> Schedule | None:
    return next((s for s in schedules if s.starts_on and s.starts_on <= day < (s.ends_on or date.max)), None)


class Ledger:
    """Use it under `customers.common.locks.locked`, or another exact decimal context."""

    def __init__(self, contract: Contract, *, book: PriceBook, now: datetime) -> None:
        self.contract = contract
        self.charges: list[Charge] = []
        self._book = book
        self._now = now

    def charge_day(self, day: date, usage: DayUsage, schedule: Schedule | None) -> Charge:
        version_id = self._book.version_for(self.contract, day).pk
        posting = self._price(day, usage, schedule, version_id)
        self.contract.limit = schedule.pricing.limit if schedule else None
        return self._post(
            Charge.Kind.DAY, day, posting, usage, schedule=schedule, price_list_version_id=version_id
        )

    def adjust_day(self, earlier: Sequence[Charge], usage: DayUsage) -> Charge | None:
        """Bring a charged day up to `usage`. `earlier` is its charge and its adjustments, in order."""
        first, before = earlier[0], earlier[-1].day_usage
        if usage == before:
            return None
        version_id = first.price_list_version_id
        assert version_id is not None
        old = self._price(first.day, before, first.schedule, version_id)
        new = self._price(first.day, usage, first.schedule, version_id)
        # Where the limit had moved the charge, the bare difference could refund what was never charged.
        # Like any day, this one must come to between its list price and its scheduled price.
        charged = sum((posted.amount for posted in earlier), ZERO)
        low, high = sorted((new.scheduled, new.list_amount))
        total = min(max(charged + new.scheduled - old.scheduled, low), high)
        posting = post(
            list_amount=new.list_amount - old.list_amount,
            scheduled=total - charged,
            balance=self.contract.balance,
            limit=self.contract.limit,
        )
        return self._post(
            Charge.Kind.ADJUSTMENT,
            first.day,
            posting,
            usage,
            schedule=first.schedule,
            price_list_version_id=version_id,
        )

    def settle(self) -> Charge | None:
        contract = self.contract
        if not contract.balance:
            return None
        posting = post(list_amount=ZERO, scheduled=contract.balance, balance=contract.balance, limit=None)
        return self._post(Charge.Kind.SETTLEMENT, contract.next_day - DAY, posting, DayUsage())

    def _price(self, day: date, usage: DayUsage, schedule: Schedule | None, version_id: int) -> Posting:
        try:
            return charge(
                schedule=schedule.pricing if schedule else None,
                list_price=self._book.list_price(version_id),
                usage=usage.quantities,
                list_costs=usage.list_costs,
                balance=self.contract.balance,
            )
        except PricingError as error:
            raise Refused(f"{day} cannot be priced: {error}", field="usage") from error

    def _post(self, kind: str, day: date, posting: Posting, usage: DayUsage, **priced_by: Any) -> Charge:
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
            created_at=self._now,
            usage={code: text(quantity) for code, quantity in usage.quantities.items()},
            list_costs={code: text(cost) for code, cost in usage.list_costs.items()},
            list_amount=posting.list_amount,
            scheduled=posting.scheduled,
            limit=None if kind == Charge.Kind.SETTLEMENT else contract.limit,
            amount=posting.amount,
            balance_after=posting.balance_after,
            billed=round_money(contract.charged_total, currency) - billed_before,
            **priced_by,
        )
        self.charges.append(posted)
        return posted
