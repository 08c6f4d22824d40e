"""Money that comes for an invoice that was written off."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from decimal import Decimal

from billing.accounts.write_off import reverse_write_off, write_off
from billing.invoices.paying import oldest_first
from billing.models import Invoice
from customers.common.errors import Conflict
from customers.models import Customer
from pricing.exact import ZERO

_WHY = "A payment came for it."


@contextmanager
def recovering(
    *, customer: Customer, invoices: Sequence[Invoice], amount: Decimal, actor: str, now: datetime
) -> Iterator[None]:
    """Around a payment of `amount` that names `invoices`, under the customer's lock.

    What it pays beyond the sum due takes write-offs back. If 100 was written off and 40 comes, 60 stays written off.
    """
    own = customer.invoices.filter(pk__in=[one.pk for one in invoices], stage=Invoice.Stage.ISSUED)
    named = oldest_first(own)
    spare = amount - sum((max(invoice.amount_due, ZERO) for invoice in named), ZERO)
    taken_back = None
    for invoice in named:
        for written in invoice.write_offs.filter(amount__gt=0, reverses=None, reversal=None).order_by("-pk"):
            if spare > 0 and invoice.written_off:
                before = invoice.written_off
                with suppress(Conflict):  # credit notes have taken it back
                    reverse_write_off(write_off=written, reason=_WHY, actor=actor, now=now)
                invoice.refresh_from_db()
                spare, taken_back = spare - (before - invoice.written_off), written
    yield
    if taken_back and spare < 0:
        # The payment went to the oldest first, so what it left may be on any of them.
        for invoice in sorted(oldest_first(own.unpaid()), key=lambda one: one.pk != taken_back.invoice_id):
            if rest := min(-spare, invoice.amount_due):
                with suppress(Conflict):  # it then stays due, for staff to see
                    write_off(invoice=invoice, amount=rest, reason=taken_back.reason, actor=actor, now=now)
                spare += rest
