from django.contrib.postgres.fields import ArrayField
from django.db import models

from billing.models.charge import RULES, Subject
from billing.models.contract import Contract
from billing.models.invoice import Invoice
from customers.models.rules import append_only, exact_field, money_field


class Forgiveness(models.Model):
    """What one void or credit note did for one invoice's days, or for settlements or extras. Before tax."""

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="forgiveness")
    # The void invoice, or the credit note.
    document = models.ForeignKey(Invoice, models.PROTECT, related_name="forgiveness")
    subject = models.CharField(max_length=12, choices=Subject.choices)
    days = ArrayField(models.DateField(), default=list)
    # It came after this posting of the contract.
    after_sequence = models.PositiveIntegerField(default=0)
    # What the document took off the bill. Negative where a void took a refund with it.
    removed = money_field()
    # What the customer is let off: of the charges, and of what they had deferred. Negative on a reinstatement.
    forgiven = money_field()
    deferred = exact_field(default=0)
    reinstates = models.OneToOneField("self", models.PROTECT, null=True, related_name="reinstatement")
    rules = models.PositiveSmallIntegerField(default=RULES)
    created_at = models.DateTimeField()

    class Meta:
        verbose_name_plural = "forgiveness"
        triggers = [append_only("forgiveness_is_final", "A forgiven sum")]

    def __str__(self) -> str:
        return f"Forgiven by {self.document}"
