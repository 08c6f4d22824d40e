"""The invoicing sweep: gather charges into one invoice for each period that is over."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from django.db import transaction
from django.db.models import F, Q

from billing.charges.holds import billable
from billing.closing.costs_first import CLOSING_PROGRESS, close_periods
from billing.closing.promotions import cover_with_promotions
from billing.closing.waiting import not_invoiced
from billing.common.periods import next_close, open_periods
from billing.invoices.lines import Draft, Line, add_up, write_lines
from billing.invoices.order import hold_back
from billing.invoices.paying import apply_credit
from billing.invoices.rates import add_tax
from billing.invoices.stamp import publish, stamp
from billing.models import Charge, Contract, Invoice
from customers.common.bulk import among, insert_all, reserve_ids, update_all
from customers.common.locks import locked
from pricing.exact import ZERO

_NOT_WAITING = Q(waits_until=None) | Q(waits_until__lte=F("next_day")) | Q(next_close_at=None)
# A back-dated change goes on one invoice, so nothing is invoiced while it is under way.
INVOICING_DUE = Q(next_invoice_on__lte=F("next_day"), reprice_from=None) & _NOT_WAITING
_INVOICED = ("invoiced_sequence", "invoiced_until")
_BY_SEQUENCE = (Charge.Kind.DAY, Charge.Kind.SETTLEMENT)


@dataclass(frozen=True)
class InvoicePreview:
    invoice: Invoice
    charges: list[Charge]


def invoice_customers(customer_ids: Sequence[int], now: datetime) -> int:
    """One pass, under the customers' lock. Returns how many invoices it made."""
    due = billable().filter(INVOICING_DUE, customer_id__in=among(customer_ids)).order_by("id")
    due = due.select_related("customer")
    contracts = list(due)
    if not contracts:
        return 0
    waiting = not_invoiced(contracts)
    if cover_with_promotions(contracts, waiting, now=now):
        contracts = list(due.all())
        waiting = not_invoiced(contracts)
    close_periods(contracts, waiting, now=now)
    drafts = [draft for contract in contracts for draft in _gather(contract, waiting[contract.pk], now)]
    # After an outage, numbers still follow the calendar.
    drafts.sort(key=lambda draft: draft.invoice.period_end)
    invoices = [draft.invoice for draft in drafts]
    reserve_ids(invoices)
    add_tax(drafts, now=now)
    write_lines(drafts)
    update_all([one for one in contracts if not one.closed_until], (*_INVOICED, "next_invoice_on"))
    update_all([one for one in contracts if one.closed_until], (*_INVOICED, *CLOSING_PROGRESS))
    unreviewed = [one for one in invoices if not one.contract.review_invoices or one.books_nothing]
    hold_back([draft for draft in drafts if not draft.invoice.contract.review_invoices])
    stamp([one for one in unreviewed if not one.awaits_draft], may_wait=True, now=now)
    insert_all(invoices)
    publish(invoices, now=now)
    apply_credit([contract.customer_id for contract in contracts], now=now)
    return len(invoices)


def preview_invoice(*, contract: Contract, now: datetime) -> InvoicePreview | None:
    """The next invoice as it stands, unsaved. None where every charge is on an invoice.

    Under costs first, a period that waits for its revenue is closed as if the wait were over.
    """
    with locked([contract.customer_id]):
        cover_with_promotions([contract], not_invoiced([contract]), now=now)
        contract = Contract.objects.select_related("customer").get(pk=contract.pk)
        waiting, was_closed, found = not_invoiced([contract]), contract.closed_until, None
        close_periods([contract], waiting, wait=False, now=now)
        if lines := waiting[contract.pk]:
            closed = _gather(contract, lines, now) if contract.closed_until != was_closed else iter(())
            draft = next(closed, None) or _draft(contract, list(lines), now)
            add_tax([draft], now=now)
            charges = Charge.objects.filter(pk__in=[line.charge_id for line in draft.lines]).order_by(
                "sequence"
            )
            found = InvoicePreview(draft.invoice, list(charges))
        transaction.set_rollback(True)
    return found


def _gather(contract: Contract, lines: Sequence[Line], now: datetime) -> Iterator[Draft]:
    """Also moves the contract's open period on.

    A correction joins the period in which it was posted, or its own day's if that is still to be invoiced.
    Under costs first it joins the closing line that has counted it, whose period may have waited for its revenue.
    """
    end = contract.next_invoice_on or contract.next_day
    periods: dict[date, list[Line]] = defaultdict(list)
    period_of: dict[tuple[str, date], date] = {}
    closings = (
        sorted(line.day for line in lines if line.kind == Charge.Kind.CLOSING)
        if contract.closed_until
        else []
    )
    for line in lines:
        if line.day >= end and line.kind == Charge.Kind.DAY:
            end = next_close(contract, line.day)
        if closings and line.kind not in _BY_SEQUENCE and line.day <= closings[-1]:
            closed_on = next(day for day in closings if day >= line.day)
            periods[next((until for until in periods if until > closed_on), end)].append(line)
        else:
            periods[period_of.setdefault((line.subject, line.day), end)].append(line)
    over = contract.closed_until or contract.next_day
    members: list[Line] = []
    invoiced: set[int] = set()
    for until, own in periods.items():
        members = members + own
        enough = abs(sum((line.billed for line in members), ZERO)) >= (contract.minimum_invoice or ZERO)
        if (enough and until <= over) or (contract.ended and (enough or until == end)):
            yield _draft(contract, sorted(members, key=lambda line: line.sequence), now)
            invoiced.update(line.sequence for line in members)
            contract.invoiced_until, members = min(until, contract.next_day), []
    waiting = (line.sequence for line in lines if line.sequence not in invoiced)
    contract.invoiced_sequence = min(waiting, default=contract.last_sequence + 1) - 1
    if contract.waits_until:
        _, contract.next_invoice_on = next(open_periods(contract))
    else:
        contract.next_invoice_on = None if contract.ended else next_close(contract, contract.next_day)


def _draft(contract: Contract, lines: list[Line], now: datetime) -> Draft:
    invoice = Invoice(
        contract=contract,
        customer=contract.customer,
        issuer=contract.issuer,
        issuer_reference=contract.issuer_reference,
        created_at=now,
        currency=contract.customer.currency,
    )
    add_up(invoice, lines)
    return Draft(invoice, lines)
