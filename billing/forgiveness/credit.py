"""Credit notes against an invoice."""

from datetime import datetime
from decimal import Decimal

from billing.common.amounts import whole_amount
from billing.forgiveness.left import Forgivable
from billing.invoices.copy import like
from billing.invoices.stamp import stamp
from billing.models import Invoice
from billing.models.tax_line import TaxLine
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
    if invoice.credited and invoice.credited == invoice.total:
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
    note = _issue_note(invoice, gross, reason=reason, now=now)
    forgivable.forgive(-note.subtotal, note, deferred_too=gross == left)
    return note


def credit_again(note: Invoice, invoice: Invoice, *, now: datetime) -> Invoice:
    """The same sum before tax, against a reissue. What was forgiven stays with the first note."""
    shares = _Shares(invoice)
    gross = shares.gross_for(-note.subtotal)
    if not gross or gross - shares.tax_within(gross) != -note.subtotal:
        raise Conflict(
            f"Taxed anew, the invoice would leave no room for {note}. Credit the rest of it instead."
        )
    return _issue_note(invoice, gross, reason=note.reason, replaces=note, now=now)


def left_to_credit(invoice: Invoice, forgivable: Forgivable) -> Decimal:
    """With tax: the largest credit that forgives no more than is still billed."""
    return _Shares(invoice).gross_for(forgivable.left)


def _issue_note(
    invoice: Invoice, gross: Decimal, *, reason: str, replaces: Invoice | None = None, now: datetime
) -> Invoice:
    shares = _Shares(invoice)
    note = like(
        invoice, now, kind=Invoice.Kind.CREDIT_NOTE, corrects=invoice, reason=reason, replaces=replaces
    )
    note.subtotal, note.total, note.tax_note = shares.tax_within(gross) - gross, -gross, invoice.tax_note
    note.taxes = shares.taxes_for(gross)
    stamp([note], now=now)
    note.save()
    invoice.credited += gross
    invoice.save(update_fields=["credited"])
    return note


class _Shares:
    """How the next credit is shared among an invoice's taxes.

    The share is taken of all credits so far, so that together they give back exactly each tax. An invoice may ask
    for nothing but tax, as -100 at 0% and 90 at 20% do. Then only what it sells is credited, and its refund stands.
    """

    def __init__(self, invoice: Invoice) -> None:
        self._invoice = invoice
        self._whole = [tax for tax in invoice.taxes if invoice.subtotal > 0 or tax.base > 0]
        self._net = sum((tax.base for tax in self._whole if not tax.additional), ZERO)
        self._tax = sum((tax.amount for tax in self._whole), ZERO)
        self._given = [tax for note in invoice.credit_notes.all() for tax in note.taxes]

    def tax_within(self, gross: Decimal) -> Decimal:
        share = self._tax * (self._invoice.credited + gross) / (self._net + self._tax)
        return round_money(share, self._invoice.currency) + sum(tax.amount for tax in self._given)

    def gross_for(self, net: Decimal) -> Decimal:
        """The credit that comes to `net` before tax, or else all that the invoice has room for."""
        invoice = self._invoice
        most = invoice.total - invoice.credited
        if min(self._net, net, most) <= 0:
            return ZERO
        step = Decimal(1).scaleb(-decimals(invoice.currency))
        gross = min(round_money(net * (self._net + self._tax) / self._net, invoice.currency), most)
        while gross > 0 and gross - self.tax_within(gross) > net:
            gross -= step
        while gross < most and gross - self.tax_within(gross) < net:
            gross += step
        return gross

    def taxes_for(self, gross: Decimal) -> list[TaxLine]:
        """The largest base and the largest amount take the rounding."""
        whole, tax = self._whole, -self.tax_within(gross)
        subtotal, share = -gross - tax, -(self._invoice.credited + gross) / (self._net + self._tax)

        def shared(part: str) -> list[Decimal]:
            return [
                round_money(getattr(line, part) * share, self._invoice.currency)
                - sum(getattr(given, part) for given in self._given if given.key == line.key)
                for line in whole
            ]

        bases, amounts = shared("base"), shared("amount")
        first = [index for index, line in enumerate(whole) if not line.additional]
        bases[max(first, key=lambda index: abs(whole[index].base))] += subtotal - sum(bases[i] for i in first)
        amounts[max(range(len(whole)), key=lambda index: abs(whole[index].amount))] += tax - sum(amounts)
        return [
            line._replace(
                base=subtotal if line.additional and line.base == self._net else base, amount=amount
            )
            for line, base, amount in zip(whole, bases, amounts, strict=True)
        ]
