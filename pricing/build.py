"""Solve a scheme on a window of history, and fix the result as a stored schedule. Floats stop here."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pricing import arrays, parse
from pricing.arrays import Floats
from pricing.cap import Cap, fill_to_caps
from pricing.envelope import Envelope
from pricing.errors import PricingError
from pricing.exact import ZERO, amount, from_float
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.revenue import RevenueFunction
from pricing.schedule import Schedule
from pricing.schemes.linear import best_coefficients
from pricing.schemes.monotone import MAX_POINTS, rising_revenue
from pricing.schemes.points import Points, read_target
from pricing.schemes.steady import fill
from pricing.summary import Summary
from pricing.terms import SCHEMES


class Filled(NamedTuple):
    """Each day's revenue under the report, and what `fill_to_caps` makes of it."""

    values: Floats
    prices: Floats
    level: float


def build_schedule(
    *,
    scheme: str,
    history: History,
    revenue: RevenueFunction,
    list_price: ListPrice,
    target: float | None = None,
    weights: ArrayLike | None = None,
    limit: Decimal | None = None,
    cap: Cap | None = None,
    anchor: Decimal | None = None,
    pay_ahead: bool = True,
    filled: Filled | None = None,
) -> tuple[Schedule, Callable[[], Summary]]:
    """The schedule whose expected price over `history` is `target`, by default the expected list price.

    With it comes a function that gives its summary.

    `weights` says how likely each day is, in any unit; by default all are alike. With a `cap`, the
    other days make up for what it takes off the dearest: by a lower level, or a linear schedule's daily fee.
    `anchor` and `pay_ahead` are only stored. `filled` is for these same arguments, where the caller has
    worked it out.
    """
    parse.choice(scheme, "scheme", SCHEMES)
    if not len(history):
        raise PricingError("history", "is empty: there is no history to price")
    probability = _probability(weights, len(history))
    if probability is not weights:
        filled = None  # scaling the weights, however slightly, can move the level's last digit
    fair = max(0.0, float(probability @ history.list_price)) if target is None else read_target(target)
    if limit is not None:
        limit = amount(parse.number(limit, "limit", power=parse.PARAMETER))

    used = (probability @ history.usage).tolist()
    resources = tuple(sorted(code for code, mean in zip(history.resources, used, strict=True) if mean))
    usage = arrays.select(resources, history.resources, history.usage)
    values = filled.values if filled else revenue.of_checked(resources, usage)
    caps = cap.over(history.list_price) if cap else None
    # Equal rows have equal revenue here, so only the isotonic fit needs them merged.
    points = Points(usage, history.list_price, values, probability, fair)
    summarise = partial(
        Summary.of, target=fair, list_price=history.list_price, revenue=values, probability=probability
    )
    stored = partial(Schedule, scheme, revenue, resources, limit, cap=cap, anchor=anchor, pay_ahead=pay_ahead)

    if scheme == "linear":
        coefficients = best_coefficients(points)
        prices = usage @ coefficients[1:] + coefficients[0]
        if caps is not None and (prices > caps).any():
            prices, level = fill_to_caps(prices, probability, fair, caps)
            coefficients[0] += max(0.0, -level)
        fee, *numbers = (from_float(x, 13) for x in coefficients.tolist())
        rates = dict(zip(resources, numbers, strict=True))
        return stored(daily_fee=fee, rates=rates), partial(summarise, prices=prices)

    envelope = None
    if scheme == "steady" or revenue.rising:
        _, prices, level = filled or Filled(values, *fill_to_caps(values, probability, fair, caps))
    else:
        distinct = points.pooled().distinct()
        if len(distinct.revenue) > MAX_POINTS:
            raise PricingError("history", f"a monotone schedule stores at most {MAX_POINTS:,} distinct days")
        rising = rising_revenue(distinct)
        heights, level = fill(rising, distinct.probability, fair)
        prices = distinct.by_row(heights)
        if caps is not None and (prices > caps).any():
            prices, level = fill_to_caps(distinct.by_row(rising), probability, fair, caps)
            heights = (rising - level).clip(min=0.0)
        envelope = Envelope.through(distinct, heights)
    if scheme == "steady":
        return stored(level=amount(from_float(level))), partial(summarise, prices=prices)

    tops = usage.max(axis=0).tolist()
    largest = {
        code: Decimal(repr(x)) if x >= 1e-30 else ZERO for code, x in zip(resources, tops, strict=True)
    }
    schedule = stored(
        level=amount(from_float(level)),
        largest=largest,
        excess_rates=_excess_rates(largest, list_price, points),
        envelope=envelope,
    )
    return schedule, partial(summarise, prices=prices)


def _probability(weights: ArrayLike | None, days: int) -> Floats:
    if weights is None:
        return np.full(days, 1 / days)
    given = arrays.non_negative(arrays.column(weights, "weights", days), "weights")
    total = given.sum()
    if not total:
        raise PricingError("weights", "must not all be 0")
    return given if total == 1 else given / total


def _excess_rates(largest: dict[str, Decimal], list_price: ListPrice, points: Points) -> dict[str, Decimal]:
    """What a unit past the largest quantity seen costs at least: the list's rate at that quantity.

    Where that is 0, it is the list's next rate that is not. Where there is none, as for a cost export, it is
    an equal part of the mean list price, spread over the resource's mean usage.
    """
    rates = {}
    for j, (code, quantity) in enumerate(largest.items()):
        rate = list_price.next_rate(code, quantity)
        if rate is None:
            day = float(points.probability @ np.abs(points.list_price)) or points.target
            rate = from_float(day / len(largest) / float(points.probability @ points.usage[:, j]), 6)
        rates[code] = rate
    return rates
