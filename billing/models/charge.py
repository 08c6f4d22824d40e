from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import pgtrigger
from django.db import models
from django.db.models import Q

from billing.models.contract import Contract, percent_field
from billing.models.price_list import PriceListVersion
from billing.models.schedule import Schedule
from billing.models.workings import Workings
from customers.models import Customer
from customers.models.rules import append_only, exact_field, money_field, refuse
from customers.usage import DayUsage
from pricing.exact import CONTEXT

# The rules by which a posting is made. The audit replays each by its own, so never compare stored rows with
# RULES: name the first rules that have the behaviour that you mean.
RULES = 3
FIRST_RULES = 1  # release 1.0.0's
_OUTSIDE_ITS_CONTRACT = """
    NOT EXISTS (
        SELECT FROM waterline_billing_contract
        WHERE id = NEW.contract_id AND customer_id = NEW.customer_id AND daterange(starts_on, ends_on) @> NEW.day
    )
"""
_BEYOND_ITS_PROMOTION = """
    (SELECT amount FROM waterline_billing_promotion WHERE id = NEW.promotion_id FOR NO KEY UPDATE) + NEW.list_amount
    + (SELECT coalesce(sum(list_amount), 0) FROM waterline_billing_charge WHERE promotion_id = NEW.promotion_id)
    < (SELECT coalesce(sum(forgiven), 0) FROM waterline_billing_forgiveness WHERE promotion_id = NEW.promotion_id)
"""


class DayInputs(NamedTuple):
    """All that decides a day's price, beside its schedule. When one of them changes, the day is adjusted."""

    usage: DayUsage
    # None on a day that a back-dated end has cancelled.
    version_id: int | None = None
    # For each resource that the version has no rate for, the version that lends it one.
    borrowed: Mapping[str, int] = {}
    discount_percent: Decimal = Decimal(0)
    # It is the contract's last day, on a monthly list.
    closes: bool = False
    # The day's own, where its schedule rests on that and it has been reported.
    revenue: Decimal | None = None


class Subject(models.TextChoices):
    """What a sum is forgiven on."""

    DAYS = "days"
    SETTLEMENTS = "settlements"
    EXTRAS = "extras"


_SUBJECTS = {"settlement": Subject.SETTLEMENTS, "extra": Subject.EXTRAS}


