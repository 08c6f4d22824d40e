"""The postings before and after something is forgiven."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from billing.closing.days import correct_customers
from billing.forgiveness.left import Forgivable
from billing.models import Invoice


@contextmanager
def forgiving(invoice: Invoice, *, now: datetime) -> Iterator[Forgivable]:
    """Under the customer's lock: post the corrections that wait, let the caller forgive, and post the offsets."""
    correct_customers([invoice.customer_id], now)
    forgivable = Forgivable(invoice, now=now)
    yield forgivable
    post_offsets_of(invoice, now=now)
    forgivable.count_settlements_once()


def post_offsets_of(invoice: Invoice, *, now: datetime) -> None:
    """Call when what is forgiven on the invoice's contract has changed."""
    correct_customers([invoice.customer_id], now, review=[invoice.contract_id])
