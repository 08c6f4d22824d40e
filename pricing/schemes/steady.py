"""Steady profit: the fair price of 0 or more under which profit varies least."""

import numpy as np
from numpy.typing import ArrayLike

from pricing.arrays import CACHE_CELLS, Floats, least, most, row_chunks
from pricing.schemes.points import LevelSolution, read_points


def steady_profit(
    usage: ArrayLike,
    list_price: ArrayLike,
    revenue: ArrayLike,
    probability: ArrayLike | None = None,
    *,
    target: float | None = None,
) -> LevelSolution:
    """Charge max(0, revenue − level), with the level at which the expected price is the target.

    `usage` has shape (N, m), or (N,) for one resource; the others have shape (N,). `probability` is uniform
    if None, and `target` is the expected list price. Rows with equal usage get one price.

    >>> coin = steady_profit([1, 0], list_price=[1, 1], revenue=[3, 0])
    >>> coin.prices, coin.level, coin.risk_free
    (array([2., 0.]), 1.0, True)
    """
    points = read_points(usage, list_price, revenue, probability, target)
    prices, level = fill(points.revenue, points.probability, points.target)
    return LevelSolution(points.by_row(prices), points.summary(prices), level)


def fill(values: Floats, probability: Floats, target: float) -> tuple[Floats, float]:
    """The prices max(0, values − level) whose expectation is the target, and that level."""
    occurs = slice(None) if least(probability) > 0 else probability > 0
    # Depths are measured from near the level, or a small target is lost in the rounding of large revenues.
    # The top is usually near enough. If it is not, the level that it gives is.
    mark = most(values[occurs])
    for _ in range(2):
        depths = mark - values
        water = _water(depths[occurs], probability[occurs], target) if target else 0.0
        mark -= water
        if water <= 1e5 * target:
            break
    prices = np.subtract(water, depths, out=depths)
    return np.maximum(prices, 0.0, out=prices), mark


def _water(depths: Floats, probability: Floats, target: float) -> float:
    """Solve E[max(0, water − depth)] = target."""
    if len(depths) > 4 * CACHE_CELLS:
        # A sample says about where the water stands. Only the points near there need be kept apart.
        step = len(depths) // 8191 | 1
        sample, shares = depths[::step].copy(), probability[::step] / probability[::step].sum()
        water = _settle(sample, shares, target)
        ranked = np.concatenate([[-np.inf], np.sort(sample), [np.inf]])
        for _ in range(3):  # a miss gives a better guess
            rank = int(np.searchsorted(ranked, water))
            low, high = ranked[max(rank - 200, 0)], ranked[min(rank + 200, len(ranked) - 1)]
            water = _settle(*_near(depths, probability, low, high), target)
            if low <= water <= high:
                return water
    return _settle(depths, probability, target)


def _near(depths: Floats, probability: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """The points from `low` to `high`, and one point that stands for all the shallower ones."""
    share = volume = 0.0
    kept_depths, kept_shares = [], []
    for part in row_chunks(len(depths), 1, CACHE_CELLS):
        depth, shares = depths[part], probability[part]
        shallow = depth < low
        wet = shares * shallow
        share, volume = share + wet.sum(), volume + float(wet @ depth)
        near = np.flatnonzero((depth <= high) ^ shallow)
        kept_depths.append(depth.take(near))
        kept_shares.append(shares.take(near))
    if share:
        kept_depths.append(np.array([volume / share]))
        kept_shares.append(np.array([share]))
    return np.concatenate(kept_depths), np.concatenate(kept_shares)


def _settle(depths: Floats, probability: Floats, target: float) -> float:
    """Suppose that every point is under water, drop those that are not, and repeat until none is dropped."""
    while True:
        water = float((target + probability.dot(depths)) / probability.sum())
        wet = (depths <= water).nonzero()[0]
        if len(wet) in (len(depths), 0):  # none only by rounding, when all are equally deep
            return water
        depths, probability = depths.take(wet), probability.take(wet)