class Charge(models.Model):
    """One posting to a contract's balance. An adjustment's amounts are differences; its usage is the new total."""

    class Kind(models.TextChoices):
        DAY = "day"
        ADJUSTMENT = "adjustment"
        # Under costs first: the line that defers or repays, and a cent that it carries to the next invoice.
        CLOSING = "closing"
        ROUNDING = "rounding"
        SETTLEMENT = "settlement"
        EXTRA = "extra"
        # With `against`, it keeps the books true to what was forgiven: see `billing.forgiveness`.
        # With `promotion`, it is what that pays of a day: see `billing.closing.cover`.
        OFFSET = "offset"

    # The kinds that price a day from its inputs.
    PRICED = (Kind.DAY, Kind.ADJUSTMENT)
    # On a preview: the days before it that are not charged yet either.
    preceded_by: Sequence["Charge"] = ()

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="charges", db_index=False)
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="charges", db_index=False)
    # 1, 2, 3... within the contract: the order in which the balance moved.
    sequence = models.PositiveIntegerField()
    kind = models.CharField(max_length=10, choices=Kind.choices)
    # The day charged or corrected. A settlement has the last day that it settles.
    day = models.DateField()
    created_at = models.DateTimeField()
    rules = models.PositiveSmallIntegerField(default=RULES, db_default=1)

    # Decimal strings by resource code.
    usage = models.JSONField(default=dict)
    list_costs = models.JSONField(default=dict)
    # On a closing line and its fee.
    stored_workings = models.JSONField(default=dict, db_default={})
    # Empty on a day at list price, and on a settlement.
    schedule = models.ForeignKey(Schedule, models.PROTECT, null=True, related_name="+", db_index=False)
    price_list_version = models.ForeignKey(
        PriceListVersion, models.PROTECT, null=True, related_name="+", db_index=False
    )
    borrowed = models.JSONField(default=dict)
    discount_percent = percent_field()
    closes = models.BooleanField(default=False)
    revenue = exact_field(null=True)
    # The day's schedule rests on its revenue, which had not been reported.
    estimate = models.BooleanField(default=False)
    # On an extra, and on an offset for a promotion.
    description = models.CharField(max_length=500, blank=True)
    # The `sequence` of the posting that this one cancels: an extra, or a promotion's line on a void invoice.
    withdraws = models.PositiveIntegerField(null=True)
    # On an offset.
    against = models.CharField(max_length=12, choices=Subject.choices, blank=True)
    promotion = models.ForeignKey(
        "Promotion", models.PROTECT, null=True, related_name="charges", db_index=False
    )

    list_amount = exact_field()
    scheduled = exact_field()
    limit = exact_field(null=True)
    amount = exact_field()
    balance_after = exact_field()
    # `amount` as an invoice prints it, with the remainder of earlier rounding carried in.
    billed = money_field()

    class Meta:
        indexes = [
            models.Index(fields=["customer", "day"], name="waterline_charge_by_day"),
            models.Index(
                fields=["promotion"], condition=Q(promotion__isnull=False), name="waterline_charge_covers"
            ),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["contract", "day"], condition=Q(kind="day"), name="waterline_one_charge_a_day"
            ),
            models.UniqueConstraint(fields=["contract", "sequence"], name="waterline_one_charge_sequence"),
        ]
        triggers = [
            append_only("charge_is_final", "A charge"),
            # Contracts never overlap, so no two of them can charge one day while both cover it.
            refuse(
                "day_is_covered",
                pgtrigger.Insert,
                "A contract charges only its own days.",
                only="NEW.kind = 'day'",
                when=_OUTSIDE_ITS_CONTRACT,
            ),
            refuse(
                "promotion_pays",
                pgtrigger.Insert,
                "A promotion never covers more than its amount.",
                only="NEW.promotion_id IS NOT NULL AND NEW.list_amount < 0",
                when=_BEYOND_ITS_PROMOTION,
            ),
        ]

    def __str__(self) -> str:
        if self.kind in (self.Kind.CLOSING, self.Kind.ROUNDING):
            return f"{self.get_kind_display()} line for {self.day}"
        if self.kind == self.Kind.SETTLEMENT:
            return "Settlement against list price"
        if self.kind == self.Kind.EXTRA:
            return f"Withdrawn: {self.description}" if self.withdraws else self.description
        if self.kind == self.Kind.OFFSET:
            if self.description:
                return self.description
            on = self.day if self.against == Subject.DAYS else self.against
            return f"Set against a void or credit, for {on}"
        return f"{'Charge' if self.kind == self.Kind.DAY else 'Adjustment'} for {self.day}"

    @property
    def day_usage(self) -> DayUsage:
        return DayUsage(
            {code: Decimal(quantity) for code, quantity in self.usage.items()},
            {code: Decimal(cost) for code, cost in self.list_costs.items()},
        )

    @property
    def workings(self) -> Workings | None:
        return Workings.from_json(self.stored_workings) if self.stored_workings else None

    @staticmethod
    def subject_of(kind: str, against: str) -> str:
        return against or _SUBJECTS.get(kind, Subject.DAYS)

    @property
    def subject(self) -> str:
        return self.subject_of(self.kind, self.against)

    @property
    def limit_move(self) -> Decimal:
        return CONTEXT.subtract(self.amount, self.scheduled)

    @property
    def balance_before(self) -> Decimal:
        return CONTEXT.add(self.balance_after, CONTEXT.subtract(self.amount, self.list_amount))
