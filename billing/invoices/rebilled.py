"""Which line sets a day's taxes: its own or, if that invoice is void, the line that bills the day again."""

from collections.abc import Iterable, Iterator
from datetime import date

from billing.invoices.lines import Draft, Line, sums_by_day
from billing.models import Charge, Invoice
from billing.models.charge import Subject

Kind = Charge.Kind


def taxing_lines(documents: Iterable[Draft]) -> dict[date, tuple[Invoice, Line]]:
    """Of one contract. For each day, the first line that bills it and stands, or else the last that did.

    An adjustment comes last, so a day that is reinstated or reissued takes its earlier adjustments along.
    """
    billing = [(document.invoice, line) for document in documents for line in _billing_a_day(document)]
    found: dict[date, tuple[Invoice, Line]] = {}
    for invoice, line in sorted(billing, key=lambda pair: _rank(pair[1])):
        before, _ = found.setdefault(line.day, (invoice, line))
        taken_along = line.kind == Kind.ADJUSTMENT and invoice.pk and before.pk and invoice.pk < before.pk
        if before.stage == Invoice.Stage.VOID and not taken_along:
            found[line.day] = invoice, line
    return found


def _rank(line: Line) -> tuple[bool, int, int]:
    return line.kind == Kind.ADJUSTMENT, line.sequence, line.revision


def _billing_a_day(document: Draft) -> Iterator[Line]:
    """A line that another cancels bills nothing. Release 1.0.0's corrections have no taxes to set."""
    invoice, lines = document
    sums = sums_by_day(lines)
    for line in lines:
        again = (
            line.kind in (Kind.OFFSET, Kind.ADJUSTMENT) and line.subject == Subject.DAYS and line.billed > 0
        )
        taxed = line.tax or invoice.stage == Invoice.Stage.DRAFT
        if line.kind == Kind.DAY or (again and taxed and sums[line.subject, line.day] > 0):
            yield line
