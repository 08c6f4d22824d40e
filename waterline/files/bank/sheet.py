"""A bank's table, with what banks do and other exporters do not: no header, and rows that go on in a second line."""

from collections.abc import Collection, Iterator
from contextlib import suppress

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
    """Call `expect` before reading the rows."""

    def __init__(self, file: File, options: ReadOptions, expected: Collection[str]) -> None:
        self.has_header = True
        super().__init__(file, options, expected)
        self.second_lines: dict[int, list[str]] = {}  # by the row that they belong to
        self.headings: dict[int, str] = {}  # of rows below a line such as "Pending transactions"
        self._reported: set[int] = set()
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

    def expect(self, date: int, money: list[int]) -> None:
        self._date, self._money = date, money
        # Some banks write no separators for a row's last empty cells. One short row is a file cut short.
        lengths = [len(c) for _, c in super().rows() if len(c) > max(date, *money) and is_date(c[date])]
        self._pads = sum(length < len(self.header) for length in lengths) > 1

    def rows(self) -> Iterator[Row]:
        """Without second lines, headings and balances."""
        width, last, next_line = len(self.header), 0, 0
        above = [cell for cells in self.head.above[-1:] for cell in cells if cell]
        heading = above[0] if len(above) == 1 and words.NOT_BOOKED.match(bare(above[0])) else ""
        lines: dict[int, list[str]] = {}
        for row, cells in super().rows():
            full = [*cells, *[""] * (width - len(cells))]
            for index in self._money:
                full[index] = "" if full[index] in _NOTHING else full[index]
            texts, reason = [cell for cell in full if cell], ""
            dated, has_money = is_date(full[self._date]), any(full[index] for index in self._money)
            title = bare(texts[0]) if len(texts) == 1 else ""
            if any(words.BALANCE_ROW.fullmatch(bare(cell)) for cell in texts) and self._states_balance(texts):
                reason = "a balance"
            elif dated or has_money:
                last, next_line = row, row + 1
                if heading:
                    self.headings[row] = heading
                yield row, full if self._pads and dated else full[: len(cells)]
            elif title and (words.NOT_BOOKED.match(title) or words.BOOKED.match(title)) and cells[0]:
                heading, reason = texts[0] if words.NOT_BOOKED.match(title) else "", "a heading"
            elif row == next_line and texts and not full[self._date][:1].isdecimal():
                lines.setdefault(last, []).extend(texts)
                self.second_lines[last], next_line = lines[last], row + 1
            else:
                yield row, cells
            if reason and row not in self._reported:  # the rows are gone through more than once
                self._reported.add(row)
                self.report.leave_out(row, reason)

    @staticmethod
    def _states_balance(texts: list[str]) -> bool:
        """A payer may write "Closing balance" too, but then the row has other words."""
        return (
            sum(len(bare(cell)) > 3 and not looks_like_number(cell) and not is_day(cell) for cell in texts)
            < 2
        )
