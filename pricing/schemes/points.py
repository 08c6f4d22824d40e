"""The distribution that every scheme starts from: checked, with equal rows merged into one point."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pricing import arrays, parse
from pricing.arrays import Floats, Indices
from pricing.errors import PricingError
from pricing.schemes import merge
from pricing.summary import Summary


@dataclass(frozen=True, eq=False)
class Solution:
    """A scheme's prices, and what they do to profit."""

    prices: Floats  # one for each row, in the order given
    summary: Summary

    @property
    def risk_free(self) -> bool:
        return self.summary.risk_free


@dataclass(frozen=True, eq=False)
class LevelSolution(Solution):
    """Prices that are what a day earns above `level`."""

    level: float


@dataclass(frozen=True, eq=False)
class LinearSolution(Solution):
    """Prices that are a fee and a rate for each unit."""

    coefficients: Floats  # the daily fee, then one rate for each resource


@dataclass(frozen=True, eq=False)
class Points:
    usage: Floats
    list_price: Floats
    revenue: Floats
    probability: Floats
    target: float
    position: Indices | None = None  # where each row given is among these; None if they are the same
    repeats: tuple[Indices, Indices] | None = None  # rows that equal an earlier one, and that one

    def by_row(self, prices: Floats) -> Floats:
        if self.repeats:
            prices[self.repeats[0]] = prices[self.repeats[1]]  # equal to the last bit
        return prices if self.position is None else prices.take(self.position)

    def summary(self, prices: Floats) -> Summary:
        return Summary.of(
            target=self.target,
            prices=prices,
            list_price=self.list_price,
            revenue=self.revenue,
            probability=self.probability,
        )

    def pooled(self) -> "Points":
        """Give equal rows their mean revenue and list price. They then act as one point, at less cost than
        taking the repeats out."""
        if shrunk := merge.shrink(self.usage):
            points = self._grouped(*shrunk)
        elif merge.surely_distinct(self.usage):
            return self
        else:
            points = self
        repeats, twins = merge.repeated_rows(points.usage)
        if not len(repeats):
            return points
        # Equal rows come together, so each change of twin starts a group.
        starts = np.diff(twins, prepend=-1) != 0
        group = np.cumsum(starts) - 1
        rows, group = np.append(repeats, twins[starts]), np.append(group, np.arange(group[-1] + 1))
        pooled = points.list_price.copy(), points.revenue.copy()
        _, *means = _means(
            group, group[-1] + 1, points.probability.take(rows), *(x.take(rows) for x in pooled)
        )
        for values, mean in zip(pooled, means, strict=True):
            values[rows] = mean.take(group)
        return replace(points, list_price=pooled[0], revenue=pooled[1], repeats=(repeats, twins))

    def distinct(self) -> "Points":
        """Take the repeats out of pooled points."""
        if not self.repeats:
            return self
        repeats, twins = self.repeats
        kept = np.ones(len(self.usage), dtype=bool)
        kept[repeats] = False
        group = np.cumsum(kept) - 1
        group[repeats] = group[twins]
        return Points(
            self.usage[kept],
            self.list_price[kept],
            self.revenue[kept],
            np.bincount(group, self.probability).astype(np.float64),
            self.target,
            group if self.position is None else group.take(self.position),
        )

    def _grouped(self, usage: Floats, position: Indices) -> "Points":
        probability, list_price, revenue = _means(
            position, len(usage), self.probability, self.list_price, self.revenue
        )
        return Points(usage, list_price, revenue, probability, self.target, position)


def _means(group: Indices, groups: int, probability: Floats, *columns: Floats) -> list[Floats]:
    """Each group's probability, then its mean of each column: a plain mean where the probability is 0."""
    total, *sums = np.zeros((len(columns) + 1, groups))
    for part in arrays.row_chunks(len(group), 1, arrays.CACHE_CELLS):
        np.add.at(total, group[part], probability[part])
        for found, column in zip(sums, columns, strict=True):
            np.add.at(found, group[part], probability[part] * column[part])
    divisor = total
    if not total.all():
        idle = np.flatnonzero(total.take(group) == 0)
        divisor = total + np.bincount(group[idle], minlength=groups)
        for found, column in zip(sums, columns, strict=True):
            np.add.at(found, group[idle], column[idle])
    return [total, *(found / divisor for found in sums)]


def read_points(
    usage: ArrayLike,
    list_price: ArrayLike,
    revenue: ArrayLike,
    probability: ArrayLike | None,
    target: float | None,
) -> Points:
    table = arrays.floats(usage, "usage")
    if table.ndim == 1:
        table = table[:, None]
    if table.ndim != 2:
        raise PricingError("usage", f"must have shape (points, resources), not {table.shape}")
    if not table.size:
        raise PricingError("usage", "is empty: there is no history to price")
    rows = len(table)
    table = arrays.non_negative(table, "usage")
    prices = arrays.non_negative(arrays.column(list_price, "list_price", rows), "list_price")
    values = arrays.finite(arrays.column(revenue, "revenue", rows), "revenue")
    if probability is None:
        shares = np.full(rows, 1 / rows)
    else:
        shares = arrays.non_negative(arrays.column(probability, "probability", rows), "probability")
        total = shares.sum()
        if abs(total - 1) > 1e-6:  # room for single precision, and no more
            raise PricingError("probability", f"must sum to 1, not {total:.9g}")
        if abs(total - 1) > 1e-14:
            shares = shares / total
    fair = float(shares @ prices) if target is None else read_target(target)
    return Points(table, prices, values, shares, fair).pooled()


def read_target(target: object) -> float:
    value = parse.real(target.item() if isinstance(target, np.generic) else target, "target")
    if not 0 <= value <= arrays.LARGEST:
        raise PricingError("target", f"must be from 0 to {arrays.LARGEST:g}, not {value:g}")
    return value
