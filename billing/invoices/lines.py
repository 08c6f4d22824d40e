"""Putting charges on an invoice, and adding them up."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.charges.row import ChargeRow
from billing.models import Charge, Invoice, InvoiceLine
from customers.common.bulk import among, copy_rows
from customers.common.money import round_money
from customers.days import DAY
from customers.tax_terms import TaxTerms
from pricing.exact import ZERO

_COLUMNS = ("id", "sequence", "kind", "against", "day", "list_amount", "billed")


@dataclass(slots=True)
class Line:
    charge_id: int
    sequence: int
    kind: str
    against: str
    day: date
    list_amount: Decimal
    billed: Decimal
    revision: int = 0
    tax: TaxTerms | None = None

    @classmethod
    def of(cls, charge: Charge | ChargeRow) -> "Line":
        return cls(*(getattr(charge, name) for name in _COLUMNS))

    @property
    def subject(self) -> str:
        return Charge.subject_of(self.kind, self.against)

    @property
    def repays(self) -> bool:
        """It is a closing line that bills what earlier days deferred."""
        return self.kind == Charge.Kind.CLOSING and self.billed > 0


class Draft(NamedTuple):
    invoice: Invoice
    lines: list[Line]


def read_lines(invoices: Sequence[Invoice]) -> list[Draft]:
    if not invoices:
        return []
    lines = defaultdict(list)
    stored = InvoiceLine.objects.filter(invoice__in=among(invoice.pk for invoice in invoices))
    columns = ("invoice_id", "tax_rate", "tax_terms", *(f"charge__{name}" for name in _COLUMNS), "revision")
    for invoice_id, rate, rest, *cells in stored.order_by("charge__sequence").values_list(*columns):
        lines[invoice_id].append(line := Line(*cells))
        line.tax = None if rate is None else TaxTerms.read(rate, rest)
    return [Draft(invoice, lines[invoice.pk]) for invoice in invoices]


def write_lines(drafts: Sequence[Draft], *, replace: bool = False) -> None:
    """Before the invoices are saved: Postgres lets no line be added to one that is issued."""
    if replace:
        InvoiceLine.objects.filter(invoice__in=among(invoice.pk for invoice, _ in drafts)).delete()
    copy_rows(
        InvoiceLine._meta.db_table,
        ("invoice_id", "charge_id", "revision", "tax_rate", "tax_terms"),
        (
            (invoice.pk, line.charge_id, line.revision, *_tax_columns(line.tax))
            for invoice, lines in drafts
            for line in lines
        ),
    )


def _tax_columns(terms: TaxTerms | None) -> tuple[Decimal | None, str | None]:
    if terms is None:
        return None, None
    rest = terms.beyond_the_rate()
    return terms.tax_rate, json.dumps(rest) if rest else None


def sums_by_day(lines: Sequence[Line]) -> dict[tuple[str, date], Decimal]:
    """What they bill for each subject and day."""
    sums = defaultdict[tuple[str, date], Decimal](Decimal)
    for line in lines:
        sums[line.subject, line.day] += line.billed
    return sums


def period_covering(lines: Sequence[Line | Charge]) -> tuple[date, date]:
    """The days charged or, on an invoice of corrections alone, the days corrected."""
    days = [line.day for line in lines if line.kind == Charge.Kind.DAY] or [line.day for line in lines]
    return min(days), max(days) + DAY


def add_up(invoice: Invoice, lines: Sequence[Line]) -> None:
    """Set the period and the sums before tax."""
    calendar = invoice.customer.calendar
    invoice.period_start, invoice.period_end = start, end = period_covering(lines)
    invoice.starts_at, invoice.ends_at = calendar.start_of(start), calendar.start_of(end)
    invoice.list_total = round_money(sum((line.list_amount for line in lines), ZERO), invoice.currency)
    invoice.subtotal = sum((line.billed for line in lines), ZERO)
