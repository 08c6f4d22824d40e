"""Voids and credit notes, and taking them back."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import Sum

from billing.accounts.apply import apply_credit, return_to_account
from billing.announce import announce
from billing.charges.close import correct_customers
from billing.charges.forgiven import undo
from billing.invoices.amounts import whole_amount
from billing.invoices.forgive import Forgivable
from billing.invoices.issue import handling
from billing.invoices.lines import Draft, read_lines, write_lines
from billing.invoices.rates import add_tax, credit_taxes
from billing.invoices.stamp import publish, stamp
from billing.models import Forgiveness, Invoice
from customers.common.audit_record import record
from customers.common.bulk import reserve_ids
from customers.common.errors import Conflict, Refused, reason_given
from customers.common.money import decimals, format_money, money_text, round_money
from customers.usage import Number
from pricing.exact import ZERO

Stage = Invoice.Stage
_SHARED = (
    "contract",
    "customer",
    "issuer",
    "issuer_reference",
    "currency",
    "period_start",
    "period_end",
    "starts_at",
    "ends_at",
)


def void_invoice(
    *, invoice: Invoice, reason: str, reissue: bool = False, actor: str, now: datetime
) -> Invoice:
    """Cancel an unpaid invoice, which keeps its number. Its sum is forgiven, unless `reissue` bills the same
    lines on a new invoice, with today's details and taxed anew: find that one in `replacements`.
    """
    reason = reason_given(reason)
    with handling(invoice) as invoice:
        if invoice.stage != Stage.ISSUED or invoice.kind != Invoice.Kind.INVOICE:
            raise Conflict("Only an issued invoice can be voided.")
        if invoice.written_off:
            raise Conflict(f"{invoice} is written off. Take the write-off back first.")
        return_to_account([invoice], actor=actor, now=now)
        if invoice.paid or invoice.credited:
            raise Conflict(f"{invoice} has payments or credits. Credit the rest of it instead.")
        forgivable = None if reissue else Forgivable(invoice, now=now)
        if forgivable and not forgivable.whole:
            left = format_money(_left_to_credit(invoice, forgivable), invoice.currency)
            raise Conflict(
                f"{invoice} cannot be voided, since a correction or credit has lowered what it bills."
                f" At most {left} of it can still be forgiven: credit that instead."
            )
        invoice.stage, invoice.voided_at, invoice.void_reason = Stage.VOID, now, reason
        invoice.save(update_fields=["stage", "voided_at", "void_reason"])
        record("invoice.voided", invoice, actor=actor, now=now, reason=reason, reissue=reissue)
        announce("invoice.voided", [invoice], now=now)
        if forgivable:
            forgivable.void()
        else:
            _reissue(invoice, now)
        apply_credit([invoice.customer_id], now=now)
    return invoice


def _reissue(void: Invoice, now: datetime) -> None:
    invoice = _like(void, now, replaces=void, subtotal=void.subtotal, list_total=void.list_total)
    reserve_ids([invoice])
    ((_, lines),) = read_lines([void])
    for line in lines:
        line.revision += 1
    add_tax([Draft(invoice, lines)], now=now)
    write_lines([Draft(invoice, lines)])
    stamp([invoice], now=now)
    invoice.save(force_insert=True)
    publish([invoice], now=now)


def credit_invoice(
    *, invoice: Invoice, amount: Number | None = None, reason: str, actor: str, now: datetime
) -> Invoice:
    """Issue a credit note for `amount`, tax included: by default, all that is still billed."""
    reason = reason_given(reason)
    with handling(invoice) as invoice:
        if invoice.stage not in (Stage.ISSUED, Stage.FORWARDED) or invoice.kind != Invoice.Kind.INVOICE:
            raise Conflict("Only an issued invoice can be credited.")
        if invoice.credited == invoice.total:
            raise Conflict(f"{invoice} is credited in full already.")
        forgivable = Forgivable(invoice, now=now)
        left = _left_to_credit(invoice, forgivable)
        credit = left if amount is None else whole_amount(amount, invoice.currency)
        if credit <= 0 and amount is not None:
            raise Refused("The amount to credit must be above 0.", field="amount")
        if credit > left or not left:
            lowered = (
                ""
                if left == invoice.total - invoice.credited
                else " The rest has been corrected or forgiven."
            )
            raise Conflict(
                f"At most {format_money(left, invoice.currency)} can be credited.{lowered}", field="amount"
            )
        tax = _tax_within(credit, invoice)
        note = _like(invoice, now, kind=Invoice.Kind.CREDIT_NOTE, corrects=invoice, reason=reason)
        note.subtotal, note.total, note.tax_note = tax - credit, -credit, invoice.tax_note
        note.taxes = credit_taxes(invoice, subtotal=note.subtotal, tax=-tax)
        stamp([note], now=now)
        note.save()
        invoice.credited += credit
        invoice.save(update_fields=["credited"])
        forgivable.forgive(-note.subtotal, note, deferred_too=credit == left)
        credited = money_text(credit, invoice.currency)
        record("invoice.credited", invoice, actor=actor, now=now, amount=credited, reason=reason, note=note)
        publish([note], now=now)
        apply_credit([invoice.customer_id], now=now)
    return note


def left_to_forgive(*, invoice: Invoice, now: datetime) -> Decimal:
    """With tax: the most that a credit could be now. Nothing is stored."""
    with handling(invoice) as invoice:
        left = _left_to_credit(invoice, Forgivable(invoice, now=now))
        transaction.set_rollback(True)
    return left


def _tax_within(credit: Decimal, invoice: Invoice) -> Decimal:
    # The share is taken of all credits so far, so that the parts add up to exactly the invoice's tax.
    tax_so_far = -invoice.credit_notes.aggregate(tax=Sum("tax", default=ZERO))["tax"]
    share = invoice.tax * (invoice.credited + credit) / invoice.total
    return round_money(share, invoice.currency) - tax_so_far


def _left_to_credit(invoice: Invoice, forgivable: Forgivable) -> Decimal:
    """With tax: the largest credit that forgives no more than is still billed."""
    if invoice.subtotal <= 0 or not forgivable.left:
        return ZERO
    step = Decimal(1).scaleb(-decimals(invoice.currency))
    credit = round_money(forgivable.left * invoice.total / invoice.subtotal, invoice.currency)
    most = invoice.total - invoice.credited - invoice.written_off
    credit = min(credit, most)
    while credit > 0 and credit - _tax_within(credit, invoice) > forgivable.left:
        credit -= step
    while credit < most and credit - _tax_within(credit, invoice) < forgivable.left:
        credit += step
    return credit


def void_on_platform(*, invoice: Invoice, actor: str, now: datetime) -> None:
    """The platform that a statement was forwarded to has voided it, or given it up. That is a fact, so it is never
    refused: a refund that was already sent for those days is billed back. Told twice, it acts once.
    """
    with handling(invoice) as invoice:
        if invoice.stage != Stage.FORWARDED:
            raise Conflict(f"{invoice} was not forwarded.")
        cause = Forgiveness.Cause.PLATFORM
        if invoice.forgiveness.filter(cause=cause, reinstates=None, reinstatement=None).exists():
            return
        if invoice.corrects_id:
            # The credit never reached the customer, so it is sent again.
            for row in invoice.forgiveness.filter(cause=Forgiveness.Cause.DOCUMENT, reinstates=None):
                same = {
                    "contract": row.contract,
                    "document": invoice,
                    "subject": row.subject,
                    "days": row.days,
                }
                Forgiveness.objects.create(**same, cause=cause, removed=-row.removed, created_at=now)
            correct_customers([invoice.customer_id], now, review=[invoice.contract_id])
        else:
            Forgivable(invoice, now=now).void(cause=cause)
        record("invoice.voided_on_platform", invoice, actor=actor, now=now)


def reinstate(*, invoice: Invoice, reason: str, actor: str, now: datetime) -> Invoice:
    """Take back what a void invoice or a credit note forgave. It stays as it is, and the next invoice bills
    those days again, at what they cost now.
    """
    reason = reason_given(reason)
    with handling(invoice) as invoice:
        rows = list(invoice.forgiveness.filter(cause=Forgiveness.Cause.DOCUMENT))
        if not rows:
            raise Conflict(
                f"{invoice} forgave nothing. Only a void, or a credit against an invoice, can be taken back."
            )
        if any(row.reinstates_id for row in rows):
            raise Conflict(f"What {invoice} forgave has been taken back already.")
        undo(rows, now=now)
        correct_customers([invoice.customer_id], now, review=[invoice.contract_id])
        record("invoice.reinstated", invoice, actor=actor, now=now, reason=reason)
    return invoice


def _like(invoice: Invoice, now: datetime, **fields: Any) -> Invoice:
    return Invoice(created_at=now, **{name: getattr(invoice, name) for name in _SHARED}, **fields)
