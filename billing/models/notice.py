from django.db import models
from django.db.models import Q

from billing.models.invoice import Invoice
from customers.models import Customer

_WAITING = Q(due_at__isnull=False)


class Notice(models.Model):
    """The queue of mail: an invoice or anything else, to be sent or sent. See `billing.outgoing.mail`."""

    INVOICE = "invoice"

    kind = models.CharField(max_length=40)
    # Names the occasion within its kind. A second notice with the same key is not stored.
    key = models.CharField(max_length=300)
    customer = models.ForeignKey(
        Customer, models.CASCADE, null=True, blank=True, related_name="notices", db_index=False
    )
    # For the kind INVOICE, and no other.
    invoice = models.ForeignKey(Invoice, models.PROTECT, null=True, blank=True, related_name="mails")
    # A member of staff's address. Empty for the customer's own, as it is when the mail goes.
    to = models.EmailField(blank=True)
    facts = models.JSONField(default=dict)
    created_at = models.DateTimeField()
    # The next try. Empty once it is sent, or no longer wanted.
    due_at = models.DateTimeField(null=True, blank=True)
    sent_at = models.DateTimeField(null=True, blank=True)
    attempts = models.PositiveIntegerField(default=0)
    last_error = models.TextField(blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["kind", "key", "to"], name="waterline_one_notice")]
        indexes = [
            # Invoices and the rest are claimed by turns, and neither is read past to find the other.
            models.Index(fields=["kind", "due_at"], condition=_WAITING, name="waterline_notice_waiting"),
            models.Index(
                fields=["due_at"], condition=_WAITING & ~Q(kind="invoice"), name="waterline_notice_due"
            ),
            models.Index(fields=["customer", "kind", "created_at"], name="waterline_notice_by_kind"),
        ]

    def __str__(self) -> str:
        return f"Notice: {self.kind.replace('_', ' ')}"
