"""A month's tax in the seller's tax currency, as its documents state it."""

import json
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from billing.journal.entries import rows_of
from billing.models import Seller
from billing.models.month import Month
from billing.models.tax_line import TaxLine
from customers.common.money import decimals
from pricing.exact import ZERO

# Each of `Invoice.taxes` as `line`, with the `sign` that it is booked by. A void takes its invoice's back.
TAX_LINES = """
    LATERAL (SELECT * FROM waterline_billing_invoice WHERE id = e.id OFFSET 0) i,
    jsonb_array_elements(
        coalesce(i.stored_taxes -> 'rates', jsonb_build_array(jsonb_build_array(i.tax_rate, i.subtotal, i.tax)))
    ) AS line,
    LATERAL (SELECT CASE e.kind WHEN 'void' THEN -1 ELSE 1 END) AS signs (sign)
    WHERE e.kind IN ('invoice', 'credit_note', 'void')
"""
_RATE = "CASE WHEN i.currency = %(code)s THEN 1 WHEN i.tax_currency = %(code)s THEN i.exchange_rate END"


class TaxSum(NamedTuple):
    label: str
    rate: Decimal
    base: Decimal
    amount: Decimal


class Unconverted(NamedTuple):
    """Of documents with no rate, in their own currency."""

    currency: str
    base: Decimal
    amount: Decimal


@dataclass(frozen=True)
class InTaxCurrency:
    currency: str
    taxes: list[TaxSum]
    tax_written_off: Decimal
    not_converted: list[Unconverted]

    @property
    def tax(self) -> Decimal:
        return sum((tax.amount for tax in self.taxes), ZERO)


def in_tax_currency(month: Month) -> InTaxCurrency | None:
    """None for a month that was worked out with no tax currency."""
    if not (stored := month.figures.get("in_tax_currency")):
        return None
    return InTaxCurrency(
        stored["currency"],
        [TaxSum(label, *map(Decimal, sums)) for label, *sums in stored["taxes"]],
        Decimal(stored["tax_written_off"]),
        [Unconverted(currency, *map(Decimal, sums)) for currency, *sums in stored["not_converted"]],
    )


def convert_taxes(booked: str, given: dict[str, Any]) -> dict[str, Any] | None:
    """What the month stores, for the entries in `booked`. Each tax is rounded as its document rounds it."""
    if not (code := Seller.current().tax_currency):
        return None
    given = given | {"code": code, "places": decimals(code)}
    figures = ("(line ->> 1)::numeric", "(line ->> 2)::numeric")
    converted = [f"sum(sign * coalesce(round({each} * {_RATE}, %(places)s), {each}))" for each in figures]
    sql = f"""
        SELECT CASE WHEN {_RATE} IS NULL THEN e.currency END, (line ->> 0)::numeric, (line - 0 - 0 - 0)::text,
            {", ".join(converted)}
        FROM {booked} e, {TAX_LINES} GROUP BY 1, 2, 3
    """
    taxes = defaultdict[tuple[Decimal, str], tuple[Decimal, Decimal]](lambda: (ZERO, ZERO))
    rest = defaultdict[str, tuple[Decimal, Decimal]](lambda: (ZERO, ZERO))
    for currency, rate, about, base, amount in rows_of(sql, given):
        tax = TaxLine(rate, base, amount, *json.loads(about))
        if currency:
            rest[currency] = (
                rest[currency][0] + (ZERO if tax.additional else base),
                rest[currency][1] + amount,
            )
        else:
            taxes[rate, tax.label] = taxes[rate, tax.label][0] + base, taxes[rate, tax.label][1] + amount
    sql = f"""
        SELECT coalesce(-sum(round(e.tax * {_RATE}, %(places)s)), 0)
        FROM {booked} e, LATERAL (SELECT * FROM waterline_billing_invoice WHERE id = e.invoice_id OFFSET 0) i
        WHERE e.source = 'write-off'
    """
    return {
        "currency": code,
        "taxes": [
            [label, *map(str, (rate, *sums))] for (rate, label), sums in sorted(taxes.items()) if any(sums)
        ],
        "tax_written_off": str(rows_of(sql, given)[0][0]),
        "not_converted": [
            [currency, *map(str, sums)] for currency, sums in sorted(rest.items()) if any(sums)
        ],
    }
