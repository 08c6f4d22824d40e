"""CSV for the accountant. Both exports stream, so their size does not matter."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from django.core.exceptions import EmptyResultSet
from django.db.models import QuerySet
from django.utils import timezone

from billing.documents.lines import describe_usage
from billing.models import Invoice, InvoiceLine
from customers.common.money import money_text
from customers.common.snapshot import snapshot_rows
from customers.models import Resource
from pricing.exact import text

INVOICES_AT_ONCE = 1000
_INVOICE_SUMS = ("list_total", "subtotal", "tax", "total", "paid", "credited", "amount_due")
_LINE_SUMS = ("list_amount", "scheduled", "limit_move", "amount", "balance_after")
_HEAD = ("number", "kind", "status", "customer_id", "customer_name", "currency")


def invoices_csv(invoices: QuerySet[Invoice]) -> Iterator[str]:
    """One row for each invoice. Credit notes are negative."""
    header = (
        *_HEAD,
        "tax_id",
        "issued_on",
        "due_on",
        "first_day",
        "last_day",
        "tax_rate",
        *_INVOICE_SUMS,
        "corrects",
        "written_off",
    )
    selected = Invoice.objects.select_related("customer", "corrects").order_by("id")
    return csv_lines(
        header,
        (
            (
                *_head(invoice),
                as_text(invoice.buyer.get("tax_id", "")),
                invoice.issued_on,
                invoice.due_on,
                invoice.period_start,
                invoice.last_day,
                text(invoice.tax_rate),
                *(money_text(getattr(invoice, name), invoice.currency) for name in _INVOICE_SUMS),
                as_text(invoice.corrects.number if invoice.corrects else ""),
                money_text(invoice.written_off, invoice.currency),
            )
            for ids in _batches(invoices, INVOICES_AT_ONCE)
            for invoice in selected.filter(pk__in=ids)
        ),
    )


def lines_csv(invoices: QuerySet[Invoice]) -> Iterator[str]:
    """One row for each line. `billed` is what the invoice prints; the amounts after it are unrounded."""
    resources = Resource.objects.in_bulk(field_name="code")
    lines = InvoiceLine.objects.select_related("invoice__customer", "charge")
    return csv_lines(
        (*_HEAD, "line", "day", "usage", "billed", *_LINE_SUMS),
        (
            (
                *_head(line.invoice),
                line.charge.kind,
                line.charge.day,
                as_text("; ".join(describe_usage(line.charge, resources))),
                money_text(line.charge.billed, line.invoice.currency),
                *(text(getattr(line.charge, name)) for name in _LINE_SUMS),
            )
            for ids in _batches(invoices, INVOICES_AT_ONCE // 10)
            for line in lines.filter(invoice__in=ids).order_by("invoice_id", "charge__sequence")
        ),
    )


def _batches(invoices: QuerySet[Invoice], size: int) -> Iterator[Sequence[int]]:
    """The ids of those that match as the export begins. No cursor stays open, since a pooler would lose it."""
    ids = Invoice.objects.filter(pk__in=invoices.values("pk")).order_by("id").values("pk")
    with suppress(EmptyResultSet):
        rows = snapshot_rows(*ids.query.sql_with_params())
        while batch := [key for (key,) in islice(rows, size)]:
            yield batch


def _head(invoice: Invoice) -> tuple[str, ...]:
    customer = invoice.customer
    return (
        as_text(invoice.number),
        invoice.kind,
        invoice.status_on(customer.calendar.day_of(timezone.now())),
        as_text(customer.external_id),
        as_text(invoice.buyer.get("name", customer.name)),
        invoice.currency,
    )


def as_text(value: str) -> str:
    """A leading apostrophe stops a spreadsheet from running users' text as a formula."""
    return f"'{value}" if value.lstrip()[:1] in tuple("=+-@＝＋－＠") else value


def csv_lines(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    buffer = io.StringIO()
    # Quotes keep a semicolon inside its cell where the list separator is one; the mark tells Excel it is UTF-8.
    writer = csv.writer(buffer, quoting=csv.QUOTE_ALL)
    yield "\ufeff" + ",".join(header) + "\r\n"
    for row in rows:
        writer.writerow(row)
        yield buffer.getvalue()
        buffer.seek(0)
        buffer.truncate()
