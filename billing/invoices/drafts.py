"""A draft that waits for staff takes the corrections of its own lines."""

from collections.abc import Sequence
from datetime import datetime

from billing.charges.row import ChargeRow
from billing.invoices.bad_debt import take_back_write_offs
from billing.invoices.lines import Draft, Line, add_up, read_lines, write_lines
from billing.invoices.rates import add_tax
from billing.invoices.stamp import stamp
from billing.models import Charge, Invoice
from customers.common.bulk import among


def amend_drafts(charges: Sequence[ChargeRow], *, now: datetime) -> None:
    """Call with postings that were just saved, under their customers' lock."""
    corrections = [posted for posted in charges if posted.kind != Charge.Kind.DAY]
    if not corrections:
        return
    waiting = Invoice.objects.filter(
        stage=Invoice.Stage.DRAFT, contract__in=among({c.contract.pk for c in corrections})
    )
    drafts = read_lines(list(waiting.select_related("customer", "contract").order_by("id")))
    if not drafts:
        return
    holders = {(d.invoice.contract_id, line.subject, line.day): d for d in drafts for line in d.lines}
    by_id, amended = {draft.invoice.pk: draft for draft in drafts}, {}
    for posted in corrections:
        if draft := by_id.get(posted.joins or 0) or holders.get(
            (posted.contract.pk, posted.subject, posted.day)
        ):
            draft.lines.append(Line.of(posted))
            amended[draft.invoice.pk] = draft
    if not amended:
        return
    for invoice, lines in amended.values():
        add_up(invoice, lines)
    tax_anew(list(amended.values()), now=now)
    invoices = [invoice for invoice, _ in amended.values()]
    stamp([invoice for invoice in invoices if invoice.books_nothing], now=now)
    save_drafts(invoices)
    take_back_write_offs(invoices, now=now)


def tax_anew(drafts: Sequence[Draft], *, now: datetime) -> None:
    add_tax(drafts, now=now)
    write_lines(drafts, replace=True)


def save_drafts(invoices: Sequence[Invoice]) -> None:
    Invoice.objects.bulk_update(
        invoices, [field.name for field in Invoice._meta.fields if not field.primary_key]
    )
