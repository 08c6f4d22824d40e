"""Countries by their ISO 3166 codes, and VAT ids."""

from functools import cache

from babel import Locale
from stdnum import vatin
from stdnum.eu.vat import MEMBER_STATES
from stdnum.exceptions import ValidationError

# Babel names these too, but ISO 3166 assigns none of them to a country.
_RESERVED = {"AC", "CP", "CQ", "DG", "EA", "EU", "EZ", "IC", "QO", "TA", "UN", "XA", "XB", "XK", "ZZ"}
# Northern Ireland's XI is for goods alone.
EU = frozenset(code.upper() for code in MEMBER_STATES) - {"XI"}


@cache
def countries() -> dict[str, str]:
    """English names by code, in the order of the names."""
    names = Locale("en").territories
    return {
        code: names[code]
        for code in sorted(names, key=names.__getitem__)
        if code.isalpha() and code not in _RESERVED
    }


def vat_prefix(country: str) -> str:
    return "EL" if country == "GR" else country


def vat_id(text: str, country: str) -> str | None:
    """`text` as a VAT id of that country, compact and with its prefix. None where its form or check digits are wrong.

    No register is asked whether the id was ever given out.
    """
    prefix, text = vat_prefix(country), text.strip().upper()
    for candidate in (text, prefix + text):
        if prefix and candidate.startswith((prefix, country)) and candidate.isascii():
            try:
                return prefix + vatin.validate(candidate)[2:]
            except ValidationError:
                continue
    return None
