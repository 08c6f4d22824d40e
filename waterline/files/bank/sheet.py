"""A bank's table, with what banks do and other exporters do not: no header, and rows that go on in a second line."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import pairwise

from waterline.files import limits
from waterline.files.bank import words
from waterline.files.bank.words import bare
from waterline.files.cells.dates import is_date, looks_like_date
from waterline.files.cells.numbers import is_currency, looks_like_number
from waterline.files.errors import FileError
from waterline.files.options import ReadOptions
from waterline.files.source import File, Row
from waterline.files.tables.table import Table

_NOTHING = frozenset(["-", "--", "–", "—"])


def is_day(cell: str) -> bool:
    """A date in writing, or one such as 20260313."""
    return looks_like_date(cell) or (len(cell) == 8 and cell.isdecimal() and is_date(cell))


def _is_transaction(cells: list[str]) -> bool:
    days = list(map(is_day, cells))
    numbers = (looks_like_number(cell) for cell, day in zip(cells, days, strict=True) if not day)
    return len(cells) > 2 and any(days) and any(numbers)


def _only_marks(cells: list[str]) -> bool:
    return all(
        words.IN.fullmatch(bare(c)) or words.OUT.fullmatch(bare(c)) or is_currency(c) for c in cells if c
    )


class Sheet(Table):
    """Call `prepare` before reading the rows."""

    def __init__(self, file: File, options: ReadOptions, expected: Collection[str]) -> None:
        self.has_header = True
        super().__init__(file, options, expected)
        self.second_lines: dict[int, list[str]] = {}  # by the row that they belong to
        self.headings: dict[int, str] = {}  # of rows below a line such as "Pending transactions"
        self._rows: list[Row] = []
        if not self.has_header:
            self.ragged_is_wrong = False
            self.report.note("The file has no header, so its columns are numbered from 1.")

    def _find_header(self, head: list[Row]) -> Row:
        data = [(number, cells) for number, cells in head if _is_transaction(cells)]
        if not data:
            return super()._find_header(head)
        with suppress(FileError):
            number, header = super()._find_header(head)
            in_place = number < data[0][0] and len(header) >= len(data[0][1])
            if not _is_transaction(header) and (in_place or self._known(header) > 1):
                # A last column of S and H may have no name. Any other cell beyond the header is a fault.
                beyond = [cells[len(header) :] for at, cells in data if at > number]
                unnamed = max(map(len, beyond), default=0) if all(map(_only_marks, beyond)) else 0
                return number, header + [""] * unnamed
        self.has_header = False
        return data[0][0] - 1, [f"Column {n + 1}" for n in range(max(len(cells) for _, cells in data))]

    def _leave_out_title(self, row: int, cells: list[str]) -> None:
        if any(words.BALANCE.search(bare(cell)) for cell in cells):
            self.report.leave_out(row, "above the header")
        else:
            super()._leave_out_title(row, cells)

    def rows(self) -> Iterator[Row]:
        """Without second lines, headings and balances."""
        return iter(self._rows)

    def prepare(self, date: int, money: list[int]) -> None:
        """Given the columns that make a row a transaction."""
        lines, width = self._lines(), len(self.header)
        dated = [row for row, cells in lines if date < len(cells) and is_date(cells[date])]
        is_dated = set(dated).__contains__
        # Some banks write no separators for a row's last empty cells. One short row is a file cut short.
        short = {row for row, cells in lines if is_dated(row) and max(date, *money) < len(cells) < width}
        # Text at the start of a line is a footnote, unless such lines also stand between transactions.
        between = (
            any(dated[0] < row < dated[-1] and not is_dated(row) for row, _ in lines) if dated else False
        )
        heading, last, next_line = "", 0, 0
        for cells in self.head.above[-1:]:
            heading = _heading(cells) or ""
        self._rows, self.second_lines = [], {}
        for (previous, _), (row, cells) in pairwise([(-1, []), *lines]):
            # A line that is indented to its column may follow an empty one.
            follows = (row == next_line and between) if cells[0] else (last and previous + 1 == next_line)
            full = [*cells, *[""] * (width - len(cells))]
            for index in money:
                full[index] = "" if full[index] in _NOTHING else full[index]
            if _states_balance(cells):
                self.report.leave_out(row, "a balance")
            elif is_dated(row) or any(full[index] for index in money):
                last, next_line, self.headings[row] = row, row + 1, heading
                self._rows.append((row, full if len(short) > 1 and row in short else full[: len(cells)]))
            elif (found := _heading(cells)) is not None and (
                row != next_line or _names_transactions(cells[0])
            ):
                heading = found
                self.report.leave_out(row, "a heading")
            elif follows and not full[date][:1].isdecimal():
                self.second_lines.setdefault(last, []).extend(filter(bare, full))
                heading, next_line = found or heading, row + 1  # a lone "Pending" may be either
            else:
                self._rows.append((row, cells))

    def _lines(self) -> list[Row]:
        lines, count = [], 0
        for row, cells in super().rows():
            lines.append((row, cells))
            if (count := count + max(len(cells), len(self.header))) > limits.BANK_CELLS:
                raise FileError(f"The file has more than {limits.BANK_CELLS:,} cells. Split it by date.")
        return lines


def _heading(cells: list[str]) -> str | None:
    """The text of a line such as "Pending transactions", "" for one of booked rows, and None for any other."""
    if any(cells[1:]):
        return None
    if words.NOT_BOOKED.match(bare(cells[0])):
        return cells[0]
    return "" if words.BOOKED.match(bare(cells[0])) else None


def _names_transactions(text: str) -> bool:
    return bool(words.TRANSACTIONS.search(bare(text)))


def _states_balance(cells: list[str]) -> bool:
    """A payer may write "Closing balance" too, but then the row has other words."""
    if not any(words.BALANCE_ROW.fullmatch(bare(cell)) for cell in cells if cell[:1].isalpha()):
        return False
    return sum(len(bare(cell)) > 3 and not looks_like_number(cell) and not is_day(cell) for cell in cells) < 2
