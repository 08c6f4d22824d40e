"""The import: all or nothing, and nothing the second time."""

from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import Any

from django.db import connection, transaction

from billing.models import PriceListVersion
from customers.audit_record import entry
from customers.common.bulk import insert_all
from customers.models import Customer
from customers.revenue import set_daily_revenue
from customers.usage import set_usage_from
from waterline.files.errors import FileError, quoted
from waterline.files.exports.layouts import open_records
from waterline.files.exports.records import Records
from waterline.files.source import File, rereadable
from waterline.imports import bill_parts
from waterline.imports.compare import compare
from waterline.imports.match import Matcher
from waterline.imports.options import ImportOptions
from waterline.imports.stage import stage, stage_parts
from waterline.imports.summary import Summary
from waterline.imports.unitless import place_corrections

WRITE_BATCH = 50_000


@transaction.atomic
def import_file(
    *,
    file: File,
    options: ImportOptions | None = None,
    customer: Customer | str | None = None,
    preview: bool = False,
    opened: Records | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
    actor: str,
    now: datetime,
) -> Summary:
    """Set the usage, list costs and daily revenue that the file names, and leave all else as it is.

    With `customer`, or their external id, the file can touch no other. A preview changes nothing.
    `opened` is the file as a backtest of that one customer reads it, in place of `options.read`. Raises FileError.
    """
    options, file = options or ImportOptions(), rereadable(file)
    whose = _whose(customer, options)
    matcher = Matcher(options, whose, any_name=opened is not None, actor=actor, now=now)
    records = matcher.records = opened or open_records(
        file,
        options.read,
        matcher.resources,
        others=True,
        revenue_only=options.revenue_only,
        calendar_of=matcher.calendar_of,
        currency=whose.currency if isinstance(whose, Customer) else "",
        is_priced=lambda code: PriceListVersion.objects.filter(prices__rates__has_key=code).exists(),
    )
    if options.append and (options.revenue_only or not records.carries_cost):
        raise FileError("Only a bill's list costs can be appended. Other files replace.", option="append")
    reading = 0.8 if preview else 0.35  # its share of the time
    stage(records, matcher, now=now, progress=lambda fraction: progress(reading * fraction))
    if records.carries_cost:
        delivery = bill_parts.delivery_of(file)
        if not preview:
            bill_parts.wait_for_other_bills()
        place_corrections(records, matcher)
        stage_parts(records)
        bill_parts.join_stored_parts(delivery=delivery, append=options.append, report=records.report)
    summary = compare(records, matcher, append=options.append, now=now)
    if preview:
        transaction.set_rollback(True)  # with the customers and resources that it added
        return summary
    progress(0.5)
    if records.carries_cost:
        bill_parts.store_parts(delivery)
    set_usage_from(
        query="SELECT customer_id, day, resource_id, amount, list_cost FROM waterline_import_day"
        " WHERE state <> 'unchanged' AND resource_id IS NOT NULL",
        all_new=not summary.usage.changed,
        just_added=matcher.added_ids,
    )
    progress(0.8)
    customers = {matched.pk: matched for matched in matcher.customers.values()}
    for key, days in _changed_revenue():
        set_daily_revenue(customer=customers[key], days=days, now=now)
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT customer_id, count(*), min(day), max(day) FROM waterline_import_day"
            " WHERE state <> 'unchanged' GROUP BY 1 ORDER BY 1"
        )
        by: dict[str, Any] = {"actor": actor, "now": now}
        insert_all(
            [
                entry("file.imported", customers[key], **by, figures=count, first=first, last=last)
                for key, count, first, last in cursor.fetchall()
            ]
        )
        cursor.execute("DROP TABLE waterline_import_record, waterline_import_day")
    return summary


def _whose(customer: Customer | str | None, options: ImportOptions) -> Customer | str | None:
    """The stored customer, or the external id of one to add."""
    if not isinstance(customer, str):
        return customer
    if stored := Customer.objects.filter(external_id=customer).first():
        return stored
    if not options.create_customers:
        raise FileError(
            f"No customer has the external id {quoted(customer)}. Check it, or have the import add them.",
            option="create_customers",
        )
    return customer


def _changed_revenue() -> Iterator[tuple[int, list[Any]]]:
    """A customer's id, and some of their days with the revenue."""
    # In the order in which every writer takes these rows, so that two cannot deadlock.
    with connection.chunked_cursor() as cursor:
        cursor.execute(
            "SELECT customer_id, day, amount FROM waterline_import_day"
            " WHERE state <> 'unchanged' AND resource_id IS NULL ORDER BY customer_id, day"
        )
        while batch := cursor.fetchmany(WRITE_BATCH):
            for key, rows in groupby(batch, itemgetter(0)):
                yield key, [row[1:] for row in rows]
