"""What a billing platform's connector is. This module and `contract` are all that a third party needs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from customers.common.money import decimals, format_money

__all__ = ["Connector", "Item", "NeedsStaff", "TryLater"]


@dataclass(frozen=True, kw_only=True)
class Item:
    """One amount to be invoiced. Any try may be a repeat, and has the same key, also after a restored backup."""

    key: str
    # The contract's `issuer_reference`.
    account: str
    # Before tax, in whole currency units, such as 18.60. Negative for a credit; never 0.
    amount: Decimal
    currency: str
    description: str
    # The period, end excluded. No try is made before its end.
    starts_at: datetime
    ends_at: datetime
    # A time that stays the same from try to try. It moves only after NeedsStaff(restamp=True).
    stamped_at: datetime

    def check_stored(self, amount: Decimal) -> None:
        """Call with the amount that the platform already holds under this key."""
        if amount != self.amount:
            stored, own = (format_money(each, self.currency) for each in (amount, self.amount))
            raise NeedsStaff(
                f"The platform holds this already, as {stored} and not {own}, perhaps from before a backup"
                " was restored. Put the difference right there, and mark this handled."
            )


class TryLater(Exception):
    """It may work next time. `seconds` is how long the platform asked us to wait."""

    def __init__(self, message: str, *, seconds: float = 0) -> None:
        super().__init__(message)
        self.seconds = seconds


class NeedsStaff(Exception):
    """Trying again will not help. Staff read the message, so say what to do, and quote no secret."""

    def __init__(self, message: str, *, restamp: bool = False) -> None:
        super().__init__(message)
        self.restamp = restamp


class Connector(ABC):
    """Built with the keys of its entry in WATERLINE["CONNECTORS"] as keyword arguments."""

    @abstractmethod
    def send(self, item: Item) -> str:
        """Make the platform hold `item` exactly once, and return its id there. Finish within a few minutes."""

    def step(self, currency: str) -> Decimal:
        """The smallest amount that the platform takes. Waterline carries what is left over to the next item."""
        return Decimal(1).scaleb(-decimals(currency))
