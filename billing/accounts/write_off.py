"""Giving up on collecting what is due. Price, revenue and tax stay: see `billing.invoices.bad_debt`."""

from datetime import datetime

from billing.closing.forgiving import post_offsets_of
from billing.common.amounts import whole_amount
from billing.forgiveness.undo import undo
from billing.invoices.bad_debt import add_write_off, bears_on
from billing.invoices.handling import handling
from billing.invoices.lines import read_lines
from billing.invoices.paying import apply_credit, oldest_first
from billing.models import Invoice, WriteOff
from customers.audit_record import record
from customers.common.errors import Conflict, Refused, reason_given
from customers.common.money import format_money, round_money
from customers.usage import Number


def write_off(
    *, invoice: Invoice, amount: Number | None = None, reason: str, actor: str, now: datetime
) -> WriteOff:
    """`amount` includes tax. By default it is all that is due."""
    reason = reason_given(reason)
    with handling(invoice) as invoice:
        if invoice.amount_due <= 0:
            raise Conflict(f"Nothing is due on {invoice}, so there is nothing to write off.")
        gross = invoice.amount_due if amount is None else whole_amount(amount, invoice.currency)
        if gross <= 0:
            raise Refused("The amount to write off must be above 0.", field="amount")
        if gross > invoice.amount_due:
            raise Conflict(
                f"At most {format_money(invoice.amount_due, invoice.currency)} is due.", field="amount"
            )
        _check_no_open_credit(invoice)
        # The share is taken of all that is given up so far, so that the parts add up to the invoice's tax.
        before = invoice.credited + invoice.written_off
        tax_before, tax_after = (
            round_money(invoice.tax * given_up / invoice.total, invoice.currency)
            for given_up in (before, before + gross)
        )
        tax = tax_after - tax_before if invoice.subtotal > 0 else gross
        written = add_write_off(
            invoice, amount=gross, tax=tax, reason=reason, created_by=actor, created_at=now
        )
        record("invoice.written_off", invoice, actor=actor, now=now, amount=gross, reason=reason)
    return written


def _check_no_open_credit(invoice: Invoice) -> None:
    notes = read_lines(oldest_first(invoice.contract.invoices.refundable().filter(kind="credit_note")))
    (billed,) = read_lines([invoice])
    for note, lines in notes:
        if sum(line.billed for line in lines if bears_on(line, billed)) < 0:
            raise Conflict(
                f"{note} gives back {format_money(-note.amount_due, note.currency)}, and is for days of {invoice}."
                " Set that credit note off first, and then write off what is still due."
            )


def reverse_write_off(*, write_off: WriteOff, reason: str, actor: str, now: datetime) -> WriteOff:
    """What is left of it is due again, as when the customer pays after all."""
    reason = reason_given(reason)
    with handling(write_off.invoice) as invoice:
        if not (standing := invoice.write_offs.standing().filter(pk=write_off.pk).first()):
            raise Conflict(
                "Nothing of this is written off: it is a reversal, has been reversed already, or credit notes"
                " have taken it back."
            )
        opposite = {"amount": -standing.left, "tax": -standing.tax_left, "reverses": write_off}
        reversal = add_write_off(invoice, **opposite, reason=reason, created_by=actor, created_at=now)
        if standing.inherited:
            undo(write_off.forgiveness.all(), restore=True, now=now)
            post_offsets_of(invoice, now=now)
        apply_credit([invoice.customer_id], now=now)
        record("invoice.write_off_reversed", invoice, actor=actor, now=now, reason=reason)
    return reversal
