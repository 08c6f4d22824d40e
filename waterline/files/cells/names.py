"""Column names, compared without regard to case, spaces and punctuation."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from waterline.files.cells.numbers import is_currency
from waterline.files.errors import FileError, listed, quoted

# The names of each role's column. An earlier group wins over a later one.
ROLES = {
    "date": (
        "date usage_date datum fecha дата 日付 日期 날짜",
        "day data dato tag jour dia día giorno",
        "timestamp datetime time ds start_date period_start",
    ),
    "revenue": (
        "revenue revenues daily_revenue",
        "total_revenue net_revenue sales income turnover umsatz erlös chiffre_d'affaires revenu ingresos "
        "receita ricavi omzet przychód выручка 売上 收入 매출",
    ),
    "customer": (
        "customer_id external_id customer_external_id",
        "customer",
        "account_id",
        "account kunde client",
    ),
    "resource": ("resource resource_code", "metric meter ressource recurso"),
    "quantity": ("quantity qty", "usage value amount menge quantité cantidad"),
}
CURRENCY_COLUMNS = "currency|currency_code|revenue_currency|ccy|währung|devise|moneda|moeda|valuta|waluta"
WORDS = [word for groups in ROLES.values() for group in groups for word in group.split()]

# "Revenue (thousands)" is not revenue: its numbers would be read a thousand times too small.
SCALE = re.compile(
    r"thousand|million|billion|tausend|000|\b(?:k|m|mn|bn|mio|tsd|cents?)\b|\bk(?:eur|usd)", re.I
)
_LAST_BRACKETS = re.compile(r"(.+\))\s*\(([^()]+)\)")  # as in "Support (Business)($)"
_UNIT = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\]|[ _](?:in )?([A-Z]{3}|usd|eur|gbp)|([$€£¥]))")


def spaced(name: str) -> str:
    """With plain spaces for non-breaking ones."""
    return name if name.isascii() else re.sub("[\u00a0\u2007\u202f]", " ", name)


def key(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def split_unit(name: str) -> tuple[str, str]:
    """Split "CPU (hours)" or "Revenue EUR" into the name and its unit."""
    plain = spaced(name).replace("（", "(").replace("）", ")")
    if (last := _LAST_BRACKETS.fullmatch(plain[:300])) and is_currency(last[2]):
        return last[1], last[2]
    found = _UNIT.fullmatch(plain) if len(name) < 200 else None
    unit = next((part for part in found.groups()[1:] if part), "").strip() if found else ""
    if not found or SCALE.search(unit) or (found[4] and not is_currency(unit)):
        return name, ""
    return found[1], unit


def find(header: Sequence[str], wanted: str) -> int | None:
    """The place in a header of the first of "one name|another" that it has."""
    places = _places(tuple(header))
    return next((places[k] for k in map(key, wanted.split("|")) if k and k in places), None)


@lru_cache(4)
def _places(header: tuple[str, ...]) -> dict[str, int]:
    places: dict[str, int] = {}
    for index, name in enumerate(header):
        places.setdefault(key(name), index)
    for index, (name, unit) in enumerate(map(split_unit, header)):
        if unit != "metadata":  # Stripe's mark on the columns that a seller adds
            places.setdefault(key(name), index)
    return places


def code_for(name: str) -> str:
    """The code of a new resource: "Amazon S3 GB/Month" gives amazon_s3_gb_per_month."""
    plain = unicodedata.normalize("NFKD", name.casefold().replace("/", " per "))
    return re.sub(r"[\W_]+", "_", "".join(c for c in plain if not unicodedata.combining(c))).strip("_")


class Codes:
    """Finds the resource that a name stands for."""

    def __init__(self, codes: Iterable[str]) -> None:
        self._by_key: dict[str, list[str]] = {}
        for code in codes:
            self.add(code)

    def add(self, code: str) -> None:
        self._by_key.setdefault(key(code), []).append(code)

    def find(self, name: str) -> str | None:
        for spelling in (name, code_for(name), split_unit(name)[0]):
            codes = self._by_key.get(key(spelling), [])
            for exact in (spelling, code_for(spelling)):
                if exact in codes:
                    return exact
            if len(codes) > 1:
                raise FileError(f"{quoted(name)} could be any of the resources {listed(codes)}.")
            if codes:
                return codes[0]
        return None
