"""Under costs first, a closing line defers at the taxes of the days beside it, and a later one repays at the same.

March defers 2,000 at 0%. April's closing line repays them, and stands on a day at 20%. So 2,000 move from 20% to 0%.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from django.db.models.functions import Coalesce

from billing.invoices.lines import Line
from billing.models import Charge, Forgiveness, Invoice
from billing.models.charge import Subject
from customers.common.bulk import among
from customers.tax_terms import TaxTerms
from pricing.exact import ZERO
from pricing.latest_first import take_off

# A day, a subject or the kind `closing`, and their taxes.
Key = tuple[date, str, TaxTerms]
Keyed = tuple[Key, Line]
Document = tuple[Invoice, Sequence[Keyed]]


def reinstated_invoices(contract_ids: Iterable[int]) -> set[int]:
    """The ids of those whose void, or whose last credit, was taken back."""
    rows = Forgiveness.objects.filter(
        contract__in=among(contract_ids), cause=Forgiveness.Cause.DOCUMENT, reinstates=None
    )
    last = dict(rows.order_by("id").values_list(Coalesce("document__corrects", "document"), "reinstatement"))
    return {key for key, reinstatement in last.items() if reinstatement}


def closing_shares(documents: Iterable[Document], reinstated: set[int]) -> Iterator[Keyed]:
    """Pairs of lines, which take a sum from a closing line's own taxes to those of its days."""
    deferred: dict[TaxTerms, Decimal] = {}
    for invoice, lines, closings in _by_period(documents):
        (day, subject, own), line = closings[-1]
        stands, forgiven = invoice.stage != Invoice.Stage.VOID, _is_forgiven(invoice)
        again = forgiven and invoice.pk in reinstated
        left = deferred.copy() if forgiven and not again else deferred
        amount = sum((line.billed for _, line in closings), ZERO)
        parts = take_off(left, amount, {own: amount}) if amount > 0 else _defer(left, -amount, own, lines)
        # A reinstatement bills a repayment once more, by an offset on the closing line's day.
        times = stands + (again and amount > 0)
        for terms, part in parts.items():
            yield (day, subject, own), replace(line, billed=-part * times)
            yield (day, subject, terms), replace(line, billed=part * times)


def _is_forgiven(invoice: Invoice) -> bool:
    """A void, or a credit of it all, forgives what it deferred, and what it repaid is owed again."""
    return invoice.stage == Invoice.Stage.VOID or bool(invoice.credited and invoice.credited == invoice.total)


def _by_period(documents: Iterable[Document]) -> list[tuple[Invoice, Sequence[Keyed], list[Keyed]]]:
    """Each period's first document, and its closing lines. A back-dated end posts more, on later documents.

    They are in the order of posting, since a reissue is younger than the invoices that repay it.
    """
    closings = [
        (invoice, lines, (key, line))
        for invoice, lines in documents
        for key, line in lines
        if line.kind == Charge.Kind.CLOSING
    ]
    periods: dict[object, tuple[Invoice, Sequence[Keyed], list[Keyed]]] = {}
    for invoice, lines, (key, line) in sorted(closings, key=lambda one: one[2][1].sequence):
        period = key, _is_forgiven(invoice) and invoice.pk
        periods.setdefault(period, (invoice, lines, []))[2].append((key, line))
    return list(periods.values())


def _defer(
    deferred: dict[TaxTerms, Decimal], amount: Decimal, own: TaxTerms, lines: Sequence[Keyed]
) -> dict[TaxTerms, Decimal]:
    """Adds it to what is `deferred`, and returns its parts, which are below zero."""
    days = defaultdict[TaxTerms, Decimal](Decimal)
    for (_, subject, terms), line in sorted(lines, key=lambda pair: pair[1].day):
        days[terms] += line.billed if subject == Subject.DAYS else ZERO
    parts = take_off(days, amount, {own: amount})
    for terms, part in parts.items():
        deferred[terms] = deferred.pop(terms, ZERO) + part
    return {terms: -part for terms, part in parts.items()}
