"""What a closing line of the scheme `costs_first` keeps of how it came about."""

from datetime import date
from decimal import Decimal
from typing import Any

import msgspec

from pricing.exact import CONTEXT, ZERO


class Workings(msgspec.Struct, frozen=True, kw_only=True):
    """The sums of `pricing.costs_first`. Where a period has several closing lines, the latest has them all."""

    format: int = 1
    schedule: int
    # The period's days under the scheme, end excluded.
    since: date
    until: date
    # The scheme stopped on its last day, or before. The days stay as they were charged, and only the fee applies.
    cut_short: bool
    # A back-dated end has cancelled the period's last day.
    taken_back: bool = False
    # What corrections have taken off the sum that it deferred, since the scheme stopped.
    set_off: Decimal = ZERO

    revenue: Decimal | None
    own_costs: Decimal
    balance_before: Decimal
    # The list price of the days and of the corrections that joined them, and what both had been charged.
    list_amount: Decimal
    charged: Decimal
    # 0 for a customer `in_arrears`.
    limit: Decimal | None
    in_arrears: bool
    paid_now: Decimal
    # What the fee rests on.
    lowest_balance: Decimal

    @property
    def owed(self) -> Decimal:
        return CONTEXT.add(self.balance_before, self.list_amount)

    @property
    def left_for_later(self) -> Decimal:
        return CONTEXT.subtract(self.owed, self.paid_now)

    @property
    def applies(self) -> bool:
        return not (self.cut_short or self.taken_back)

    @property
    def line(self) -> Decimal:
        """What the period's closing lines come to."""
        return (
            CONTEXT.add(CONTEXT.subtract(self.paid_now, self.charged), self.set_off) if self.applies else ZERO
        )

    def to_json(self) -> dict[str, Any]:
        data: dict[str, Any] = msgspec.to_builtins(self)
        return data

    @classmethod
    def from_json(cls, data: object) -> "Workings":
        return msgspec.convert(data, cls)
