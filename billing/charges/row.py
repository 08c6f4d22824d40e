"""A charge as a plain row. Ledgers read and post thousands, and a model is far slower to build."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from billing.charges.inputs import NO_INPUTS, rests_on_revenue
from billing.models import Charge, Contract, Promotion, Schedule
from billing.models.charge import DayInputs
from billing.models.workings import Workings
from customers.common.bulk import copy_values, next_ids
from pricing.exact import CONTEXT, text


@dataclass(slots=True, eq=False)
class ChargeRow:
    """`Charge` explains the fields."""

    contract: Contract
    sequence: int
    kind: str
    day: date
    rules: int
    list_amount: Decimal
    scheduled: Decimal
    amount: Decimal
    balance_after: Decimal
    billed: Decimal
    inputs: DayInputs = NO_INPUTS
    schedule: Schedule | None = None
    limit: Decimal | None = None
    description: str = ""
    withdraws: int | None = None
    against: str = ""
    promotion: Promotion | None = None
    stored_workings: Mapping[str, Any] = field(default_factory=dict)
    # Once it is saved.
    id: int | None = None
    # The id of a draft that must take it, whichever invoice has its day.
    joins: int | None = None

    @property
    def subject(self) -> str:
        return Charge.subject_of(self.kind, self.against)

    @property
    def promotion_id(self) -> int | None:
        return self.promotion.pk if self.promotion else None

    @property
    def workings(self) -> Workings | None:
        return Workings.from_json(self.stored_workings) if self.stored_workings else None

    @property
    def balance_before(self) -> Decimal:
        return CONTEXT.add(self.balance_after, CONTEXT.subtract(self.amount, self.list_amount))

    def columns(self, now: datetime) -> dict[str, Any]:
        inputs, schedule = self.inputs, self.schedule
        return {
            "id": self.id,
            "contract_id": self.contract.pk,
            "customer_id": self.contract.customer_id,
            "sequence": self.sequence,
            "kind": self.kind,
            "day": self.day,
            "created_at": now,
            "rules": self.rules,
            "usage": {code: text(quantity) for code, quantity in inputs.usage.quantities.items()},
            "list_costs": {code: text(cost) for code, cost in inputs.usage.list_costs.items()},
            "stored_workings": self.stored_workings,
            "schedule_id": schedule.pk if schedule else None,
            "price_list_version_id": inputs.version_id,
            "borrowed": dict(inputs.borrowed),
            "discount_percent": inputs.discount_percent,
            "closes": inputs.closes,
            "revenue": inputs.revenue,
            "estimate": rests_on_revenue(schedule)
            and inputs.revenue is None
            and inputs.version_id is not None,
            "description": self.description,
            "withdraws": self.withdraws,
            "against": self.against,
            "promotion_id": self.promotion_id,
            "list_amount": self.list_amount,
            "scheduled": self.scheduled,
            "limit": self.limit,
            "amount": self.amount,
            "balance_after": self.balance_after,
            "billed": self.billed,
        }

    def as_charge(self, now: datetime) -> Charge:
        """For a page, a reply or a signal. `now` is its ledger's."""
        charge = Charge(**self.columns(now))
        charge.contract, charge.customer = self.contract, self.contract.customer
        charge.schedule, charge.promotion = self.schedule, self.promotion
        charge._state.adding = self.id is None
        return charge


def insert_charges(rows: Sequence[ChargeRow], now: datetime) -> None:
    """Each gets its `id`."""
    if not rows:
        return
    for row, key in zip(rows, next_ids(Charge, len(rows)), strict=True):
        row.id = key
    names = list(rows[0].columns(now))
    copy_values(Charge, names, (row.columns(now).values() for row in rows))
