"""Voids and credit notes.

Neither touches the balance. It compares charges with list prices, so if a waived sum went back into it,
later schedules or the settlement would collect that sum again.
"""

from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db.models import Sum

from billing.announce import announce
from billing.invoices.issue import add_tax, handling, publish, stamp
from billing.invoices.pay import whole_amount
from billing.models import Invoice, InvoiceLine
from customers.common.audit_record import record
from customers.common.bulk import reserve_ids
from customers.common.errors import Conflict, Refused, reason_given
from customers.common.money import format_money, money_text, round_money
from customers.usage import Number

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
    """Cancel an unpaid invoice, which keeps its number. Its sum is waived, unless `reissue` bills the same
    lines on a new invoice, with today's details and tax rate: find that one in `replacements`.
    """
    reason = reason_given(reason)
    with handling(invoice) as invoice:
        if invoice.stage != Stage.ISSUED or invoice.kind != Invoice.Kind.INVOICE:
            raise Conflict("Only an issued invoice can be voided.")
        if invoice.paid or invoice.credited:
            raise Conflict(f"{invoice} has payments or credits. Credit the rest of it instead.")
        invoice.stage, invoice.voided_at, invoice.void_reason = Stage.VOID, now, reason
        invoice.save(update_fields=["stage", "voided_at", "void_reason"])
        record("invoice.voided", invoice, actor=actor, now=now, reason=reason, reissue=reissue)
        announce("invoice.voided", [invoice], now=now)
        if reissue:
            _reissue(invoice, now)
    return invoice


def _reissue(void: Invoice, now: datetime) -> None:
    invoice = _like(void, now, replaces=void, subtotal=void.subtotal, list_total=void.list_total)
    reserve_ids([invoice])
    InvoiceLine.objects.bulk_create(
        InvoiceLine(invoice_id=invoice.pk, charge_id=line.charge_id, revision=line.revision + 1)
        for line in void.lines.order_by("id")
    )
    add_tax([invoice], now=now)
    stamp([invoice], now=now)
    invoice.save(force_insert=True)
    publish([invoice], now=now)


def credit_invoice(
    *, invoice: Invoice, amount: Number | None = None, reason: str, actor: str, now: datetime
) -> Invoice:
    """Issue a credit note for `amount`, tax included: by default, all that is not credited yet."""
    reason = reason_given(reason)
    with handling(invoice) as invoice:
        if invoice.stage not in (Stage.ISSUED, Stage.FORWARDED) or invoice.kind != Invoice.Kind.INVOICE:
            raise Conflict("Only an issued invoice can be credited.")
        left = invoice.total - invoice.credited
        if not left:
            raise Conflict(f"{invoice} is credited in full already.")
        credit = left if amount is None else whole_amount(amount, invoice.currency)
        if credit <= 0:
            raise Refused("The amount to credit must be above 0.", field="amount")
        if credit > left:
            raise Conflict(f"At most {format_money(left, invoice.currency)} can be credited.", field="amount")
        invoice.credited += credit
        # The share is taken of all credits so far, so that the parts add up to exactly the invoice's tax.
        tax_so_far = invoice.credit_notes.aggregate(tax=Sum("tax", default=Decimal(0)))["tax"]
        tax = -round_money(invoice.tax * invoice.credited / invoice.total, invoice.currency) - tax_so_far
        note = _like(
            invoice,
            now,
            kind=Invoice.Kind.CREDIT_NOTE,
            corrects=invoice,
            reason=reason,
            subtotal=-credit - tax,
            tax=tax,
            total=-credit,
            tax_rate=invoice.tax_rate,
            tax_note=invoice.tax_note,
        )
        stamp([note], now=now)
        note.save()
        invoice.save(update_fields=["credited"])
        credited = money_text(credit, invoice.currency)
        record("invoice.credited", invoice, actor=actor, now=now, amount=credited, reason=reason, note=note)
        publish([note], now=now)
    return note


def _like(invoice: Invoice, now: datetime, **fields: Any) -> Invoice:
    return Invoice(created_at=now, **{name: getattr(invoice, name) for name in _SHARED}, **fields)
