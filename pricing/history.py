"""A customer's consecutive days of usage, list price and revenue."""

import math
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pricing import arrays, parse
from pricing.arrays import Floats
from pricing.errors import PricingError


def consecutive_days(first: date, count: int) -> list[date]:
    return list(map(date.fromordinal, range(first.toordinal(), first.toordinal() + count)))


@dataclass(frozen=True, eq=False)
class History:
    """Consecutive days from `start`, as arrays of floats with a row for each day.

    Raises `PricingError` for arrays whose shapes disagree, negative usage, or a figure that is not finite.
    """

    start: date
    resources: tuple[str, ...]
    usage: Floats  # (days, resources)
    list_price: Floats  # (days,); a cost export's credits can make a day negative
    revenue: Floats  # (days,); NaN where it is not known
    # What a cost export said that each resource cost at list. Shaped like `usage`, with NaN for none.
    list_costs: Floats | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.start, date) or isinstance(self.start, datetime):
            raise PricingError("start", f"must be a date, not {parse.shown(self.start)}")
        resources = parse.codes(self.resources, "resources")
        usage = arrays.usage_table(resources, self.usage)
        list_price = arrays.finite(arrays.column(self.list_price, "list_price", len(usage)), "list_price")
        revenue = arrays.column(self.revenue, "revenue", len(usage))
        if (np.abs(revenue) > arrays.LARGEST).any():
            raise PricingError("revenue", "must be finite, or NaN where it is not known")
        vars(self).update(resources=resources, usage=usage, list_price=list_price, revenue=revenue)
        if self.list_costs is not None:
            costs = arrays.floats(self.list_costs, "list_costs")
            if costs.shape != usage.shape or np.isinf(costs).any():
                raise PricingError("list_costs", f"must have shape {usage.shape}, and no infinite value")
            vars(self).update(list_costs=costs)

    def __len__(self) -> int:
        return len(self.usage)

    @property
    def days(self) -> list[date]:
        return consecutive_days(self.start, len(self))

    @property
    def used(self) -> NDArray[np.bool_]:
        """For each day, whether it has any usage or any list cost."""
        table = self.usage != 0
        if self.list_costs is not None:
            table |= np.nan_to_num(self.list_costs) != 0
        return np.asarray(table.any(axis=1))

    # repr gives back the decimal that a float was read from, up to 15 digits.
    def exact_usage(self) -> list[dict[str, Decimal]]:
        """Each day's usage, as `charge` takes it."""
        return [
            {code: Decimal(repr(x)) for code, x in zip(self.resources, row, strict=True) if x}
            for row in self.usage.tolist()
        ]

    def exact_list_costs(self) -> list[dict[str, Decimal] | None]:
        """Each day's list costs, as `charge` takes them."""
        if self.list_costs is None:
            return [None] * len(self)
        return [
            {code: Decimal(repr(x)) for code, x in zip(self.resources, row, strict=True) if not math.isnan(x)}
            for row in self.list_costs.tolist()
        ]

    def exact_revenue(self) -> list[Decimal | None]:
        """Each day's revenue, or None where it is not known."""
        return [None if math.isnan(x) else Decimal(repr(x)) for x in self.revenue.tolist()]

    def slice(self, i: int | None, j: int | None) -> "History":
        """Days i up to but not including j, counted as in a Python slice. The arrays are shared."""
        first, end, _ = slice(i, j).indices(len(self))
        return History.unchecked(
            self.start + timedelta(days=first),
            self.resources,
            self.usage[first:end],
            self.list_price[first:end],
            self.revenue[first:end],
            None if self.list_costs is None else self.list_costs[first:end],
        )

    @classmethod
    def unchecked(cls, *fields: object) -> "History":
        """From all six fields, where they have been checked already: a part of a history, or stored days."""
        history = object.__new__(cls)
        vars(history).update(zip(cls.__dataclass_fields__, fields, strict=True))
        return history

    @cached_property
    def mean_list(self) -> float:
        """A day's mean list price, or 0 if credits take that below 0."""
        return max(0.0, arrays.mean(self.list_price))
