"""Credit notes against an invoice."""

from datetime import datetime
from decimal import Decimal

from django.db.models import Sum

from billing.common.amounts import whole_amount
from billing.forgiveness.left import Forgivable
from billing.invoices.copy import like
from billing.invoices.rates import credit_taxes
from billing.invoices.stamp import stamp
from billing.models import Invoice
from customers.common.errors import Conflict, Refused
from customers.common.money import decimals, format_money, round_money
from customers.usage import Number
from pricing.exact import ZERO


def credit(
    invoice: Invoice, forgivable: Forgivable, *, amount: Number | None, reason: str, now: datetime
) -> Invoice:
    """Issue a credit note for `amount`, tax included: by default, all that is still billed."""
    if (
        invoice.stage not in (Invoice.Stage.ISSUED, Invoice.Stage.FORWARDED)
        or invoice.kind != Invoice.Kind.INVOICE
    ):
        raise Conflict("Only an issued invoice can be credited.")
    if invoice.credited == invoice.total:
        raise Conflict(f"{invoice} is credited in full already.")
    left = left_to_credit(invoice, forgivable)
    gross = left if amount is None else whole_amount(amount, invoice.currency)
    if gross <= 0 and amount is not None:
        raise Refused("The amount to credit must be above 0.", field="amount")
    if gross > left or not left:
        lowered = (
            "" if left == invoice.total - invoice.credited else " The rest has been corrected or forgiven."
        )
        raise Conflict(
            f"At most {format_money(left, invoice.currency)} can be credited.{lowered}", field="amount"
        )
    tax = _tax_within(gross, invoice)
    note = like(invoice, now, kind=Invoice.Kind.CREDIT_NOTE, corrects=invoice, reason=reason)
    note.subtotal, note.total, note.tax_note = tax - gross, -gross, invoice.tax_note
    note.taxes = credit_taxes(invoice, subtotal=note.subtotal, tax=-tax)
    stamp([note], now=now)
    note.save()
    invoice.credited += gross
    invoice.save(update_fields=["credited"])
    forgivable.forgive(-note.subtotal, note, deferred_too=gross == left)
    return note


def _tax_within(gross: Decimal, invoice: Invoice) -> Decimal:
    # The share is taken of all credits so far, so that the parts add up to exactly the invoice's tax.
    tax_so_far = -invoice.credit_notes.aggregate(tax=Sum("tax", default=ZERO))["tax"]
    share = invoice.tax * (invoice.credited + gross) / invoice.total
    return round_money(share, invoice.currency) - tax_so_far


def left_to_credit(invoice: Invoice, forgivable: Forgivable) -> Decimal:
    """With tax: the largest credit that forgives no more than is still billed."""
    if invoice.subtotal <= 0 or not forgivable.left:
        return ZERO
    step = Decimal(1).scaleb(-decimals(invoice.currency))
    gross = round_money(forgivable.left * invoice.total / invoice.subtotal, invoice.currency)
    most = invoice.total - invoice.credited - invoice.written_off
    gross = min(gross, most)
    while gross > 0 and gross - _tax_within(gross, invoice) > forgivable.left:
        gross -= step
    while gross < most and gross - _tax_within(gross, invoice) < forgivable.left:
        gross += step
    return gross
