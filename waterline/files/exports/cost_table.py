"""A bill as AWS Cost Explorer writes it: dates along one side, and services or accounts along the other."""

import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import reduce
from typing import NamedTuple

from pricing.exact import CONTEXT, text
from waterline.files import limits
from waterline.files.cells import names
from waterline.files.cells.dates import Dates, is_date
from waterline.files.cells.numbers import Numbers, looks_like_number
from waterline.files.errors import FileError, quoted
from waterline.files.exports import currencies
from waterline.files.exports.bills import CostRecords, digest
from waterline.files.exports.layout import CostTable
from waterline.files.exports.records import Batch, Wanted
from waterline.files.source import Row
from waterline.files.tables.body import is_total
from waterline.files.tables.table import Head, Table

TOTAL = (
    "(grand |sub)?totals?( costs?| usage)?|cost[eo]s? total(es|e|i)?|custos? tota(l|is)|coûts? tota(l|ux)|"
    "gesamtkosten|合計コスト|総コスト|总成本|총 비용"
)
NOT_USAGE = "tax(es)?|vat|refunds?|credits?|taxe|steuern?|impuestos?|impostos?|imposte|税金?|税费|세금"
_GROUPS = "Service|Linked account|Linked account name|Account|Region|Usage type|Instance type|Charge type"
_BLANKS = ("", "-", "–", "—")


def _is(pattern: str, label: str) -> bool:
    return re.fullmatch(pattern, names.spaced(names.split_unit(label)[0]).casefold()) is not None


def _dates_across(header: list[str]) -> bool:
    dated = [is_date(cell.rstrip("*")) for cell in header]
    return not dated[_corner(header)] and sum(dated) >= max(len(header) - 3, 2)


def _corner(header: list[str]) -> int:
    """The column that names the rows: the first, unless someone has moved it."""
    moved = names.find(header, _GROUPS)
    return 0 if moved is None or names.find(header[:1], _GROUPS) is not None else moved


def _others(cells: list[str], corner: int) -> list[str]:
    return cells[:corner] + cells[corner + 1 :]


def looks_like_one(head: Head) -> bool:
    return any(_fits(head, corner) for corner in {0, _corner(head.header)})


def _fits(head: Head, at: int) -> bool:
    corner, labels = head.header[at], _others(head.header, at)
    grouped = names.find([corner], _GROUPS) is not None and names.key(corner) != "account"
    if _dates_across(head.header):
        totalled = any(_is(TOTAL, cell) for cell in head.cells(at)) or is_total(labels)
        return grouped or (totalled and not any(map(looks_like_number, labels)))
    total = next((label for label in labels if _is(TOTAL, label)), "")
    if not (grouped or total) or sum(map(is_date, head.cells(at))) < max(len(head.below) - 3, 1):
        return False
    # Grouped by a tag, the corner has the tag's name. A plain file's total has other things beside it.
    below = [names.key(cell) for cell in head.cells(at)[:2]]
    return grouped or f"{names.key(corner)}total" in below or all(map(currencies.in_header, labels))


class _Series(NamedTuple):
    """A service or an account, with the row, the column and the text of its cost on each date."""

    labels: list[str]
    cells: list[tuple[int, str, str]]
    numbers: Numbers


