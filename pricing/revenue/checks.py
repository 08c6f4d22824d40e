"""Reasons to look twice at a revenue report."""

import numpy as np

from pricing.arrays import Floats
from pricing.exact import from_float
from pricing.history import History
from pricing.revenue.function import RevenueFunction, short
from pricing.revenue.rates import Fit

_ENOUGH_DAYS = 14
_WEAK_FIT = 0.25  # held-out R²
_LEVEL_GAP = 0.25  # as a share of the larger figure


def warnings(function: RevenueFunction, history: History | None = None) -> list[str]:
    """Plain sentences for the person who reviews the report. None of them stops it from being used.

    They say where revenue falls as usage rises, and when a fit explains little. With a `history`, they also say
    when the report names no resource in use, or is far from 14 or more days of real revenue.

    >>> from pricing.revenue import from_json
    >>> warnings(from_json({"form": "rates", "rates": {"cpu": "3"}}))
    []
    """
    found = [f"{fall} A steady schedule can then charge more for less." for fall in function.falls()]
    if isinstance(function, Fit) and function.quality.get("r2", 1.0) < _WEAK_FIT:
        found.append(
            f"Usage explains only {max(0.0, function.quality['r2']):.0%} of the variation in daily revenue, "
            "so a schedule can do little to steady profit."
        )
    if history is None or not len(history):
        return found
    used = [code for code, column in zip(history.resources, history.usage.T, strict=True) if column.any()]
    if used and not set(used) & set(function.resources):
        found.append(f"The report names none of the resources in use ({', '.join(used)}).")
    known = ~np.isnan(history.revenue)
    if known.sum() < _ENOUGH_DAYS:
        return found

    reported, actual = function.values(history.resources, history.usage[known]), history.revenue[known]
    # Both must be off: a few huge orders move the mean, and closed days the median.
    if _apart(reported.mean(), actual.mean()) and _apart(np.median(reported), np.median(actual)):
        said, seen = (short(from_float(round(float(x.mean()), 2))) for x in (reported, actual))
        found.append(f"The report gives {said} a day on average, but daily revenue averages {seen}.")
    reported, actual = _centred(reported), _centred(actual)
    if np.mean((actual - reported) ** 2) > 1.1 * np.mean(actual**2) + 1e-12:
        found.append(
            "Daily revenue does not rise and fall as the report says: a constant would be closer to it."
        )
    return found


def _apart(a: float, b: float) -> bool:
    return bool(abs(a - b) > _LEVEL_GAP * max(abs(a), abs(b)))


def _centred(values: Floats) -> Floats:
    trimmed = values.clip(*np.quantile(values, [0.05, 0.95]))
    return trimmed - trimmed.mean()
