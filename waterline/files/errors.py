"""The reader's one error."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class FileError(ValueError):
    """A file cannot be read with certainty. `option` is the option that settles it, if one does."""

    def __init__(
        self, message: str, *, row: int | None = None, column: str | None = None, option: str | None = None
    ) -> None:
        super().__init__(message)
        self.message, self.row, self.column, self.option = message, row, column, option
        self.file = ""  # "bill" or "payments", where two are read together

    def at(self, row: int, column: str) -> "FileError":
        """Say where it happened, unless that is already known."""
        if self.row is None:
            self.row, self.column = row, column
        return self

    def __str__(self) -> str:
        place = [f"row {self.row}"] if self.row else []
        place += [f"column {quoted(self.column)}"] if self.column else []
        text = f"{', '.join(place)}: {self.message}" if place else self.message
        if self.file:
            text = f"In the {self.file}{', ' if place else ': '}{text}"
        if self.option:
            name = payments_option(self.option) if self.file == "payments" else self.option
            text += f" Option: {name} (--{name.replace('_', '-')})."
        return text[0].upper() + text[1:]


@contextmanager
def damage_explained(message: str) -> Iterator[None]:
    """Refuse the file with `message` on any other error: each library raises its own kinds, and Python's."""
    try:
        yield
    except FileError:
        raise
    except Exception as error:
        raise FileError(message) from error


def payments_option(name: str) -> str:
    """What an option is called when it is for the payments, and a bill is read too."""
    return {"revenue_column": "revenue_amount_column", "repeated_revenue": name}.get(name, f"revenue_{name}")


def quoted(text: str) -> str:
    """A cell as a message shows it: short, and without control characters."""
    shown = "".join(c if c.isprintable() else " " for c in text[:80])
    return f'"{shown}{"…" if len(text) > 80 else ""}"'


def listed(names: Iterable[str], most: int = 8) -> str:
    """The first few of some names, for a message."""
    every = [quoted(name) for name in names]
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more
