"""The cap on one day's price, and the level that keeps a capped schedule fair."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from pricing import parse
from pricing.arrays import Floats
from pricing.exact import CONTEXT, amount, text
from pricing.schemes.steady import fill


@dataclass(frozen=True)
class Cap:
    """No day costs more than `times` its list price, or `times` the window's mean if that is more."""

    times: Decimal
    mean_list: Decimal

    def at(self, list_amount: Decimal) -> Decimal:
        return amount(CONTEXT.multiply(self.times, max(list_amount, self.mean_list)))

    def over(self, list_prices: Floats) -> Floats:
        return float(self.times) * np.maximum(list_prices, float(self.mean_list))

    def to_json(self) -> dict[str, str]:
        return {"times": text(self.times), "mean_list": text(self.mean_list)}

    @classmethod
    def from_json(cls, data: object) -> "Cap":
        given = parse.fields(data, "cap", ("times", "mean_list"))
        return cls(
            parse.number(given["times"], "cap.times"),
            parse.number(given["mean_list"], "cap.mean_list", power=parse.PARAMETER),
        )


def fill_to_caps(
    values: Floats, probability: Floats, target: float, caps: Floats | None
) -> tuple[Floats, float]:
    """The prices min(cap, max(0, value − level)) whose expectation is the target, and that level.

    If the caps do not leave room for the target, every price is at its cap.
    """
    prices, level = fill(values, probability, target)
    if caps is None or not np.count_nonzero(prices > caps):
        return prices, level

    def expected(level: float) -> float:
        return float(probability.dot(np.minimum(np.maximum(values - level, 0.0), caps)))

    # The expected price falls as the level rises, in a straight line between these corners.
    corners = np.sort(np.concatenate([values - caps, values]))
    low, high = 0, len(corners) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if expected(corners[middle]) >= target else (low, middle)
    most, least = expected(corners[low]), expected(corners[high])
    share = max(0.0, most - target) / (most - least) if most > least else 0.0
    level = float(corners[low] + share * (corners[high] - corners[low]))
    return (values - level).clip(0.0, caps), level
