"""What every file of days comes down to, and the steps that all its readers share."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache, partial
from itertools import chain, repeat
from operator import not_
from typing import NamedTuple

from waterline.files.cells import names
from waterline.files.cells.numbers import Numbers
from waterline.files.errors import FileError, listed, quoted
from waterline.files.exports import currencies
from waterline.files.exports.layout import Layout, Rule
from waterline.files.formats.blocks import Block
from waterline.files.tables.table import Table

# Given a customer's name in the file and its first row: what tells their local day of an instant.
CalendarOf = Callable[[str, int], Callable[[datetime], date]]
NULLS = frozenset(["NULL", "null", "Null"])
BATCH = 20_000
CACHED = 50_000  # distinct dates or names that are read only once


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """What the caller asks of a file. See `layouts.open_records`."""

    resources: Collection[str] = ()
    others: bool = False
    usage: bool = True
    revenue: bool = True
    one_customer: bool = False
    as_written: bool = False
    calendar_of: CalendarOf | None = None
    currency: str = ""


class Record(NamedTuple):
    """One figure. Records for the same customer, day and resource add up."""

    row: int
    customer: str  # as the file names it; "" if it names none
    day: date
    resource: str | None  # None: `amount` is revenue
    amount: Decimal
    list_cost: Decimal | None = None
    part: str = ""  # bills only: which part of the day's total this belongs to


class Batch(NamedTuple):
    """Records as columns, never empty. Numbers are checked text, which Decimal and Postgres read exactly."""

    rows: Sequence[int]
    customers: list[str]
    days: list[date]
    resources: list[str] | None  # None: all of it is revenue
    amounts: list[str]
    list_costs: list[str] | None = None
    parts: list[str] | None = None


def _joined(batches: list[Batch]) -> Batch:
    columns = zip(*batches, strict=True)
    return Batch._make(None if parts[0] is None else list(chain.from_iterable(parts)) for parts in columns)


class Records:
    """Iterate once, by record or in batches. The report and the attributes are complete at the end."""

    kind = "usage"  # or "bill", "payments" or "revenue"
    carries_cost = False

    def __init__(self, table: Table, layout: Layout | None, wanted: Wanted) -> None:
        self.table, self.report, self.wanted = table, table.report, wanted
        self.unknown: dict[str, tuple[str, str]] = {}  # name and unit of resources not asked for, by code
        self.customer_column: str | None = None
        self.has_revenue = False
        self.unique = False  # no customer, day and resource comes twice
        self.list_cost: Decimal | None = None  # of a bill's every row, read or left out
        self.quiet_days: set[date] = set()  # the file has a row for them, but no figure
        self.correction_groups: dict[str, str] = {}  # by part: what a restated correction has in common
        self.unitless: set[str] = set()  # resources of corrections that name no unit
        self._currencies = currencies.Currencies()
        self._customer_columns: list[int] = []
        self._merged: dict[str, None] | None = None  # the accounts, where they are read as one customer
        self._spaced = lru_cache(CACHED)(names.spaced)
        self._rules: list[tuple[int, Callable[[str], str]]] = []
        if layout:
            self.report.layout = layout.name
            for rule in layout.rules:
                if (index := table.first(rule.column)) is not None:
                    table.use(index, "which rows count")
                    self._rules.append((index, lru_cache(CACHED)(partial(self._reason, rule, index))))

    def batches(self) -> Iterator[Batch]:
        """Blocks are small, to be quick. Their figures are gathered, since a database wants many at once."""
        waiting: dict[bool, list[Batch]] = {True: [], False: []}
        count = 0
        for batch in self._batches():
            waiting[batch.resources is None].append(batch)
            count += len(batch.rows)
            if count >= BATCH:
                yield from map(_joined, filter(None, waiting.values()))
                waiting, count = {True: [], False: []}, 0
        yield from map(_joined, filter(None, waiting.values()))

    def _batches(self) -> Iterator[Batch]:
        raise NotImplementedError

    def __iter__(self) -> Iterator[Record]:
        for rows, customers, days, resources, amounts, costs, parts in self.batches():
            figures = map(Decimal, amounts), map(Decimal, costs) if costs else repeat(None)
            yield from map(
                Record, rows, customers, days, resources or repeat(None), *figures, parts or repeat("")
            )

    @property
    def currency(self) -> str:
        """The code or sign on the file's money, if it shows one."""
        return self._currencies.of()

    def currency_of(self, customer: str) -> str:
        return self._currencies.of(customer)

    def of_one_customer(self) -> Iterator[Record]:
        first = None
        for record in self:
            first = record.customer if first is None else first
            if record.customer != first:
                raise FileError(
                    f"the file holds several customers, among them {listed([first, record.customer])}. "
                    "Say which one to read.",
                    row=record.row,
                    column=self.customer_column,
                    option="only_customer",
                )
            yield record

    def _find_customers(self, columns: list[int], *, accounts: bool) -> None:
        """`accounts` are an exporter's own, of which one customer may have several."""
        table = self.table
        self._customer_columns = columns
        if columns:
            self.customer_column = table.label(columns[0])
            table.use(columns[0], "customer")
            if accounts and self.wanted.one_customer and not table.options.customer_column:
                self._merged = {}
        elif table.options.only_customer:
            raise table.missing("column of customers", "customer_column")

    def _chosen_or(self, role: str, usual: str) -> list[int]:
        """The column that the options name for a role, or else those of the layout's that the file has."""
        chosen = getattr(self.table.options, f"{role}_column")
        found = [self.table.column(role)] if chosen else map(self.table.first, usual.split("|"))
        return [index for index in found if index is not None]

    def _text(self, block: Block, *columns: int | None) -> list[str]:
        """In each row, the first of these cells that is neither empty nor null."""
        cells = block.column(columns[0] if columns else None)
        if not NULLS.isdisjoint(cells):
            cells = ["" if cell in NULLS else cell for cell in cells]
        if columns[1:] and "" in cells:
            return [cell or other for cell, other in zip(cells, self._text(block, *columns[1:]), strict=True)]
        return cells

    def _names(self, block: Block) -> list[str]:
        return list(map(self._spaced, self._text(block, *self._customer_columns)))

    def _customers(self, block: Block) -> list[str]:
        found = self._names(block)
        if self._merged is not None:
            self._merged.update(dict.fromkeys(filter(None, found)))
            return block.column(None)
        if self._customer_columns and "" in found:
            what = "account" if self.carries_cost else "customer"
            raise FileError(
                f"the {what} is missing.", row=block.rows[found.index("")], column=self.customer_column
            )
        return found

    def _of_chosen_customer(self, block: Block) -> Block:
        only = names.spaced(self.table.options.only_customer)
        if not only:
            return block
        # A plain file's row with no customer stays, to be refused.
        kept = (only,) if self.carries_cost or self._merged is not None else (only, "")
        return self._without(
            block, ["" if name in kept else "another customer" for name in self._names(block)]
        )

    def _counted(self, block: Block) -> Block:
        """The rows that the layout's rules let count."""
        for index, reason in self._rules:
            block = self._without(
                block, block.each(reason, block.column(index), label=self.table.label(index))
            )
        return block

    def _reason(self, rule: Rule, index: int, cell: str) -> str:
        if self.table.ignores(cell):
            return f"{quoted(cell)} is ignored"
        return rule.reason_to_leave(self.table.label(index), cell)

    def _without(self, block: Block, reasons: list[str]) -> Block:
        """Leave out the rows that have a reason, and report them."""
        if not any(reasons):
            return block
        self._leave_out(block.only(reasons), list(filter(None, reasons)))
        return block.only(list(map(not_, reasons)))

    def _leave_out(self, block: Block, reasons: list[str]) -> None:
        for row, reason in zip(block.rows, reasons, strict=True):
            self.report.leave_out(row, reason)

    def _numbers_in(self, block: Block, index: int, numbers: Numbers, cells: list[str]) -> list[str]:
        if (plain := numbers.plain(cells)) is not None:
            return plain
        return block.each(numbers.text, cells, label=self.table.label(index))

    def _money_column(self, index: int) -> Numbers:
        label = self.table.label(index)
        self._currencies.add(currencies.in_header(label), None, label)
        return self.table.numbers(index)

    def _money_in(self, block: Block, index: int, numbers: Numbers) -> list[str]:
        """A column's amounts, of which an empty one is 0."""
        cells = self._text(block, index)
        amounts = self._numbers_in(block, index, numbers, [c or "0" for c in cells] if "" in cells else cells)
        if numbers.currency:
            row = next((row for row, c in zip(block.rows, cells, strict=True) if numbers.currency in c), None)
            self._currencies.add(numbers.currency, row, self.table.label(index))
        return amounts

    def _finish(self) -> None:
        if self._merged and len(self._merged) > 1:
            self.report.note(
                f"The file's {len(self._merged):,} accounts are added up: {listed(self._merged, 3)}. "
                "The option only_customer reads one of them."
            )
        if self.report.rows:
            return
        if chosen := self.table.options.only_customer:
            raise FileError(f"No row to read is for {quoted(chosen)}.", option="only_customer")
        raise FileError(" ".join(["The file has no rows to read.", *self.report.notes]))
