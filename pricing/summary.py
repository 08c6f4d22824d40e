"""What a schedule does to the customer's profit, beside what list price does."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricing import parse
from pricing.arrays import CACHE_CELLS, Floats, row_chunks

_FIGURES = ("expected_price", "profit_mean", "profit_deviation", "profit_minimum")


@dataclass(frozen=True)
class Figures:
    """The price and the profit of one day, over a distribution of days."""

    expected_price: float
    profit_mean: float
    profit_deviation: float
    profit_minimum: float

    @classmethod
    def of(cls, prices: Floats, revenue: Floats, probability: Floats, mean_revenue: float) -> "Figures":
        expected = float(probability @ prices)
        mean, minimum, variance = mean_revenue - expected, math.inf, 0.0
        for part in row_chunks(len(prices), 1, CACHE_CELLS):
            profit = revenue[part] - prices[part]
            minimum = min(minimum, float(profit.min()))
            profit -= mean
            variance += float(probability[part] @ np.square(profit, out=profit))
        return cls(expected, mean, math.sqrt(variance), minimum)

    def to_json(self) -> dict[str, float]:
        return dict(vars(self))

    @classmethod
    def from_json(cls, data: object, path: str) -> "Figures":
        given = parse.fields(data, path, _FIGURES)
        return cls(*(parse.real(given[name], f"{path}.{name}") for name in _FIGURES))


@dataclass(frozen=True)
class Summary:
    """The figures at list price and under a schedule whose expected price is `target`."""

    target: float
    list: Figures
    scheduled: Figures
    risk_free: bool  # no point that can occur makes a loss

    @classmethod
    def of(
        cls, *, target: float, prices: Floats, list_price: Floats, revenue: Floats, probability: Floats
    ) -> "Summary":
        if not probability.min() > 0:
            occurs = probability > 0
            prices, list_price = prices[occurs], list_price[occurs]
            revenue, probability = revenue[occurs], probability[occurs]
        mean_revenue = float(probability @ revenue)
        scheduled = Figures.of(prices, revenue, probability, mean_revenue)
        # A profit of exactly 0 can come out a rounding error below it.
        risk_free = scheduled.profit_minimum >= -1e-12 * (target + abs(scheduled.profit_mean))
        return cls(target, Figures.of(list_price, revenue, probability, mean_revenue), scheduled, risk_free)

    def to_json(self) -> dict[str, Any]:
        return {
            "target": self.target,
            "list": self.list.to_json(),
            "scheduled": self.scheduled.to_json(),
            "risk_free": self.risk_free,
        }

    @classmethod
    def from_json(cls, data: object) -> "Summary":
        given = parse.fields(data, "summary", ("target", "list", "scheduled", "risk_free"), ("format",))
        parse.version(given, "summary")
        return cls(
            parse.real(given["target"], "target"),
            Figures.from_json(given["list"], "list"),
            Figures.from_json(given["scheduled"], "scheduled"),
            parse.flag(given["risk_free"], "risk_free"),
        )
