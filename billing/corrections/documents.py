"""The actions that void, credit and take either back. Their rules are in `billing.forgiveness`."""

from datetime import datetime
from decimal import Decimal

from django.db import transaction

from billing.closing.days import correct_customers
from billing.closing.forgiving import check_not_below_nothing, forgiving, post_offsets_of
from billing.closing.promotions import give_back_for_void
from billing.forgiveness.credit import credit, left_to_credit
from billing.forgiveness.left import Forgivable
from billing.forgiveness.undo import undo
from billing.forgiveness.void import (
    check_voidable,
    credit_never_arrived,
    platform_voids,
    void,
    void_and_reissue,
)
from billing.invoices.handling import handling
from billing.invoices.paying import apply_credit
from billing.invoices.restate import restate_tax
from billing.invoices.stamp import publish
from billing.models import Forgiveness, Invoice
from customers.audit_record import record
from customers.common.errors import Conflict, reason_given
from customers.common.money import money_text
from customers.usage import Number


def void_invoice(
    *, invoice: Invoice, reason: str, reissue: bool = False, actor: str, now: datetime
) -> Invoice:
    """Cancel an unpaid invoice, which keeps its number. Its sum is forgiven, unless `reissue` bills the same
    lines on a new invoice: find that one in `replacements`.
    """
    reason = reason_given(reason)
    with handling(invoice) as invoice:
        check_voidable(invoice)
        if reissue:
            void_and_reissue(invoice, reason=reason, actor=actor, now=now)
        else:
            with forgiving(invoice, now=now) as forgivable:
                uncovered = give_back_for_void(invoice, now=now)
                void(invoice, forgivable, uncovered, reason=reason, actor=actor, now=now)
            check_not_below_nothing(invoice.contract)
        restate_tax(invoice.contract, now=now)
        record("invoice.voided", invoice, actor=actor, now=now, reason=reason, reissue=reissue)
        apply_credit([invoice.customer_id], now=now)
    return invoice


def credit_invoice(
    *, invoice: Invoice, amount: Number | None = None, reason: str, actor: str, now: datetime
) -> Invoice:
    """Issue a credit note for `amount`, tax included: by default, all that is still billed."""
    reason = reason_given(reason)
    with handling(invoice) as invoice:
        with forgiving(invoice, now=now) as forgivable:
            note = credit(invoice, forgivable, amount=amount, reason=reason, now=now)
        check_not_below_nothing(invoice.contract)
        credited = money_text(-note.total, invoice.currency)
        record("invoice.credited", invoice, actor=actor, now=now, amount=credited, reason=reason, note=note)
        publish([note], now=now)
        restate_tax(invoice.contract, now=now)
        apply_credit([invoice.customer_id], now=now)
    return note


def left_to_forgive(*, invoice: Invoice, now: datetime) -> Decimal:
    """With tax: the most that a credit could be now. Nothing is stored."""
    with handling(invoice) as invoice:
        correct_customers([invoice.customer_id], now)
        left = left_to_credit(invoice, Forgivable(invoice, now=now))
        transaction.set_rollback(True)
    return left


def reinstate(*, invoice: Invoice, reason: str, actor: str, now: datetime) -> Invoice:
    """Take back what a void invoice or a credit note forgave. It stays as it is, and the next invoice bills
    those days again, at what they cost now.
    """
    reason = reason_given(reason)
    with handling(invoice) as invoice:
        rows = list(invoice.forgiver.forgiveness.filter(cause=Forgiveness.Cause.DOCUMENT))
        if not rows:
            raise Conflict(
                f"{invoice} forgave nothing. Only a void, or a credit against an invoice, can be taken back."
            )
        if any(row.reinstates_id for row in rows):
            raise Conflict(f"What {invoice} forgave has been taken back already.")
        undo(rows, now=now)
        post_offsets_of(invoice, now=now)
        restate_tax(invoice.contract, now=now)
        record("invoice.reinstated", invoice, actor=actor, now=now, reason=reason)
        apply_credit([invoice.customer_id], now=now)
    return invoice


def void_on_platform(*, invoice: Invoice, actor: str, now: datetime) -> None:
    """The platform that a statement was forwarded to has voided it, or given it up. That is a fact, so it is never
    refused: a refund that was already sent for those days is billed back. Told twice, it acts once.
    """
    with handling(invoice) as invoice:
        if invoice.stage != Invoice.Stage.FORWARDED:
            raise Conflict(f"{invoice} was not forwarded.")
        if platform_voids(invoice).exists():
            return
        if invoice.corrects_id:
            credit_never_arrived(invoice, now=now)
            post_offsets_of(invoice, now=now)
        else:
            with forgiving(invoice, now=now) as forgivable:
                forgivable.void(cause=Forgiveness.Cause.PLATFORM)
        record("invoice.voided_on_platform", invoice, actor=actor, now=now)


def restore_on_platform(*, invoice: Invoice, actor: str, now: datetime) -> None:
    """The platform has collected it after all, or invoiced it anew. So it counts as billed, and is not sent again."""
    with handling(invoice) as invoice:
        undo(platform_voids(invoice), restore=True, now=now)
        post_offsets_of(invoice, now=now)
        record("invoice.restored_on_platform", invoice, actor=actor, now=now)
