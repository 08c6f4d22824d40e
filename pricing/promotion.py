"""What promotions pay of some days. They pay list price, so a schedule never changes what they are worth.

A day lists at 500 and is charged 1,500. A promotion of 100 covers a fifth of it, so a fifth of the charge comes off:

>>> day, purse = Day(date(2025, 3, 1), listed=Decimal(500), charged=Decimal(1500)), Purse(1, left=Decimal(100))
>>> int(day.draw(Decimal(500), [purse])), int(purse.left), int(taken_off([day])[day.day, 1])
(100, 0, 300)

Use an exact decimal context.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from pricing import exact
from pricing.exact import ZERO


@dataclass
class Purse:
    """What is left of a promotion."""

    key: int
    left: Decimal
    # The first day that it does not cover.
    expires_on: date = date.max


@dataclass
class Day:
    day: date
    listed: Decimal = ZERO
    charged: Decimal = ZERO
    # The list price that each promotion covers, by its key, in the order of use.
    covers: dict[int, Decimal] = field(default_factory=dict)

    @property
    def covered(self) -> Decimal:
        return sum(self.covers.values(), ZERO)

    def draw(self, most: Decimal, purses: Sequence[Purse]) -> Decimal:
        """Cover up to `most` more, from the first purse first. Returns how much that was."""
        most, drawn = min(most, self.listed - self.covered), ZERO
        for purse in purses:
            if self.day < purse.expires_on and (part := min(most - drawn, purse.left)) > 0:
                self.covers[purse.key] = self.covers.get(purse.key, ZERO) + part
                purse.left, drawn = purse.left - part, drawn + part
        return drawn

    def give_back(self, most: Decimal, purses: Mapping[int, Purse]) -> Decimal:
        """Up to `most`, to the last that was used first. Returns how much that was."""
        given = ZERO
        for key in reversed(self.covers):
            if (part := min(most - given, self.covers[key])) > 0:
                self.covers[key] -= part
                purses[key].left, given = purses[key].left + part, given + part
        return given


def taken_off(days: Sequence[Day]) -> dict[tuple[date, int], Decimal]:
    """By day and promotion, what comes off the charges: the share of them that is covered of list price.

    A day that costs less than nothing, as one that crosses a volume tier can, refunds the others. What comes off is
    then no more than they are charged together, and is all of that where all their list price is covered.
    """
    amounts = {}
    for one in days:
        covered = before = ZERO
        for key, part in one.covers.items():
            covered += part
            so_far = exact.amount(one.charged * covered / one.listed) if covered else ZERO
            amounts[one.day, key], before = so_far - before, so_far
    priced = [one for one in days if one.listed]
    if any(min(one.listed, one.charged) < 0 for one in priced):
        gap = max(sum(one.charged for one in priced), ZERO) - sum(amounts.values())
        whole = sum(one.covered for one in priced) == sum(one.listed for one in priced)
        used = [(one.day, key) for one in priced for key, part in one.covers.items() if part]
        if used and (whole or gap < 0):
            amounts[used[-1]] += gap
    return amounts
