"""The invoicing sweep: gather charges into one invoice for each period that is over."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal, localcontext
from typing import NamedTuple

from django.db import connection
from django.db.models import F, Q

from billing.contracts.holds import billable
from billing.invoices.issue import add_tax, publish, stamp
from billing.invoices.periods import end_of_period
from billing.models import Charge, Contract, Invoice, InvoiceLine
from customers.common.bulk import among, copy_rows, insert_all, reserve_ids, update_all
from customers.common.money import round_money
from customers.days import DAY
from pricing.exact import CONTEXT

INVOICING_DUE = Q(next_invoice_on__lte=F("next_day"))


class _Line(NamedTuple):
    charge_id: int
    sequence: int
    kind: str
    day: date
    list_amount: Decimal
    billed: Decimal


@dataclass(frozen=True)
class InvoicePreview:
    invoice: Invoice
    charges: list[Charge]


def invoice_customers(customer_ids: Sequence[int], now: datetime) -> int:
    """One pass, under the customers' lock. Returns how many invoices it made."""
    due = billable().filter(INVOICING_DUE, customer_id__in=among(customer_ids))
    contracts = list(due.select_related("customer").order_by("id"))
    if not contracts:
        return 0
    waiting = _not_invoiced(contracts)
    drafts = [
        draft for contract in contracts for draft in _close_periods(contract, waiting[contract.pk], now)
    ]
    # After an outage, numbers still follow the calendar.
    drafts.sort(key=lambda draft: draft[0].period_end)
    invoices = [invoice for invoice, _ in drafts]
    reserve_ids(invoices)
    add_tax(invoices, now=now)
    # Lines go in first: Postgres lets none be added to an invoice that is already issued.
    copy_rows(
        InvoiceLine._meta.db_table,
        ("invoice_id", "charge_id", "revision"),
        ((invoice.pk, line.charge_id, 0) for invoice, lines in drafts for line in lines),
    )
    update_all(contracts, ("invoiced_sequence", "invoiced_until", "next_invoice_on"))
    stamp(
        [invoice for invoice in invoices if not (invoice.contract.review_invoices and invoice.total)], now=now
    )
    insert_all(invoices)
    publish(invoices, now=now)
    return len(invoices)


def preview_invoice(*, contract: Contract, now: datetime) -> InvoicePreview | None:
    """The next invoice as it stands, unsaved. None where every charge is on an invoice."""
    lines = _not_invoiced([contract])[contract.pk]
    if not lines:
        return None
    with localcontext(CONTEXT):
        invoice = _draft(contract, lines, now)
        add_tax([invoice], now=now)
    charges = Charge.objects.filter(pk__in=[line.charge_id for line in lines]).order_by("sequence")
    return InvoicePreview(invoice, list(charges))


def _close_periods(
    contract: Contract, lines: list[_Line], now: datetime
) -> Iterator[tuple[Invoice, list[_Line]]]:
    """Also moves the contract's open period on. Adjustments join the period in which they were posted."""
    end = contract.next_invoice_on or contract.next_day
    periods: dict[date, list[_Line]] = defaultdict(list)
    for line in lines:
        if line.kind == Charge.Kind.DAY and line.day >= end:
            end = end_of_period(line.day, contract.invoice_period)
        periods[end].append(line)
    for end, members in periods.items():
        if end <= contract.next_day or contract.ended:
            yield _draft(contract, members, now), members
            contract.invoiced_sequence, contract.invoiced_until = (
                members[-1].sequence,
                min(end, contract.next_day),
            )
    contract.next_invoice_on = (
        None if contract.ended else end_of_period(contract.next_day, contract.invoice_period)
    )


def period_covering(lines: Sequence[_Line | Charge]) -> tuple[date, date]:
    """The days charged or, on an invoice of corrections alone, the days corrected."""
    days = [line.day for line in lines if line.kind == Charge.Kind.DAY] or [line.day for line in lines]
    return min(days), max(days) + DAY


def _draft(contract: Contract, lines: list[_Line], now: datetime) -> Invoice:
    customer, calendar = contract.customer, contract.customer.calendar
    start, end = period_covering(lines)
    subtotal = sum((line.billed for line in lines), Decimal(0))
    return Invoice(
        contract=contract,
        customer=customer,
        kind=Invoice.Kind.CREDIT_NOTE if subtotal < 0 else Invoice.Kind.INVOICE,
        issuer=contract.issuer,
        issuer_reference=contract.issuer_reference,
        created_at=now,
        period_start=start,
        period_end=end,
        starts_at=calendar.start_of(start),
        ends_at=calendar.start_of(end),
        currency=customer.currency,
        list_total=round_money(sum((line.list_amount for line in lines), Decimal(0)), customer.currency),
        subtotal=subtotal,
    )


def _not_invoiced(contracts: Sequence[Contract]) -> defaultdict[int, list[_Line]]:
    lines = defaultdict(list)
    with connection.cursor() as cursor:
        # OFFSET 0 keeps the planner on the indexes, however long the history grows.
        cursor.execute(
            """
            SELECT given.contract, charge.*
            FROM unnest(%s::bigint[], %s::int[]) given(contract, invoiced), LATERAL (
                SELECT id, sequence, kind, day, list_amount, billed FROM waterline_billing_charge charge
                WHERE contract_id = given.contract AND sequence > given.invoiced
                AND NOT EXISTS (SELECT FROM waterline_billing_invoiceline WHERE charge_id = charge.id OFFSET 0)
                OFFSET 0
            ) charge ORDER BY charge.sequence
            """,
            [[contract.pk for contract in contracts], [contract.invoiced_sequence for contract in contracts]],
        )
        for contract_id, *line in cursor.fetchall():
            lines[contract_id].append(_Line(*line))
    return lines
