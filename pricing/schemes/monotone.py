"""Monotone: the steadiest fair price of 0 or more that never charges more for less.

Proof. Write v for revenue, g for its isotonic regression and L for the level. Let p = max(0, g − L) be fair, and let
q be any fair, monotone price of 0 or more. All fair prices give the same mean profit, so it is enough to show
E[(v − L − q)²] ≥ E[(v − L − p)²]. That follows from E[(v − L − p)(q − p)] ≤ 0. Split v − L − p into
(v − g) + min(0, g − L).

1. g is the projection of v on the cone of monotone functions, so E[(v − g)q] ≤ 0.
2. On each set where g is constant it is the mean of v, and p is constant there too, so E[(v − g)p] = 0.
3. min(0, g − L) is negative only where p = 0, and there q − p ≥ 0.
"""

import numpy as np
from numpy.typing import ArrayLike

from pricing.arrays import Floats, row_chunks
from pricing.errors import PricingError
from pricing.schemes.order import at_most
from pricing.schemes.points import LevelSolution, Points, read_points
from pricing.schemes.steady import fill

# Distinct points, when two or more resources vary. One resource has no limit.
MAX_POINTS = 10_000


def monotone(
    usage: ArrayLike,
    list_price: ArrayLike,
    revenue: ArrayLike,
    probability: ArrayLike | None = None,
    *,
    target: float | None = None,
) -> LevelSolution:
    """Charge max(0, g − level), where g is the isotonic regression of revenue on usage.

    The arguments are those of `steady_profit`. With several resources, more than `MAX_POINTS` distinct
    rows are refused.

    >>> monotone([1, 2, 3, 4], list_price=[1, 2, 3, 4], revenue=[4, 10, 6, 12]).prices
    array([0., 2., 2., 6.])
    """
    points = read_points(usage, list_price, revenue, probability, target).distinct()
    prices, level = fill(rising_revenue(points), points.probability, points.target)
    return LevelSolution(points.by_row(prices), points.summary(prices), level)


def rising_revenue(points: Points) -> Floats:
    """The nearest thing to revenue that never falls as usage rises. The points must be distinct."""
    from pricing.schemes.isotonic import isotonic  # brings in scipy, which charging a day never needs

    usage = points.usage[:, np.ptp(points.usage, axis=0) > 0]
    if not usage.size:
        return points.revenue
    if usage.shape[1] > 1 and len(usage) > MAX_POINTS:
        raise PricingError(
            "usage",
            f"the monotone scheme takes at most {MAX_POINTS:,} distinct points of several resources, "
            f"not {len(usage):,}; round the usage, or use another scheme",
        )
    occurs = points.probability > 0
    fitted = points.revenue.copy()
    fitted[occurs] = isotonic(usage[occurs], points.revenue[occurs], points.probability[occurs])
    if not occurs.all():
        # A point of probability 0 moves no other. It keeps its own revenue as far as the order allows.
        idle = usage[~occurs]
        ceiling = -_highest_below(-idle, -usage[occurs], -fitted[occurs])
        fitted[~occurs] = np.minimum(fitted[~occurs], ceiling)
        fitted[~occurs] = _highest_below(idle, usage, fitted)
    return fitted


def _highest_below(queries: Floats, usage: Floats, values: Floats) -> Floats:
    if usage.shape[1] == 1:
        order = np.argsort(usage[:, 0])
        highest = np.append(-np.inf, np.maximum.accumulate(values[order]))
        return highest[np.searchsorted(usage[order, 0], queries[:, 0], side="right")]
    parts = row_chunks(len(queries), len(usage))
    return np.concatenate(
        [np.where(at_most(usage, queries[part]), values[:, None], -np.inf).max(axis=0) for part in parts]
    )
