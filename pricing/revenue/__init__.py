"""Revenue functions: what a day of any usage earns the customer, in one of four forms."""

from collections.abc import Callable, Mapping
from typing import Any

from pricing import parse
from pricing.revenue.checks import warnings
from pricing.revenue.curves import Curves
from pricing.revenue.fitting import MIN_FIT_DAYS, fit, refit
from pricing.revenue.function import RevenueFunction
from pricing.revenue.rates import Fit, Rates
from pricing.revenue.table import Table

__all__ = ["FORMS", "MIN_FIT_DAYS", "RevenueFunction", "fit", "from_json", "refit", "warnings"]

_READERS: dict[str, Callable[[Mapping[str, Any]], RevenueFunction]] = {
    "rates": Rates.from_json,
    "curves": Curves.from_json,
    "table": Table.from_json,
    "fit": Fit.from_json,
}
FORMS = tuple(_READERS)


def from_json(data: object) -> RevenueFunction:
    """Read a revenue report in any of its forms: rates, curves, table or fit.

    Raises `PricingError`, with the path to the fault, for anything else.

    >>> from_json({"form": "rates", "rates": {"cpu": "3"}}).describe()
    'Revenue is 3 per unit of cpu.'
    """
    given = parse.mapping(data, "revenue")
    parse.version(given, "revenue")
    return _READERS[parse.choice(given.get("form"), "form", FORMS)](given)
