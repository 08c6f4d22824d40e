"""A contract's running total for its month, so that charging the 28th need not read the 27 days before it.

Days in a row at the same prices are summed into one stretch, which costs what they cost one by one. Most months
are one stretch. An adjustment drops the total, the next day builds it again from the postings, and the audit checks it.
"""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any

import msgspec
from msgspec import Struct

from billing.models import Contract
from billing.models.charge import DayInputs
from billing.prices.lookup import PriceLists
from customers.days import DAY
from pricing.charge import Charged
from pricing.exact import ZERO
from pricing.month import ListedDay


class Stretch(Struct, omit_defaults=True):
    last_day: date
    days: int
    # As in `DayInputs`.
    version_id: int
    totals: dict[str, Decimal]
    peaks: dict[str, Decimal]
    list_costs: dict[str, Decimal] = {}
    borrowed: dict[str, int] = {}
    discount_percent: Decimal = ZERO
    closes: bool = False

    @classmethod
    def of(cls, day: date, inputs: DayInputs) -> "Stretch":
        assert inputs.version_id is not None
        used, costs = inputs.usage.quantities, inputs.usage.list_costs
        prices = dict(inputs.borrowed), inputs.discount_percent, inputs.closes
        return cls(day, 1, inputs.version_id, dict(used), dict(used), dict(costs), *prices)

    def priced_by(self) -> tuple[object, ...]:
        return self.version_id, self.borrowed, self.discount_percent, self.closes, self.list_costs.keys()

    def extend(self, later: "Stretch") -> None:
        self.last_day, self.days = later.last_day, self.days + later.days
        for code, quantity in later.totals.items():
            self.totals[code] = self.totals.get(code, ZERO) + quantity
            self.peaks[code] = max(self.peaks.get(code, ZERO), later.peaks[code])
        for code, cost in later.list_costs.items():
            self.list_costs[code] += cost

    def listed(self, lists: PriceLists) -> ListedDay:
        prices = lists.list_price(
            self.version_id, borrowed=self.borrowed, discount_percent=self.discount_percent
        )
        return ListedDay(
            self.last_day, prices, self.totals, self.list_costs, self.closes, self.days, self.peaks
        )


class MonthSoFar(Struct):
    """Use it in an exact decimal context."""

    # The version of the rules that made the month's first charge.
    rules: int
    stretches: list[Stretch] = []
    charged: Charged | None = None
    format: int = 1

    def add(self, day: date, inputs: DayInputs, lists: PriceLists) -> None:
        if inputs.version_id is None:
            return
        new, last = Stretch.of(day, inputs), self.stretches[-1] if self.stretches else None
        # A day on a daily list is priced alone.
        if last and last.priced_by() == new.priced_by() and lists.is_monthly(new.version_id):
            last.extend(new)
        else:
            self.stretches.append(new)

    def count(self, list_amount: Decimal, amount: Decimal) -> None:
        self.charged = (self.charged or Charged()).plus(list_amount, amount)

    def to_json(self) -> dict[str, Any]:
        return dict(msgspec.to_builtins(self))

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "MonthSoFar":
        return msgspec.convert(data, cls)


def has_total_before(day: date, contract: Contract) -> bool:
    """Whether the contract holds the total of all its days before this one in the month."""
    stretches = contract.month_so_far["stretches"] if contract.month_so_far and day.day > 1 else []
    return bool(stretches) and stretches[-1]["last_day"] == (day - DAY).isoformat()
