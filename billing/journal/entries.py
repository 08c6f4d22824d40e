"""The one list of what changed a customer's debt, with the day on which each change is booked.

An entry is booked on its own day, unless it was recorded after that month's end (in UTC) and the seller's
`close_after_days`: then on the day of recording.
That alone would still let a transaction that commits after midnight into a month that has been reported. So a
closed month names the rows that it holds, and no other row is booked before the first day that is still open.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple, Self

from django.db import connection

from billing.common.id_ranges import rows_outside
from billing.models import Seller
from billing.models.month import Month
from customers.common.snapshot import snapshot_rows
from customers.days import DAY, month_of, utc_midnight
from customers.models import Customer

# Format 1 has no "days_kept_open", and no postings.
FORMAT = 2
_COLUMNS = (
    "id, kind, day, made_at, amount, tax, reference, customer_id, currency, invoice_id, number, corrects_id"
)
_OF_INVOICE = "i.customer_id, i.currency, i.id, i.number, i.corrects_id"
# Two kinds change no debt: `nothing`, a period that cost nothing, and `applied`, a sum that moved between an
# invoice and the account. They are listed so that a month's ids form few ranges, and for the ageing.
_SOURCES = {
    "document": f"""
        SELECT i.id, CASE
            WHEN i.stage = 'forwarded' THEN 'forwarded'
            WHEN i.stage = 'nothing_due' AND i.tax = 0 THEN 'nothing'
            ELSE i.kind::text END,
            i.issued_on, i.issued_at, i.total, i.tax, '', {_OF_INVOICE}
        FROM waterline_billing_invoice i WHERE i.stage <> 'draft'
    """,
    "void": f"""
        SELECT i.id, 'void', greatest(i.issued_on, (i.voided_at AT TIME ZONE 'UTC')::date), i.voided_at,
            -i.total, -i.tax, '', {_OF_INVOICE}
        FROM waterline_billing_invoice i WHERE i.stage = 'void'
    """,
    "platform": f"""
        SELECT f.id, 'forwarded_void', greatest(i.issued_on, (f.created_at AT TIME ZONE 'UTC')::date),
            f.created_at, -f.removed, 0::numeric, '', {_OF_INVOICE}
        FROM waterline_billing_forgiveness f,
            LATERAL (SELECT * FROM waterline_billing_invoice WHERE id = f.document_id {{row_by_row}}) i
        WHERE f.cause = 'platform' AND f.removed <> 0
    """,
    "payment": f"""
        SELECT p.id, CASE WHEN p.from_account THEN 'applied' WHEN p.amount > 0 THEN 'payment' ELSE 'refund' END,
            p.paid_on, p.created_at, -p.amount, 0::numeric, p.reference::text, {_OF_INVOICE}
        FROM waterline_billing_payment p,
            LATERAL (SELECT * FROM waterline_billing_invoice WHERE id = p.invoice_id {{row_by_row}}) i
    """,
    "receipt": """
        SELECT id, CASE WHEN reverses_id IS NOT NULL THEN 'reversal' WHEN amount > 0 THEN 'payment' ELSE 'refund' END,
            paid_on, created_at, -amount, 0::numeric, reference::text,
            customer_id, currency, NULL::bigint, ''::varchar, NULL::bigint
        FROM waterline_billing_receipt
    """,
    "write-off": f"""
        SELECT w.id, CASE WHEN w.amount > 0 THEN 'write_off' ELSE 'write_off_reversal' END,
            greatest(i.issued_on, (w.created_at AT TIME ZONE 'UTC')::date), w.created_at,
            -w.amount, -w.tax, '', {_OF_INVOICE}
        FROM waterline_billing_writeoff w,
            LATERAL (SELECT * FROM waterline_billing_invoice WHERE id = w.invoice_id {{row_by_row}}) i
    """,
}
_BY_THE_RULE = """
    CASE WHEN day >= date_trunc('month', made_at AT TIME ZONE 'UTC') THEN day
    WHEN day >= date_trunc('month', made_at AT TIME ZONE 'UTC' - interval '1 day' * CASE
        WHEN day < %(open_from)s::date THEN (%(days_kept_open)s::jsonb ->> to_char(day, 'YYYY-MM'))::int
        ELSE %(close_after_days)s END
    ) THEN day
    ELSE (made_at AT TIME ZONE 'UTC')::date END
