"""The import: all or nothing, and nothing the second time."""

from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import Any

from django.db import connection, transaction

from customers.common.audit_record import record
from customers.models import Customer
from customers.revenue import set_daily_revenue
from customers.usage import UsageRow, set_usage
from waterline.files.focus import FocusRecords
from waterline.files.source import File
from waterline.imports import focus_parts
from waterline.imports.compare import compare
from waterline.imports.match import Matcher
from waterline.imports.options import ImportOptions
from waterline.imports.stage import open_records, stage
from waterline.imports.summary import Summary

WRITE_BATCH = 50_000


@transaction.atomic
def import_file(
    *,
    file: File,
    options: ImportOptions | None = None,
    customer: Customer | None = None,
    preview: bool = False,
    progress: Callable[[float], None] = lambda fraction: None,
    actor: str,
    now: datetime,
) -> Summary:
    """Set the usage and daily revenue that the file names, and leave all else as it is.

    With `customer`, the file can touch no other. A preview changes nothing. Raises FileError.
    """
    options = options or ImportOptions()
    matcher = Matcher(options, customer, actor=actor, now=now)
    records = matcher.records = open_records(file, options, matcher)
    reading = 0.8 if preview else 0.35  # its share of the time
    stage(records, matcher, now=now, progress=lambda fraction: progress(reading * fraction))
    is_focus = isinstance(records, FocusRecords)
    if is_focus:
        if not preview:
            focus_parts.wait_for_other_exports()
        focus_parts.refuse_stray_corrections()
    summary = compare(records, matcher)
    if preview:
        transaction.set_rollback(True)  # with the customers and resources that it added
        return summary
    if is_focus:
        focus_parts.store_parts()
    customers = {matched.pk: matched for matched in matcher.customers.values()}
    for written in _write(customers, now):
        progress(0.45 + 0.5 * written / summary.changes)
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT customer_id, count(*), min(day), max(day) FROM waterline_import_day"
            " WHERE state <> 'unchanged' GROUP BY 1 ORDER BY 1"
        )
        for key, count, first, last in cursor.fetchall():
            record(
                "file.imported", customers[key], actor=actor, now=now, figures=count, first=first, last=last
            )
        cursor.execute("DROP TABLE waterline_import_part, waterline_import_day")
    return summary


def _write(customers: dict[int, Customer], now: datetime) -> Iterator[int]:
    """Yields how many figures have been written so far."""
    written = 0
    for batch in _changes("customer_id, day, resource_id, amount, list_cost", "resource_id IS NOT NULL"):
        set_usage(rows=map(UsageRow._make, batch), now=now)
        written += len(batch)
        yield written
    for batch in _changes("customer_id, day, amount", "resource_id IS NULL"):
        for key, rows in groupby(batch, itemgetter(0)):
            set_daily_revenue(customer=customers[key], days=[row[1:] for row in rows], now=now)
        written += len(batch)
        yield written


def _changes(columns: str, condition: str) -> Iterator[list[Any]]:
    # In the order in which every writer takes these rows, so that two cannot deadlock.
    with connection.chunked_cursor() as cursor:
        cursor.execute(
            f"SELECT {columns} FROM waterline_import_day WHERE state <> 'unchanged' AND {condition}"
            " ORDER BY customer_id, day, resource_id"
        )
        while batch := cursor.fetchmany(WRITE_BATCH):
            yield batch
