"""The terms of a contract that decide its prices."""

from dataclasses import dataclass, fields
from decimal import Decimal
from typing import Any

from pricing import parse
from pricing.errors import PricingError
from pricing.exact import ZERO, text

SCHEMES = ("steady", "linear", "monotone")  # the paper's, which price each day
COSTS_FIRST = "costs_first"  # prices each invoice: see `pricing.costs_first`
AT_LIST = "list"  # in place of a scheme: plain list price, with no schedule
BASES = ("usage", "revenue")
MAX_DAYS = 3_660
MAX_CAP = 1_000
MAX_WAIT_DAYS = 60
FORMAT = 2  # of stored terms. The first had none from `pay_ahead` on


@dataclass(frozen=True)
class Terms:
    """How a contract's prices are worked out. Each term is described in docs/billing.md or docs/costs-first.md.

    Raises `PricingError`, naming the term, for a value or a pair of values that makes no sense.
    """

    scheme: str = "steady"
    window_days: int = 90
    recompute_days: int = 7
    min_history_days: int = 56
    carry: bool = True
    carry_days: int = 730
    # The limit on the balance, in days of mean list price. A fixed sum wins; with neither, no limit.
    limit_days: int | None = 30
    limit_amount: Decimal | None = None
    settle: bool = True
    basis: str = "usage"  # what a day's price follows: its usage, or its own reported revenue
    day_cap: Decimal | None = Decimal(3)  # in list prices; off where there is no limit
    dormant_days: int | None = 30  # idle days in a row that end a schedule; off where `settle` is
    pay_ahead: bool = True  # when off, no charge takes the balance below 0
    # For `costs_first` alone, which in turn ignores the basis, the carry and the guards.
    monthly_costs: Decimal | None = None
    costs_percent: Decimal = ZERO  # further costs, as a share of revenue
    revenue_wait_days: int = 5
    deferral_fee_percent: Decimal = ZERO  # a year

    def __post_init__(self) -> None:
        parse.choice(self.scheme, "scheme", (*SCHEMES, COSTS_FIRST, AT_LIST))
        parse.choice(self.basis, "basis", BASES)
        if self.basis == "revenue" and self.scheme in ("linear", "monotone"):
            raise PricingError(
                "basis",
                f"revenue goes only with the steady scheme: the {self.scheme} scheme shapes how a price "
                "follows usage, and a price on the day's revenue does not follow usage",
            )
        for name in ("window_days", "recompute_days", "min_history_days", "carry_days"):
            parse.whole(getattr(self, name), name, 1, MAX_DAYS)
        parse.flag(self.carry, "carry")
        parse.flag(self.settle, "settle")
        if self.limit_days is not None:
            parse.whole(self.limit_days, "limit_days", 0, MAX_DAYS)
        if self.limit_amount is not None:
            object.__setattr__(self, "limit_amount", parse.number(self.limit_amount, "limit_amount"))
        if self.day_cap is not None:
            object.__setattr__(self, "day_cap", _day_cap(self.day_cap))
        if self.dormant_days is not None:
            parse.whole(self.dormant_days, "dormant_days", 1, MAX_DAYS)
        parse.flag(self.pay_ahead, "pay_ahead")
        if self.monthly_costs is not None:
            object.__setattr__(self, "monthly_costs", parse.number(self.monthly_costs, "monthly_costs"))
        elif self.scheme == COSTS_FIRST:
            raise PricingError(
                "monthly_costs", "is needed for costs_first: give the customer's other costs for a month"
            )
        for name in ("costs_percent", "deferral_fee_percent"):
            object.__setattr__(self, name, _percent(getattr(self, name), name))
        parse.whole(self.revenue_wait_days, "revenue_wait_days", 0, MAX_WAIT_DAYS)

    def to_json(self) -> dict[str, Any]:
        data = {name: getattr(self, name) for name in _NAMES}
        return {name: text(value) if isinstance(value, Decimal) else value for name, value in data.items()}

    @classmethod
    def from_json(cls, data: object) -> "Terms":
        """A term that is left out takes its default."""
        given = parse.fields(data, "terms", (), (*_NAMES, "format"))
        parse.version(given, "terms", (1, FORMAT))
        return cls(**{name: value for name, value in given.items() if name != "format"})


def _day_cap(value: object) -> Decimal:
    cap = parse.number(value, "day_cap")
    if not 1 <= cap <= MAX_CAP:  # below 1, no schedule could collect what list price does
        raise PricingError("day_cap", f"must be from 1 to {MAX_CAP} times list price, not {text(cap)}")
    return cap


def _percent(value: object, name: str) -> Decimal:
    percent = parse.number(value, name)
    if percent > 100:
        raise PricingError(name, f"must be from 0 to 100, not {text(percent)}")
    return percent


_NAMES = tuple(field.name for field in fields(Terms))
