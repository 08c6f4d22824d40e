"""Nothing is given back before it was billed."""

from collections.abc import Sequence

from django.db.models import Min

from billing.invoices.lines import Draft, sums_by_day
from billing.models import Invoice, InvoiceLine
from customers.common.bulk import among


def gives_back(draft: Draft) -> bool:
    return any(billed < 0 for billed in sums_by_day(draft.lines).values())


def held_back(drafts: Sequence[Draft]) -> set[int]:
    """The ids of those that give money back while an earlier draft waits for staff. Staff issue them after it.

    Drafts that wait for an exchange rate keep their order by themselves.
    """
    giving = [draft for draft in drafts if gives_back(draft) and not draft.invoice.books_nothing]
    if not giving:
        return set()
    waiting = InvoiceLine.objects.filter(
        invoice__contract__in=among(invoice.contract_id for invoice, _ in giving),
        invoice__stage=Invoice.Stage.DRAFT,
        invoice__awaits_rate=False,
    )
    first = dict(waiting.values_list("invoice__contract").annotate(Min("charge__sequence")))
    return {
        invoice.pk
        for invoice, lines in giving
        if first.get(invoice.contract_id, lines[0].sequence) < lines[0].sequence
    }
