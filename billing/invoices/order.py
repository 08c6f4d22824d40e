"""Nothing is given back before it was billed."""

from collections.abc import Sequence

from django.db.models import Exists, OuterRef, Q, QuerySet

from billing.invoices.lines import Draft, read_lines, sums_by_day
from billing.models import Charge, Invoice
from customers.common.bulk import among

HELD_BACK = Q(stage=Invoice.Stage.DRAFT, awaits_draft=True)
_FOR_STAFF = Q(stage=Invoice.Stage.DRAFT, awaits_rate=False, awaits_draft=False)
# Those before it have been issued.
RELEASED = HELD_BACK & ~Exists(
    Invoice.objects.filter(_FOR_STAFF, contract=OuterRef("contract"), pk__lt=OuterRef("pk"))
)


def gives_back(draft: Draft) -> bool:
    return any(billed < 0 for billed in sums_by_day(draft.lines).values())


def place_of(draft: Draft) -> int:
    """Among its contract's documents. A credit note stands at its last day: its first may be a discarded draft's."""
    invoice, lines = draft
    days = [line for line in lines if line.kind == Charge.Kind.DAY]
    return (days[-1] if days and invoice.subtotal < 0 else lines[0]).sequence


def drafts_in_order(found: QuerySet[Invoice]) -> list[Draft]:
    return sorted(read_lines(list(found)), key=place_of)


def draft_before(draft: Draft) -> Invoice | None:
    """The one to issue first, if this one gives money back."""
    if not gives_back(draft):
        return None
    waiting = drafts_in_order(draft.invoice.contract.invoices.filter(stage=Invoice.Stage.DRAFT))
    return next((one.invoice for one in waiting if place_of(one) < place_of(draft)), None)


def hold_back(drafts: Sequence[Draft]) -> None:
    """In memory: one that gives money back while an earlier draft waits for staff `awaits_draft`.

    Drafts that wait for an exchange rate keep their order by themselves.
    """
    for invoice, _ in drafts:
        invoice.awaits_draft = False
    lowered = [draft for draft in drafts if any(line.billed < 0 for line in draft.lines)]
    if not lowered:
        return
    waiting = Invoice.objects.filter(_FOR_STAFF, contract__in=among(one.contract_id for one, _ in lowered))
    first = {one.invoice.contract_id: place_of(one) for one in reversed(drafts_in_order(waiting))}
    for draft in lowered:
        invoice = draft.invoice
        if invoice.contract_id in first and gives_back(draft) and not invoice.books_nothing:
            invoice.awaits_draft = first[invoice.contract_id] < place_of(draft)
