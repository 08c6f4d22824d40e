"""The nightly audit's results, and its memory of what it has checked. See `billing.audit.nightly`."""

from decimal import Decimal

from django.contrib.postgres.fields import ArrayField
from django.db import models

from billing.models.contract import Contract
from customers.models import Customer
from customers.models.rules import exact_field, money_field


class AuditRun(models.Model):
    """The result of a nightly audit."""

    at = models.DateTimeField(db_index=True)
    # Checked in this night.
    charges = models.PositiveBigIntegerField()
    invoices = models.PositiveBigIntegerField()
    # A change to any older row is found within this many nights.
    cycle_nights = models.PositiveIntegerField(default=1, db_default=1)
    # All that are not mended yet, whichever night found them.
    difference_count = models.PositiveBigIntegerField()
    # The first of them, in words.
    differences = models.JSONField(default=list)
    # Accounts that release 1.0.0 left wrong: {contract, message}.
    warnings = models.JSONField(default=list)

    def __str__(self) -> str:
        return f"Audit of {self.at:%Y-%m-%d}"


class AuditNight(models.Model):
    """One row: how far the latest night has come, and what it hands on to the next."""

    class Stage(models.TextChoices):
        NEW = "new"
        PAST = "past"
        OVER = "over"

    # The format of the JSON in this table and the three below.
    format = models.PositiveSmallIntegerField(default=1)
    at = models.DateTimeField(null=True)
    stage = models.CharField(max_length=4, choices=Stage.choices, default=Stage.OVER)
    cycle_nights = models.PositiveIntegerField(default=1)
    # By table, the ids that have been looked at, as a Postgres multirange.
    seen = models.JSONField(default=dict)
    # By prefix, the last number that has been looked for.
    last_numbers = models.JSONField(default=dict)
    # [prefix, number]: the next night's check of older invoice numbers starts after this one.
    number_turn = models.JSONField(default=list)
    # [prefix, first, last] of those that were given, and that no document has.
    missing_numbers = models.JSONField(default=list)

    def __str__(self) -> str:
        return f"Audit, at stage {self.stage}"


class AuditPart(models.Model):
    """About a second of a night's work. A worker holds its row while it does it."""

    class Kind(models.TextChoices):
        NEW = "new"
        WHOLE = "whole"
        NUMBERS = "numbers"

    kind = models.CharField(max_length=7, choices=Kind.choices)
    customers = ArrayField(models.BigIntegerField(), default=list)
    # [prefix, first, last]: those to look for and, once it is done, those that are missing.
    numbers = models.JSONField(default=list)
    done = models.BooleanField(default=False)

    def __str__(self) -> str:
        return f"Part {self.pk} of the audit"


class CustomerCheckpoint(models.Model):
    """How far a customer's books are checked. Their rows are written under their lock, so ids commit in order."""

    customer = models.OneToOneField(
        Customer, models.CASCADE, primary_key=True, related_name="+", db_constraint=False
    )
    last_invoice = models.BigIntegerField(db_default=0)
    # Earlier invoices to check again: drafts, and those with a new payment.
    reopened = ArrayField(models.BigIntegerField(), db_default=[])
    last_delivery = models.BigIntegerField(db_default=0)
    # By platform, what its last delivery left over.
    carried = models.JSONField(db_default=models.Value({}, models.JSONField()))
    credit = money_field()

    # When all of their history was last replayed, and whether there is cause to do so before their turn.
    replayed_at = models.DateTimeField(null=True)
    wanted = models.BooleanField(db_default=False)

    # Checked in the latest night.
    charges = models.PositiveIntegerField(db_default=0)
    invoices = models.PositiveIntegerField(db_default=0)
    # As in `AuditRun`. Only a replay of all their history takes any away.
    difference_count = models.PositiveIntegerField(db_default=0)
    differences = models.JSONField(db_default=models.Value([], models.JSONField()))
    warnings = models.JSONField(db_default=models.Value([], models.JSONField()))

    def __str__(self) -> str:
        return f"Checkpoint of customer {self.pk}"


class ContractCheckpoint(models.Model):
    """A contract's own columns, as they stood when it was last checked."""

    COPIED = ("last_sequence", "invoiced_sequence", "next_day", "charged_total", "balance", "limit")

    contract = models.OneToOneField(
        Contract, models.CASCADE, primary_key=True, related_name="+", db_constraint=False
    )
    last_sequence = models.PositiveIntegerField(default=0)
    invoiced_sequence = models.PositiveIntegerField(default=0)
    next_day = models.DateField()
    charged_total = exact_field(default=Decimal(0))
    balance = exact_field(default=Decimal(0))
    limit = exact_field(null=True)

    def __str__(self) -> str:
        return f"Checkpoint of contract {self.pk}"
