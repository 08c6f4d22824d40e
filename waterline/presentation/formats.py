"""The names of schemes, and amounts that have no currency."""

import math
from collections.abc import Callable
from typing import Any, SupportsFloat

SCHEME_TITLES = {
    "costs_first": "Costs first",
    "steady": "Steady profit",
    "linear": "Linear",
    "monotone": "Monotone",
    "revenue": "Revenue basis",
}
MoneyFormat = Callable[[Any], str]


class PlainMoney:
    """Writes amounts with no currency, and as many decimals as a day of the size of `typical` needs."""

    def __init__(self, typical: SupportsFloat) -> None:
        size = abs(float(typical))
        self.places = 0 if size >= 1000 else 2 if size >= 1 or not size else 2 - math.floor(math.log10(size))

    def __call__(self, value: SupportsFloat) -> str:
        return f"{float(value):z,.{self.places}f}"
