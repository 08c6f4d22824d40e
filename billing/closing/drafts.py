"""Issuing and discarding drafts."""

from datetime import datetime

from django.db.models import Min, Q

from billing.closing.days import correct_customers
from billing.invoices.handling import handling
from billing.invoices.lines import Draft, read_lines, write_lines
from billing.invoices.order import HELD_BACK, draft_before, gives_back, place_of
from billing.invoices.paying import apply_credit
from billing.invoices.rates import add_tax
from billing.invoices.stamp import publish, stamp
from billing.models import Invoice
from customers.audit_record import record
from customers.common.errors import Conflict
from customers.common.money import format_money

Stage = Invoice.Stage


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
            _check_order(drafts[0])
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
    """Its lines go on the contract's next invoice. It had no number, so it leaves no gap.

    The drafts that were held back behind it go with it.
    """
    with handling(invoice) as invoice:
        _check_draft(invoice)
        contract = invoice.contract
        drafts = contract.invoices.filter(Q(pk=invoice.pk) | (HELD_BACK & Q(pk__gt=invoice.pk)))
        first = drafts.aggregate(first=Min("lines__charge__sequence"))["first"]
        contract.invoiced_sequence = min(contract.invoiced_sequence, first - 1)
        contract.next_invoice_on = contract.next_invoice_on or contract.next_day
        contract.save(update_fields=["invoiced_sequence", "next_invoice_on"])
        for draft in drafts.order_by("id"):
            record("invoice.discarded", draft, actor=actor, now=now)
            draft.delete()


def _check_order(draft: Draft) -> None:
    """Nothing is given back before it was billed."""
    invoice, place = draft.invoice, place_of(draft)
    if not gives_back(draft):
        return
    if first := draft_before(draft):
        raise Conflict(
            f"This draft gives money back, and an earlier one still waits: {first}, for"
            f" {format_money(first.total, first.currency)} (invoice {first.pk}). Issue that one first."
        )
    earlier = invoice.contract.charges.filter(sequence__lt=place)
    if earlier.filter(sequence__gt=invoice.contract.invoiced_sequence, billed__gt=0, lines=None).exists():
        raise Conflict(
            "This draft gives money back, and an earlier one was discarded."
            " Discard this one too, so that the lines of both go on the next invoice."
        )


def _check_draft(invoice: Invoice) -> None:
    if invoice.stage != Stage.DRAFT:
        raise Conflict(f"{invoice} is not a draft.")
