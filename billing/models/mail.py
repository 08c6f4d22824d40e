from django.db import models
from django.db.models import Q

from billing.models.invoice import Invoice


class InvoiceMail(models.Model):
    """An invoice that is to be mailed, or was. Queued at issue, and sent by a sweep."""

    invoice = models.OneToOneField(Invoice, models.PROTECT, related_name="mail")
    # The next try. Empty once it is sent, or no longer wanted.
    due_at = models.DateTimeField(null=True, blank=True)
    sent_at = models.DateTimeField(null=True, blank=True)
    attempts = models.PositiveIntegerField(default=0)
    last_error = models.TextField(blank=True)

    class Meta:
        indexes = [
            models.Index(fields=["due_at"], condition=Q(due_at__isnull=False), name="waterline_mail_due")
        ]

    def __str__(self) -> str:
        return f"Mail of {self.invoice}"


class MailLane(models.Model):
    """A task that is sending mail, or waits for a worker. See `billing.outgoing.mail.lanes`."""

    number = models.PositiveIntegerField(primary_key=True)
    ticket = models.UUIDField()
    seen_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Mail lane {self.number}"
