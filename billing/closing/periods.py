"""The invoicing sweep: gather charges into one invoice for each period that is over."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from django.db import connection, transaction
from django.db.models import F, Q

from billing.charges.holds import billable
from billing.closing.promotions import cover_with_promotions
from billing.common.periods import end_of_period
from billing.invoices.lines import Draft, Line, add_up, write_lines
from billing.invoices.paying import apply_credit
from billing.invoices.rates import add_tax
from billing.invoices.stamp import publish, stamp
from billing.models import Charge, Contract, Invoice
from billing.models.contract import FOR_RECOMPUTES_ONLY
from customers.common.bulk import among, insert_all, reserve_ids, update_all
from customers.common.locks import locked
from pricing.exact import ZERO

# A back-dated change goes on one invoice, so nothing is invoiced while it is under way.
INVOICING_DUE = Q(next_invoice_on__lte=F("next_day"), reprice_from=None)


@dataclass(frozen=True)
class InvoicePreview:
    invoice: Invoice
    charges: list[Charge]


def invoice_customers(customer_ids: Sequence[int], now: datetime) -> int:
    """One pass, under the customers' lock. Returns how many invoices it made."""
    due = billable().filter(INVOICING_DUE, customer_id__in=among(customer_ids)).order_by("id")
    due = due.select_related("customer").defer(*FOR_RECOMPUTES_ONLY)
    contracts = list(due)
    if not contracts:
        return 0
    waiting = _not_invoiced(contracts)
    if cover_with_promotions(contracts, waiting, now=now):
        contracts = list(due.all())
        waiting = _not_invoiced(contracts)
    drafts = [
        draft for contract in contracts for draft in _close_periods(contract, waiting[contract.pk], now)
    ]
    # After an outage, numbers still follow the calendar.
    drafts.sort(key=lambda draft: draft.invoice.period_end)
    invoices = [draft.invoice for draft in drafts]
    reserve_ids(invoices)
    add_tax(drafts, now=now)
    write_lines(drafts)
    update_all(contracts, ("invoiced_sequence", "invoiced_until", "next_invoice_on"))
    unreviewed = [one for one in invoices if not one.contract.review_invoices or one.books_nothing]
    stamp(unreviewed, may_wait=True, now=now)
    insert_all(invoices)
    publish(invoices, now=now)
    apply_credit([contract.customer_id for contract in contracts], now=now)
    return len(invoices)


def preview_invoice(*, contract: Contract, now: datetime) -> InvoicePreview | None:
    """The next invoice as it stands, unsaved. None where every charge is on an invoice."""
    with locked([contract.customer_id]):
        cover_with_promotions([contract], _not_invoiced([contract]), now=now)
        lines, found = _not_invoiced([contract])[contract.pk], None
        if lines:
            draft = _draft(contract, lines, now)
            add_tax([draft], now=now)
            charges = Charge.objects.filter(pk__in=[line.charge_id for line in lines]).order_by("sequence")
            found = InvoicePreview(draft.invoice, list(charges))
        transaction.set_rollback(True)
    return found


def _close_periods(contract: Contract, lines: list[Line], now: datetime) -> Iterator[Draft]:
    """Also moves the contract's open period on.

    A correction joins the period in which it was posted, or its own day's if that is still to be invoiced.
    """
    end = contract.next_invoice_on or contract.next_day
    periods: dict[date, list[Line]] = defaultdict(list)
    period_of: dict[tuple[str, date], date] = {}
    for line in lines:
        if line.kind == Charge.Kind.DAY and line.day >= end:
            end = end_of_period(line.day, contract.invoice_period)
        periods[period_of.setdefault((line.subject, line.day), end)].append(line)
    members: list[Line] = []
    invoiced: set[int] = set()
    for until, own in periods.items():
        members = members + own
        enough = abs(sum((line.billed for line in members), ZERO)) >= (contract.minimum_invoice or ZERO)
        if (enough and until <= contract.next_day) or (contract.ended and (enough or until == end)):
            yield _draft(contract, sorted(members, key=lambda line: line.sequence), now)
            invoiced.update(line.sequence for line in members)
            contract.invoiced_until, members = min(until, contract.next_day), []
    waiting = (line.sequence for line in lines if line.sequence not in invoiced)
    contract.invoiced_sequence = min(waiting, default=contract.last_sequence + 1) - 1
    contract.next_invoice_on = (
        None if contract.ended else end_of_period(contract.next_day, contract.invoice_period)
    )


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


def _not_invoiced(contracts: Sequence[Contract]) -> defaultdict[int, list[Line]]:
    lines = defaultdict(list)
    with connection.cursor() as cursor:
        # OFFSET 0 keeps the planner on the indexes, however long the history grows.
        cursor.execute(
            """
            SELECT given.contract, charge.*
            FROM unnest(%s::bigint[], %s::int[]) given(contract, invoiced), LATERAL (
                SELECT id, sequence, kind, against, day, list_amount, billed FROM waterline_billing_charge charge
                WHERE contract_id = given.contract AND sequence > given.invoiced
                AND NOT EXISTS (SELECT FROM waterline_billing_invoiceline WHERE charge_id = charge.id OFFSET 0)
                OFFSET 0
            ) charge ORDER BY charge.sequence
            """,
            [[contract.pk for contract in contracts], [contract.invoiced_sequence for contract in contracts]],
        )
        for contract_id, *line in cursor.fetchall():
            lines[contract_id].append(Line(*line))
    return lines
