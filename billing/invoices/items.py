"""An invoice as an accountant expects it. Items are worked out from rows that never change, so none is stored."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal, localcontext
from typing import Any

from billing.charges.parts import KINDS, Months, Part, Sum
from billing.invoices.records import InvoiceRecords, ResourceNames
from billing.models import Charge, Invoice
from billing.models.tax_line import TaxLine
from billing.words.balance import balance_text
from billing.words.closing import closing_title
from billing.words.rates import rate_words
from customers.common.money import decimals, round_money
from customers.models import Resource
from customers.tax_terms import TaxTerms
from pricing.exact import CONTEXT, ZERO, amount, text

Kind = Charge.Kind
_LUMPS = ("correction", "closing", "extra", "schedule", "rounding", "settlement", "offset", "credit")
ITEM_KINDS = (*KINDS, *_LUMPS)
_ONE, _CLOSE = Decimal(1), Decimal("1e-7")
_MOVED = "correction", "Moved between tax rates"
_WHY_MOVED = "What is paid later, or given back, bears the tax rate of the days that it is for."


@dataclass(frozen=True, kw_only=True)
class Item:
    """`amount` is `quantity` times `unit_price`, rounded to the currency."""

    kind: str
    description: str
    detail: str = ""
    # The resource's code.
    resource: str | None = None
    quantity: Decimal = _ONE
    unit: str = ""
    unit_price: Decimal
    amount: Decimal
    # The unit price was worked out from the amount.
    mean: bool = False


def items_of(invoice: Invoice, records: InvoiceRecords | None = None) -> list[Item]:
    """Resources and fees at list, corrections and extras, then the difference that the schedule made.

    The amounts sum to exactly the subtotal. Where tiers, an allowance or a cap apply, the unit price is the mean.
    For many invoices, give the `records` of them all.
    """
    by_tax = items_by_tax(invoice, records or InvoiceRecords([invoice]))
    items = [
        replace(item, detail=f"{tax.label}. {item.detail}".strip()) if len(by_tax) > 1 else item
        for tax, items in by_tax.items()
        for item in items
    ]
    # Together, a reader sees that they cancel.
    return sorted(items, key=lambda item: (item.kind, item.description) == _MOVED)


def list_items(charge: Charge) -> list[Item]:
    """What a stored day's list price is made of, or what an adjustment changed of that. Each is rounded alone."""
    if charge.kind not in Charge.PRICED:
        return []
    with localcontext(CONTEXT):
        parts = Months([charge]).added_by([charge])
        resources = resources_as_named({part.code for part in parts}, None)
        return list(_items(parts, resources, charge.customer.currency))


def items_by_tax(invoice: Invoice, records: InvoiceRecords) -> dict[TaxLine, list[Item]]:
    """For each tax that is not additional, items that sum to exactly its base."""
    taxes = {tax.key: tax for tax in invoice.taxes if not tax.additional}
    charges: list[Any] = records.charges(invoice)
    if not charges and not invoice.only_moves_tax:
        credited = f"Credit against {invoice.corrects.number}" if invoice.corrects else "Credit"
        return {tax: [_lump("credit", credited, tax.base, invoice.reason)] for tax in taxes.values()}
    # A rate whose base comes to nothing is not printed, so they join the first.
    first = next(iter(taxes.values()))
    groups: defaultdict[TaxLine, list[Charge]] = defaultdict(list)
    for charge in charges:
        key = TaxLine.under(TaxTerms.read(charge.rate or ZERO, charge.terms)).key
        groups[taxes.get(key, first)].append(charge)
    priced = [charge for charge in charges if charge.kind in Charge.PRICED]
    balances = ""
    # A closing line says more than the balances would.
    if priced and not any(charge.kind == Kind.CLOSING for charge in charges):
        last = [charge for charge in charges if charge.kind in Charge.PRICED or charge.promotion_id][-1]
        before, after, currency = priced[0].balance_before, last.balance_after, invoice.currency
        balances = f"Before: {balance_text(before, currency)}. After: {balance_text(after, currency)}."
    items = {tax: _items_for(invoice, groups[tax], balances, records) for tax in taxes.values()}
    for tax, own in items.items():
        if moved := tax.base - sum(charge.billed for charge in groups[tax]):
            own.append(_lump(*_MOVED, moved, _WHY_MOVED))
    return items


