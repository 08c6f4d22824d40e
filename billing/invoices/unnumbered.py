"""Statements on which an earlier release booked tax with no number. They are final, so staff can only note them."""

from collections.abc import Iterable

from billing.models import Invoice
from customers.models import AuditEntry

NOTED = "invoice.tax_noted"


def unnumbered(issued: Iterable[Invoice]) -> list[Invoice]:
    """Those of one contract that are not noted yet."""
    found = [one for one in issued if not one.number and any(tax.amount for tax in one.taxes)]
    if not found:
        return []
    entries = AuditEntry.objects.filter(customer=found[0].customer_id, action=NOTED)
    noted = set(entries.values_list("subject_id", flat=True))
    return [one for one in found if str(one.pk) not in noted]
