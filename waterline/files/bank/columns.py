"""Which column is which: by a usual name, by a word in its name, or by its values."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress

from waterline.files.bank import signs, words
from waterline.files.bank.sheet import Sheet, is_day
from waterline.files.bank.words import NAMES, bare
from waterline.files.cells import names
from waterline.files.cells.numbers import currency_codes, is_currency, looks_like_number
from waterline.files.errors import FileError, quoted

Columns = Mapping[str, list[str]]
_REFERENCES = {names.key(name) for name in NAMES["reference"].split("|")}
_MARKED = re.compile(r"(.*\d)\s*(CR|DR|C|D|H|S)\.?", re.I)


def without_mark(cell: str) -> tuple[str, str]:
    """Split "12.50 CR" into the number and its mark."""
    marked = _MARKED.fullmatch(cell[:100])
    return (marked[1], marked[2]) if marked else (cell, "")


def direction_of(cell: str) -> str:
    """ "in", "out", or nothing."""
    if cell == "+" or words.IN.fullmatch(bare(cell)):
        return "in"
    return "out" if cell == "-" or words.OUT.fullmatch(bare(cell)) else ""


def is_status(cell: str) -> bool:
    return bool(words.BOOKED.fullmatch(bare(cell)) or words.NOT_BOOKED.fullmatch(bare(cell)))


class Finder:
    """`places` are the columns of each role. Those that are `chosen` go first."""

    def __init__(self, table: Sheet, chosen: Columns) -> None:
        self._table, self._names = table, [bare(name) for name in table.header]
        self._rows = [cells for cells in table.sample if any(map(is_day, cells))] or table.sample
        self.places = {role: [self._named(role, name) for name in given] for role, given in chosen.items()}
        otherwise: dict[str, Callable[[], list[int]]] = {
            "date": self._date,
            "amount": self._amount,
            "paid_out": self._paid_out,
            "currency": self._currency,
            "status": lambda: self._free(lambda i: self._share(i, is_status) > 0.5),
        }
        for role in NAMES:
            if role not in chosen:
                self.places[role] = self._usual(role)
            if role == "direction" and role not in chosen:  # before "Details" is taken for the reference
                self.places[role] = self.places[role] or self._direction()[:1]
        for role, find in otherwise.items():
            if role not in chosen and not self.places[role]:
                self.places[role] = find()[:1]

    def balance(self) -> int | None:
        return next(iter(self._free(lambda i: self._says(i, words.BALANCE) and self._is_money(i))), None)

    def _named(self, role: str, name: str) -> int:
        table, option = self._table, f"{role}_column"
        if (index := table.named(name, option=option)) is not None:
            return index
        if name.isdecimal() and len(name) < 5 and 1 <= int(name) <= len(table.header):
            return int(name) - 1
        raise table.missing(f"column {quoted(name)}", option)

    def _usual(self, role: str) -> list[int]:
        if role == "reference":  # all that the file has, also as "Description 2"
            keys = [names.key(names.split_unit(name)[0]).rstrip("0123456789") for name in self._table.header]
            return self._free(lambda i: keys[i] in _REFERENCES)
        index = self._table.first(NAMES[role])
        if role in ("amount", "paid_out") and index is not None and self._share(index, direction_of) == 1:
            return []  # a column "Credit" of marks, or of dashes
        return self._free(lambda i: i == index)

    def _free(self, test: Callable[[int], object]) -> list[int]:
        taken = {index for places in self.places.values() for index in places}
        return [index for index in range(len(self._names)) if index not in taken and test(index)]

    def _cells(self, index: int) -> list[str]:
        return [cells[index] if index < len(cells) else "" for cells in self._rows]

    def _share(self, index: int, test: Callable[[str], object]) -> float:
        cells = [cell for cell in self._cells(index) if cell]
        return sum(bool(test(cell)) for cell in cells) / len(cells) if cells else 0

    def _says(self, index: int, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.search(self._names[index]))

    def _is_money(self, index: int) -> bool:
        cells = [cell for cell in self._cells(index) if cell.strip("-–—")]
        return 2 * sum(looks_like_number(without_mark(c)[0]) and not is_day(c) for c in cells) >= len(cells)

    def _own_money(self, pattern: re.Pattern[str]) -> list[int]:
        others = (words.ANOTHER_SUM, words.BALANCE)
        found = self._free(lambda i: self._says(i, pattern) and not any(self._says(i, p) for p in others))
        return [index for index in found if self._is_money(index) and "currency" not in self._names[index]]

    def _date(self) -> list[int]:
        with suppress(FileError):
            if (index := self._table.date_column()) in self._free(lambda i: True):
                return [index]
        dated = self._free(lambda i: self._share(i, is_day) > 0.5)
        return sorted(
            dated, key=lambda i: (not self._says(i, words.BOOKING_DAY), self._says(i, words.VALUE_DAY))
        )

    def _amount(self) -> list[int]:
        """Nothing where several would do: that is for a person to say."""
        for pattern in (words.MONEY_IN, words.AMOUNT):
            found = [i for i in self._own_money(pattern) if not self._says(i, words.MONEY_OUT)]
            found = [i for i in found if any(self._cells(i))] or found
            if found:
                return found if len(found) == 1 else []
        return self._amount_by_values()

    def _amount_by_values(self) -> list[int]:
        """With no name to go by, it takes signs, marks or a balance to show that a column is not the money out."""
        with_cents = re.compile(r"\d[.,]\d\d?(?!\d)").search
        found = self._free(lambda i: self._is_money(i) and self._share(i, with_cents) > 0.5)
        found = [i for i in found if not (self._says(i, words.BALANCE) or self._says(i, words.ANOTHER_SUM))]
        if len(found) > 3:
            return []
        sums = {i: list(map(self._table.numbers(i).read_if_any, self._cells(i))) for i in found}
        sure = [i for i in found if any(signs.raises(sums[i], sums[other]) for other in found if other != i)]
        if len(found) == 1 and None not in sums[found[0]]:
            both_signs = len({bool(amount and amount < 0) for amount in sums[found[0]]}) == 2
            sure = found if both_signs or self.places["direction"] else []
        elif len(found) == 2 and all((a is None) != (b is None) for a, b in zip(*sums.values(), strict=True)):
            sure = [i for i in found if any(amount and amount > 0 for amount in sums[i])]
        return sure if len(sure) == 1 else []

    def _paid_out(self) -> list[int]:
        if found := [i for i in self._own_money(words.MONEY_OUT) if not self._says(i, words.MONEY_IN)]:
            return found
        # Filled on just those rows that have no amount.
        empty = [not cell for index in self.places["amount"] for cell in self._cells(index)]
        return self._free(
            lambda i: any(empty) and list(map(bool, self._cells(i))) == empty and self._is_money(i)
        )

    def _direction(self) -> list[int]:
        """Under any heading: to miss it would count what went out as coming in."""
        found = self._free(lambda i: self._share(i, direction_of) == 1)
        return [index for index in found if set(self._cells(index)) - {"", "-"}]

    def _currency(self) -> list[int]:
        def is_code(cell: str) -> bool:
            return cell in currency_codes() or (not cell.isalpha() and is_currency(cell))

        found = self._free(lambda i: self._share(i, is_code) == 1 and not self._says(i, words.ANOTHER_SUM))
        amount = next(iter(self.places["amount"]), 0)
        # The nearest to the amount, and of two that are as near, the one after it.
        return sorted(found, key=lambda index: (abs(index - amount), index < amount))
