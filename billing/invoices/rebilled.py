"""Which line sets a day's taxes: its own or, if that invoice is void, the line that bills the day again."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from billing.invoices.lines import Draft, Line, sums_by_day
from billing.models import Charge, Invoice
from billing.models.charge import Subject

Kind = Charge.Kind


def taxing_lines(documents: Sequence[Draft], voids: Mapping[int, int]) -> dict[date, tuple[Invoice, Line]]:
    """Of one contract. For each day, the first line that bills it and stands, or else the last that did.

    Corrections come last, so a day that is reinstated or reissued takes its earlier corrections along.
    `voids` is `TakenBack.voids`.
    """
    billing = [(document.invoice, line) for document in documents for line in _billing_a_day(document)]
    whole = {line.sequence for _, line in billing if line.kind == Kind.DAY}
    whole.update(_reinstating(documents, voids, [line for _, line in billing if line.against]))
    billing.sort(key=lambda pair: (pair[1].sequence not in whole, pair[1].sequence, pair[1].revision))
    found: dict[date, tuple[Invoice, Line]] = {}
    for invoice, line in billing:
        before, _ = found.setdefault(line.day, (invoice, line))
        taken_along = line.sequence not in whole and invoice.pk and before.pk and invoice.pk < before.pk
        if before.stage == Invoice.Stage.VOID and not taken_along:
            found[line.day] = invoice, line
    return found


def _reinstating(
    documents: Sequence[Draft], voids: Mapping[int, int], offsets: Sequence[Line]
) -> Iterator[int]:
    """The sequence of each day's first offset after its void was taken back. Other offsets only correct the day."""
    for invoice, lines in documents:
        if invoice.pk in voids:
            for day in {line.day for line in lines if line.subject == Subject.DAYS}:
                later = [
                    one.sequence for one in offsets if one.day == day and one.sequence > voids[invoice.pk]
                ]
                yield from sorted(later)[:1]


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
