"""Issuing the drafts that waited for an exchange rate."""

from collections.abc import Sequence
from datetime import datetime

from billing.invoices.drafts import save_drafts, tax_anew
from billing.invoices.exchange import AWAITING
from billing.invoices.lines import read_lines
from billing.invoices.order import held_back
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
    tax_anew(drafts := read_lines(invoices), now=now)
    held = held_back(drafts)
    for invoice in invoices:
        invoice.awaits_rate = False
    stamp([invoice for invoice in invoices if invoice.pk not in held], may_wait=True, now=now)
    save_drafts(invoices)
    publish(invoices, now=now)
    apply_credit(customer_ids, now=now)
    return sum(invoice.stage != Invoice.Stage.DRAFT for invoice in invoices)
