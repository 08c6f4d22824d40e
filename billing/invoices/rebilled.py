"""Which line sets a day's taxes: its own or, if that invoice is void, the offset that bills the day again."""

from collections.abc import Iterable, Iterator
from datetime import date

from billing.invoices.lines import Draft, Line, sums_by_day
from billing.models import Charge, Invoice
from billing.models.charge import Subject


def taxing_lines(documents: Iterable[Draft]) -> dict[date, tuple[Invoice, Line]]:
    """Of one contract. For each day, the first line that bills it and stands, or else the last that did."""
    billing = [(document.invoice, line) for document in documents for line in _billing_a_day(document)]
    found: dict[date, tuple[Invoice, Line]] = {}
    for invoice, line in sorted(billing, key=lambda pair: (pair[1].sequence, pair[1].revision)):
        if line.day not in found or found[line.day][0].stage == Invoice.Stage.VOID:
            found[line.day] = invoice, line
    return found


def _billing_a_day(document: Draft) -> Iterator[Line]:
    """An offset that only cancels a refund bills nothing. Release 1.0.0's offsets have no taxes to set."""
    invoice, lines = document
    sums = sums_by_day(lines)
    for line in lines:
        again = line.kind == Charge.Kind.OFFSET and line.subject == Subject.DAYS and line.billed > 0
        taxed = line.tax or invoice.stage == Invoice.Stage.DRAFT
        if line.kind == Charge.Kind.DAY or (again and taxed and sums[line.subject, line.day] > 0):
            yield line
