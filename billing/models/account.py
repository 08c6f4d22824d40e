"""What a customer has paid, been promised or been let off, beyond any one invoice's own payments."""

from typing import Any

from django.contrib.postgres.indexes import GinIndex
from django.db import models
from django.db.models import F, Q, Sum

from billing.models.credit import inherited_field, moves_credit, refund_came_in
from billing.models.invoice import Invoice
from customers.days import validate_day
from customers.models import Customer
from customers.models.rules import OF_ITS_INVOICE, append_only, erases, money_field
from customers.models.words import words_of

_A_REFUND = """
    NOT EXISTS (
        SELECT FROM waterline_billing_receipt
        WHERE id = NEW.reverses_id AND customer_id = NEW.customer_id AND amount = -NEW.amount
    )
"""


class Account(models.Model):
    """Postgres keeps `credit` itself, from receipts and from payments out of the account."""

    customer = models.OneToOneField(Customer, models.PROTECT, primary_key=True, related_name="account")
    credit = money_field()

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(credit__gte=0), name="waterline_credit_is_there")]

    def __str__(self) -> str:
        return f"Account of {self.customer}"


class Receipt(models.Model):
    """Money received on a customer's account or, when negative, paid back from it."""

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="receipts")
    amount = money_field()
    currency = models.CharField(max_length=3)
    paid_on = models.DateField()
    reference = models.CharField(max_length=200, blank=True)
    # Set by an import, so that a row of a bank's file counts once.
    key = models.CharField(max_length=100, blank=True)
    # The mistaken receipt that this one cancels, and why.
    reverses = models.OneToOneField("self", models.PROTECT, null=True, blank=True, related_name="reversal")
    reason = models.TextField(blank=True)
    inherited = inherited_field()
    created_by = models.TextField()
    created_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["key"], condition=~Q(key=""), name="waterline_one_receipt_key")
        ]
        indexes = [GinIndex(words_of("reference"), name="waterline_receipt_words")]
        triggers = [
            append_only("receipt_is_final", "A payment", but=erases("reference", "reason")),
            refund_came_in("receipt_came_in", customer="NEW.customer_id", when=_A_REFUND),
            moves_credit("receipt_moves_credit", customer="NEW.customer_id", by="NEW.amount"),
        ]

    def __str__(self) -> str:
        what = "Reversal" if self.reverses_id else "Payment" if self.amount > 0 else "Refund"
        return f"{what} on {self.paid_on}"


class Promotion(models.Model):
    """A sum that pays list price, before tax, and is never paid out. Its `charges` say what it has covered."""

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="promotions")
    amount = money_field()
    reason = models.CharField(max_length=500)
    expires_on = models.DateField(
        null=True, blank=True, validators=[validate_day], help_text="The first day that it does not cover."
    )
    reverses = models.OneToOneField("self", models.PROTECT, null=True, blank=True, related_name="reversal")
    created_by = models.TextField()
    created_at = models.DateTimeField()

    class Meta:
        triggers = [append_only("promotion_is_final", "A promotion", but=erases("reason"))]

    def __str__(self) -> str:
        return f"Promotion: {self.reason}"


class WriteOffQuerySet(models.QuerySet["WriteOff"]):
    def standing(self) -> models.QuerySet[Any]:
        """Those of which something is still written off. That is `left`, and its tax `tax_left`."""
        sums = {
            "left": F("amount") + Sum("taken_back__amount", default=0),
            "tax_left": F("tax") + Sum("taken_back__tax", default=0),
        }
        return self.filter(amount__gt=0, reversal=None).annotate(**sums).filter(left__gt=0)


class WriteOff(models.Model):
    """A part of an invoice, tax included, that will not be collected. Negative where that is taken back."""

    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="write_offs")
    amount = money_field()
    # The part of `amount` that is tax.
    tax = money_field()
    reason = models.TextField()
    # On a reversal by staff: the write-off that it cancels, as far as any of that is left.
    reverses = models.OneToOneField("self", models.PROTECT, null=True, blank=True, related_name="reversal")
    # Where a credit takes back part of a write-off: that write-off, and the document that gave the credit.
    lowers = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="taken_back")
    document = models.ForeignKey(Invoice, models.PROTECT, null=True, blank=True, related_name="+")
    # A write-off that 1.1.0 stored counts as forgiven, so only a reversal takes it back.
    inherited = inherited_field()
    created_by = models.TextField()
    created_at = models.DateTimeField()

    objects = WriteOffQuerySet.as_manager()

    class Meta:
        triggers = [
            append_only("write_off_is_final", "A write-off", but=erases("reason", customer=OF_ITS_INVOICE))
        ]

    def __str__(self) -> str:
        return f"Write-off of {self.invoice}"


class ReminderState(models.Model):
    """Where a customer's reminders stand. See `billing.accounts.reminders`."""

    customer = models.OneToOneField(Customer, models.CASCADE, primary_key=True, related_name="reminder_state")
    paused = models.BooleanField(default=False)
    reminded_on = models.DateField(null=True, blank=True)
    # The day of the latest reminder that was the last of its round.
    round_ended_on = models.DateField(null=True, blank=True)

    def __str__(self) -> str:
        return f"Reminders of {self.customer}"


class OverdueMark(models.Model):
    """`invoice.overdue` has been announced for this invoice."""

    invoice = models.OneToOneField(Invoice, models.CASCADE, primary_key=True, related_name="overdue_mark")

    def __str__(self) -> str:
        return f"{self.invoice} is overdue"


WAITING = Q(receipt=None, dismissed_reason="")
TRANSFER_STATUSES = {
    "waiting": WAITING,
    "recorded": ~Q(receipt=None),
    "dismissed": Q(receipt=None) & ~WAITING,
}


class Transfer(models.Model):
    """An incoming row of a bank's file. It waits for staff until it has a receipt or is dismissed."""

    # Of the day, amount, currency, payer and reference. Transfers that are equal in those are numbered.
    digest = models.CharField(max_length=64)
    occurrence = models.PositiveIntegerField()
    bank_id = models.TextField(blank=True)
    paid_on = models.DateField()
    amount = money_field()
    currency = models.CharField(max_length=3)
    payer = models.TextField(blank=True)
    reference = models.TextField(blank=True)
    # False for those of 1.1.0, which read only some of a row's columns.
    read_whole = models.BooleanField(default=False, db_default=False)
    # How the import matched it, or why it did not.
    finding = models.TextField()
    receipt = models.OneToOneField(Receipt, models.PROTECT, null=True, blank=True, related_name="transfer")
    dismissed_reason = models.TextField(blank=True)
    created_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["digest", "occurrence"], name="waterline_one_transfer")
        ]
        indexes = [
            models.Index(fields=["id"], condition=WAITING, name="waterline_transfer_waiting"),
            GinIndex(words_of("reference", "payer"), name="waterline_transfer_words"),
        ]

    def __str__(self) -> str:
        return f"Transfer on {self.paid_on}"

    @property
    def key(self) -> str:
        return f"bank:{self.digest}:{self.occurrence}"

    @property
    def status(self) -> str:
        return "recorded" if self.receipt_id else "dismissed" if self.dismissed_reason else "waiting"


class BankFile(models.Model):
    """An upload between its preview and its import. Afterwards only the choice of columns is kept."""

    name = models.TextField()
    content = models.BinaryField(null=True)
    # The same for every file with this header.
    fingerprint = models.CharField(max_length=64, blank=True)
    options = models.JSONField(default=dict)
    created_at = models.DateTimeField()
    imported_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return self.name
