"""Nothing is given back before it was billed."""

from collections.abc import Sequence

from django.db.models import Exists, Min, OuterRef, Q

from billing.invoices.lines import Draft, sums_by_day
from billing.models import Invoice
from customers.common.bulk import among

HELD_BACK = Q(stage=Invoice.Stage.DRAFT, awaits_draft=True)
_FOR_STAFF = Q(stage=Invoice.Stage.DRAFT, awaits_rate=False, awaits_draft=False)
# Those before it have been issued.
RELEASED = HELD_BACK & ~Exists(
    Invoice.objects.filter(_FOR_STAFF, contract=OuterRef("contract"), pk__lt=OuterRef("pk"))
)


def gives_back(draft: Draft) -> bool:
    return any(billed < 0 for billed in sums_by_day(draft.lines).values())


def hold_back(drafts: Sequence[Draft]) -> None:
    """In memory: one that gives money back while an earlier draft waits for staff `awaits_draft`.

    Drafts that wait for an exchange rate keep their order by themselves.
    """
    for invoice, _ in drafts:
        invoice.awaits_draft = False
    giving = [draft for draft in drafts if gives_back(draft) and not draft.invoice.books_nothing]
    if not giving:
        return
    waiting = Invoice.objects.filter(_FOR_STAFF, contract__in=among(one.contract_id for one, _ in giving))
    first = dict(waiting.values_list("contract").annotate(Min("lines__charge__sequence")))
    for invoice, lines in giving:
        invoice.awaits_draft = first.get(invoice.contract_id, lines[0].sequence) < lines[0].sequence
