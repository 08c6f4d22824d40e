"""The rules for corrections once more. It imports nothing of the product.

The product posts offsets and settlements. This never does: it knows what each day costs and what was forgiven,
and works out from those alone what a contract should have been billed.
"""

from calendar import monthrange
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from tests.billing.simulation.list_prices import month_price
from tests.billing.simulation.model import DAY, latest

HALF_CENT = Fraction(1, 200)
EXTRAS = frozenset(["extras"])


class Line(NamedTuple):
    """As an invoice prints it. `on` is a day, ("settlements", their day) or "extras"."""

    on: date | tuple | str
    own: bool
    listed: Fraction
    amount: Fraction
    promotion: int | None = None
    sequence: int = 0
    withdraws: int | None = None
    billed: Fraction = 0  # in whole cents


class Closing(NamedTuple):
    """A closing line of costs first. Below 0 it defers."""

    on: date
    amount: Fraction


class Gift(NamedTuple):
    """What one act forgave on some days, on the settlements or on the extras."""

    invoice: int
    on: frozenset
    amount: Fraction
    deferred: Fraction
    settlements: Fraction  # their sum at the time
    remainder: Fraction = 0  # what rounding had left unbilled


@dataclass
class Debt:
    """A lower cost is first set against what was forgiven, so what stayed billed is kept.

    Both methods return the change in what is owed.
    """

    cost: Fraction = 0
    forgiven: Fraction = 0
    kept: Fraction = 0

    @property
    def owed(self):
        return max(self.cost - self.forgiven, min(self.cost, self.kept))

    def change(self, amount, *, new=False, paid=False):
        """What a promotion has `paid` is owed no more, whatever was forgiven before."""
        before, self.cost = self.owed, self.cost + amount
        self.kept = max(
            0, min(self.kept, before + amount) if paid else self.kept + (self.owed - before) * new
        )
        return self.owed - before

    def forgive(self, amount):
        before, self.forgiven = self.owed, max(0, self.forgiven + amount)
        self.kept = max(0, before - amount) if amount > 0 else self.kept
        return self.owed - before


@dataclass
class PriceList:
    versions: dict  # id: (first day, prices), in the order of publishing

    def on(self, day):
        return latest(sorted(self.versions.values(), key=lambda version: version[0]), day)


def month(day):
    return day.year, day.month


def are_days(on):
    return isinstance(min(on), date)


def merged(sets):
    found = []
    for days in sets:
        found = [other for other in found if not other & days] + [days.union(*(o for o in found if o & days))]
    return found


def deferred_by(events, days):
    """What the closing lines of these days deferred, and none of their later ones repaid."""
    closings = sorted(event for event in events if isinstance(event, Closing) and event.on in days)
    deferred = 0
    for _, lines in groupby(closings, lambda line: line.on):
        deferred = max(0, deferred - sum(line.amount for line in lines))
    return deferred


def days_of(year, month):
    return [date(year, month, day + 1) for day in range(monthrange(year, month)[1])]


