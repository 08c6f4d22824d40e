"""The currency that a file shows in a column, in cells or in a header. Nothing is ever converted."""

import re

from waterline.files.cells import names
from waterline.files.cells.numbers import currency_codes, is_currency
from waterline.files.errors import FileError, quoted
from waterline.files.formats.blocks import Block

# The currencies that write each sign. A sign that is not here fits any code.
_SIGNS = {
    "$": "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP UYU DOP BRL JMD TTD BBD BSD BMD BZD KYD XCD FJD NAD BND",
    "£": "GBP EGP GIP FKP SHP SYP LBP SSP",
    "¥": "JPY CNY",
    "KR": "SEK NOK DKK ISK",
    "RS": "INR PKR LKR NPR MUR",
    "FR": "CHF XOF XAF XPF",
    "US$": "USD", "CA$": "CAD", "C$": "CAD NIO", "A$": "AUD", "AU$": "AUD", "NZ$": "NZD", "HK$": "HKD",
    "S$": "SGD", "MX$": "MXN", "NT$": "TWD", "R$": "BRL", "JP¥": "JPY", "CN¥": "CNY", "円": "JPY",
    "元": "CNY TWD", "€": "EUR", "₹": "INR", "₩": "KRW", "원": "KRW", "₽": "RUB", "РУБ": "RUB", "₺": "TRY",
    "₪": "ILS", "₫": "VND", "₴": "UAH", "ГРН": "UAH", "₦": "NGN", "₱": "PHP", "฿": "THB", "ZŁ": "PLN",
    "KČ": "CZK", "FT": "HUF", "LEI": "RON MDL", "RP": "IDR", "RM": "MYR",
}  # fmt: skip


def _codes(shown: str) -> set[str]:
    shown = shown.upper()
    return {shown} if shown in currency_codes() else set(_SIGNS.get(shown, "").split())


def agree(one: str, other: str) -> bool:
    """False only where two codes or signs are surely different currencies: many write $ or kr."""
    if not one or not other or one.upper() == other.upper():
        return True
    codes, others = _codes(one), _codes(other)
    return bool(codes & others) if codes and others else bool(codes or others)


def surest(*shown: str) -> str:
    """Of currencies that agree, a code before a sign."""
    return min(filter(None, shown), key=lambda text: (len(_codes(text)) or 100, text in _SIGNS), default="")


def in_header(name: str) -> str:
    """The currency of "Revenue (EUR)", "Cost ($)" or "costInUsd"."""
    found = re.search(r"[a-z](?:In)?(USD|Usd|EUR|GBP)$", name)
    unit = names.split_unit(name)[1] or (found[1].upper() if found else "")
    return unit if unit and is_currency(unit) else ""


class Currencies:
    """Refuses a second currency. A column may give each customer their own; a header holds for all."""

    def __init__(self) -> None:
        self._everyone = ""
        self._own: dict[str, str] = {}
        self._seen: set[tuple[str, str]] = set()

    def of(self, customer: str | None = None) -> str:
        own = next(iter(self._own.values()), "") if customer is None else self._own.get(customer, "")
        return surest(own if len(own) == 3 or _codes(own) else "", self._everyone)

    def add(self, shown: str, row: int | None, column: str) -> None:
        """A currency from a header, or from the signs in a column's cells."""
        if shown and shown != self._everyone:
            for earlier in {self._everyone, *self._own.values()}:
                _check(earlier, shown, row, column)
            self._everyone = surest(self._everyone, shown)

    def add_column(self, block: Block, customers: list[str], cells: list[str], column: str) -> None:
        if self._seen.issuperset(zip(customers, cells, strict=True)):
            return
        for row, customer, cell in zip(block.rows, customers, cells, strict=True):
            if (customer, cell) not in self._seen:
                self._seen.add((customer, cell))
                own = self._own.get(customer, "")
                for earlier in (own, self._everyone):
                    _check(earlier, cell.upper(), row, column)
                if cell:
                    self._own[customer] = surest(own, cell.upper())


class MixedCurrencies(FileError):
    """Other columns of the same file may still give one currency."""


def _check(earlier: str, shown: str, row: int | None, column: str) -> None:
    if not agree(earlier, shown):
        raise MixedCurrencies(
            f"the currency is {quoted(shown)} here, but {quoted(earlier)} before. Nothing is converted: export "
            "one currency, or the converted amounts.",
            row=row,
            column=column,
        )
