import pgtrigger
from django.contrib.postgres.fields import ArrayField
from django.db import models

from billing.models.account import Promotion, WriteOff
from billing.models.charge import RULES, Subject
from billing.models.contract import Contract
from billing.models.invoice import Invoice
from customers.models.rules import append_only, exact_field, money_field, refuse

_BEYOND_ITS_PROMOTION = """
    NEW.promotion_id IS NOT NULL AND NEW.forgiven + (
        SELECT coalesce(sum(forgiven), 0) FROM waterline_billing_forgiveness WHERE promotion_id = NEW.promotion_id
    ) > (SELECT amount FROM waterline_billing_promotion WHERE id = NEW.promotion_id FOR NO KEY UPDATE)
"""


class Forgiveness(models.Model):
    """What one act forgave of one invoice's days, or of settlements or extras. Before tax."""

    class Cause(models.TextChoices):
        DOCUMENT = "document", "A void or a credit note"
        # Only release 1.1.0 stored these two.
        WRITE_OFF = "write_off"
        PROMOTION = "promotion"
        PLATFORM = "platform", "A void on the platform that it was forwarded to"

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="forgiveness")
    cause = models.CharField(max_length=10, choices=Cause.choices, default=Cause.DOCUMENT)
    # The credit note, or else the invoice whose lines are forgiven. A promotion has none.
    document = models.ForeignKey(Invoice, models.PROTECT, null=True, related_name="forgiveness")
    write_off = models.ForeignKey(WriteOff, models.PROTECT, null=True, related_name="forgiveness")
    promotion = models.ForeignKey(Promotion, models.PROTECT, null=True, related_name="forgiveness")
    subject = models.CharField(max_length=12, choices=Subject.choices)
    days = ArrayField(models.DateField(), default=list)
    # It came after this posting of the contract.
    after_sequence = models.PositiveIntegerField(default=0)
    # What it took off the bill without a posting. Negative where a void took a refund with it.
    removed = money_field()
    # What the customer is let off: of the charges, and of what they had deferred. Negative where that is undone.
    forgiven = exact_field(default=0)
    deferred = exact_field(default=0)
    reinstates = models.OneToOneField("self", models.PROTECT, null=True, related_name="reinstatement")
    rules = models.PositiveSmallIntegerField(default=RULES)
    created_at = models.DateTimeField()

    class Meta:
        verbose_name_plural = "forgiveness"
        indexes = [
            models.Index(fields=["id"], condition=models.Q(cause="platform"), name="waterline_platform_voids")
        ]
        triggers = [
            append_only("forgiveness_is_final", "A forgiven sum"),
            refuse(
                "promotion_is_there",
                pgtrigger.Insert,
                "A promotion never covers more than its amount.",
                when=_BEYOND_ITS_PROMOTION,
            ),
        ]

    def __str__(self) -> str:
        return f"Forgiven by {self.document or self.promotion}"
