"""What is owed for a cost of which some was forgiven."""

from dataclasses import dataclass
from decimal import Decimal

from pricing.exact import ZERO


@dataclass
class Debt:
    """A correction that lowers the cost is first set against what was forgiven. Use an exact decimal context.

    Each method returns the change in what is owed. With 990 of 1,000 credited, 10 is owed for any cost from 10 to
    1,000:

    >>> debt = Debt()
    >>> steps = debt.charge(Decimal(1000)), debt.forgive(Decimal(990)), debt.correct(Decimal(-500))
    >>> [int(change) for change in steps], int(debt.owed)
    ([1000, -990, 0], 10)
    """

    cost: Decimal = ZERO
    forgiven: Decimal = ZERO
    # What staff left standing when they last forgave, plus new days since. Only a lower cost goes below it.
    standing: Decimal = ZERO

    @property
    def owed(self) -> Decimal:
        return max(self.cost - self.forgiven, min(self.cost, self.standing))

    def correct(self, amount: Decimal) -> Decimal:
        before = self.owed
        self.cost += amount
        return self.owed - before

    def charge(self, amount: Decimal) -> Decimal:
        """A new day."""
        change = self.correct(amount)
        self.standing = max(self.standing + change, ZERO)
        return change

    def cover(self, amount: Decimal) -> Decimal:
        """A promotion's line, which is below 0 where it pays. It pays what is owed, and not what was forgiven."""
        before = self.owed
        self.cost += amount
        if amount < 0:
            self.standing = max(min(self.standing, before + amount), ZERO)
        return self.owed - before

    def forgive(self, amount: Decimal) -> Decimal:
        before = self.owed
        if amount > 0:
            self.standing = max(before - amount, ZERO)
        self.forgiven = max(self.forgiven + amount, ZERO)
        return self.owed - before
