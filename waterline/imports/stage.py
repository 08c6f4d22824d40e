"""A file's figures in a temporary table. Memory does not grow with the file, and no step handles a single row."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from itertools import repeat
from typing import TypeVar

from django.db import connection

from customers.common.errors import Refused
from customers.usage import check_day
from waterline.files.errors import FileError
from waterline.files.exports.focus import CORRECTION
from waterline.files.exports.records import Batch, Records
from waterline.imports.match import Matcher

_NULL = r"\N"
_Key = TypeVar("_Key")


def stage(records: Records, matcher: Matcher, *, now: datetime, progress: Callable[[float], None]) -> None:
    """Fill `waterline_import_record`, where a row with no resource is revenue."""
    with connection.cursor() as cursor:
        # These last until the transaction ends. Compiling a query would take longer than running it.
        cursor.execute("SET LOCAL work_mem = '64MB'; SET LOCAL jit = off")
        cursor.execute("SET LOCAL default_statistics_target = 10")  # a small sample is enough to plan by
        cursor.execute(
            "CREATE TEMPORARY TABLE waterline_import_record (customer_id bigint, resource_id bigint,"
            " file_row integer, day date, amount numeric, list_cost numeric, part text)"
        )
    staged = 0
    # A COPY for each batch, because a customer cannot be looked up during one.
    for batch in records.batches():
        if batch.rows:
            _check_days(batch, now)
            _copy(batch, records, matcher)
            staged += len(batch.rows)
            progress(min(batch.rows[-1] / (records.table.row_count or batch.rows[-1] + 100_000), 1))
    if not staged:
        raise records.table.missing("usage or revenue to import")
    matcher.check_currencies()
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE waterline_import_record (customer_id, resource_id, day)")


def stage_parts(records: Records) -> None:
    """Fill `waterline_import_part` with the sum of each part of a bill's usage days."""
    groups = records.correction_groups
    with connection.cursor() as cursor:
        cursor.execute(
            """
            CREATE TEMPORARY TABLE waterline_import_part AS
            SELECT summed.*, coalesce(amends, '') AS amends FROM (
                SELECT customer_id, day, resource_id, part, min(file_row) AS file_row,
                       round(sum(amount), 24) AS amount, round(sum(list_cost), 24) AS list_cost
                FROM waterline_import_record WHERE resource_id IS NOT NULL GROUP BY 1, 2, 3, 4
            ) summed LEFT JOIN unnest(%s::text[], %s::text[]) corrections(part, amends) USING (part)
            """,
            [list(groups), list(groups.values())],
        )
        cursor.execute("ANALYZE waterline_import_part (customer_id, resource_id, day)")


def _check_days(batch: Batch, now: datetime) -> None:
    for day in (max(batch.days), min(batch.days)):
        try:
            check_day(day, now=now)
        except Refused as error:
            raise FileError(str(error), row=batch.rows[batch.days.index(day)]) from error


def _copy(batch: Batch, records: Records, matcher: Matcher) -> None:
    """Every cell is an id, a date, a checked number or a digest, so none needs escaping."""
    customers = matcher.customer_ids(_first_rows(batch.customers, batch.rows))
    columns = (
        _as_text(batch.customers, customers),
        _resources(batch, records, matcher),
        map(str, batch.rows),
        _as_text(batch.days, {day: day for day in set(batch.days)}),
        batch.amounts,
        batch.list_costs or repeat(_NULL),
        batch.parts or repeat(_NULL),
    )
    with (
        connection.cursor() as cursor,
        connection.wrap_database_errors,
        cursor.copy("COPY waterline_import_record FROM STDIN") as copy,
    ):
        copy.write("\n".join(map("\t".join, zip(*columns, strict=False))) + "\n")


def _resources(batch: Batch, records: Records, matcher: Matcher) -> Iterable[str]:
    if batch.resources is None:
        return repeat(_NULL)
    if not (records.unitless and batch.parts):
        first_rows = _first_rows(batch.resources, batch.rows)
        return _as_text(
            batch.resources, {code: matcher.resource_id(code, first_rows[code]) for code in first_rows}
        )
    return [
        str(matcher.stand_in(code, row))
        if code in records.unitless and part.startswith(CORRECTION) and not float(amount)
        else str(matcher.resource_id(code, row))
        for row, code, amount, part in zip(
            batch.rows, batch.resources, batch.amounts, batch.parts, strict=True
        )
    ]


def _first_rows(names: Sequence[str], rows: Sequence[int]) -> dict[str, int]:
    """Each name with the row that it first stands in, in the file's order."""
    first = dict(zip(reversed(names), reversed(rows), strict=True))
    return {name: first[name] for name in dict.fromkeys(names)}


def _as_text(cells: Sequence[_Key], values: Mapping[_Key, object]) -> Iterable[str]:
    return map({key: str(value) for key, value in values.items()}.__getitem__, cells)
