"""The one way to open a file of days: which layout it has, and so which reader it gets."""

from collections.abc import Callable, Collection

from waterline.files.cells import names
from waterline.files.cells.numbers import looks_like_number
from waterline.files.errors import FileError
from waterline.files.exports import cost_table, focus
from waterline.files.exports.bills import BillRecords
from waterline.files.exports.known import FOCUS, NOT_PAID, PLAIN_BILL, PLAIN_PAYMENTS, STATUS, recognise
from waterline.files.exports.layout import Bill, CostTable, Layout, Payments, Rule, Usage
from waterline.files.exports.payments import PaymentRecords
from waterline.files.exports.records import CalendarOf, Records, Wanted
from waterline.files.exports.usage import UsageRecords
from waterline.files.options import ReadOptions
from waterline.files.source import File
from waterline.files.tables.table import Table


def open_table(
    file: File, options: ReadOptions, resources: Collection[str] = ()
) -> tuple[Table, Layout | None]:
    """A file as a table, and the export that it is, if it is one that we know."""
    table = Table(file, options, resources, is_header=lambda head: recognise(head) is not None)
    layout = recognise(table.head)
    if options.cost_column and not isinstance(layout, Bill):
        return table, PLAIN_BILL
    if options.quantity_column and options.resource_column and not (options.cost_column or layout is FOCUS):
        return table, layout if isinstance(layout, Usage) else None
    return table, layout


def _has_failed_payments(table: Table) -> bool:
    status = table.first(STATUS.column)
    if status is None or table.column("revenue") is None:
        return False
    statuses, failed = set(table.head.cells(status)), Rule(STATUS.column, NOT_PAID)
    return any(map(STATUS.counts, statuses)) and any(map(failed.counts, statuses))


def _has_only_money(table: Table) -> bool:
    money = {table.column("revenue"), table.column("customer"), table.date_column()}
    money |= set(map(table.first, f"{PLAIN_PAYMENTS.money[0].refunded}|id|fee|net".split("|")))
    return all(i in money or not table.head.mostly(i, looks_like_number) for i in range(len(table.header)))


def _is_plain_bill(table: Table, resources: Collection[str], is_priced: Callable[[str], bool]) -> bool:
    """As in a backtest, a column of costs makes a bill, unless the file measures resources."""
    cost, codes = table.first(PLAIN_BILL.cost), names.Codes(resources)
    if cost is None or (table.column("resource") is not None and table.column("quantity") is not None):
        return False
    named = {index: codes.find(name) for index, name in enumerate(table.header) if not table.ignores(name)}
    # An earlier import of such a bill has made a resource of the column of costs, with no rate.
    return not any(code and (index != cost or is_priced(code)) for index, code in named.items())


def read_table(table: Table, layout: Layout | None, wanted: Wanted) -> Records:
    if layout and layout.refusal:
        raise FileError(f"This is an export ({layout.name}) that cannot be used. {layout.refusal}")
    if isinstance(layout, Payments):
        return PaymentRecords(table, layout, wanted)
    if isinstance(layout, CostTable):
        return cost_table.CostTableRecords(table, layout, wanted)
    if isinstance(layout, Bill):
        return (focus.FocusRecords if layout is FOCUS else BillRecords)(table, layout, wanted)
    return UsageRecords(table, layout if isinstance(layout, Usage) else None, wanted)


def open_records(
    file: File,
    options: ReadOptions,
    resources: Collection[str] = (),
    *,
    others: bool = False,
    revenue_only: bool = False,
    one_customer: bool = False,
    as_written: bool = False,
    calendar_of: CalendarOf | None = None,
    currency: str = "",
    is_priced: Callable[[str], bool] = lambda code: True,
) -> Records:
    """Open a bill, a payments export or a plain file of days. Raises FileError, now or while it is read.

    `resources` are the codes whose usage to read, and `others` reads usage under any other name too.
    A bill always brings its own. With `one_customer`, an export's accounts are read as one customer.
    With `as_written`, even a plain file's times need no time zone.
    `calendar_of` places a bill's hours in each customer's days. Where payments come in two currencies,
    as charged and as settled, `currency` is the one to prefer. `is_priced` tells whether a resource has a rate.
    """
    if revenue_only:
        resources, others = (), False
    table, layout = open_table(file, options, resources)
    if layout is None and _has_failed_payments(table) and (revenue_only or _has_only_money(table)):
        layout = PLAIN_PAYMENTS
    elif layout is None and others and _is_plain_bill(table, resources, is_priced):
        layout = PLAIN_BILL
    wanted = Wanted(
        resources=resources,
        others=others,
        usage=not revenue_only,
        one_customer=one_customer,
        as_written=as_written,
        calendar_of=calendar_of,
        currency=currency,
    )
    records = read_table(table, layout, wanted)
    if revenue_only and not records.has_revenue and records.report.layout != "one row per resource":
        if records.carries_cost:
            raise FileError(
                f"This is a bill ({records.report.layout}), and has no column of revenue.",
                option="revenue_column",
            )
        raise table.missing("column of revenue", "revenue_column")
    return records
