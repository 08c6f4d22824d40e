"""Checks for JSON that comes straight from a request or a form. Each error names the path to the fault."""

import re
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any

from pricing.errors import PricingError
from pricing.exact import ZERO

MAX_RESOURCES = 5_000
# Numbers stay below these powers of ten, so that products of them fit the 60 digits of exact.CONTEXT.
MONEY, QUANTITY, PARAMETER = 18, 26, 60

_LARGEST = 10**300
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?")


def shown(value: object) -> str:
    """A short form of a bad value, safe to put in a message."""
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    if value is None or isinstance(value, str | int | float | Decimal):
        written = str(value) if isinstance(value, Decimal) else repr(value)
        return written if len(written) <= 40 else written[:39] + "…"
    return "an object" if isinstance(value, Mapping) else f"a {type(value).__name__}"


def number(value: object, path: str, *, signed: bool = False, power: int = MONEY) -> Decimal:
    if isinstance(value, str):
        written = value.strip()
    elif isinstance(value, float | Decimal) or (type(value) is int and value.bit_length() < 256):
        written = str(value)
    else:
        written = ""
    if len(written) > 80:
        raise PricingError(path, "has too many digits")
    if not _NUMBER.fullmatch(written):
        raise PricingError(path, f"must be a finite number, not {shown(value)}")
    result = Decimal(written)
    if not result:
        return ZERO
    if not signed and result < 0:
        raise PricingError(path, f"must not be negative, but is {shown(result)}")
    size = result.adjusted()
    if size >= power:
        raise PricingError(path, f"is too large: it must be below 1e{power}")
    if size < -30:
        raise PricingError(path, "is too small: it must be 0, or at least 1e-30")
    # What is read must still be readable once it has been written out without an exponent.
    if len(written) > 45 and len(format(result, "f")) > 80:
        raise PricingError(path, "has too many digits")
    return result


def whole(value: object, path: str, low: int, high: int) -> int:
    if type(value) is not int or not low <= value <= high:
        raise PricingError(path, f"must be a whole number from {low} to {high}, not {shown(value)}")
    return value


def real(value: object, path: str) -> float:
    """A statistic, as opposed to money."""
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        raise PricingError(path, f"must be a number, not {shown(value)}")
    if (isinstance(value, Decimal) and value.is_nan()) or not -_LARGEST < value < _LARGEST:
        raise PricingError(path, f"must be a finite number, not {shown(value)}")
    return float(value)


def flag(value: object, path: str) -> bool:
    if not isinstance(value, bool):
        raise PricingError(path, f"must be true or false, not {shown(value)}")
    return value


def choice(value: object, path: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise PricingError(path, f"must be one of {', '.join(choices)}, not {shown(value)}")
    return value


def mapping(value: object, path: str) -> Mapping[Any, Any]:
    if not isinstance(value, (dict, Mapping)):
        raise PricingError(path, f"must be an object, not {shown(value)}")
    return value


def fields(
    value: object, path: str, required: Sequence[str], optional: Sequence[str] = ()
) -> Mapping[str, Any]:
    data = mapping(value, path)
    for key in data:
        if key not in required and key not in optional:
            known = ", ".join([*required, *optional])
            raise PricingError(path, f"has the unknown key {shown(key)}; the keys are {known}")
    for key in required:
        if key not in data:
            raise PricingError(path, f"lacks the key {key!r}")
    return data


def items(value: object, path: str, least: int, most: int) -> Sequence[Any]:
    if not isinstance(value, (list, tuple)):
        raise PricingError(path, f"must be a list, not {shown(value)}")
    if not least <= len(value) <= most:
        wanted = least if least == most else f"from {least} to {most}"
        raise PricingError(path, f"must have {wanted} entries, not {len(value)}")
    return value


def codes(value: object, path: str, least: int = 0, most: int = MAX_RESOURCES) -> tuple[str, ...]:
    found = tuple(items(value, path, least, most))
    for code in found:
        if not isinstance(code, str) or not code.strip() or len(code) > 255 or not _storable(code):
            raise PricingError(path, f"{shown(code)} is not a resource code")
    if len(set(found)) < len(found):
        raise PricingError(path, "names a resource twice")
    return found


def by_resource(value: object, path: str) -> Mapping[str, Any]:
    data = mapping(value, path)
    codes(list(data), path)
    return data


def numbers(value: object, path: str, power: int = MONEY) -> dict[str, Decimal]:
    """A non-negative number for each resource, in a fixed order: a JSON store may reorder keys."""
    data = by_resource(value, path)
    return {code: number(data[code], f"{path}.{code}", power=power) for code in sorted(data)}


def version(data: Mapping[str, Any], path: str, formats: tuple[int, ...] = (1,)) -> int:
    found = data.get("format", 1)
    if type(found) is not int or found not in formats:
        known = f"format{'s' if formats[1:] else ''} {' and '.join(map(str, formats))}"
        raise PricingError(f"{path}.format", f"this release reads {known}, not {shown(found)}")
    return found


def _storable(code: str) -> bool:
    return code.isprintable() or not any(c < " " or "\ud800" <= c <= "\udfff" for c in code)
