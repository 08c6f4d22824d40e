"""Issuing the drafts that waited for an exchange rate."""

from collections.abc import Sequence
from datetime import datetime

from billing.invoices.drafts import save_drafts, tax_anew
from billing.invoices.exchange import AWAITING
from billing.invoices.lines import read_lines
from billing.invoices.paying import apply_credit
from billing.invoices.stamp import publish, stamp
from billing.models import Invoice
from customers.common.bulk import among


def issue_waiting(customer_ids: Sequence[int], now: datetime) -> int:
    """Under the customers' lock. Returns how many were issued."""
    waiting = Invoice.objects.filter(AWAITING, customer__in=among(customer_ids))
    invoices = list(waiting.select_related("customer", "contract").order_by("id"))
    if not invoices:
        return 0
    tax_anew(read_lines(invoices), now=now)
    stamp(invoices, may_wait=True, now=now)
    save_drafts(invoices)
    publish(invoices, now=now)
    apply_credit(customer_ids, now=now)
    return sum(not invoice.awaits_rate for invoice in invoices)
