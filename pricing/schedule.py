"""A stored schedule: all that is needed to price any usage, in decimals, with no solver."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pricing import arrays, parse
from pricing.arrays import Floats
from pricing.cap import Cap
from pricing.envelope import Envelope
from pricing.errors import PricingError
from pricing.exact import CONTEXT, ZERO, Usage, amount, check_usage, text
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.revenue import RevenueFunction
from pricing.revenue import from_json as read_revenue
from pricing.revenue.function import LARGEST
from pricing.terms import BASES, COSTS_FIRST, SCHEMES

_COMMON_KEYS = ("format", "scheme", "revenue", "resources", "limit")
_OPTIONAL_NUMBERS = (
    ("slope", 1, False),
    ("balance", parse.QUANTITY, True),
    ("anchor", parse.PARAMETER, True),
)
_KEYS = {
    "steady": (*_COMMON_KEYS, "level"),
    "linear": (*_COMMON_KEYS, "daily_fee", "rates"),
    "monotone": (*_COMMON_KEYS, "level", "largest", "excess_rates", "envelope"),
    COSTS_FIRST: _COMMON_KEYS,
}
_KEYS_BY_FORMAT = {1: (), 2: ("basis", "cap"), 3: ("basis", "cap", "pay_ahead")}
_NOTHING = np.zeros(1)


@dataclass(frozen=True)
class Schedule:
    """Built by `pricing.build.build_schedule`.

    A resource outside `resources` was not used in the window, so the target holds nothing for it. It is
    billed at list, unless the scheme follows revenue and the report says what the resource earns. On
    the revenue basis the price follows the day's revenue alone, and the report serves only for estimates.
    Under `costs_first` every day costs its list price, and the schedule holds only the limit.
    """

    scheme: str
    revenue: RevenueFunction | None  # None only on the revenue basis, and under `costs_first`
    resources: tuple[str, ...]
    limit: Decimal | None = None  # on the balance, as a sum
    level: Decimal | None = None  # steady and monotone
    daily_fee: Decimal | None = None  # linear
    rates: Mapping[str, Decimal] = field(default_factory=dict)  # linear
    # Monotone: the most of each resource that was seen, and the least that a unit beyond it costs.
    largest: Mapping[str, Decimal] = field(default_factory=dict)
    excess_rates: Mapping[str, Decimal] = field(default_factory=dict)
    envelope: Envelope | None = None  # monotone, unless revenue itself never falls
    anchor: Decimal | None = None  # kept for the policy's next recompute; it plays no part in a price
    basis: str = "usage"
    cap: Cap | None = None
    # Revenue basis: the level falls by `slope` for each 1 that the balance has risen from `balance`.
    slope: Decimal = ZERO
    balance: Decimal = ZERO
    pay_ahead: bool = True  # when off, no charge takes the balance below 0

    def price(
        self,
        usage: Usage,
        list_price: ListPrice,
        list_costs: Mapping[str, Decimal] | None = None,
        *,
        revenue: Decimal | None = None,
    ) -> Decimal:
        """The scheduled price of a day, after the cap and before the limit.

        `revenue` is the day's own, as for `pricing.charge.charge`, which is what bills a day.
        """
        price = self.uncapped(usage, list_price, list_costs, revenue=revenue)
        return min(price, self.cap.at(list_price.price(usage, list_costs))) if self.cap else price

    def level_at(self, balance: Decimal | None) -> Decimal | None:
        """The level on a day that opens with this balance. Its answer to the balance never takes it below 0."""
        if self.level is None or balance is None or not self.slope:
            return self.level
        with localcontext(CONTEXT):
            return amount(max(self.level - self.slope * (balance - self.balance), min(self.level, ZERO)))

    def uncapped(
        self,
        usage: Usage,
        list_price: ListPrice,
        list_costs: Mapping[str, Decimal] | None = None,
        *,
        revenue: Decimal | None = None,
        balance: Decimal | None = None,
        list_amount: Decimal | None = None,
    ) -> Decimal:
        """The price before the cap. Never below 0, unless it is a list price that is."""
        check_usage(usage)
        with localcontext(CONTEXT):
            nothing_to_go_by = self.basis == "revenue" and revenue is None and self.revenue is None
            if nothing_to_go_by or self.scheme == COSTS_FIRST:
                return list_price.price(usage, list_costs) if list_amount is None else list_amount
            if self.basis == "revenue":
                earned = self._report.at(usage) if revenue is None else _checked_revenue(revenue)
                total = earned - (self.level_at(balance) or ZERO)
            elif self.scheme == "linear":
                total = self.daily_fee or ZERO
                for code, rate in self.rates.items():
                    total += rate * usage.get(code, 0)
                total += self._at_list(self._unseen, usage, list_price, list_costs)
            elif self.scheme == "steady":
                total = self._steady(usage, list_price, list_costs)
            else:
                total = self._monotone(usage, list_price, list_costs)
        return amount(min(max(total, ZERO), LARGEST))

    @property
    def _report(self) -> RevenueFunction:
        if self.revenue is None:
            raise PricingError("revenue", "a schedule on the usage basis needs a revenue report")
        return self.revenue

    def _steady(
        self, usage: Usage, list_price: ListPrice, list_costs: Mapping[str, Decimal] | None
    ) -> Decimal:
        if not (list_costs or any(map(self._unvalued, usage))):
            return self._above_level(usage)
        valued = {code: quantity for code, quantity in usage.items() if not self._unvalued(code)}
        return self._above_level(valued) + self._at_list(self._unvalued, usage, list_price, list_costs)

    def _above_level(self, usage: Usage) -> Decimal:
        return max(self._report.at(usage) - (self.level or ZERO), ZERO)

    def _monotone(
        self, usage: Usage, list_price: ListPrice, list_costs: Mapping[str, Decimal] | None
    ) -> Decimal:
        inside = {code: min(usage.get(code, ZERO), self.largest[code]) for code in self.resources}
        total = self.envelope.at(list(inside.values())) if self.envelope else self._above_level(inside)
        for code, quantity in inside.items():
            total += self.excess_rates[code] * (usage.get(code, ZERO) - quantity)
        total += self._at_list(self._unseen, usage, list_price, list_costs)
        if self.envelope:
            return total
        return max(total, self._steady(usage, list_price, list_costs))

    def _unseen(self, code: str) -> bool:
        return code not in self.resources

    def _unvalued(self, code: str) -> bool:
        return code not in self.resources and not self._report.rewards(code)

    def _at_list(
        self,
        chosen: Callable[[str], bool],
        usage: Usage,
        list_price: ListPrice,
        list_costs: Mapping[str, Decimal] | None,
    ) -> Decimal:
        quantities = {code: quantity for code, quantity in usage.items() if chosen(code)}
        costs = {code: cost for code, cost in list_costs.items() if chosen(code)} if list_costs else None
        return list_price.cost(quantities, costs, rising=self.scheme == "monotone")

    def prices(self, history: History, list_price: ListPrice, list_costs: ArrayLike | None = None) -> Floats:
        """`price` for each day of a history, in floats, for charts and comparisons.

        `list_costs` is as for `ListPrice.prices`. Without it or the history's own, resources that have no
        rate share equally the part of the day's list price that the rates do not explain.
        """
        if self.scheme == COSTS_FIRST:
            return history.list_price
        if self.basis == "revenue":
            prices = self._on_revenue(history)
        else:
            prices = self._on_usage(
                history, list_price, history.list_costs if list_costs is None else list_costs
            )
        return np.minimum(prices, self.cap.over(history.list_price) if self.cap else float(LARGEST))

    def _on_revenue(self, history: History) -> Floats:
        earned = history.revenue
        if self.revenue:
            earned = np.where(np.isnan(earned), self.revenue.values(history.resources, history.usage), earned)
        return np.where(np.isnan(earned), history.list_price, (earned - float(self.level or 0)).clip(min=0.0))

    def _on_usage(self, history: History, list_price: ListPrice, list_costs: ArrayLike | None) -> Floats:
        codes, usage = history.resources, history.usage
        valued, unseen_cost, unvalued_cost = usage, _NOTHING, _NOTHING
        if any(map(self._unseen, codes)):
            unseen = np.array([self._unseen(code) for code in codes], dtype=bool)
            unvalued = np.array([self._unvalued(code) for code in codes], dtype=bool)
            given = _unrated_costs(history, list_price) if list_costs is None else list_costs
            costs = list_price.costs(codes, usage, given, rising=self.scheme == "monotone")
            unseen_cost = costs[:, unseen].sum(axis=1)
            valued, unvalued_cost = usage * ~unvalued, costs[:, unvalued].sum(axis=1)

        seen = arrays.select(self.resources, codes, usage)
        if self.scheme == "linear":
            return (seen @ self._floats(self.rates) + float(self.daily_fee or 0) + unseen_cost).clip(min=0.0)
        level = float(self.level or 0)
        steady = np.maximum(self._report.of_checked(codes, valued) - level, 0.0) + unvalued_cost
        if self.scheme == "steady":
            return np.maximum(steady, 0.0)
        inside = np.minimum(seen, self._floats(self.largest))
        beyond = (seen - inside) @ self._floats(self.excess_rates) + unseen_cost
        if self.envelope:
            return (self.envelope.over(inside) + beyond).clip(min=0.0)
        within = (self._report.values(self.resources, inside) - level).clip(min=0.0)
        return np.maximum(within + beyond, steady).clip(min=0.0)

    def _floats(self, numbers: Mapping[str, Decimal]) -> Floats:
        return np.array([float(numbers[code]) for code in self.resources])

    def to_json(self) -> dict[str, Any]:
        data: dict[str, Any] = {
            "format": 1,
            "scheme": self.scheme,
            "revenue": self.revenue.to_json() if self.revenue else None,
            "resources": list(self.resources),
            "limit": None if self.limit is None else text(self.limit),
        }
        newest = self.scheme == COSTS_FIRST or not self.pay_ahead
        if newest or self.basis != "usage" or self.cap:
            data.update(format=2, basis=self.basis, cap=self.cap.to_json() if self.cap else None)
        if newest:
            data.update(format=3, pay_ahead=self.pay_ahead)
        if self.slope:
            data.update(slope=text(self.slope), balance=text(self.balance))
        if self.anchor is not None:
            data["anchor"] = text(self.anchor)
        if self.scheme == "linear":
            data.update(daily_fee=text(self.daily_fee or ZERO), rates=_texts(self.rates))
        elif self.scheme != COSTS_FIRST:
            data["level"] = text(self.level or ZERO)
        if self.scheme == "monotone":
            data.update(largest=_texts(self.largest), excess_rates=_texts(self.excess_rates))
            data["envelope"] = self.envelope.to_json() if self.envelope else None
        return data

    @classmethod
    def from_json(cls, data: object) -> "Schedule":
        given = parse.mapping(data, "schedule")
        newer = _KEYS_BY_FORMAT[parse.version(given, "schedule", tuple(_KEYS_BY_FORMAT))]
        scheme = parse.choice(given.get("scheme"), "scheme", (*SCHEMES, COSTS_FIRST))
        answer = ("slope", "balance") if given.get("basis") == "revenue" else ()
        parse.fields(given, "schedule", (*_KEYS[scheme], *newer), ("anchor", *answer))
        basis = parse.choice(
            given.get("basis", "usage"), "basis", BASES if scheme == "steady" else ("usage",)
        )
        needs_none = basis == "revenue" or scheme == COSTS_FIRST
        report = None if needs_none and given["revenue"] is None else read_revenue(given["revenue"])
        cap = None if given.get("cap") is None else Cap.from_json(given["cap"])
        more: dict[str, Any] = {"basis": basis, "cap": cap}
        more["pay_ahead"] = parse.flag(given.get("pay_ahead", True), "pay_ahead")
        for name, power, signed in _OPTIONAL_NUMBERS:
            if given.get(name) is not None:
                more[name] = parse.number(given[name], name, signed=signed, power=power)
        return cls._read(scheme, report, given, **more)

    @classmethod
    def _read(
        cls, scheme: str, revenue: RevenueFunction | None, given: Mapping[str, Any], **more: Any
    ) -> "Schedule":
        resources = parse.codes(given["resources"], "resources")
        limit = (
            None if given["limit"] is None else parse.number(given["limit"], "limit", power=parse.PARAMETER)
        )
        if scheme == COSTS_FIRST:
            return cls(scheme, revenue, resources, limit, **more)
        if scheme == "linear":
            fee = parse.number(given["daily_fee"], "daily_fee", power=parse.PARAMETER)
            return cls(
                scheme,
                revenue,
                resources,
                limit,
                daily_fee=fee,
                rates=_each(given, "rates", resources),
                **more,
            )
        level = parse.number(given["level"], "level", signed=True, power=parse.PARAMETER)
        if scheme == "steady":
            return cls(scheme, revenue, resources, limit, level, **more)
        if given["envelope"] is None and revenue and not revenue.rising:
            raise PricingError("envelope", "is needed when revenue can fall as usage rises")
        return cls(
            scheme,
            revenue,
            resources,
            limit,
            level,
            largest=_each(given, "largest", resources),
            excess_rates=_each(given, "excess_rates", resources),
            envelope=None
            if given["envelope"] is None
            else Envelope.from_json(given["envelope"], len(resources)),
            **more,
        )


def _checked_revenue(revenue: Decimal) -> Decimal:
    if not (revenue.is_finite() if isinstance(revenue, Decimal) else type(revenue) is int):
        raise PricingError("revenue", f"must be a finite Decimal, not {revenue!r}")
    return revenue


def _texts(numbers: Mapping[str, Decimal]) -> dict[str, str]:
    return {code: text(number) for code, number in numbers.items()}


def _each(data: Mapping[str, Any], key: str, resources: tuple[str, ...]) -> dict[str, Decimal]:
    numbers = parse.numbers(data[key], key, parse.PARAMETER)
    if numbers.keys() != set(resources):
        raise PricingError(key, "must have one number for each of the schedule's resources")
    return numbers


def _unrated_costs(history: History, list_price: ListPrice) -> Floats:
    unrated = np.array([code not in list_price.rates for code in history.resources]) & (history.usage > 0)
    rest = history.list_price - list_price.prices(history.resources, np.where(unrated, 0.0, history.usage))
    return np.where(unrated, (rest / unrated.sum(axis=1).clip(min=1))[:, None], np.nan)
