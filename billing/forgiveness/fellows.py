"""Which days are forgiven as one: those that one invoice first billed.

A closing line stands on its period's days, but also defers the corrections of earlier days. Say that a week lists at
30, a correction adds 500 to the week before, and the line defers 400. Alone, the week would cost -370, and the
correction would seem to be billed in full. So where the line defers more than its own days cost, the days of those
corrections join them.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal

from billing.forgiveness.pools import Posted
from billing.invoices.lines import Line
from billing.models import Charge, Invoice, InvoiceLine
from billing.models.charge import Subject

Kind = Charge.Kind
Days = tuple[date, ...]


def fellow_days(invoice: Invoice, lines: Sequence[Line], postings: Sequence[Posted]) -> dict[date, Days]:
    """For the days of the invoice's lines. `postings` are all those of its contract."""
    found = InvoiceLine.objects.filter(
        charge__customer=invoice.customer_id, charge__contract=invoice.contract_id
    )
    if not any(posted.kind == Kind.CLOSING for posted in postings):
        sources = found.filter(charge__kind=Kind.DAY, charge__day__in={line.day for line in lines})
        found = found.filter(invoice__in=sources.values("invoice"))
    of_days = {posted.sequence: posted for posted in postings if posted.subject == Subject.DAYS}
    # A reissue has the same lines, and keeps the place of the invoice that it replaces.
    by_invoice = defaultdict(list)
    for key, sequence in (
        found.filter(revision=0).order_by("invoice").values_list("invoice", "charge__sequence")
    ):
        if sequence in of_days:
            by_invoice[key].append(of_days[sequence])
    fellows: dict[date, Days] = {}
    for billed in by_invoice.values():
        own = {posted.day for posted in billed if posted.kind == Kind.DAY}
        fellows.update(dict.fromkeys(own, tuple(sorted(own.union(*_deferred_with(own, billed, fellows))))))
    return fellows


def _deferred_with(own: set[date], billed: Sequence[Posted], fellows: Mapping[date, Days]) -> list[Days]:
    """The earlier days whose corrections an invoice's closing line has deferred."""
    of_own = [posted for posted in billed if posted.day in own]
    closing = sum(posted.billed for posted in of_own if posted.kind == Kind.CLOSING)
    if closing >= 0 or sum(posted.billed for posted in of_own) >= 0:
        return []
    corrections: defaultdict[Days, Decimal] = defaultdict(Decimal)
    for posted in billed:
        if posted.day not in own:
            corrections[fellows.get(posted.day, (posted.day,))] += posted.billed
    return [days for days, amount in corrections.items() if amount > 0]
