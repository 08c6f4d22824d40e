"""Currencies, and the one place where money is rounded."""

from decimal import ROUND_HALF_UP, Decimal
from functools import cache

from babel.numbers import get_currency_symbol, is_currency

from pricing.exact import CONTEXT, text

# ISO 4217's minor units where they are not 2. Babel's follow everyday use, and change between its releases.
_CODES_BY_DECIMALS = {
    0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF",
    3: "BHD IQD JOD KWD LYD OMR TND",
    4: "CLF UYW",
}
_DECIMALS = {code: places for places, codes in _CODES_BY_DECIMALS.items() for code in codes.split()}
_MINOR_UNITS = {places: Decimal(f"1e-{places}") for places in (2, *_CODES_BY_DECIMALS)}


def validate_currency(code: str) -> None:
    from django.core.exceptions import ValidationError  # reports use this module with no Django

    if code in ("XXX", "XTS") or not is_currency(code):
        raise ValidationError(f"{code!r} is not an ISO 4217 currency code, such as USD.")


def decimals(currency: str) -> int:
    return _DECIMALS.get(currency, 2)


def round_money(amount: Decimal, currency: str) -> Decimal:
    """Half up, to the currency's minor unit."""
    rounded = amount.quantize(_MINOR_UNITS[decimals(currency)], ROUND_HALF_UP, CONTEXT)
    return rounded or rounded.copy_abs()


def money_text(amount: Decimal, currency: str) -> str:
    """For machines: `1234.50`."""
    return f"{round_money(amount, currency):f}"


def format_money(amount: Decimal | float, currency: str, *, precise: bool = False) -> str:
    """For people: `$1,234.50`. With `precise`, fractions of the minor unit are shown too."""
    places = decimals(currency)
    value = Decimal(str(amount))
    value = value if precise and value else round_money(value, currency)
    # A rate for each byte needs many places before its first digit.
    most = max(6, 3 - value.adjusted()) if precise else places
    rounded = value.quantize(Decimal(1).scaleb(-most), ROUND_HALF_UP, CONTEXT)
    whole, _, fraction = f"{rounded.copy_abs():,f}".partition(".")
    digits = f"{whole}.{fraction.rstrip('0').ljust(places, '0')}".rstrip(".")
    return f"{'-' if value.is_signed() else ''}{_symbol(currency)}{digits}"


def format_estimate(amount: Decimal, currency: str) -> str:
    """For a guess: `$11,000`, not `$11,011.57`. Three digits at most, and no cents from 10 up."""
    if abs(amount) < 10:
        return format_money(amount, currency)
    rounded = amount.quantize(Decimal(1).scaleb(max(amount.adjusted() - 2, 0)), ROUND_HALF_UP, CONTEXT)
    return f"{'-' if amount < 0 else ''}{_symbol(currency)}{rounded.copy_abs():,f}"


@cache
def _symbol(currency: str) -> str:
    """Babel's own formatting would take a tenth of the time of an invoice's mail."""
    return get_currency_symbol(currency, "en_US").replace(currency, f"{currency}\N{NO-BREAK SPACE}")


def format_quantity(quantity: Decimal) -> str:
    """Every digit, with thousands separators: `1,234.5`."""
    return f"{Decimal(text(quantity)):,f}"
