"""Some hundreds of rows at a time, by column, so that the loops over them run in C."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress
from operator import itemgetter
from typing import Any, TypeVar

from waterline.files.errors import FileError
from waterline.files.source import Row

T = TypeVar("T")
CELLS = 10_000  # in one block, roughly


class Block:
    """`rows` are the rows' numbers in the file. A column becomes text only when it is asked for."""

    def __init__(self, rows: Sequence[int], read: Callable[[int], list[str]], width: int) -> None:
        self.rows, self._read, self._width = rows, read, width
        self._columns: dict[int | None, list[str]] = {}

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, index: int | None) -> list[str]:
        """The cells of a column, which the caller must not change. No column has empty cells."""
        if index not in self._columns:
            self._columns[index] = [""] * len(self) if index is None else self._read(index)
        return self._columns[index]

    def only(self, keep: Sequence[object]) -> "Block":
        """The rows for which `keep` is true."""
        if all(keep):
            return self
        rows = list(compress(self.rows, keep))
        return Block(rows, lambda index: list(compress(self.column(index), keep)), self._width)

    def each(self, read: Callable[..., T], *columns: Iterable[Any], label: str | None) -> list[T]:
        """`read` of each row's values. Its error is given the row, and `label` as the column."""
        values: list[T] = []
        try:
            values.extend(map(read, *columns))
        except FileError as error:
            raise error.at(self.rows[len(values)], label or "") from None
        return values

    def by_row(self) -> Iterator[Row]:
        return zip(self.rows, map(list, zip(*map(self.column, range(self._width)), strict=True)), strict=True)

    def fits(self, width: int) -> bool:
        """Whether every row has the header's cells, and no more."""
        return self._width == width


class Lines(Block):
    """A block that came row by row, and whose rows may differ in length."""

    def __init__(self, rows: Sequence[int], lines: list[list[str]], *, strip: bool = False) -> None:
        def read(index: int) -> list[str]:
            cells = map(itemgetter(index), lines)
            return list(map(str.strip, cells) if strip else cells)

        super().__init__(rows, read, 0)
        self.lines, self._strip = lines, strip

    def only(self, keep: Sequence[object]) -> Block:
        if all(keep):
            return self
        return Lines(list(compress(self.rows, keep)), list(compress(self.lines, keep)), strip=self._strip)

    def by_row(self) -> Iterator[Row]:
        lines = ([cell.strip() for cell in line] for line in self.lines) if self._strip else self.lines
        return zip(self.rows, lines, strict=True)

    def fits(self, width: int) -> bool:
        lengths = set(map(len, self.lines))
        return lengths == {width} or (
            min(lengths) >= width and not any(any(line[width:]) for line in self.lines)
        )


def in_blocks(rows: Iterable[Row]) -> Iterator[Block]:
    numbers: list[int] = []
    lines: list[list[str]] = []
    cells = 0
    for number, line in rows:
        numbers.append(number)
        lines.append(line)
        cells += len(line) + 1
        # The first block is short, since often only the header is wanted.
        if cells > CELLS or number == 256:
            yield Lines(numbers, lines)
            numbers, lines, cells = [], [], 0
    if lines:
        yield Lines(numbers, lines)


def in_rows(blocks: Iterable[Block]) -> Iterator[Row]:
    return (row for block in blocks for row in block.by_row())
