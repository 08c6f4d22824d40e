"""The invoices that a credit note lowers."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal

from django.db.models import F

from billing.invoices.lines import read_lines
from billing.models import Charge, Invoice
from billing.models.charge import Subject
from customers.common.bulk import among

_ONE = Decimal(1)


def lowered_by(notes: Sequence[Invoice], *, at: datetime) -> dict[int, dict[Invoice, Decimal]]:
    """By note id: the invoices that stood `at` that time, and the sum that it lowers each by. Its lines are stored.

    A correction lowers its day's invoice. Anything else, such as a settlement, lowers the contract's latest.
    """
    if not notes:
        return {}
    drafts = read_lines(notes)
    standing = Invoice.objects.filter(
        contract__in=among(note.contract_id for note in notes), kind=Invoice.Kind.INVOICE, issued_at__lte=at
    )
    standing = standing.exclude(number="").exclude(voided_at__lte=at)
    days = {line.day for _, lines in drafts for line in lines}
    with_days = standing.filter(lines__charge__kind=Charge.Kind.DAY, lines__charge__day__in=days)
    of_day: dict[tuple[int, date], Invoice] = {
        (one.contract_id, one.day): one for one in with_days.annotate(day=F("lines__charge__day"))
    }
    latest = {one.contract_id: one for one in standing.order_by("contract_id", "-id").distinct("contract_id")}
    found = {}
    for note, lines in drafts:
        sums: defaultdict[Invoice, Decimal] = defaultdict(Decimal)
        last = latest.get(note.contract_id)
        for line in lines:
            own = of_day.get((note.contract_id, line.day)) if line.subject == Subject.DAYS else None
            if invoice := own or (last if line.billed < 0 else None):
                sums[invoice] -= line.billed
        found[note.pk] = {one: less for one, less in sums.items() if less > 0} or (
            {last: _ONE} if last else {}
        )
    return found
