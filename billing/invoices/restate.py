"""A document that only moves sums between tax rates. It follows a void or a credit that leaves a rate out of bounds."""

from datetime import datetime

from django.db.models import Q

from billing.invoices.copy import like
from billing.invoices.lines import Draft
from billing.invoices.rates import add_tax
from billing.invoices.stamp import publish, stamp
from billing.models import Charge, Contract, Invoice, InvoiceLine
from billing.models.contract import WATERLINE
from customers.common.bulk import reserve_ids

Stage = Invoice.Stage
REASON = "Tax is given back as it was charged."


def restate_tax(contract: Contract, *, now: datetime) -> Invoice | None:
    """Under the customer's lock, once offsets are posted. None where nothing needs to move."""
    ours = contract.invoices.filter(issuer=WATERLINE).exclude(stage=Stage.DRAFT)
    latest = ours.select_related("customer", "contract").order_by("period_end", "id").last()
    if not latest or _a_correction_waits(contract):
        return None
    document = like(latest, now, reason=REASON)
    add_tax([Draft(document, [])], now=now)
    if not document.moved:
        return None
    reserve_ids([document])
    stamp([document], now=now)
    document.save(force_insert=True)
    publish([document], now=now)
    return document


def _a_correction_waits(contract: Contract) -> bool:
    """Then the document that it goes on makes the move."""
    issued = InvoiceLine.objects.filter(invoice__contract=contract).exclude(invoice__stage=Stage.DRAFT)
    corrections = contract.charges.filter(Q(billed__lt=0) | ~Q(kind__in=[Charge.Kind.DAY, Charge.Kind.EXTRA]))
    return corrections.exclude(pk__in=issued.values("charge")).exists()