@dataclass
class Account:
    start: date
    lists: list  # [(first day, PriceList)], of which the last that has begun holds
    discounts: list
    end: date | None = None
    extras: dict = field(default_factory=dict)
    withdrawn: dict = field(default_factory=dict)  # the extras, by sequence
    gifts: dict = field(default_factory=dict)  # by void invoice or credit note
    # Days that were once forgiven as one stay so, even when that is taken back.
    together: set = field(default_factory=set)
    # The rest is read from the books. `Books.check_days` holds the first two to the prices.
    listed: dict = field(default_factory=dict)
    cost: dict = field(default_factory=dict)
    closed: dict = field(default_factory=dict)  # day: what the closing lines of costs first add to it
    covers_of: dict = field(default_factory=dict)  # day: the lines of its promotions
    invoiced_with: dict = field(default_factory=dict)  # day: all days of the invoice that first billed it
    history: list = field(default_factory=list)  # each change of a day's cost, and each gift, in order
    settled_on: set = field(default_factory=set)
    settled_until: date = date.min

    def prices(self, day):
        return latest(self.lists, day).on(day)

    def is_monthly(self, day):
        return self.prices(day)["period"] == "month"

    def covers(self, day):
        return self.start <= day < (self.end or date.max)

    def list_prices(self, usage, *, by_month):
        """(days, their list price). Where a list may once have been monthly, only each month's sum is known."""
        for _, group in groupby(sorted(self.cost), month if by_month else None):
            days = list(group)
            rows = [
                (day, self.prices(day), latest(self.discounts, day), usage[day])
                for day in filter(self.covers, days)
            ]
            after = rows[-1][0] + DAY if rows else None
            yield days, month_price(rows, closed=bool(rows) and (after == self.end or after.day == 1))

    def with_their_months(self, days):
        months = {key for key in set(map(month, days)) if any(map(self.is_monthly, days_of(*key)))}
        return days | {day for day in self.cost if month(day) in months}

    def parts(self, also=()):
        """The sets of days that are forgiven as one."""
        return merged(on for on in [*self.together, *also] if are_days(on))

    def pots(self, also=()):
        """The same, each with the rest of its month on a monthly list, and then every other day alone."""
        pots = merged(map(self.with_their_months, self.parts(also)))
        return pots + [frozenset([day]) for day in self.cost.keys() - set().union(*pots)]

    def given(self, pot):
        return [gift for gifts in self.gifts.values() for gift in gifts if gift.on & pot]

    def net(self, day, *, at_list=False):
        """What promotions leave of a day."""
        whole = self.listed[day] if at_list else self.cost[day] + self.closed.get(day, 0)
        return whole - self.covered(day, at_list=at_list)

    def covered(self, day, *, at_list=True):
        return -sum(line.listed if at_list else line.amount for line in self.covers_of.get(day, ()))

    def put_off(self, days):
        return max(0, deferred_by(self.history, days) - sum(gift.deferred for gift in self.given(days)))

    def owed(self, pot, cost, *, once_settled=False):
        """Rules 1 and 3, for what promotions leave of the days. What a closing line defers is no lower cost."""
        debt, gifts, closings, let_off = Debt(), self.given(pot), [], 0
        for event in self.history:
            if isinstance(event, Closing):
                if event.on in pot and not once_settled:
                    before = deferred_by(closings, pot)
                    closings.append(event)
                    debt.change(event.amount + deferred_by(closings, pot) - before)
            elif isinstance(event, Line):
                if event.on in pot:
                    amount = event.listed if once_settled else event.amount
                    debt.change(amount, new=event.own, paid=bool(event.promotion) and amount < 0)
            elif any(event is gift for gift in gifts):
                if not are_days(pot) and event.amount > 0:
                    debt.change(event.settlements - debt.cost)
                of_closing = max(0, min(event.deferred, deferred_by(closings, pot) - let_off))
                debt.forgive(event.amount + (event.deferred if once_settled else of_closing))
                let_off += of_closing
        if not are_days(pot):
            debt.change(cost - debt.cost)
        return debt.owed - (self.put_off(pot) if closings else 0)

    def owed_on_days(self, days, *, once_settled=False):
        """Each part keeps what was forgiven on it, and a month never comes to less than nothing."""
        costs = {day: self.net(day, at_list=once_settled) for day in days}
        owed = cost = sum(costs[day] for day in days)
        for part in self.parts():
            if part <= days:
                own = sum(costs[day] for day in part)
                owed -= own - self.owed(part, own, once_settled=once_settled)
        if once_settled:
            return max(owed, min(cost, 0))
        return max(owed, min(cost + deferred_by(self.history, days), 0) - self.put_off(days))

    def deferred_on(self, days):
        """What a settlement would add to these days."""
        return self.owed_on_days(days, once_settled=True) - self.owed_on_days(days)

    def settlements(self):
        """Each closes a stretch of days. Days that are forgiven as one are settled with the first of them."""
        sums = defaultdict(Fraction)
        for pot in self.pots():
            if min(pot) < self.settled_until:
                day = min((day for day in self.settled_on if day >= min(pot)), default=None)
                sums[frozenset([("settlements", day)])] += self.deferred_on(pot)
        return sums

    def billed_on(self, on):
        if on == EXTRAS:
            return sum(self.extras.values()) - sum(gift.amount for gift in self.given(on))
        return self.owed_on_days(on) if are_days(on) else self.owed(on, self.settlements()[on])

    def billed(self):
        return sum(self.billed_on(on) for on in [*self.pots(), *self.settlements(), EXTRAS])

    def balance(self):
        return sum(self.deferred_on(pot) for pot in self.pots()) - sum(self.settlements().values())

    def withdrawn_since(self, lines):
        standing = {line.sequence for line in lines} - {line.withdraws for line in lines}
        return sum(self.withdrawn.get(sequence, 0) for sequence in standing)

    def shares(self, invoice, lines, *, credits_count=True):
        """Rule 2. For each invoice whose days this one bills, its own first: the gift that a void would be, and
        how much of that is still billed.
        """
        shares, held = defaultdict(list), {}
        for line in sorted(lines, key=lambda line: not line.own):
            # The refund of another invoice's extra is not lost in a void.
            if line.on != "extras" or line.amount > 0 or any(line.withdraws == one.sequence for one in lines):
                shares[self.invoiced_with.get(line.on, frozenset([line.on]))].append(line)
        withdrawn = self.withdrawn_since(lines)
        parts, pots, settlements, taken = self.parts(shares), self.pots(shares), self.settlements(), []
        for on, its_lines in shares.items():
            earlier = self.given(on)
            amount = sum(line.amount for line in its_lines)
            # A credit note stands, even once what it forgave is taken back.
            credits = (event for event in self.history if isinstance(event, Gift) and credits_count)
            amount -= sum(gift.amount for gift in credits if gift.invoice == invoice and gift.on & on)
            deferred = sum(self.net(day, at_list=True) - self.net(day) for day in on & self.cost.keys())
            deferred -= sum(gift.deferred for gift in earlier)
            if not (own := its_lines[0].own):
                # A refund forgives nothing. A fraction of a cent that prints as 0.00 is no refund.
                refund = sum(line.billed for line in its_lines) < 0
                deferred = (
                    0 if refund else min(deferred, sum(line.listed - line.amount for line in its_lines))
                )
            # A closing line that defers corrections leaves its own days below nothing.
            held[on] = max(0, min(self.put_off(on), deferred)) * own
            part, pot = (next((days for days in among if days & on), on) for among in (parts, pots))
            in_part, in_pot = (
                self.billed_on(days) - sum(amount for other, amount in taken if other & days)
                for days in (part, pot)
            )
            # What other invoices deferred of the days is owed, so their corrections can be forgiven.
            room = (
                billed + max(0, self.put_off(days) - sum(held[other] for other in held if other & days))
                for billed, days in ((in_part, part), (in_pot, pot))
            )
            left = max(-held[on] * (amount < 0), min(amount - withdrawn * (on == EXTRAS), *room))
            taken.append((on, left))
            remainder = 0
            if part == on and are_days(on) and in_part - left < HALF_CENT and (own or left):
                deferred = deferred if not own and on & self.closed.keys() else self.deferred_on(on)
                remainder = max(0, in_part - left)
            yield (
                Gift(invoice, on, max(-held[on], amount), max(0, deferred), settlements[on], remainder),
                left,
            )

    def void(self, invoice, lines):
        shares = self.shares(invoice, lines, credits_count=False)
        gifts = [gift._replace(amount=gift.amount + gift.remainder) for gift, _ in shares]
        # No extra is given back twice, even where a platform voids one that was credited or withdrawn.
        back = self.withdrawn_since(lines) + sum(g.amount for g in self.given(EXTRAS) if g.invoice == invoice)
        self.give(
            invoice, [g._replace(amount=max(0, g.amount - back)) if g.on == EXTRAS else g for g in gifts]
        )
        # A refund that it held forgives nothing, but its days count as one from now on.
        sums = defaultdict(Fraction)
        for line in lines:
            sums[self.invoiced_with.get(line.on)] += line.amount
        self.together |= {days for days, amount in sums.items() if days and amount < 0}

    def credit(self, note, invoice, lines, amount, *, whole):
        gifts = []
        for gift, left in self.shares(invoice, lines):
            taken = min(amount, left if whole else max(0, left))
            amount -= taken
            taken += gift.remainder * (whole and taken > left - HALF_CENT)
            gifts.append(gift._replace(amount=taken, deferred=gift.deferred * whole))
        self.give(note, gifts)

    def set_off(self):
        """By settlement, how much of what was forgiven on it has made up for a lower sum."""
        sums = self.settlements()
        return {
            on: max(0, self.billed_on(on) - sums[on] + sum(gift.amount for gift in self.given(on)))
            for on in self.together
            if on != EXTRAS and not are_days(on)
        }

    def give(self, document, gifts):
        """What is now forgiven as deferred is not forgiven on a settlement as well."""
        before = self.set_off()
        self.note(document, gifts)
        for on, now in self.set_off().items() if any(gift.deferred for gift in gifts) else ():
            self.note(document, [Gift(0, on, -max(0, now - before.get(on, 0)), 0, 0)])

    def note(self, document, gifts):
        gifts = [gift for gift in gifts if gift.amount or gift.deferred]
        self.gifts.setdefault(document, []).extend(gifts)
        self.history += gifts
        self.together |= {gift.on for gift in gifts}
