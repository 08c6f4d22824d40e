"""A table, for components/table.html, a report or the terminal."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Table:
    """Start a heading with ">" for a column of figures. `empty` is said where there are no rows."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    empty: str = ""
    # Links to other pages of the same table.
    older: str = ""
    newest: str = ""
    # By heading: the address that sorts by it, and "ascending" or "descending" if the rows are in that order.
    sorting: dict[str, tuple[str, str]] = field(default_factory=dict)
    is_figure: list[bool] = field(init=False)

    def __post_init__(self) -> None:
        self.is_figure = [heading.startswith(">") for heading in self.header]
        self.header = [heading.removeprefix(">") for heading in self.header]

    def columns(self) -> list[tuple[str, bool]]:
        return list(zip(self.header, self.is_figure, strict=True))

    def headings(self) -> list[tuple[str, bool, str, str]]:
        """Each of `columns`, with its `sorting`."""
        return [(name, figure, *self.sorting.get(name, ("", ""))) for name, figure in self.columns()]

    @property
    def is_sorted(self) -> bool:
        return any(way for _, way in self.sorting.values())

    @property
    def folds(self) -> bool:
        """A phone has no room for so many columns of sums, so each cell then gets a line, with its heading."""
        return sum(self.is_figure) >= 2 and len(self.header) >= 4

    def cells(self) -> list[list[tuple[object, bool, str]]]:
        labels = self.header if self.folds else [""] * len(self.header)
        return [list(zip(row, self.is_figure, labels, strict=True)) for row in self.rows]
