"""A sheet with one customer in each row. The caller says which fields there are, and checks their values."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import Any, Literal

from waterline.files.cells import names
from waterline.files.cells.numbers import looks_like_number
from waterline.files.errors import FileError, listed, quoted
from waterline.files.options import ReadOptions
from waterline.files.source import File
from waterline.files.tables.table import Table

ID = "external_id"
MOST_ROWS = 100_000
_ID_NAMES = f"{ID}|customer_id|customer_external_id|customer|id"
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "on"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "off"), False
)
_NOTHING = ("none", "null")


@dataclass(frozen=True)
class Column:
    kind: Literal["text", "number", "percent", "whole", "flag", "day"] = "text"
    # Whether "none" is a value, as in no limit. An empty cell gives no value at all.
    nullable: bool = False
    # Each value, by the `names.key` of its spellings.
    choices: Mapping[str, str] = field(default_factory=dict)


class CustomerSheet:
    def __init__(self, file: File, columns: Mapping[str, Column], options: ReadOptions) -> None:
        self._table = table = Table(file, options, [*columns, *_ID_NAMES.split("|")])
        self.report, self.row_count = table.report, table.row_count
        chosen = table.column("customer") if options.customer_column else None
        chosen = table.first(_ID_NAMES) if chosen is None else chosen
        if chosen is None:
            raise table.missing('column "external_id", with your own id for each customer', "customer_column")
        self._places = {ID: chosen} | {
            name: index for name in columns if (index := table.named(name, option="ignore")) is not None
        }
        self._readers = {
            name: self._reader(at, columns.get(name, Column())) for name, at in self._places.items()
        }
        for name, index in self._places.items():
            table.use(index, name)
        unknown = [name for name, use in self.report.columns.items() if use == "left out"]
        if unknown := [name for name in unknown if not table.ignores(name)]:
            self.report.note(f"Left out, as no field has their name: the columns {listed(unknown, 20)}.")

    def label(self, name: str | None) -> str | None:
        """What the file calls a field."""
        return self._table.label(self._places[name]) if name in self._places else None

    def rows(self) -> Iterator[tuple[int, dict[str, Any] | FileError]]:
        """Each row's number, with its values or its fault. A fault that an option settles is raised."""
        seen: dict[str, int] = {}
        for row, cells in self._table.rows():
            if other := self._not_a_customer(cells):
                self.report.leave_out(row, other)
                continue
            self.report.rows += 1
            if self.report.rows > MOST_ROWS:
                raise FileError(f"A file can have at most {MOST_ROWS:,} customers. Split it.")
            try:
                values = self._values(row, cells)
                if (first := seen.setdefault(values[ID], row)) != row:
                    raise FileError(
                        f"{quoted(values[ID])} is in row {first} too.", row=row, column=self.label(ID)
                    )
            except FileError as error:
                if error.option:
                    raise
                yield row, error
            else:
                yield row, values
        if not self.report.rows:
            raise FileError("The file has a header but no customers.")

    def _values(self, row: int, cells: list[str]) -> dict[str, Any]:
        self._table.check_width(row, cells)
        values = {}
        for name, index in self._places.items():
            try:
                if cells[index]:
                    values[name] = self._readers[name](cells[index])
                elif name == ID:
                    raise FileError("the customer has no id.")
            except FileError as error:
                raise error.at(row, self._table.label(index)) from None
        return values

    def _not_a_customer(self, cells: list[str]) -> str:
        header, (first, *rest) = self._table.header, cells
        if names.key(first) == names.key(header[0]) and cells[1 : len(header)] == header[1:]:
            return "the header again"
        if not any(rest) and (first.startswith(("#", "```")) or first.count(" ") > 1):
            return "a note"
        if re.fullmatch(r"(?i)(grand |sub)?totals?:?", first) and all(
            map(looks_like_number, filter(None, rest))
        ):
            return "totals"
        return ""

    def _reader(self, index: int, column: Column) -> Callable[[str], Any]:
        read: Callable[[str], Any]
        match column.kind:
            case "text":
                return lambda cell: (
                    column.choices.get(names.key(cell), str(cell)) if column.choices else str(cell)
                )
            case "flag":
                return _flag
            case "day":
                return self._table.dates(index, as_written=True).day
            case "whole":
                read = partial(_whole, self._table.numbers(index).read)
            case "percent":
                read = partial(self._percent, index, self._table.numbers(index).read)
            case "number":
                read = self._table.numbers(index).read
        return lambda cell: None if column.nullable and cell.lower() in _NOTHING else read(cell)

    def _percent(self, index: int, read: Callable[[str], Decimal], cell: str) -> Decimal:
        if cell.endswith("%"):
            return read(cell[:-1].rstrip())
        if 0 < (percent := read(cell)) < 1:  # a workbook stores 19% as 0.19
            label = quoted(self._table.label(index))
            self.report.note(f"The column {label} is in percent, and has values below 1%. For 19%, write 19.")
        return percent


def _flag(cell: str) -> bool:
    if cell.lower() not in _FLAGS:
        raise FileError(f"{quoted(cell)} is neither yes nor no.")
    return _FLAGS[cell.lower()]


def _whole(read: Callable[[str], Decimal], cell: str) -> int:
    if (number := read(cell)) != int(number):
        raise FileError(f"{quoted(cell)} is not a whole number.")
    return int(number)
