"""Issuing and discarding drafts."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from django.db.models import Min

from billing.accounts.apply import apply_credit
from billing.charges.close import correct_customers
from billing.invoices.lines import read_lines, write_lines
from billing.invoices.rates import add_tax
from billing.invoices.stamp import publish, stamp
from billing.models import Invoice
from customers.common.audit_record import record
from customers.common.errors import Conflict
from customers.common.locks import locked

Stage = Invoice.Stage


@contextmanager
def handling(invoice: Invoice) -> Iterator[Invoice]:
    """The invoice as it is now, under its customer's lock."""
    with locked([invoice.customer_id]):
        current = Invoice.objects.select_related("customer", "contract").filter(pk=invoice.pk).first()
        if current is None:
            raise Conflict("The draft has been discarded.")
        yield current


def issue_invoice(*, invoice: Invoice, actor: str, now: datetime) -> Invoice:
    """Issue a draft, with today's details, and the tax terms now on record for each day."""
    with handling(invoice) as invoice:
        _check_draft(invoice)
        # A held account's corrections may be the very thing that cannot be priced.
        if not invoice.customer.contracts.exclude(held_at=None).exists():
            correct_customers([invoice.customer_id], now)
            invoice.refresh_from_db()
        if invoice.stage == Stage.DRAFT:
            drafts = read_lines([invoice])
            add_tax(drafts, now=now)
            write_lines(drafts, replace=True)
            stamp([invoice], now=now)
            invoice.save()
            publish([invoice], now=now)
            apply_credit([invoice.customer_id], now=now)
            invoice.refresh_from_db(fields=["paid"])
        record("invoice.issued", invoice, actor=actor, now=now)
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
