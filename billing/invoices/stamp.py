"""What makes a draft a document, and what follows from that."""

from collections.abc import Sequence
from datetime import datetime

from billing.invoices.bad_debt import take_back_write_offs
from billing.invoices.numbers import give_numbers
from billing.models import Invoice, Seller
from billing.models.contract import WATERLINE
from billing.queues.announce import announce
from billing.queues.forwarding import forward
from billing.queues.mail import queue_mail
from customers.days import DAY
from customers.models import Customer

Stage = Invoice.Stage
_PRINTED = ("name", "address", "tax_id", "email")


def printed_details(seller: Seller, customer: Customer) -> tuple[dict[str, str], dict[str, str]]:
    """What an invoice prints of the seller and of the buyer."""
    return _printed(seller, "payment_instructions"), _printed(customer, "external_id")


def _printed(party: Seller | Customer, own: str) -> dict[str, str]:
    details = {name: getattr(party, name) for name in (*_PRINTED, own)}
    if party.country:
        details["country"] = party.country
    return details


def stamp(invoices: Sequence[Invoice], *, now: datetime) -> None:
    """Give drafts their stage, dates, details and numbers, in memory. Save them in the same transaction."""
    seller = Seller.current()
    for invoice in invoices:
        customer = invoice.customer
        invoice.seller, invoice.buyer = printed_details(seller, customer)
        invoice.issued_at, invoice.issued_on = now, customer.calendar.day_of(now)
        if invoice.books_nothing:
            invoice.stage = Stage.NOTHING_DUE
        elif invoice.issuer != WATERLINE:
            invoice.stage = Stage.FORWARDED
        elif invoice.kind == Invoice.Kind.CREDIT_NOTE:
            invoice.stage, invoice.series = Stage.ISSUED, seller.credit_note_prefix
        else:
            invoice.stage, invoice.series = Stage.ISSUED, seller.invoice_prefix
            invoice.due_on = invoice.issued_on + DAY * invoice.contract.payment_days
    give_numbers([invoice for invoice in invoices if invoice.stage == Stage.ISSUED])


def publish(invoices: Sequence[Invoice], *, now: datetime) -> None:
    """Do or queue all that follows from an issue, in its transaction."""
    take_back_write_offs(invoices, now=now)
    issued = [invoice for invoice in invoices if invoice.stage == Stage.ISSUED]
    queue_mail(issued, now=now)
    forward([invoice for invoice in invoices if invoice.stage == Stage.FORWARDED], now=now)
    for kind in Invoice.Kind.values:
        announce(f"{kind}.issued", [invoice for invoice in issued if invoice.kind == kind], now=now)
