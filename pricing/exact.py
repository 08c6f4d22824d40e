"""Decimal arithmetic that gives the same digits whatever the caller's context."""

import decimal
from collections.abc import Mapping
from decimal import Decimal

from pricing.errors import PricingError

CONTEXT = decimal.Context(
    prec=60,
    rounding=decimal.ROUND_HALF_UP,
    Emin=-999_999,
    Emax=999_999,
    capitals=1,
    clamp=0,
    traps=[decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow],
)
PLACES = 12
ZERO = Decimal(0)

# One day's quantities by resource code. A missing code is 0.
Usage = Mapping[str, Decimal]

_STEP = Decimal(f"1e-{PLACES}")


def amount(x: Decimal) -> Decimal:
    """Round to 12 places, half up."""
    try:
        rounded = CONTEXT.quantize(x, _STEP)
    except decimal.InvalidOperation:
        raise PricingError("amount", f"{x} is too large") from None
    if rounded.is_nan():
        raise PricingError("amount", "is not a number")
    return rounded or rounded.copy_abs()


def text(x: Decimal) -> str:
    """Write every digit, with no exponent and no trailing zeros."""
    if not x:
        return "0"
    plain = format(x, "f")
    return plain.rstrip("0").rstrip(".") if "." in plain else plain


def from_float(x: float, digits: int = 15) -> Decimal:
    """A solver's result as a decimal. Digits are significant ones, so a rate per byte keeps its precision."""
    return Decimal(f"{x:.{digits}g}") if abs(x) >= 1e-30 else ZERO


def check_usage(usage: Usage) -> None:
    for code, quantity in usage.items():
        finite = quantity.is_finite() if isinstance(quantity, Decimal) else type(quantity) is int
        if not finite or quantity < ZERO:
            raise PricingError("usage", f"{code} must be a Decimal of 0 or more, not {quantity!r}")
