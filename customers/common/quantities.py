"""Quantities and unit prices, short enough to read. Machines get every digit, from `pricing.exact.text`."""

import re
from decimal import ROUND_HALF_UP, Decimal

from customers.common.money import format_money, format_quantity, round_money
from pricing.exact import CONTEXT

MOST_PLACES = 6
_PER = {0: "", 3: "thousand", 6: "million", 9: "billion", 12: "trillion"}
_LAST_WORD = re.compile(r"(?:^|[ -])([a-z]{3,})$")
_UNCOUNTED = re.compile(
    r"data|storage|usage|traffic|bandwidth|compute|memory|each|people|min|sec|req|[kmgtp]ib"
)


def rounded(value: Decimal, places: int) -> Decimal:
    return value.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP, CONTEXT)


def short_quantity(quantity: Decimal) -> str:
    """At most three decimals, or three digits of a small one: `5,963.933`, `0.000123`."""
    shown = rounded(quantity, min(MOST_PLACES, max(3, 2 - quantity.adjusted())))
    if quantity and not shown:
        return f"under {Decimal(1).scaleb(-MOST_PLACES):f}"
    return format_quantity(shown)


def plural(unit: str) -> str:
    """`seats` and `vCPU-hours`. What does not look like an English noun, such as `GB`, stays as it was typed."""
    found = _LAST_WORD.search(unit)
    word = found[1] if found and " per " not in unit else ""
    if not re.search("[aeiouy]", word) or word.endswith("s") or _UNCOUNTED.fullmatch(word):
        return unit
    if re.search("[^aeiou]y$", word):
        return f"{unit[:-1]}ies"
    return f"{unit}es" if word.endswith(("x", "ch", "sh")) else f"{unit}s"


def counted(count: int, noun: str) -> str:
    """`1 day`, `1,200 customers`. For our own nouns, which all take an s."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def with_unit(shown: str, unit: str) -> str:
    return f"{shown} {unit if shown in ('1', '-1') else plural(unit)}".rstrip()


def format_usage(quantity: Decimal, unit: str) -> str:
    """`16 seats`, `5,963.933 GB`."""
    return with_unit(short_quantity(quantity), unit)


def format_rate(price: Decimal, currency: str, unit: str = "") -> str:
    """`$0.085 per GB`, and a tiny one for many: `$0.3999 per million requests`. The unit may be left out."""
    power = _power(price)
    return _rate(price.scaleb(power, CONTEXT), power, currency, unit)


def factors(quantity: Decimal, price: Decimal, currency: str, *, mean: bool = False) -> tuple[str, str]:
    """A quantity and its unit price, with the fewest decimals that still multiply to the same amount.

    A price that somebody set keeps its digits. A `mean` has only as many as the amount needs.
    """
    amount = round_money(CONTEXT.multiply(quantity, price), currency)

    def shortest(value: Decimal, other: Decimal, fewest: int) -> Decimal:
        tried = (rounded(value, places) for places in range(fewest, 25))
        return next(
            (one for one in tried if round_money(CONTEXT.multiply(one, other), currency) == amount), value
        )

    power = _power(price)
    if mean or _places(price) > power + MOST_PLACES:
        price = shortest(price, quantity, power + 4)
    while _places(price) > power + MOST_PLACES and power < max(_PER):
        power += 3
    quantity = shortest(quantity, price, min(MOST_PLACES, max(2, 2 - quantity.adjusted())))
    return format_quantity(quantity), _rate(price.scaleb(power, CONTEXT), power, currency, "")


def _places(value: Decimal) -> int:
    return max(0, -int(value.normalize(CONTEXT).as_tuple().exponent))


def _power(price: Decimal) -> int:
    """The price is quoted for ten to this many units."""
    if _places(price) <= 4 or price.adjusted() >= -3:
        return 0
    return next((power for power in _PER if price.adjusted() + power >= -1), max(_PER))


def _rate(price: Decimal, power: int, currency: str, unit: str) -> str:
    per = f"{_PER[power]} {plural(unit)}".strip() if power else unit
    shown = format_money(price, currency, precise=True)
    return f"{shown} per {per}" if per else shown
