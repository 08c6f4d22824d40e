"""Checking an invoice's taxes against its lines. It shares no arithmetic with billing, but for rounding."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from billing.audit.compare import differences
from billing.models import Charge, Invoice
from billing.models.invoice import BOUNDED_TAX
from customers.common.money import decimals, format_money, round_money
from pricing.exact import ZERO

# A line's `tax_rate` and `tax_terms`, as stored.
LineTax = tuple[Decimal | None, Mapping[str, Any] | None]
_PLAIN: Mapping[str, Any] = {"name": "", "others": [], "treatment": "taxed", "note": ""}


def check_tax(invoice: Invoice, charges: Sequence[Charge], lines: Mapping[int, LineTax]) -> Iterator[str]:
    if invoice.tax_engine:
        return
    bases: defaultdict[tuple[Decimal, str, str, str, bool], Decimal] = defaultdict(Decimal)
    moved = [
        (Decimal(rate), rest, Decimal(base)) for rate, rest, base in invoice.stored_taxes.get("moved", ())
    ]
    if sum(base for *_, base in moved):
        yield f"{invoice}: what it moves between tax rates does not come to nothing."
    for rate, rest, base in (*((*lines[charge.pk], charge.billed) for charge in charges), *moved):
        rate, rest = invoice.tax_rate if rate is None else rate, rest or _PLAIN
        if rest["treatment"] != "taxed" and (rate or rest["others"]):
            yield f"{invoice}: a line is {rest['treatment']}, but has a tax rate."
        bases[rate, rest["name"], rest["treatment"], rest["note"], False] += base
        for name, other in rest["others"]:
            bases[Decimal(other), name, "taxed", "", True] += base
    printed = {tax.key: tax for tax in invoice.taxes if tax.base or tax.amount}
    right = {
        key: (base, round_money(base * key[0] / 100, invoice.currency)) for key, base in bases.items() if base
    }
    for key, (base, amount) in right.items():
        # A refund may even out what earlier documents rounded. The check of the whole contract sees to that.
        if base < 0 and key in printed and invoice.tax_rules >= BOUNDED_TAX:
            right[key] = base, printed[key].amount if key[0] else amount
    yield from differences(invoice, tax=sum((amount for _, amount in right.values()), ZERO))
    if {key: (tax.base, tax.amount) for key, tax in printed.items()} != right:
        yield f"{invoice}: the tax rates that it prints are not those of its lines."


def check_credited_taxes(invoice: Invoice, notes: Sequence[Invoice]) -> Iterator[str]:
    # Of an invoice that asks for nothing but tax, only what it sells is credited.
    whole = [tax for tax in invoice.taxes if invoice.subtotal > 0 or tax.base > 0]
    left = {tax.key: tax.amount for tax in whole}
    charged, credited = sum(left.values(), ZERO), -sum((note.total for note in notes), ZERO)
    gross = charged + sum(tax.base for tax in whole if not tax.additional)
    if sum(note.tax for note in notes) != -round_money(charged * credited / gross, invoice.currency):
        yield f"{invoice}: its credit notes do not give back their share of its tax."
    if any((note.stage == "void") != (invoice.stage == "void") for note in notes):
        yield f"{invoice}: it and its credit notes are not void together."
    for note in notes:
        if note.exchange_rate != invoice.exchange_rate:
            yield f"{note}: its exchange rate is not that of {invoice}."
        taxes = note.taxes
        sums = sum(tax.base for tax in taxes if not tax.additional), sum(tax.amount for tax in taxes)
        if sums != (note.subtotal, note.tax) or any(tax.key not in left for tax in taxes):
            yield f"{note}: the taxes that it prints do not add up, or are not those of {invoice}."
            return
        for tax in taxes:
            left[tax.key] += tax.amount
    if credited == gross and any(left.values()):
        yield f"{invoice}: it is credited in full, but not each of its taxes is."


def check_tax_currency(issued: Sequence[Invoice]) -> Iterator[str]:
    """Of one contract, in order. Once credit notes have given all tax back, none is left in the tax currency.

    A document has one exchange rate. So that need not hold where one both charges tax and gives some back, or where an
    invoice was voided or credited after a refund.
    """
    taxed = [one for one in issued if any(tax.amount for tax in one.taxes)]
    standing = [one for one in taxed if one.stage != "void"]
    refunded = next((one.issued_at for one in taxed if one.total < 0 and not one.corrects_id), None)
    if not refunded or sum(one.tax for one in standing) or len({one.tax_currency for one in standing}) > 1:
        return
    for one in taxed:
        forgiven = one.issued_at if one.corrects_id else one.voided_at
        mixed = any(tax.amount and (tax.amount < 0) != (one.total < 0) for tax in one.taxes)
        if not one.exchange_rate or mixed or one.only_moves_tax or (forgiven and forgiven >= refunded):
            return
    contract, currency, code = taxed[0].contract, taxed[0].currency, standing[0].tax_currency
    # Each tax is rounded in both currencies.
    ours, theirs = (Decimal(1).scaleb(-decimals(each)) for each in (currency, code))
    slack = (ours * max(one.exchange_rate or ZERO for one in taxed) + theirs) * sum(
        len(one.taxes) for one in issued
    )
    if abs(left := sum((one.tax_in_tax_currency or ZERO for one in standing), ZERO)) > slack:
        yield f"{contract}: all its tax is given back, but in {code} it comes to {format_money(left, code)}."
