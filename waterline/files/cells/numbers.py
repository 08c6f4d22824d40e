"""Numbers as people write them. The decimal mark is decided for a column, never for a cell."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from waterline.files.errors import FileError, quoted
from waterline.files.source import Typed

MAX_DIGITS = 18
CURRENCY_WORDS = ("kr", "zł", "kč", "ft", "lei", "rs", "fr", "rp", "rm", "руб", "грн", "円", "元", "원")

_PARTS = re.compile(r"([^\d.,]*(?:(?<=[^\W\d])\. ?)?)([\d.,](?:[\d.,' ]*\d)?\.?)([eE][-+]?\d{1,4})?(\D*)")
_SPELLING = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200e": None, "\u200f": None, "\u200b": None})


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    # Groups of three, or India's 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?P<g>[{other}' ])(?:(?:\d{{3}}(?P=g))*|(?:\d{{2}}(?P=g))+)\d{{3}}"
    return re.compile(rf"(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+")


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_PLAIN = {"point": re.compile(r"-?\d{1,18}\.\d{1,40}"), "comma": re.compile(r"-?\d{1,18},\d{1,40}")}
_EITHER_MARK = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
# A whole column, a cell to a line. A negative exponent cannot make a number too large.
_COLUMN = {
    mark: re.compile(rf"(?:-?[0-9]{{1,18}}{fraction}\n)*+")
    for mark, fraction in {
        "": "",
        "point": r"(?:\.[0-9]{1,40})?(?:[eE]-[0-9]{1,2})?",
        "comma": "(?:,[0-9]{1,40})?",
    }.items()
}


class Spelled(NamedTuple):
    readings: dict[str, Decimal]  # by decimal mark
    currency: str


def _spelled(cell: str) -> Spelled | None:
    if len(cell) > 100:
        return None
    # Superscripts would become plain digits: 10² is not 102.
    if not cell.isascii() and any(unicodedata.category(c) == "No" for c in cell):
        return None
    parts = _PARTS.fullmatch(unicodedata.normalize("NFKC", cell).translate(_SPELLING).lstrip("'"))
    if not parts:
        return None
    before, digits, exponent, after = parts.groups("")
    signs = re.sub(r"[^-+()]", "", before) + "0" + re.sub(r"[^-+()]", "", after)
    currency = re.sub(r"[-+()\s]", "", before + after).rstrip(".")
    if signs not in ("0", "+0", "-0", "0-", "(0)") or (currency and not is_currency(currency)):
        return None
    sign = "" if signs in ("0", "+0") else "-"
    readings = {}
    for mark, pattern in _PATTERNS.items():
        # Nobody groups thousands before an exponent.
        if (match := pattern.fullmatch(digits)) and not (exponent and match["g"]):
            plain = digits.replace(match["g"], "") if match["g"] else digits
            readings[mark] = Decimal(sign + plain.replace(",", ".") + exponent)
    return Spelled(readings, currency) if readings else None


def is_currency(text: str) -> bool:
    if unicodedata.category(text[-1]) == "Sc":
        return re.fullmatch(r"[A-Z]{0,3}.", text) is not None and not text.startswith(("K", "M$", "¢"))
    return text.casefold() in CURRENCY_WORDS or (len(text) == 3 and text.upper() in currency_codes())


@cache
def currency_codes() -> frozenset[str]:
    from babel.numbers import list_currencies

    return frozenset(list_currencies())


def looks_like_number(cell: str) -> bool:
    return _spelled(cell) is not None


def first_mark(cells: Iterable[str]) -> str:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Typed) and not _EITHER_MARK.fullmatch(cell):
            spelled = _spelled(cell)
            if spelled and len(spelled.readings) == 1:
                return next(iter(spelled.readings))
    return ""


class Numbers:
    """Reads one column. `look_ahead` is asked for the mark only if 1,234 comes before any plain case."""

    def __init__(self, mark: str, look_ahead: Callable[[str], str]) -> None:
        self._mark, self._look_ahead = mark, look_ahead
        self.currency = ""

    def plain(self, cells: list[str]) -> list[str] | None:
        """The cells as decimal text, if all are plainly so already. One match checks the whole column."""
        mark = "point" if self._mark != "point" and set(map(type, cells)) == {Typed} else self._mark
        joined = "\n".join(cells) + "\n"
        if joined.count("\n") != len(cells) or not _COLUMN[mark].fullmatch(joined):
            return None
        return joined.replace(",", ".").split() if mark == "comma" else cells

    def text(self, cell: str) -> str:
        return str(self.read(cell))

    def read_if_any(self, cell: str) -> Decimal | None:
        """For a row that does not count, and so may hold anything."""
        try:
            return self.read(cell) if cell else None
        except FileError:
            return None

    def read(self, cell: str) -> Decimal:
        if cell.isdecimal() and len(cell) <= MAX_DIGITS:
            return Decimal(cell)
        if isinstance(cell, Typed):
            value = (
                Decimal(cell) if len(cell.lower().partition("e")[2].lstrip("+-")) < 5 else Decimal("Infinity")
            )
        elif self._mark and _PLAIN[self._mark].fullmatch(cell):
            return Decimal(cell.replace(",", "."))
        else:
            value = self._read_spelled(cell)
        if not value.is_finite() or (value and value.adjusted() >= MAX_DIGITS):
            raise FileError(f"{quoted(cell)} has more than {MAX_DIGITS} digits before the decimal mark.")
        return value or Decimal(0)

    def _read_spelled(self, cell: str) -> Decimal:
        spelled = _spelled(cell)
        if spelled is None:
            if cell.startswith(("#", "Err:")):
                raise FileError(f"{quoted(cell)} is a spreadsheet's error, not a number. Mend the formula.")
            raise FileError(f"{quoted(cell)} is not a number." if cell else "the cell is empty.")
        readings, currency = spelled
        if currency:
            if self.currency and currency.casefold() != self.currency.casefold():
                raise FileError(f"{quoted(cell)} is in another currency than the {self.currency} above it.")
            self.currency = currency
        if len(readings) == 2 and readings["point"] == readings["comma"]:
            return readings["point"]
        if not self._mark:
            self._mark = next(iter(readings)) if len(readings) == 1 else self._look_ahead(cell)
        if not self._mark:
            raise FileError(
                f"{quoted(cell)} is {readings['point']} with a decimal point and {readings['comma']} with a "
                "decimal comma, and nothing in the file settles it. Say point or comma.",
                option="decimal_mark",
            )
        if self._mark not in readings:
            raise FileError(
                f"{quoted(cell)} does not fit the decimal {self._mark} that this column is read with.",
                option="decimal_mark",
            )
        return readings[self._mark]
