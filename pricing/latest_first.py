"""Taking a sum off several others, the latest first."""

from collections.abc import Mapping
from decimal import Decimal
from typing import TypeVar

from pricing.exact import ZERO

Key = TypeVar("Key")


def take_off(
    left: dict[Key, Decimal], amount: Decimal, first: Mapping[Key, Decimal] = {}
) -> dict[Key, Decimal]:
    """Lowers what is `left`, and returns by how much: by up to `first` for those, and then by any that remains.

    >>> take_off({"March": Decimal(100), "April": Decimal(60)}, Decimal(80))
    {'April': Decimal('60'), 'March': Decimal('20')}
    """
    taken: dict[Key, Decimal] = {}
    for limits in (first, left):
        for key in reversed(left):
            if (part := min(amount, left[key], limits.get(key, ZERO))) > 0:
                left[key], taken[key], amount = left[key] - part, taken.get(key, ZERO) + part, amount - part
    return taken
