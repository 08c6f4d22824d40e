"""Tells a table's data from its units, totals and footnotes, and checks the totals."""

import re
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal

from pricing.exact import CONTEXT, text
from waterline.files.cells import names
from waterline.files.cells.dates import Dates
from waterline.files.cells.numbers import Numbers, looks_like_number
from waterline.files.errors import FileError, quoted
from waterline.files.formats.blocks import Block, Lines
from waterline.files.source import Row
from waterline.files.tables.table import Table

_TOTAL = re.compile(
    r"\b(?:(?:sub)?totals?|sum|summe|gesamt\w*|totale|totaal|totalt|somme|suma|razem|итого|всего)\b|合計|合计|总计",
    re.I,
)
_FOOTER = re.compile(
    r"(?:\w+\s)?(?:sub)?totals?|tax(?:es)?|vat|rounding(?:\serror)?|adjustments?|credits?", re.I
)
_NO_DATE = frozenset(["Unknown", "None", "NULL", "null"])  # on a row of data, such as a job that never ran
_STAMP = re.compile(r":$|^(?:generated|exported|created|printed|updated)\b", re.I)


def is_total(cells: list[str]) -> bool:
    return bool(_TOTAL.search(" ".join(cells)))


class Body:
    """`columns` read the numbers that a totals row must add up. An export's `footers` are not checked."""

    def __init__(self, table: Table, columns: dict[int, Numbers], *, footers: bool = False) -> None:
        self._table, self._columns, self._footers = table, columns, footers
        self._totals: list[Row] = []
        self._started = False
        self._footnote: tuple[int, str] | None = None

    def blocks(self, date: int, dates: Dates) -> Iterator[Block]:
        """The rows of a table of days. Only a block with an odd row in it is looked at row by row."""

        def is_dated(cell: str) -> bool:
            return dates.is_date(cell) or cell in _NO_DATE

        self._is_data: Callable[[list[str]], bool] = lambda cells: is_dated(cells[date])
        width = len(self._table.header)
        for block in self._table.blocks():
            if not self._footnote and block.fits(width) and all(map(is_dated, set(block.column(date)))):
                self._started = True
                yield block
            elif rows := list(self._sift(block.by_row())):
                yield Lines([row for row, _ in rows], [cells for _, cells in rows])
        self._finish()

    def rows(self, is_data: Callable[[list[str]], bool]) -> Iterator[Row]:
        """The rows of any other table."""
        self._is_data = is_data
        yield from self._sift(self._table.rows())
        self._finish()

    def _sift(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Every row that is not plainly something else. The caller refuses those it cannot read."""
        table, width = self._table, len(self._table.header)
        for row, cells in rows:
            if len(cells) >= width and self._is_data(cells):
                if self._footnote:
                    raise FileError(
                        f"{quoted(self._footnote[1])} is not a row of data.", row=self._footnote[0]
                    )
                self._started = True
            elif not any(cells) or (self._footers and self._is_footer(row, cells)):
                continue
            elif kind := self._kind(row, cells, self._started):
                if kind == "a note below the data":
                    self._footnote = self._footnote or (row, " ".join(filter(None, cells)))
                table.report.leave_out(row, kind)
                continue
            if len(cells) != width:
                table.check_width(row, cells)
            yield row, cells

    def _finish(self) -> None:
        if not self._started:
            raise FileError("The file has a header but no rows of data.")
        if self._totals:
            self._check_totals()

    def _is_footer(self, row: int, cells: list[str]) -> bool:
        label = next((cell for cell in cells if cell and not looks_like_number(cell)), "")
        if not _FOOTER.fullmatch(label):
            return False
        last = max((index for index, cell in enumerate(cells) if looks_like_number(cell)), default=None)
        amount = (
            None
            if last is None or last >= len(self._table.header)
            else self._table.numbers(last).read_if_any(cells[last])
        )
        self._table.report.leave_out(row, f"the footer {quoted(label)}", amount=amount)
        return True

    def _kind(self, row: int, cells: list[str], started: bool) -> str:
        header = self._table.header
        if [names.key(cell) for cell in cells[: len(header)]] == [names.key(name) for name in header]:
            return "the header again"
        if cells[0].startswith(("# ", "```")) or (cells[0].startswith("#") and not any(cells[1:])):
            return "a comment"
        values = [cells[i] for i in self._columns if i < len(cells)]
        label = " ".join(cell for cell in cells if not looks_like_number(cell))
        if any(map(looks_like_number, values)):
            others = [cell for i, cell in enumerate(cells) if i not in self._columns]
            unlabelled = started and len(values) < len(header) and all(map(_blank_or_number, others))
            if len(cells) >= len(header) and (is_total(cells) or (unlabelled and not cells[0])):
                self._totals.append((row, cells))
                return "totals, which agree with the rows"
        elif not started and not re.search(r"\d{4}|\d[-/.]\d", label):
            if names.SCALE.search(" ".join(values)):
                raise FileError("the units scale the numbers. Write the numbers in full.", row=row)
            return "units or a note below the header"
        elif started and _is_footnote(cells):
            return "a note below the data"
        return ""

    def _check_totals(self) -> None:
        """Each totals row must add up the rows since the one before it, or all of them."""
        totals = dict(self._totals)
        overall, section = _Sums(), _Sums()
        unmatched = []
        for row, cells in self._table.rows():
            if row in totals:
                if self._difference(row, cells, section):
                    unmatched.append((row, cells))
                section = _Sums()
            elif len(cells) >= len(self._table.header) and self._is_data(cells):
                values = self._values(row, cells)
                overall.add(values)
                section.add(values)
        for row, cells in unmatched:
            if difference := self._difference(row, cells, overall):
                raise difference

    def _values(self, row: int, cells: list[str]) -> dict[int, Decimal]:
        values = {}
        for index, numbers in self._columns.items():
            try:
                if cells[index].isdecimal() or looks_like_number(cells[index]):
                    values[index] = numbers.read(cells[index])
            except FileError as error:
                raise error.at(row, self._table.label(index)) from None
        return values

    def _difference(self, row: int, cells: list[str], sums: "_Sums") -> FileError | None:
        labelled = is_total(cells)
        for index, stated in self._values(row, cells).items():
            actual = sums.values.get(index, Decimal(0))
            # The rows and the total may each have been rounded for display.
            slack = CONTEXT.multiply(sums.steps.get(index, 0), sums.rows) if labelled else Decimal(0)
            if CONTEXT.subtract(stated, actual).copy_abs() > CONTEXT.divide(max(slack, _step(stated)), 2):
                what = "the total" if labelled else "this row is no row of data, nor a total: it"
                return FileError(
                    f"{what} says {text(stated)}, but the rows add up to {text(actual)}. Rows may be "
                    "missing. Mend the row or remove it.",
                    row=row,
                    column=self._table.label(index),
                )
        if not labelled and sums.rows < 2:
            return FileError("this is neither a full row of data nor a total.", row=row)
        return None


class _Sums:
    def __init__(self) -> None:
        self.rows = 0
        self.values: dict[int, Decimal] = {}
        self.steps: dict[int, Decimal] = {}

    def add(self, values: dict[int, Decimal]) -> None:
        self.rows += 1
        for index, value in values.items():
            self.values[index] = CONTEXT.add(self.values.get(index, 0), value)
            if step := _step(value):
                self.steps[index] = min(step, self.steps.get(index, step))


def _step(value: Decimal) -> Decimal:
    """One unit of the last decimal place. Whole numbers are taken to be exact."""
    exponent = int(value.as_tuple().exponent)
    return Decimal((0, (1,), exponent)) if exponent < 0 else Decimal(0)


def _is_footnote(cells: list[str]) -> bool:
    """Words, and not what is left of a row that was cut short."""
    first, *others = filter(None, cells)
    if not re.match(r"\W*[^\W\d]{2}", first):
        return False
    return bool(_STAMP.search(first)) or not any(re.match(r"\W*\d", cell) for cell in others)


def _blank_or_number(cell: str) -> bool:
    return not cell or looks_like_number(cell)
