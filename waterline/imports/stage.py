"""A file's records, added up by day in a temporary table. Memory does not grow with the file."""

from collections.abc import Callable
from datetime import datetime
from itertools import islice

from django.db import connection

from customers.common.bulk import copy_rows
from customers.common.errors import Refused
from customers.usage import check_day
from waterline.files import focus
from waterline.files.errors import FileError
from waterline.files.records import Record, Records
from waterline.files.revenue import revenue_records
from waterline.files.source import File
from waterline.files.table import Table
from waterline.files.usage import UsageRecords
from waterline.imports.match import Matcher
from waterline.imports.options import ImportOptions

BATCH = 20_000
_COLUMNS = ("file_row", "customer_id", "day", "resource_id", "amount", "list_cost", "part")


def open_records(file: File, options: ImportOptions, matcher: Matcher) -> Records:
    codes = () if options.revenue_only else matcher.resources
    table = Table(file, options.read, [*codes, *focus.REQUIRED])
    if options.revenue_only:
        return revenue_records(table)
    if focus.is_focus(table):
        return focus.FocusRecords(
            table, codes, lambda name, row, instant: matcher.day_of(matcher.customer(name, row), instant)
        )
    return UsageRecords(table, codes, others=True)


def stage(records: Records, matcher: Matcher, *, now: datetime, progress: Callable[[float], None]) -> None:
    """Fill `waterline_import_part`. A row with no resource is revenue."""
    with connection.cursor() as cursor:
        cursor.execute(
            "CREATE TEMPORARY TABLE waterline_import_record (file_row integer, customer_id bigint, day date,"
            " resource_id bigint, amount numeric, list_cost numeric, part text)"
        )
    rows = (_row(record, matcher) for record in records)
    staged = 0
    # In batches, because a customer cannot be looked up during a COPY.
    while batch := list(islice(rows, BATCH)):
        row, _, day, *_ = max(batch, key=lambda values: values[2])
        try:
            check_day(day, now=now)
        except Refused as error:
            raise FileError(str(error), row=row) from error
        copy_rows("waterline_import_record", _COLUMNS, batch)
        staged += len(batch)
        progress(min(batch[-1][0] / (records.table.row_count or batch[-1][0] + 100_000), 1))
    if not staged:
        raise records.table.missing("usage or revenue to import")
    matcher.check_currencies()
    with connection.cursor() as cursor:
        cursor.execute(
            """
            CREATE TEMPORARY TABLE waterline_import_part AS
            SELECT customer_id, day, resource_id, part, min(file_row) AS file_row,
                   round(sum(amount), 24) AS amount, round(sum(list_cost), 24) AS list_cost
            FROM waterline_import_record GROUP BY 1, 2, 3, 4
            """
        )
        cursor.execute("DROP TABLE waterline_import_record")
        cursor.execute("ANALYZE waterline_import_part")


def _row(record: Record, matcher: Matcher) -> tuple:
    row, name, day, _, amount, list_cost, part = record
    return row, matcher.customer(name, row).pk, day, matcher.resource_id(record), amount, list_cost, part