"""


def _dated(source: str, rows: str, *, only_open: bool) -> str:
    is_closed = f"id <@ %({source})s::int8multirange"
    # OFFSET 0 has Postgres look each open row's invoice up, where a join might read all invoices.
    rows = f"({rows.format(row_by_row='OFFSET 0' if only_open else '')}) AS rows ({_COLUMNS})"
    return f"""
        SELECT '{source}' AS source, *, {_BY_THE_RULE} AS by_the_rule, CASE
            WHEN {is_closed} THEN coalesce((%(late)s::jsonb ->> ('{source} ' || id))::date, {_BY_THE_RULE})
            ELSE greatest({_BY_THE_RULE}, %(open_from)s::date) END AS booked_on
        FROM {rows_outside(rows, f"%(past {source})s") + " AS open" if only_open else rows}
    """


# Subqueries of all entries, and of those that no closed month holds, or only the one that is being worked out.
# Both take `Closed.parameters`.
ALL, OPEN = (
    "(" + "UNION ALL".join(_dated(*source, only_open=only_open) for source in _SOURCES.items()) + ")"
    for only_open in (False, True)
)
SALES = ("invoice", "credit_note", "void")
PAID = ("payment", "refund", "reversal")
FORWARDED = ("forwarded", "forwarded_void")


@dataclass(frozen=True)
class Closed:
    """The entries that closed months hold."""

    open_from: date | None = None
    # By source, as a Postgres multirange.
    ids: Mapping[str, str] = field(default_factory=dict)
    # The booking days of those that missed their own month, by source and id.
    late: Mapping[str, str] = field(default_factory=dict)
    # While a month is being worked out: `ids`, without that month's.
    past: Mapping[str, str] | None = None
    # The seller's setting, which holds for open months.
    close_after_days: int = 0
    # What that was for each closed month, unless it was 0.
    days_kept_open: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def read(cls) -> Self:
        months = Month.objects.exclude(closed_at=None).order_by("starts_on")
        days = Seller.current().close_after_days
        if not (last := months.values_list("starts_on", "entries").last()):
            return cls(close_after_days=days)
        starts_on, stored = last
        kept_open = stored.get("days_kept_open", {})
        return cls(month_of(starts_on)[1], stored["ids"], stored["late"], None, days, kept_open)

    def stored(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "ids": self.ids,
            "late": self.late,
            "open_from": str(self.open_from),
            "days_kept_open": self.days_kept_open,
        }

    def stays_open_until(self, starts_on: date) -> datetime:
        """The earliest moment at which the month from `starts_on` can close."""
        return utc_midnight(month_of(starts_on)[1] + DAY * self.close_after_days)

    @property
    def parameters(self) -> dict[str, Any]:
        ids = {source: self.ids.get(source, "{}") for source in _SOURCES}
        past = self.ids if self.past is None else self.past
        ids |= {f"past {source}": past.get(source, "{}") for source in _SOURCES}
        return ids | {
            "late": json.dumps(self.late),
            "open_from": self.open_from,
            "close_after_days": self.close_after_days,
            "days_kept_open": json.dumps(self.days_kept_open),
        }

    def extended(self, until: date) -> "Closed":
        """With every entry that is booked before that day and is committed by now."""
        ids, late = dict(self.ids), dict(self.late)
        found = rows_of(
            f"""
            SELECT source,
                (range_agg(int8range(id, id + 1)) + coalesce(%(ids)s::jsonb ->> source, '{{}}')::int8multirange)::text,
                array_agg(id) FILTER (WHERE booked_on > by_the_rule)
            FROM {OPEN} e WHERE booked_on < %(until)s GROUP BY source
            """,
            {**self.parameters, "ids": json.dumps(self.ids), "until": until},
        )
        for source, ranges, moved in found:
            ids[source] = ranges
            late |= {f"{source} {key}": str(self.open_from) for key in moved or ()}
        kept_open = {f"{until - DAY:%Y-%m}": self.close_after_days} if self.close_after_days else {}
        return Closed(until, ids, late, self.ids, self.close_after_days, {**self.days_kept_open, **kept_open})


class Entry(NamedTuple):
    source: str
    id: int
    kind: str
    # The day of issue, or on which it was paid. For a void or write-off, the day in UTC.
    day: date
    booked_on: date
    made_at: datetime
    # With tax. Above 0 where the customer owes more.
    amount: Decimal
    tax: Decimal
    currency: str
    # Their external id.
    customer: str
    reference: str
    invoice_id: int | None
    number: str
    # The number of the invoice that a credit note is against.
    corrects: str

    @property
    def forwarded(self) -> bool:
        """Another platform collects it, so it is no part of what the customer owes here."""
        return self.kind in FORWARDED

    @property
    def document(self) -> str:
        """An invoice's number has no space, so none of the other names can be one."""
        if self.source == "document":
            return self.number or f"statement {self.id}"
        if self.kind == "void":
            return f"void of {self.number}"
        if self.source == "platform":
            return f"void of statement {self.invoice_id}"
        return f"{self.source} {self.id}"


def entries(
    *,
    customer: Customer | None = None,
    since: date | None = None,
    until: date | None = None,
    kinds: tuple[str, ...] = (),
) -> Iterator[Entry]:
    """Those booked from `since` to before `until`, in order. They come from one snapshot, a batch at a time."""
    given = {"customer": customer and customer.pk, "since": since, "until": until, "kinds": list(kinds)}
    filters = {
        "customer": "e.customer_id = %(customer)s",
        "since": "booked_on >= %(since)s",
        "until": "booked_on < %(until)s",
        "kinds": "e.kind = ANY(%(kinds)s)",
    }
    sql = f"""
        SELECT source, e.id, e.kind, day, booked_on, made_at, amount, e.tax, e.currency, c.external_id, reference,
            invoice_id, e.number,
            coalesce((SELECT number FROM waterline_billing_invoice WHERE id = e.corrects_id), '')
        FROM {ALL} e JOIN waterline_customers_customer c ON c.id = e.customer_id
        WHERE e.kind NOT IN ('nothing', 'applied') {"".join(f" AND {filters[name]}" for name in given if given[name])}
        ORDER BY booked_on, made_at, invoice_id, source, e.id
    """
    parameters = Closed.read().parameters | given
    yield from map(Entry._make, snapshot_rows(sql, parameters))


def rows_of(sql: str, parameters: Mapping[str, Any]) -> list[Any]:
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        return list(cursor.fetchall())
