"""The currencies and time zones to pick from, and the names by which people call them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import cache
from importlib.resources import files

from babel import Locale
from babel.numbers import get_currency_name, get_territory_currencies, list_currencies

from customers.countries import countries
from customers.days import time_zones

MOST_SUGGESTED = 5
# These lead the list, and so the suggestions.
_COMMON_CURRENCIES = ("USD", "EUR", "GBP", "CAD", "AUD", "JPY", "CHF", "INR", "CNY", "NZD", "SGD")
_OTHER_CURRENCY_NAMES = {
    "GBP": ["sterling", "pound sterling", "pounds sterling", "£"],
    "EUR": ["€"],
    "USD": ["United States dollar", "American dollar", "$"],
    "CAD": ["$"],
    "AUD": ["$"],
    "JPY": ["¥"],
    "CNY": ["renminbi", "RMB", "¥"],
    "INR": ["₹"],
    "PLN": ["złoty"],
}
# Large places after which no zone is named.
_OTHER_PLACES = {
    "America/Los_Angeles": ["San Francisco", "Seattle"],
    "America/New_York": ["Boston", "Miami", "Washington DC"],
    "America/Chicago": ["Austin", "Dallas", "Houston"],
    "Asia/Kolkata": ["Mumbai", "Delhi", "New Delhi", "Bangalore", "Bengaluru"],
    "Asia/Shanghai": ["Beijing", "Shenzhen"],
    "Asia/Jerusalem": ["Tel Aviv"],
    "Europe/Berlin": ["Frankfurt", "Hamburg", "Munich"],
    "Europe/London": ["UK", "Edinburgh"],
    "Europe/Madrid": ["Barcelona"],
    "Europe/Rome": ["Milan"],
    "Europe/Zurich": ["Geneva"],
}


def _key(text: str) -> str:
    """Without case, accents or punctuation. Signs stay, since GMT+1 is not GMT-1."""
    bare = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return " ".join(re.sub(r"[_/(),.]|-(?!\d)", " ", bare).casefold().split())


class Choices:
    """`labels` are offered, by value. Each of `values` is taken too. `names` are pairs of a name and its value."""

    def __init__(
        self, labels: Mapping[str, str], values: Iterable[str], names: Iterable[tuple[str, str]]
    ) -> None:
        self.labels, self._values = labels, frozenset(values)
        named: dict[str, dict[str, None]] = defaultdict(dict)
        for name, value in [*((label, value) for value, label in labels.items()), *names]:
            named[_key(name)][value] = None
        self._meanings = {_key(value): [value] for value in sorted(self._values)}
        self._meanings |= {key: list(found) for key, found in named.items()}

    def meant_by(self, text: str) -> list[str]:
        """More than one where `text` is ambiguous."""
        return [text] if text in self._values else self._meanings.get(_key(text), [])

    def near(self, text: str) -> list[str]:
        """Those offered that have a name with `text` in it, or else one that is spelt much like it."""
        key = _key(text)
        offered = {name: found for name, found in self._meanings.items() if found[0] in self.labels}
        names = [name for name in offered if len(key) > 2 and f" {key}" in f" {name}"]
        names = names or get_close_matches(key, offered, MOST_SUGGESTED, 0.65 if len(key) == 3 else 0.75)
        found = {value for name in names for value in offered[name]}
        return [value for value in self.labels if value in found]


@cache
def currency_choices() -> Choices:
    """Those in use are offered. A withdrawn one is still taken by its code."""
    in_use = {code for country in countries() for code in get_territory_currencies(country)}
    labels, names = {}, []
    for code in dict.fromkeys([*_COMMON_CURRENCIES, *sorted(in_use)]):
        name, plural = get_currency_name(code, locale="en"), get_currency_name(code, 2, locale="en")
        labels[code] = f"{name} ({code})"
        called = [name, plural, name.split()[-1], plural.split()[-1], *_OTHER_CURRENCY_NAMES.get(code, ())]
        names += [(each, code) for each in called]
    return Choices(labels, list_currencies() - {"XXX", "XTS"}, names)


@cache
def time_zone_choices() -> Choices:
    """Each country's zones are offered. An older name, such as Asia/Calcutta, is still taken."""
    table = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8")
    rows = [line.split("\t") for line in table.splitlines() if not line.startswith("#")]
    territories = Locale("en").territories
    labels, names = {"UTC": "Coordinated Universal Time (UTC)"}, []
    for zone, country in sorted((row[2], territories[row[0]]) for row in rows if row[2] in time_zones()):
        labels[zone] = f"{_city(zone)}, {country}"
        names += [(name, zone) for name in (_city(zone), country, *_OTHER_PLACES.get(zone, ()))]
    # Not Etc/GMT+1 for "GMT+1": its sign is the other way round.
    known = {_key(name) for name, _ in names}
    older = sorted(zone for zone in time_zones() if not zone.startswith("Etc/"))
    names += [(_city(zone), zone) for zone in older if _key(_city(zone)) not in known]
    return Choices(labels, time_zones(), names)


def _city(zone: str) -> str:
    return zone.rpartition("/")[2].replace("_", " ")