def _items_for(
    invoice: Invoice, charges: Sequence[Charge], balances: str, records: InvoiceRecords
) -> list[Item]:
    with localcontext(CONTEXT):
        priced = [charge for charge in charges if charge.kind in Charge.PRICED]
        items = _at_list(invoice, priced, records) if priced else []
        itemised = (*Charge.PRICED, Kind.ROUNDING)
        difference = sum(c.billed for c in charges if c.kind in itemised) - sum(
            (i.amount for i in items), ZERO
        )
        others = [_lump(c.kind, str(c), c.billed) for c in charges if c.kind not in (*itemised, Kind.CLOSING)]
        # A period that was worked out again has several closing lines, and the latest explains them all.
        for day, latest in {c.day: c for c in charges if c.kind == Kind.CLOSING}.items():
            billed = sum((c.billed for c in charges if (c.kind, c.day) == (Kind.CLOSING, day)), ZERO)
            items.append(_lump(Kind.CLOSING, closing_title(billed), billed, latest.description))
        items += [item for item in others if item.kind == Kind.EXTRA]
        if any((balances and c.schedule_id) or c.amount != c.list_amount for c in priced):
            items.append(_lump("schedule", "Difference made by the schedule", difference, balances))
        elif difference:
            items.append(_lump("rounding", "Rounding", difference, "Remainders carry over between invoices."))
    return items + [item for item in others if item.kind != Kind.EXTRA and item.amount]


def _at_list(invoice: Invoice, charges: Sequence[Charge], records: InvoiceRecords) -> list[Item]:
    months = records.months(invoice)
    groups = [[charge for charge in charges if charge.kind == kind] for kind in Charge.PRICED]
    days, corrections = (months.added_by(group) for group in groups)
    resources = records.resources(invoice)
    items = list(_items(days, resources, invoice.currency))
    for item in _items(corrections, resources, invoice.currency):
        items.append(replace(item, description=f"Correction: {item.description}"))
    # One correction can be spread over several drafts, none of which then holds a whole month.
    explained = sum(total.amount for total in (*days.values(), *corrections.values()))
    if rest := round_money(
        sum((charge.list_amount for charge in charges), ZERO) - explained, invoice.currency
    ):
        items.append(_lump("correction", "Correction moved between days of the month", rest))
    return items


def _items(parts: Mapping[Part, Sum], resources: Mapping[str, Resource], currency: str) -> Iterator[Item]:
    """An item for each part that has a quantity or an amount."""
    for part in sorted(parts, key=lambda part: (KINDS.index(part.kind), part.code)):
        quantity, exact = amount(parts[part].quantity), amount(parts[part].amount)
        rounded = round_money(exact, currency)
        if quantity and part.kind == "fee":
            description = "Monthly fee" if part.period == "month" else "Daily fee"
            item = _lump("fee", description, rounded)
            yield replace(
                item, quantity=_short(quantity, part.figure), unit=part.period, unit_price=part.figure
            )
        elif part.kind == "resource" and (quantity or rounded):
            item = _used(part, quantity, exact, resources[part.code], currency)
            if parts[part].shared:
                item = replace(
                    item, detail=f"{item.detail} Its share of the month, in which the price changed."
                )
            yield item
        elif rounded and part.kind == "minimum":
            yield _lump("minimum", f"Top-up to the {part.period}'s minimum", rounded)
        elif rounded:
            percent = f" of {text(part.figure)}%" if part.figure else ""
            yield _lump("discount", f"Discount{percent}", rounded)


def _used(part: Part, quantity: Decimal, exact: Decimal, resource: Resource, currency: str) -> Item:
    rate, unit = part.rate, resource.unit
    detail = "At the cost export's list cost."
    if rate:
        simple = rate.plain and not rate.ends
        detail = "" if simple else rate_words(rate, part.period, unit or "unit", currency)
    item = replace(
        _lump("resource", resource.name, round_money(exact, currency), detail), resource=resource.code
    )
    if not quantity:
        return item
    listed = (each for each in (rate.rates if rate else ()) if abs(each * quantity - exact) < _CLOSE)
    if (price := next(listed, None)) is None:
        # Enough places for the product to give the amount back.
        price = round(exact / quantity, decimals(currency) + 3 + max(0, quantity.adjusted()))
        detail += " The unit price is the mean." if price else ""
        item = replace(item, mean=True)
    if rate and rate.measure == "mean":
        quantity, unit = _short(quantity, price), f"{unit or 'unit'}-month"
    return replace(item, quantity=quantity, unit=unit, unit_price=price, detail=detail.strip())


def _short(share: Decimal, price: Decimal) -> Decimal:
    """A share of a month never ends. This keeps the places that matter at this price."""
    return round(share, min(12, 6 + max(0, price.adjusted() - 1))) or share


def _lump(kind: str, description: str, total: Decimal, detail: str = "") -> Item:
    return Item(kind=kind, description=description, detail=detail, unit_price=total, amount=total)


def resources_as_named(codes: set[str], issued_at: datetime | None) -> dict[str, Resource]:
    """With the names that they had at issue, so that a renamed resource changes no invoice."""
    return ResourceNames(codes, since=issued_at).at(issued_at)
