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
        """Check a repeat against what the platform already holds under this key.

        Args:
            amount: The amount there, in whole currency units.

        Raises:
            NeedsStaff: It is not this item's amount. Let that pass out of `send`.
        """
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
    """Trying again will not help.

    Args:
        message: Staff read it, so say what to do, and quote no secret.
        restamp: Give the item a new `stamped_at` when staff retry. Only where the platform is known
            not to bill what was sent under the old one.
    """

    def __init__(self, message: str, *, restamp: bool = False) -> None:
        super().__init__(message)
        self.restamp = restamp


class Connector(ABC):
    """Hands amounts to a platform that issues the invoices.

    It is built with the keys of its entry in WATERLINE["CONNECTORS"], but for "class", as keyword
    arguments. To test one, subclass `billing.connectors.contract.ConnectorContract`.
    """

    @abstractmethod
    def send(self, item: Item) -> str:
        """Make the platform hold `item` exactly once. Finish within a few minutes.

        Any call may be a repeat. If `item.key` is there already, pass its amount to
        `item.check_stored`, and store nothing.

        Returns:
            The item's id on the platform.

        Raises:
            TryLater: The platform is down or busy, or did not answer.
            NeedsStaff: The platform refuses the item, and will go on doing so.
        """

    def step(self, currency: str) -> Decimal:
        """The smallest amount that the platform takes: by default, the currency's minor unit.

        Every item is a multiple of it. Waterline carries what is left over to the next item.

        Args:
            currency: An ISO 4217 code, such as "USD".
        """
        return Decimal(1).scaleb(-decimals(currency))
