from django.db import models
from django.db.models import Q

from customers.models import Customer


class Notice(models.Model):
    """Something that a person is to be told by mail, or was. See `billing.notices`."""

    kind = models.CharField(max_length=40)
    # Names the occasion within its kind. A second notice with the same key is not stored.
    key = models.CharField(max_length=300)
    customer = models.ForeignKey(
        Customer, models.CASCADE, null=True, blank=True, related_name="notices", db_index=False
    )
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
            models.Index(fields=["due_at"], condition=Q(due_at__isnull=False), name="waterline_notice_due"),
            models.Index(fields=["customer", "kind", "created_at"], name="waterline_notice_by_kind"),
        ]

    def __str__(self) -> str:
        return f"Notice: {self.kind.replace('_', ' ')}"
