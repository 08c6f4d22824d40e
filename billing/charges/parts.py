"""What a charge's list price is made of: resources, fees, a minimum and a discount.

A posting stores only the sum. Its parts are the difference between its month as priced before it and after it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.charges.inputs import inputs_of, is_sharing, listed_day
from billing.charges.records import postings_in_months
from billing.models import Charge
from billing.prices.lookup import PriceLists
from pricing.exact import ZERO
from pricing.month import MINIMUM, ListedDay, Share, day_parts, day_shares, month_length, shared_resources
from pricing.rate import Rate

KINDS = ("fee", "resource", "minimum", "discount")
_ONE = Decimal(1)


class Part(NamedTuple):
    kind: str
    period: str = ""
    code: str = ""
    # None where a cost export gave the list cost.
    rate: Rate | None = None
    # A fee for its period, or a discount in percent.
    figure: Decimal = ZERO


@dataclass
class Sum:
    """The quantity is as the rate measures it, or the number of a fee's periods."""

    quantity: Decimal = ZERO
    amount: Decimal = ZERO
    # It is a share of the resource's month, in which the price changed.
    shared: bool = False


Parts = defaultdict[Part, Sum]


class Months:
    """The months of some charges of one contract. Use it in an exact decimal context."""

    def __init__(
        self, charges: Sequence[Charge], read: tuple[list[Charge], PriceLists] | None = None
    ) -> None:
        """`read` has the months' postings and their prices, where the caller has them already."""
        postings, self.lists = read or (_postings_around(charges), PriceLists.of([charges[0].contract]))
        self._postings: defaultdict[date, list[Charge]] = defaultdict(list)
        for posted in postings:
            self._postings[posted.day.replace(day=1)].append(posted)

    def added_by(self, charges: Iterable[Charge]) -> Parts:
        """`charges` are days and adjustments, in order."""
        added: Parts = defaultdict(Sum)
        for run in _runs(charges):
            for month in {charge.day.replace(day=1) for charge in run}:
                for sign, sequence in ((1, run[-1].sequence), (-1, run[0].sequence - 1)):
                    for part, total in self.so_far(month, sequence).items():
                        added[part].quantity += sign * total.quantity
                        added[part].amount += sign * total.amount
                        added[part].shared |= total.shared
        return added

    def so_far(self, month: date, sequence: int) -> Parts:
        """The month that begins on this day, as it stood after this posting."""
        postings = self._postings[month]
        latest = {posted.day: posted for posted in postings if posted.sequence <= sequence}
        given = {day: inputs_of(latest[day], self.lists) for day in sorted(latest)}
        days = {day: inputs for day, inputs in given.items() if inputs.version_id}
        net = gross = [listed_day(day, each, self.lists) for day, each in days.items()]
        if any(discounts := [each.discount_percent for each in days.values()]):
            gross = [
                listed_day(d, each._replace(discount_percent=ZERO), self.lists) for d, each in days.items()
            ]
        sharing = bool(postings) and is_sharing(postings[0].rules)
        shared = shared_resources(gross) | shared_resources(net) if sharing else set()
        return _parts(_Month(gross, net, discounts, sharing, shared))


class _Month(NamedTuple):
    # Its days before and after their discounts.
    gross: list[ListedDay]
    net: list[ListedDay]
    discounts: list[Decimal]
    sharing: bool
    shared: set[str]


class _Day(NamedTuple):
    listed: ListedDay
    # What it added. For a shared resource, only what a cost export gave.
    amounts: dict[str, Decimal]
    shares: dict[str, Share]

    @property
    def total(self) -> Decimal:
        return sum(self.amounts.values(), ZERO) + sum(share.amount for share in self.shares.values())


def _postings_around(charges: Sequence[Charge]) -> list[Charge]:
    contract = charges[0].contract
    stored = postings_in_months([(contract, [charge.day for charge in charges])])[contract.pk]
    unsaved = [each for one in charges if one.pk is None for each in (*one.preceded_by, one)]
    if unsaved:
        stored = [posted for posted in stored if posted.sequence < unsaved[0].sequence]
    return [*stored, *unsaved]


def _runs(charges: Iterable[Charge]) -> list[list[Charge]]:
    runs: list[list[Charge]] = []
    for charge in charges:
        if runs and runs[-1][-1].sequence + 1 == charge.sequence:
            runs[-1].append(charge)
        else:
            runs.append([charge])
    return runs


def _parts(month: _Month) -> Parts:
    gross = list(_split(month.gross, month))
    parts: Parts = defaultdict(Sum)
    peaks: dict[str, Decimal] = {}
    for day in gross:
        for part, quantity, amount in _of_day(day, peaks):
            parts[part].quantity += quantity
            parts[part].amount += amount
            parts[part].shared = (
                part.rate is not None and part.period == "month" and part.code in month.shared
            )
    if any(month.discounts):
        for percent, before, after in zip(month.discounts, gross, _split(month.net, month), strict=True):
            parts[Part("discount", figure=percent)].amount += after.total - before.total
    return parts


def _split(days: Sequence[ListedDay], month: _Month) -> Iterator[_Day]:
    added, shares = day_parts(days, sharing=month.sharing), day_shares(days, month.shared)
    for listed, amounts, own in zip(days, added, shares, strict=True):
        costs = listed.list_costs or {}
        for code in month.shared if listed.list_price.period == "month" else ():
            amounts[code] = listed.list_price.cost({}, {code: costs.get(code, ZERO)})
        yield _Day(listed, amounts, own)


def _of_day(day: _Day, peaks: dict[str, Decimal]) -> Iterator[tuple[Part, Decimal, Decimal]]:
    """Each part with its quantity and amount. `peaks` holds the month's so far, and is kept up."""
    listed, amounts, shares = day
    prices, costs = listed.list_price, listed.list_costs or {}
    share = _ONE / month_length(listed.day) if prices.period == "month" else _ONE
    for period, fee, count in (("day", prices.daily_fee, _ONE), (prices.period, prices.fee, share)):
        if fee:
            yield Part("fee", period, figure=fee), count, fee * count
    for code in costs:
        yield Part("resource", code=code), listed.usage.get(code, ZERO), amounts[code]
    for code, own in shares.items():
        yield Part("resource", prices.period, code, prices.rate(code)), own.quantity, own.amount
    for code, used in listed.usage.items():
        if used and code not in costs and code not in shares:
            rate, peak = prices.rate(code), peaks.get(code, ZERO)
            if prices.period == "month":
                peaks[code] = max(peak, used)
            quantity = {"sum": used, "mean": used * share, "peak": max(used - peak, ZERO)}[rate.measure]
            yield Part("resource", prices.period, code, rate), quantity, amounts[code]
    if MINIMUM in amounts:
        yield Part("minimum", prices.period), ZERO, amounts[MINIMUM]