class CostTableRecords(CostRecords):
    """Such a table has a cell for each day and service, so it is held in memory as a history is."""

    def __init__(self, table: Table, layout: CostTable, wanted: Wanted) -> None:
        super().__init__(table, layout, wanted)
        self._find_customers([], accounts=False)
        self._across = _dates_across(table.header)
        self._corner = 0 if _fits(table.head, 0) and not self._across else _corner(table.header)
        self._revenue = table.column("revenue") if wanted.revenue and not self._across else None
        self.has_revenue = self._revenue is not None

    def _batches(self) -> Iterator[Batch]:
        rows: list[Row] = []
        for row in self.table.rows():
            rows.append(row)
            if len(rows) * len(self.table.header) > limits.COST_TABLE_CELLS:
                raise FileError(
                    f"The table has more than {limits.COST_TABLE_CELLS:,} cells. Split it by date."
                )
        days, every = self._read_across(rows) if self._across else self._read_down(rows)
        self._refuse_months(set(days), self.table.label(self._corner))
        self.quiet_days.update(days)
        # With usage beside the costs, "Total usage (Hrs)" shows which columns are not money.
        measures = {names.split_unit(s.labels[0])[1] for s in every if _is("total usage", s.labels[0])} - {""}
        every = [series for series in every if names.split_unit(series.labels[0])[1] not in measures]
        costs = [self._read(series) for series in every]
        if _last_is_the_sum(costs):
            every[-1].labels.append("Total")
        if [series for series in every if not _is_revenue(series)] == every[:1] != [] and _is_sum(every[0]):
            self.report.note("The bill has only totals, which may hold tax and credits. Group it by service.")
            every[0].labels[:] = ["All services"]
        for series, amounts in zip(every, costs, strict=True):
            yield from self._batch(series, days, amounts)
        self._finish()

    def _read_down(self, rows: list[Row]) -> tuple[list[date], list[_Series]]:
        table, headers, dated = self.table, [self.table.header], list[Row]()
        at = self._corner
        for row, cells in rows:
            label = "".join(cells[at : at + 1])
            if is_date(label.rstrip("*")):
                dated.append((row, cells))
            elif is_total([label]) or cells == table.header:
                self.report.leave_out(row, "totals" if cells != table.header else "the header again")
            elif not dated:  # accounts have a row of ids and a row of names
                headers.append(cells)
                self.report.leave_out(row, "more of the header")
            elif any(map(looks_like_number, _others(cells, at))):
                raise FileError(f"{quoted(label)} is not a date.", row=row, column=table.label(at))
            else:
                self.report.leave_out(row, "a note below the data")
        width = max(index + 1 for cells in headers for index, cell in enumerate(cells) if cell)
        for row, cells in dated:
            table.check_width(row, cells, width)
        days = self._days([(row, table.label(at), cells[at]) for row, cells in dated])
        self.report.rows += len(dated)
        table.use(at, "date")
        every = []
        for index in (index for index in range(width) if index != at):
            labels = [cells[index] for cells in headers if index < len(cells) and cells[index]] or [
                str(index + 1)
            ]
            labels += ["revenue"] * (index == self._revenue)
            cells_down = [(row, labels[0], cells[index]) for row, cells in dated]
            written = [cell for *_, cell in cells_down if cell not in _BLANKS]
            if written and not currencies.in_header(labels[0]) and not any(map(looks_like_number, written)):
                self.report.note(f"Left out the column {quoted(labels[0])}, which holds no numbers.")
            else:
                every.append(_Series(labels, cells_down, table.numbers(index)))
        return days, every

    def _read_across(self, rows: list[Row]) -> tuple[list[date], list[_Series]]:
        table = self.table
        dated = [index for index, name in enumerate(table.header) if is_date(name.rstrip("*"))]
        days = self._days([(table.header_row, table.label(i), table.header[i]) for i in dated])
        numbers, every = table.numbers(dated[0]), []
        for index in dated:
            table.use(index, "list cost of that day")
        for row, cells in rows:
            if not any(cells[1:]):
                self.report.leave_out(row, "a note, or a row with no costs")
                continue
            table.check_width(row, cells)
            every.append(
                _Series([cells[self._corner]], [(row, table.label(i), cells[i]) for i in dated], numbers)
            )
        return days, every

    def _days(self, cells: list[tuple[int, str, str]]) -> list[date]:
        written = [cell.rstrip("*") for *_, cell in cells]  # a star marks an estimate
        dates = Dates(self.table.options, self.report, lambda: written, as_written=True)
        days, first = [], dict[object, int]()
        for place, ((row, column, _), cell) in enumerate(zip(cells, written, strict=True)):
            try:
                days.append(dates.day(cell))
                if (
                    first.setdefault(dates.moment(cell), place) != place
                    and self.table.options.duplicates != "sum"
                ):
                    raise FileError(f"{days[-1]} comes twice. Remove one, or say sum.", option="duplicates")
            except FileError as error:
                raise error.at(row, column) from None
        return days

    def _read(self, series: _Series) -> list[Decimal | None]:
        amounts = []
        for row, column, cell in series.cells:
            try:
                amounts.append(None if cell in _BLANKS else series.numbers.read(cell))
            except FileError as error:
                raise error.at(row, column) from None
        for shown in (series.numbers.currency, *map(currencies.in_header, series.labels)):
            self._currencies.add("USD" if shown == "$" else shown, None, series.labels[0])
        return amounts

    def _batch(self, series: _Series, days: list[date], amounts: list[Decimal | None]) -> Iterator[Batch]:
        label, rows, total = series.labels[0], [row for row, *_ in series.cells], _sum(amounts)
        if _is_revenue(series):
            known = [place for place, amount in enumerate(amounts) if amount is not None]
            if known and self.wanted.revenue:
                figures = [str(amounts[place]) for place in known]
                self.report.columns[label] = "revenue"
                yield Batch(
                    [rows[i] for i in known], [""] * len(known), [days[i] for i in known], None, figures
                )
            return
        title = names.split_unit(label)[0] if currencies.in_header(label) else label
        is_sum = _is_sum(series)
        counts = not is_sum and not _is(NOT_USAGE, label) and not self.table.ignores(label)
        code = self._resource(title, "") if counts and self.wanted.usage else ""
        costs = [str(amount or 0) for amount in amounts]
        if not is_sum:
            self._add_to_total(costs)
        if code:
            self.report.rows += self._across
            if not self._across:
                self.report.columns[label] = f"list cost of {code}"
            parts = [f"{day}:{digest('')}" for day in days]
            yield Batch(rows, [""] * len(rows), days, [code] * len(rows), costs, costs, parts)
        elif self._across:
            self.report.leave_out(rows[0], "totals" if is_sum else quoted(title), None if is_sum else total)
        else:
            self.report.note(f"Left out the column {quoted(label)}, which adds up to {text(total)}.")


def _is_revenue(series: _Series) -> bool:
    return names.key(series.labels[-1]) == "revenue"


def _is_sum(series: _Series) -> bool:
    return any(_is(f"{TOTAL}|({_GROUPS.lower()}) total", label) for label in series.labels)


def _sum(amounts: list[Decimal | None]) -> Decimal:
    return reduce(CONTEXT.add, filter(None, amounts), Decimal(0))


def _last_is_the_sum(costs: list[list[Decimal | None]]) -> bool:
    """Finds the total under a name in any language, where chance cannot explain it."""
    if len(costs) < 3 or len(set(costs[-1])) < 3 or sum(map(any, costs[:-1])) < 2:
        return False
    differences = (CONTEXT.subtract(_sum(others), last or 0) for *others, last in zip(*costs, strict=True))
    return all(difference.copy_abs() < Decimal("1e-6") for difference in differences)
