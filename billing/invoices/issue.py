"""From draft to issued."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

from django.db.models import Min
from django.utils.module_loading import import_string

from billing.announce import announce
from billing.documents.mail_queue import queue_mail
from billing.invoices.numbers import give_numbers
from billing.invoices.tax import TaxEngine, flat_rate
from billing.models import Invoice, Seller
from billing.models.contract import WATERLINE
from billing.outbox.queue import forward
from customers.common.audit_record import record
from customers.common.errors import Conflict
from customers.common.locks import locked
from customers.common.money import round_money
from customers.common.options import options
from customers.days import DAY
from customers.models import Customer

Stage = Invoice.Stage
_PRINTED = ("name", "address", "tax_id", "email")


@contextmanager
def handling(invoice: Invoice) -> Iterator[Invoice]:
    """The invoice as it is now, under its customer's lock."""
    with locked([invoice.customer_id]):
        current = Invoice.objects.select_related("customer", "contract").filter(pk=invoice.pk).first()
        if current is None:
            raise Conflict("The draft has been discarded.")
        yield current


def issue_invoice(*, invoice: Invoice, actor: str, now: datetime) -> Invoice:
    """Issue a draft, with the details and the tax rate of today."""
    with handling(invoice) as invoice:
        _check_draft(invoice)
        add_tax([invoice], now=now)
        stamp([invoice], now=now)
        invoice.save()
        record("invoice.issued", invoice, actor=actor, now=now)
        publish([invoice], now=now)
    return invoice


def discard_draft(*, invoice: Invoice, actor: str, now: datetime) -> None:
    """Its lines go on the contract's next invoice. It had no number, so it leaves no gap."""
    with handling(invoice) as invoice:
        _check_draft(invoice)
        contract = invoice.contract
        first = invoice.lines.aggregate(first=Min("charge__sequence"))["first"]
        contract.invoiced_sequence = min(contract.invoiced_sequence, first - 1)
        contract.next_invoice_on = contract.next_invoice_on or contract.next_day
        contract.save(update_fields=["invoiced_sequence", "next_invoice_on"])
        record("invoice.discarded", invoice, actor=actor, now=now)
        invoice.delete()


def _check_draft(invoice: Invoice) -> None:
    if invoice.stage != Stage.DRAFT:
        raise Conflict(f"{invoice} is not a draft.")


def add_tax(invoices: Sequence[Invoice], *, now: datetime) -> None:
    path = options().TAX_ENGINE
    engine: TaxEngine = import_string(path) if path else flat_rate
    for invoice in invoices:
        # Another platform works out its own tax.
        if invoice.subtotal and invoice.issuer == WATERLINE:
            customer = invoice.customer
            tax = engine(customer=customer, subtotal=invoice.subtotal, day=customer.calendar.day_of(now))
            invoice.tax = round_money(tax.amount, invoice.currency)
            invoice.tax_rate, invoice.tax_note, invoice.tax_engine = tax.rate, tax.note, path
        invoice.total = invoice.subtotal + invoice.tax


def printed_details(seller: Seller, customer: Customer) -> tuple[dict[str, str], dict[str, str]]:
    """What an invoice prints of the seller and of the buyer."""
    return (
        {name: getattr(seller, name) for name in (*_PRINTED, "payment_instructions")},
        {name: getattr(customer, name) for name in (*_PRINTED, "external_id")},
    )


def stamp(invoices: Sequence[Invoice], *, now: datetime) -> None:
    """Give drafts their stage, dates, details and numbers, in memory. Save them in the same transaction."""
    seller = Seller.current()
    for invoice in invoices:
        customer = invoice.customer
        invoice.seller, invoice.buyer = printed_details(seller, customer)
        invoice.issued_at, invoice.issued_on = now, customer.calendar.day_of(now)
        if not invoice.total:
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
    """Queue all that follows from an issue, in its transaction."""
    issued = [invoice for invoice in invoices if invoice.stage == Stage.ISSUED]
    queue_mail(issued, now=now)
    forward([invoice for invoice in invoices if invoice.stage == Stage.FORWARDED], now=now)
    for kind in Invoice.Kind.values:
        announce(f"{kind}.issued", [invoice for invoice in issued if invoice.kind == kind], now=now)
