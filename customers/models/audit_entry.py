from django.db import models

from customers.models.customer import Customer
from customers.models.rules import append_only, erases

PERSONAL_DETAILS = ("name", "email", "address", "postcode", "town", "tax_id", "buyer_reference")


def without_personal_text(row: str = "") -> str:
    """SQL for an entry's `details` after an erasure. Amounts stay, and so do changes of tax, which billing reads."""
    changes = "".join(f" #- '{{changes,{name}}}'" for name in PERSONAL_DETAILS)
    return (
        f"CASE WHEN {row}action = 'customer.changed' THEN {row}details{changes}"
        f" ELSE {row}details - 'reason' - 'reference' END"
    )


# An entry about a bank's row names no customer.
_WHOSE = "coalesce(OLD.customer_id, CASE WHEN OLD.subject_type = 'transfer' THEN customer_id END)"
_ERASES = (
    f"{erases('actor', 'subject', customer=_WHOSE, besides=['details'])}"
    f" AND NEW.details IN (OLD.details, ({without_personal_text('OLD.')}))"
)


class Erasure(models.Model):
    """This customer's personal data has been erased. Only then do the triggers let their text be blanked."""

    customer = models.OneToOneField(Customer, models.PROTECT, primary_key=True, related_name="erasure")
    at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Erasure of customer {self.pk}"


class AuditEntry(models.Model):
    """Who did what, and when."""

    at = models.DateTimeField()
    actor = models.TextField()
    action = models.CharField(max_length=50)
    customer = models.ForeignKey(
        Customer, models.PROTECT, null=True, blank=True, related_name="audit_entries"
    )
    subject = models.TextField()
    subject_type = models.CharField(max_length=50)
    subject_id = models.CharField(max_length=100)
    details = models.JSONField(default=dict, blank=True)

    class Meta:
        verbose_name_plural = "audit record"
        triggers = [append_only("entry_is_final", "An entry of the audit record", but=_ERASES)]

    def __str__(self) -> str:
        return f"{self.action}: {self.subject}"
