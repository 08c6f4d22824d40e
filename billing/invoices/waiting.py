"""Issuing the drafts that waited for an exchange rate, or for an earlier draft."""

from collections.abc import Sequence
from datetime import datetime

from billing.charges.holds import held_customers
from billing.invoices.drafts import save_drafts, tax_anew
from billing.invoices.exchange import AWAITING, customers_with_a_rate_now
from billing.invoices.lines import read_lines
from billing.invoices.order import RELEASED, hold_back
from billing.invoices.paying import apply_credit
from billing.invoices.stamp import publish, stamp
from billing.models import Invoice
from customers.common.bulk import among


def customers_to_issue(now: datetime, customer_ids: Sequence[int] | None = None) -> list[int]:
    """Those with a draft whose wait is over."""
    drafts = Invoice.objects.filter(RELEASED).exclude(customer__in=held_customers())
    drafts = drafts if customer_ids is None else drafts.filter(customer__in=among(customer_ids))
    return sorted({*drafts.values_list("customer", flat=True), *customers_with_a_rate_now(now, customer_ids)})


def issue_waiting(customer_ids: Sequence[int], now: datetime) -> int:
    """Under the customers' lock. Returns how many were issued."""
    waiting = Invoice.objects.filter(AWAITING | RELEASED, customer__in=among(customer_ids))
    invoices = list(waiting.select_related("customer", "contract").order_by("id"))
    if not invoices:
        return 0
    tax_anew(drafts := read_lines(invoices), now=now)
    hold_back(drafts)
    for invoice in invoices:
        invoice.awaits_rate = False
    stamp([invoice for invoice in invoices if not invoice.awaits_draft], may_wait=True, now=now)
    save_drafts(invoices)
    publish(invoices, now=now)
    apply_credit(customer_ids, now=now)
    return sum(invoice.stage != Invoice.Stage.DRAFT for invoice in invoices)
