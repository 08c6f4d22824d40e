"""A file of any format as a header and rows of text."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

from waterline.files.cells import names
from waterline.files.cells.dates import Dates, looks_like_date
from waterline.files.cells.numbers import CURRENCY_WORDS, Numbers, first_mark, looks_like_number
from waterline.files.errors import FileError, listed, quoted
from waterline.files.formats.blocks import Block, Lines, in_blocks, in_rows
from waterline.files.formats.delimited import Delimited
from waterline.files.formats.encoding import Text
from waterline.files.formats.json_rows import JsonRows
from waterline.files.formats.parquet import Parquet
from waterline.files.formats.workbook import Workbook
from waterline.files.options import ReadOptions
from waterline.files.report import Report
from waterline.files.source import File, Row, Source, check_columns

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF",
}
_SAMPLE_ROWS = 200
_TITLE_ROWS = 30  # above an export's header, at most


class Head(NamedTuple):
    """The start of a file, around a row that may be its header."""

    above: list[list[str]]
    header: list[str]
    below: list[list[str]]

    def cells(self, index: int) -> list[str]:
        """Those of a column that are not empty."""
        return [row[index] for row in self.below if index < len(row) and row[index]]

    def mostly(self, index: int, test: Callable[[str], bool]) -> bool:
        cells = self.cells(index)
        return bool(cells) and 2 * sum(map(test, cells)) >= len(cells)


class Table:
    """`expected` are names, beside the usual ones, by which the header can be recognised.

    `is_header` recognises an export's header, which may hold dates or numbers.
    """

    def __init__(
        self,
        file: File,
        options: ReadOptions,
        expected: Collection[str] = (),
        is_header: Callable[[Head], bool] = lambda head: False,
    ) -> None:
        self.options, self.report = options, Report()
        self.row_count: int | None = None  # an estimate, for progress
        self.encoding_guessed = False
        self.ragged_is_wrong = True
        self.number_columns: list[int] = []
        self._point_is_usual = False
        self._typed: set[int] = set()  # the columns that the file itself stores as numbers
        self._marks: dict[int, set[str]] = {}
        chosen = [getattr(options, f"{role}_column") for role in (*names.ROLES, "cost")]
        words = [*names.WORDS, *expected, *filter(None, chosen)]
        self._expected = {names.key(word) for word in words}
        self._ignored = {names.key(name) for name in [options.ignore, *options.ignore.split(",")]} - {""}
        self._blocks = self._open(Source(file), words)

        head = self._head(self._blocks)
        lines = [cells for _, cells in head]
        heads = (Head(lines[:at], lines[at], lines[at + 1 :]) for at in range(min(len(lines), _TITLE_ROWS)))
        known = next(
            (at for at, start in enumerate(heads) if len(start.header) > 1 and is_header(start)), None
        )
        self.header_row, self.header = self._find_header(head) if known is None else head[known]
        self.sample = [cells for number, cells in head if number > self.header_row]
        self.head = Head(
            [cells for number, cells in head if number < self.header_row], self.header, self.sample
        )
        for number, cells in head:
            if number < self.header_row:
                self._leave_out_title(number, cells)
        self.report.columns = {name: "left out" for name in self.header if name}

    def blocks(self) -> Iterator[Block]:
        """The rows below the header, among them empty ones."""
        width = len(self.header)
        for block in self._blocks():
            if block.rows[0] <= self.header_row:
                block = block.only([number > self.header_row for number in block.rows])
            if isinstance(block, Lines) and not self.ragged_is_wrong:
                for cells in block.lines:
                    if len(cells) < width:
                        cells += [""] * (width - len(cells))
            if block:
                yield block

    def rows(self) -> Iterator[Row]:
        """The rows below the header that hold anything."""
        return (row for row in in_rows(self.blocks()) if any(row[1]))

    def check_width(self, row: int, cells: list[str], width: int = 0) -> None:
        width = width or len(self.header)
        if not self.ragged_is_wrong:
            cells += [""] * (width - len(cells))
        if len(cells) < width or any(cells[width:]):
            hint = " A number or name that holds the delimiter needs quotes." if len(cells) > width else ""
            raise FileError(f"there are {len(cells)} cells, but the header has {width}.{hint}", row=row)

    def ignores(self, name: str) -> bool:
        return names.key(name) in self._ignored

    def named(self, *wanted: str, option: str | None = None) -> int | None:
        """The one column that has one of these names."""
        keys = {names.key(name) for name in wanted}
        usable = [(i, name) for i, name in enumerate(self.header) if name and not self.ignores(name)]
        found = [i for i, name in usable if name in wanted and len(wanted) == 1]
        found = found or [i for i, name in usable if _keys(name) & keys]
        if len(found) > 1:
            raise FileError(
                f"Only one of the columns {listed(self.header[i] for i in found)} can be used. Say which, "
                "or rename the others.",
                option=option,
            )
        return found[0] if found else None

    def column(self, role: str, unless: Callable[[str], object] = lambda name: False) -> int | None:
        """The column with this role: the one that the options name, or one with a usual name."""
        option = f"{role}_column"
        if chosen := getattr(self.options, option):
            index = self.named(chosen, option=option)
            if index is None:
                raise self.missing(f"column {quoted(chosen)}", option)
            return index
        for group in names.ROLES.get(role, ()):
            index = self.named(*(name for name in group.split() if not unless(name)), option=option)
            if index is not None:
                return index
        return None

    def first(self, wanted: str) -> int | None:
        """The first of an export's columns "one name|another" that the file has, and that is not ignored."""
        found = (names.find(self.header, name) for name in wanted.split("|"))
        return next((i for i in found if i is not None and not self.ignores(self.header[i])), None)

    def date_column(self, usual: str = "", unless: Callable[[str], object] = lambda name: False) -> int:
        """The one that the options name, an export's `usual` one, or the one that a plain file has."""
        if not self.options.date_column and (index := self.first(usual)) is not None:
            return index
        index = self.column("date", unless)
        dated = [i for i, name in enumerate(self.header) if not self.ignores(name)]
        dated = [i for i in dated if self.head.mostly(i, looks_like_date)]
        if index is not None and (index in dated or self.options.date_column or len(dated) != 1):
            return index
        if len(dated) != 1:
            raise self.missing("single column of dates", "date_column")
        return dated[0]

    def missing(self, what: str, option: str | None = None) -> FileError:
        found = listed(filter(None, self.header), 20)
        return FileError(f"The file has no {what}. Its columns are {found}.", option=option)

    def use(self, index: int, meaning: str) -> None:
        self.report.columns[self.label(index)] = meaning

    def label(self, index: int) -> str:
        return self.header[index] or str(index + 1)

    def dates(
        self, *columns: int | None, as_written: bool = False, utc: bool = False, usual_order: str = ""
    ) -> Dates:
        cells = partial(self._cells, [index for index in columns if index is not None])
        return Dates(
            self.options, self.report, cells, as_written=as_written, utc=utc, usual_order=usual_order
        )

    def numbers(self, index: int) -> Numbers:
        if index in self._typed:
            return Numbers("point", str)
        self.number_columns.append(index)
        return Numbers(self.options.decimal_mark, partial(self._decimal_mark, index))

    def _cells(self, columns: list[int]) -> Iterator[str]:
        """Every cell of these columns, though not each time that it comes."""
        for block in self.blocks():
            for index in columns:
                if block.fits(len(self.header)):
                    yield from dict.fromkeys(block.column(index))
                else:
                    yield from (cells[index] for _, cells in block.by_row() if index < len(cells))

    def _decimal_mark(self, index: int, cell: str) -> str:
        """What the column's other cells show, or else the other columns'."""
        own = self._marks_in(index)
        numeric = (i for i in range(len(self.header)) if self.head.mostly(i, looks_like_number))
        marks = own or set().union(*map(self._marks_in, {*numeric, *self.number_columns} - self._typed))
        if len(marks) == 1 and not own:
            self.report.note(
                f"{quoted(cell)} in the column {quoted(self.label(index))} is read with a decimal "
                f"{next(iter(marks))}, like the file's other numbers."
            )
        if not marks and self._point_is_usual and "." in cell:
            self.report.note(f"The point in {quoted(cell)} is read as a decimal point.")
            return "point"
        return next(iter(marks)) if len(marks) == 1 else ""

    def _marks_in(self, index: int) -> set[str]:
        """The mark of the first cell that shows one. A pass that finds none has looked at every column."""
        if index not in self._marks:
            width = len(self.header)
            numeric = {i for i in range(width) if self.head.mostly(i, looks_like_number)}
            waiting = {index, *numeric, *self.number_columns} - set(self._marks)
            for block in self.blocks():
                if not block.fits(width):
                    block = Lines(block.rows, [cells + [""] * width for _, cells in block.by_row()])
                for i in list(waiting):
                    if mark := first_mark(block.column(i)):
                        self._marks[i] = {mark}
                        waiting.remove(i)
                if index not in waiting:
                    break
            else:
                self._marks |= {i: set() for i in waiting}
        return self._marks[index]

    def _open(self, source: Source, words: list[str]) -> Callable[[], Iterator[Block]]:
        for start, what in _OTHER_FORMATS.items():
            if source.head.startswith(start):
                raise FileError(f"This is {what}. Save it as CSV or as a plain xlsx workbook.")
        if source.head.startswith(b"PAR1"):
            parquet = Parquet(source)
            self.report.format, self.row_count, self._typed = "Parquet", parquet.count, parquet.numeric
            self._point_is_usual = True
            return parquet.blocks
        if source.head.startswith(b"PK\x03\x04"):
            return self._open_sheet(Workbook(source, self.options.sheet))
        text = Text(
            source,
            self.options.encoding,
            [*words, *CURRENCY_WORDS[:3], "€", "руб", self.options.only_customer],
        )
        if text.guessed:
            self.encoding_guessed = True
            self.report.note(f"The file is not UTF-8, and is read as {text.encoding}.")
        with text.open() as stream:
            start_of_text = stream.read(4096).lstrip("\ufeff \t\r\n")
        if re.match(r"(?i)<(!doctype|html|\?xml|table)", start_of_text):
            raise FileError("This is a web page or XML. Save it as CSV or xlsx.")
        if re.match(r"(?:```|//).*\s+[\[{]", start_of_text):
            raise FileError("JSON cannot have a comment or a code fence. Remove it.", row=1)
        if re.match(r'\{|\[\s*[\[\]{"\d]', start_of_text):
            items = JsonRows(text, self.options.sheet)
            self.report.format, self.row_count, self._point_is_usual = "JSON", items.count, True
            return lambda: in_blocks(items.rows())
        lines = Delimited(text, self.options.delimiter)
        self.report.format = "TSV" if lines.delimiter == "\t" else "CSV"
        self.row_count, self._point_is_usual = text.lines, lines.delimiter == ","
        return lines.blocks

    def _open_sheet(self, workbook: Workbook) -> Callable[[], Iterator[Block]]:
        self.report.format, self.ragged_is_wrong = "xlsx", False
        titles = workbook.sheets
        if not titles:
            raise FileError("The workbook is empty.")
        if len(titles) > 1:
            titles = [title for title in titles if self._holds_table(partial(workbook.blocks, title))]
            if len(titles) != 1:
                raise FileError(f"Say which sheet to read: {listed(workbook.sheets)}.", option="sheet")
            self.report.note(f"Only the sheet {quoted(titles[0])} is read: no other has such a table.")
        workbook.check_formulas(titles[0])
        return partial(workbook.blocks, titles[0])

    def _holds_table(self, blocks: Callable[[], Iterator[Block]]) -> bool:
        head = [cells for _, cells in self._head(blocks)]
        dated = sum(any(map(looks_like_date, c)) and any(map(looks_like_number, c)) for c in head)
        return dated > 1 or any(self._known(cells) > 1 for cells in head)

    def _head(self, blocks: Callable[[], Iterator[Block]]) -> list[Row]:
        head = []
        for number, cells in islice((row for row in in_rows(blocks()) if any(row[1])), _SAMPLE_ROWS):
            check_columns(len(_trimmed(cells)), number)
            head.append((number, _trimmed(cells)))
        return head

    def _known(self, cells: Iterable[str]) -> int:
        return sum(bool(_keys(cell) & self._expected) for cell in set(cells) if cell)

    def _find_header(self, head: list[Row]) -> Row:
        if not head:
            raise FileError("The file is empty.")
        candidates = [
            (number, cells)
            for number, cells in head
            if number == 0 or (len(cells) > 1 and not any(map(_is_value, cells)))
        ]
        # Where some columns are named by numbers, the known names must tell the header apart.
        candidates = candidates or [row for row in head[:1] if self._known(row[1]) > 1]
        if not candidates:
            if all(len(cells) == 1 for _, cells in head):
                raise FileError("The file has only one column. Say what separates them.", option="delimiter")
            raise FileError("The file has no header. Add a first row that names the columns.")
        return max(candidates, key=lambda row: (self._known(row[1]), sum(map(bool, row[1]))))

    def _leave_out_title(self, row: int, cells: list[str]) -> None:
        values = [cell for cell in cells if _is_value(cell)]
        of_ids = names.key(cells[0]).startswith("linkedaccount")  # Cost Explorer's, above the accounts' names
        if (
            not of_ids
            and len(values) > 1
            and len(cells) >= len(self.header) - 1
            and any(map(looks_like_number, values))
        ):
            raise FileError(
                f"this looks like data, but the header is below, in row {self.header_row}.", row=row
            )
        self.report.leave_out(row, "above the header")


def _keys(name: str) -> set[str]:
    return {names.key(name), names.key(names.split_unit(name)[0])}


def _is_value(cell: str) -> bool:
    return looks_like_number(cell) or looks_like_date(cell)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]
