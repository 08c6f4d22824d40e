"""Holding an invoice for a change."""

from collections.abc import Iterator
from contextlib import contextmanager

from billing.models import Invoice
from customers.common.errors import Conflict
from customers.common.locks import locked


@contextmanager
def handling(invoice: Invoice) -> Iterator[Invoice]:
    """The invoice as it is now, under its customer's lock."""
    with locked([invoice.customer_id]):
        current = Invoice.objects.select_related("customer", "contract").filter(pk=invoice.pk).first()
        if current is None:
            raise Conflict("The draft has been discarded.")
        yield current
