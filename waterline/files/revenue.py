"""A customer's revenue: by day, or as a table of usage and the revenue that it brings."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from pricing.exact import CONTEXT, text
from pricing.revenue.table import MAX_POINTS
from waterline.files.cells import names
from waterline.files.cells.numbers import looks_like_number
from waterline.files.errors import FileError, listed, quoted
from waterline.files.exports.layouts import open_records
from waterline.files.exports.records import Records
from waterline.files.formats.light import LIGHT_BYTES, is_light
from waterline.files.limits import MIB
from waterline.files.options import ReadOptions
from waterline.files.source import File, rereadable
from waterline.files.tables.body import Body, is_total
from waterline.files.tables.table import Table


@dataclass(frozen=True)
class DailyRevenueFile:
    revenue: dict[date, Decimal]
    currency: str
    notes: list[str]


@dataclass(frozen=True)
class RevenueTableFile:
    """`function` is the JSON of a revenue function of the form "table"."""

    function: dict[str, Any]
    notes: list[str]


def read_daily_revenue(file: File, options: ReadOptions | None = None) -> DailyRevenueFile:
    """Read one customer's revenue by day, from a payments export or a file with a column of revenue."""
    records = open_records(file, options or ReadOptions(), revenue_only=True, one_customer=True)
    return DailyRevenueFile(revenue_by_day(records), records.currency, records.report.notes)


def revenue_by_day(records: Records) -> dict[date, Decimal]:
    revenue: dict[date, Decimal] = {}
    for record in records.of_one_customer():
        revenue[record.day] = CONTEXT.add(revenue.get(record.day, 0), record.amount)
    if not revenue:
        raise FileError("No row of the file gives any revenue.", option="revenue_column")
    return dict(sorted(revenue.items()))


def read_revenue_table(
    file: File, resources: Collection[str], options: ReadOptions | None = None
) -> RevenueTableFile:
    """Read a column for each of some of the `resources`, and one of revenue. Each row is a point."""
    content = rereadable(file)
    if not is_light(content):
        raise FileError(f"The file of a revenue table can be at most {LIGHT_BYTES // MIB} MiB, unpacked.")
    table = Table(content, options or ReadOptions(), resources)
    codes = names.Codes(resources)
    revenue = table.column("revenue", unless=codes.find)
    if revenue is None:
        raise table.missing("column of revenue", "revenue_column")
    columns: dict[str, int] = {}
    for index, name in enumerate(table.header):
        if index == revenue or not name or table.ignores(name):
            continue
        if code := codes.find(name):
            if columns.setdefault(code, index) != index:
                raise FileError(f"Two columns are both the resource {code}.")
        elif table.head.mostly(index, looks_like_number):
            table.report.note(f"The column {quoted(name)} is left out: it names no resource.")
    columns = {code: columns[code] for code in resources if code in columns}
    if not columns:
        raise table.missing(f"column for any of the resources {listed(resources)}")

    numbers = {index: table.numbers(index) for index in [*columns.values(), revenue]}
    points = []
    for row, cells in Body(table, numbers).rows(
        lambda cells: all(looks_like_number(cells[i]) for i in columns.values()) and not is_total(cells)
    ):
        values = []
        for index, column in numbers.items():
            try:
                values.append(column.read(cells[index]))
                if values[-1] < 0 and index != revenue:
                    raise FileError(f"usage cannot be negative, but is {quoted(cells[index])}.")
            except FileError as error:
                raise error.at(row, table.label(index)) from None
        points.append(values)
        if len(points) > MAX_POINTS:
            raise FileError(f"A revenue table can have at most {MAX_POINTS:,} rows.")
    function = {
        "form": "table",
        "resources": list(columns),
        "points": [{"usage": [text(q) for q in p[:-1]], "revenue": text(p[-1])} for p in sorted(points)],
    }
    return RevenueTableFile(function, table.report.notes)
