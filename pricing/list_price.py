"""A price list: a fee, a minimum and a rate for each resource, by the day or by the month."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal, localcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pricing import arrays, parse
from pricing.arrays import Floats
from pricing.errors import PricingError
from pricing.exact import CONTEXT, ZERO, Usage, amount, check_usage, from_float, text
from pricing.rate import Rate

PERIODS = ("day", "month")
MEAN_MONTH = Decimal("30.4375")  # in days

_ONE = Decimal(1)
_BLOCK = 28  # the days from which `spread` judges a month: whole weeks, so that no weekday counts twice
_LONGEST_MONTH = 31


@dataclass(frozen=True)
class ListPrice:
    """What usage costs at list.

    What a day adds to a monthly list's price depends on the days before it: `pricing.month` works that out,
    and so does `prices` when given a date. Asked about a day alone, a monthly list gives that day's share
    of a mean month in which every day is like it.

    >>> ListPrice.from_json({"rates": {"gb": {"model": "per_unit", "rate": "2", "included": "10"}}}).price(
    ...     {"gb": Decimal(13)}
    ... )
    Decimal('6.000000000000')
    """

    daily_fee: Decimal
    rates: Mapping[str, Rate]
    period: str = "day"
    fee: Decimal = ZERO  # for the period, on top of any daily fee
    minimum: Decimal = ZERO  # for the period, fees included
    cost_share: Decimal = _ONE  # what a discount leaves of a list cost

    @property
    def resources(self) -> tuple[str, ...]:
        return tuple(self.rates)

    @classmethod
    def per_unit(cls, rates: Mapping[str, Decimal], daily_fee: Decimal | int = 0) -> "ListPrice":
        checked = parse.numbers(rates, "rates")
        return cls(
            parse.number(daily_fee, "daily_fee"),
            {code: Rate("per_unit", (), (rate,)) for code, rate in checked.items()},
        )

    def discounted(self, percent: Decimal) -> "ListPrice":
        """The list with `percent` off everything, list costs too. It cannot be stored."""
        percent = parse.number(percent, "discount_percent")
        if percent > 100:
            raise PricingError("discount_percent", f"must be at most 100, not {text(percent)}")
        if not percent:
            return self
        with localcontext(CONTEXT):
            share = 1 - percent / 100
            return replace(
                self,
                daily_fee=self.daily_fee * share,
                rates={code: rate.scaled(share) for code, rate in self.rates.items()},
                fee=self.fee * share,
                minimum=self.minimum * share,
                cost_share=self.cost_share * share,
            )

    def rate(self, code: str) -> Rate:
        try:
            return self.rates[code]
        except KeyError:
            raise PricingError("list_price", f"has no rate for the resource {code!r}") from None

    def next_rate(self, code: str, quantity: Decimal) -> Decimal | None:
        """What a day pays for the first unit beyond `quantity` that is not free. None if there is none."""
        rate = self.rates.get(code)
        if rate is None:
            return None
        if self.period == "month" and rate.measure == "sum":
            quantity = CONTEXT.multiply(quantity, MEAN_MONTH)
        found = rate.next_rate(quantity)
        if found and rate.measure != "sum":
            return from_float(float(found) / float(MEAN_MONTH))
        return from_float(float(found)) if found and rate.size else found

    def price(self, usage: Usage, list_costs: Mapping[str, Decimal] | None = None) -> Decimal:
        """A day's list price. A resource in `list_costs` costs that, instead of what its rate gives."""
        check_usage(usage)
        total = CONTEXT.add(self.daily_fee, self.cost(usage, list_costs))
        if self.fee:
            total = CONTEXT.add(total, CONTEXT.divide(self.fee, self._days))
        if self.minimum:
            total = max(total, CONTEXT.divide(self.minimum, self._days))
        return amount(total)

    def cost(
        self, usage: Usage, list_costs: Mapping[str, Decimal] | None, *, rising: bool = False
    ) -> Decimal:
        """The resources alone: no fee or minimum, and not rounded."""
        total = ZERO
        for code, quantity in usage.items():
            if quantity and not (list_costs and code in list_costs):
                rate = self.rate(code)
                if self.period == "day":
                    cost = rate.cost(quantity, rising=rising)
                else:
                    month = CONTEXT.multiply(quantity, MEAN_MONTH) if rate.measure == "sum" else quantity
                    cost = CONTEXT.divide(rate.cost(month, rising=rising), MEAN_MONTH)
                total = CONTEXT.add(total, cost)
        if list_costs:
            for code, cost in list_costs.items():
                if not (cost.is_finite() if isinstance(cost, Decimal) else type(cost) is int):
                    raise PricingError("list_costs", f"{code} must be a finite Decimal, not {cost!r}")
                total = CONTEXT.fma(cost, self.cost_share, total)
        return total

    def prices(
        self,
        resources: Sequence[str],
        usage: ArrayLike,
        list_costs: ArrayLike | None = None,
        *,
        start: date | None = None,
    ) -> Floats:
        """`price` for many days, in floats. `list_costs` is shaped like `usage`, with NaN for none.

        With `start`, the rows are consecutive days from that date, and each gets what it adds to its month,
        as in `pricing.month.day_prices`.
        """
        table = arrays.usage_table(resources, usage)
        if self.period == "month" and start is not None and len(table):
            return self._added(resources, table, list_costs, start)
        fee = float(self.daily_fee) + float(self.fee) / float(self._days)
        prices = fee + self.costs(resources, table, list_costs).sum(axis=1)
        return prices.clip(min=float(self.minimum) / float(self._days)) if self.minimum else prices

    def costs(
        self, resources: Sequence[str], usage: Floats, list_costs: ArrayLike | None, *, rising: bool = False
    ) -> Floats:
        """`cost` for each day and resource, in floats."""
        costs, days = np.zeros(usage.shape), float(self._days)
        if list_costs is not None:
            given = self._given_costs(usage, list_costs)
            costs, usage = np.nan_to_num(given), np.where(np.isnan(given), usage, 0.0)
        for j in np.flatnonzero(usage.any(axis=0)).tolist():
            rate = self.rate(resources[j])
            in_period = usage[:, j] * days if rate.measure == "sum" else usage[:, j]
            costs[:, j] += rate.costs(in_period, rising=rising) / days
        return costs

    def spread(
        self, resources: Sequence[str], usage: ArrayLike, list_costs: ArrayLike | None = None
    ) -> Floats:
        """The month's price spread over the days, for a forecast. For a daily list it equals `prices`.

        Dates play no part. Counting back from the last row, every four weeks stand for a mean month. Each
        resource's price in that month is shared among the days by their usage, or evenly where more usage on
        most days would not raise it: at a peak, at a cap and under the minimum.
        """
        if self.period == "day":
            return self.prices(resources, usage, list_costs)
        table = arrays.usage_table(resources, usage)
        rated, prices = self._split(table, list_costs)
        if not len(table):
            return prices
        month, width = float(MEAN_MONTH), min(_BLOCK, len(table))
        prices += float(self.daily_fee) + float(self.fee) / month
        # The oldest days, too few for a block of their own, are judged with those that follow them.
        ends = np.arange(len(table), 0, -_BLOCK).clip(min=width)
        block = np.arange(len(table))[::-1] // _BLOCK
        rows = ends[:, None] - np.arange(1, width + 1)
        peak_rows = (ends[:, None] - np.arange(1, _LONGEST_MONTH + 1)).clip(min=0)
        block_prices = prices[rows].mean(axis=1)
        for j in np.flatnonzero(rated.any(axis=0)):
            rate, used = self.rate(resources[int(j)]), rated[:, j]
            mean = used[rows].mean(axis=1)
            if rate.measure == "peak":
                costs, even = rate.costs(used[peak_rows].max(axis=1)), np.full(len(ends), True)
            else:
                costs = rate.costs(mean * month if rate.measure == "sum" else mean)
                even = (mean == 0) | (costs >= (np.inf if rate.cap is None else float(rate.cap)))
            shares = np.divide(used, mean[block], out=np.ones(len(used)), where=~even[block])
            prices += costs[block] / month * shares
            block_prices += costs / month
        least = float(self.minimum) / month
        return np.where((block_prices < least)[block], least, prices) if least else prices

    def _added(
        self, resources: Sequence[str], usage: Floats, list_costs: ArrayLike | None, start: date
    ) -> Floats:
        """What each day adds to its month."""
        rated, prices = self._split(usage, list_costs)
        days = np.datetime64(start, "D") + np.arange(len(usage))
        months = days.astype("datetime64[M]")
        following = (months + np.timedelta64(1, "M")).astype("datetime64[D]")
        lengths = (following - months.astype("datetime64[D]")).astype(float)
        firsts = np.unique(months, return_index=True)[1]
        pieces = np.split(rated, firsts[1:])
        sums = np.concatenate([piece.cumsum(axis=0) for piece in pieces])
        peaks = np.concatenate([np.maximum.accumulate(piece, axis=0) for piece in pieces])
        so_far = np.zeros(len(usage))
        for j in np.flatnonzero(rated.any(axis=0)):
            rate = self.rate(resources[int(j)])
            measured = peaks[:, j] if rate.measure == "peak" else sums[:, j]
            so_far += rate.costs(measured / lengths if rate.measure == "mean" else measured)
        added = np.diff(so_far, prepend=0.0)
        added[firsts] = so_far[firsts]
        prices += added + float(self.daily_fee) + float(self.fee) / lengths
        if self.minimum:
            lasts = np.flatnonzero(days + np.timedelta64(1, "D") == following)
            for first, last in zip(firsts, lasts, strict=False):
                least = float(self.minimum) * (last + 1 - first) / lengths[last]
                prices[last] += max(0.0, least - prices[first : last + 1].sum())
        return prices

    def _split(self, usage: Floats, list_costs: ArrayLike | None) -> tuple[Floats, Floats]:
        """The usage that rates must price, and each day's sum of list costs."""
        costs = self._given_costs(usage, list_costs)
        return np.where(np.isnan(costs), usage, 0.0), np.nansum(costs, axis=1)

    def _given_costs(self, usage: Floats, list_costs: ArrayLike | None) -> Floats:
        if list_costs is None:
            return np.full(usage.shape, np.nan)
        costs = arrays.floats(list_costs, "list_costs")
        if costs.shape != usage.shape or np.isinf(costs).any():
            raise PricingError("list_costs", f"must have shape {usage.shape}, and no infinite value")
        return costs * float(self.cost_share)

    @property
    def _days(self) -> Decimal:
        return _ONE if self.period == "day" else MEAN_MONTH

    def to_json(self) -> dict[str, Any]:
        """A list that format 1 can hold is written in it, with no `format` key."""
        if self.cost_share != 1:
            raise PricingError("list_price", "is discounted: store the list and the discount apart")
        rates = {code: rate.to_json() for code, rate in self.rates.items()}
        data = {"daily_fee": text(self.daily_fee), "rates": rates}
        plain = self.period == "day" and not self.fee and not self.minimum
        if plain and all(rate.plain for rate in self.rates.values()):
            return data
        return {
            "format": 2,
            "period": self.period,
            "fee": text(self.fee),
            "minimum": text(self.minimum),
        } | data

    @classmethod
    def from_json(cls, data: object) -> "ListPrice":
        optional = ("period", "fee", "minimum", "daily_fee", "format")
        given = parse.fields(data, "list_price", ("rates",), optional)
        parse.version(given, "list_price", (1, 2))
        period = parse.choice(given.get("period", "day"), "period", PERIODS)
        entries = parse.by_resource(given["rates"], "rates")
        rates = {code: Rate.from_json(entries[code], f"rates.{code}") for code in sorted(entries)}
        for code, rate in rates.items():
            if period == "day" and rate.measure != "sum":
                raise PricingError(
                    f"rates.{code}.measure", f"{rate.measure} needs a list whose period is month"
                )
        daily_fee, fee, minimum = (
            parse.number(given.get(key, 0), key) for key in ("daily_fee", "fee", "minimum")
        )
        return cls(daily_fee, rates, period, fee, minimum)
