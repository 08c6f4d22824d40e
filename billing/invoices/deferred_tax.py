"""Under costs first, a closing line defers at the taxes of the days beside it, and a later one repays at the same.

March defers 2,000 at 0%. April's closing line repays them, and stands on a day at 20%. So 2,000 move from 20% to 0%.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from billing.invoices.lines import Line
from billing.models import Charge, Invoice
from billing.models.charge import Subject
from customers.common.money import decimals
from customers.tax_terms import TaxTerms
from pricing.exact import ZERO
from pricing.latest_first import take_off

# A day, a subject or the kind `closing`, and their taxes.
Key = tuple[date, str, TaxTerms]
Keyed = tuple[Key, Line]
Document = tuple[Invoice, Sequence[Keyed]]


def closing_shares(documents: Sequence[Document], reinstated: set[int]) -> Iterator[Keyed]:
    """Pairs of lines, which take a sum from a closing line's own taxes to those of its days."""
    # A settlement bills all that was deferred up to its day, so the periods after it start anew.
    settled, stretches = _days_settled(documents), defaultdict[int, dict[TaxTerms, Decimal]](dict)
    for invoice, lines, closings in _by_period(documents):
        (day, subject, own), line = closings[-1]
        deferred = stretches[bisect_left(settled, day)]
        stands, forgiven = invoice.stage != Invoice.Stage.VOID, _is_forgiven(invoice)
        again = forgiven and invoice.pk in reinstated
        left = deferred.copy() if forgiven and not again else deferred
        amount = sum((line.billed for _, line in closings), ZERO)
        parts = take_off(left, amount, {own: amount}) if amount > 0 else _defer(left, -amount, own, lines)
        # A void that is taken back bills a repayment again, by an offset on the closing line's day.
        # Of a deferral, such an offset holds only what was more than the period's own days.
        counts = stands or again
        if again and not stands and amount < 0:
            earlier = [pair for pair in lines if pair[1].day < invoice.period_start]
            of_own = (one for key, one in lines if key[1] == Subject.DAYS and one.day >= invoice.period_start)
            beyond = -amount - sum(one.billed for one in of_own)
            parts = _defer({}, beyond, own, earlier) if beyond > 0 else {}
        for terms, part in parts.items():
            yield (day, subject, own), replace(line, billed=-part * counts)
            yield (day, subject, terms), replace(line, billed=part * counts)


def _days_settled(documents: Iterable[Document]) -> list[date]:
    """Not those whose end was withdrawn. Their lines come to nothing, but for what each was rounded by."""
    sums, slack = defaultdict[date, Decimal](Decimal), defaultdict[date, Decimal](Decimal)
    for invoice, lines in documents:
        for _, line in lines:
            if line.kind == Charge.Kind.SETTLEMENT:
                sums[line.day] += line.billed
                slack[line.day] += Decimal(1).scaleb(-decimals(invoice.currency))
    return sorted(day for day, amount in sums.items() if amount > slack[day])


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
