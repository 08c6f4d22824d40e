"""Giving up on what is due. The sum counts as forgiven, so no later correction refunds it."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from billing.closing.days import correct_customers
from billing.closing.forgiving import post_offsets_of
from billing.common.amounts import whole_amount
from billing.forgiveness.left import Forgivable
from billing.forgiveness.undo import undo
from billing.invoices.handling import handling
from billing.invoices.paying import apply_credit
from billing.models import Forgiveness, Invoice, WriteOff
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
        # The share is taken of all that is given up so far, so that the parts add up to the invoice's tax.
        before = invoice.credited + invoice.written_off
        tax_before, tax_after = (
            round_money(invoice.tax * given_up / invoice.total, invoice.currency)
            for given_up in (before, before + gross)
        )
        tax = tax_after - tax_before if invoice.subtotal > 0 else gross
        written = _add(invoice, amount=gross, tax=tax, reason=reason, created_by=actor, created_at=now)
        rest = gross - tax
        correct_customers([invoice.customer_id], now)
        for document, forgivable, most in _still_billed(invoice, now):
            forgivable.forgive(
                part := min(rest, most), document, cause=Forgiveness.Cause.WRITE_OFF, write_off=written
            )
            post_offsets_of(invoice, now=now)
            if not (rest := rest - part):
                break
        if rest:
            left = round_money(gross * (gross - tax - rest) / (gross - tax), invoice.currency)
            raise Conflict(
                f"At most {format_money(left, invoice.currency)} of {invoice} is still billed, since a correction has"
                " lowered it. Set that correction's credit note off first, once it is issued.",
                field="amount",
            )
        record("invoice.written_off", invoice, actor=actor, now=now, amount=gross, reason=reason)
    return written


def _still_billed(invoice: Invoice, now: datetime) -> Iterator[tuple[Invoice, Forgivable, Decimal]]:
    """Its own lines. Then, where a refund for them has paid for a later invoice's, those."""
    own = Forgivable(invoice, now=now)
    yield invoice, own, own.left
    later = invoice.contract.invoices.filter(
        pk__gt=invoice.pk, stage__in=["issued", "nothing_due"], corrects=None
    )
    for other in (
        later.filter(lines__charge__billed__lt=0).distinct().select_related("contract").order_by("id")
    ):
        forgivable = Forgivable(other, now=now)
        yield other, forgivable, min(forgivable.left, forgivable.refund_for(own))


def reverse_write_off(*, write_off: WriteOff, reason: str, actor: str, now: datetime) -> WriteOff:
    """The sum is due again, as when the customer pays after all."""
    reason = reason_given(reason)
    with handling(write_off.invoice) as invoice:
        if write_off.reverses_id or WriteOff.objects.filter(reverses=write_off).exists():
            raise Conflict("This is a reversal, or has been reversed already.")
        opposite = {"amount": -write_off.amount, "tax": -write_off.tax, "reverses": write_off}
        reversal = _add(invoice, **opposite, reason=reason, created_by=actor, created_at=now)
        undo(write_off.forgiveness.all(), restore=True, now=now)
        post_offsets_of(invoice, now=now)
        apply_credit([invoice.customer_id], now=now)
        record("invoice.write_off_reversed", invoice, actor=actor, now=now, reason=reason)
    return reversal


def _add(invoice: Invoice, **fields: object) -> WriteOff:
    written = WriteOff.objects.create(invoice=invoice, **fields)
    invoice.written_off += written.amount
    invoice.save(update_fields=["written_off"])
    return written
