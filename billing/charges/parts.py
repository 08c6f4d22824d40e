"""What a charge's list price is made of: resources, fees, a minimum and a discount.

A posting stores only the sum. Its parts are the difference between its month as priced before it and after it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.charges.inputs import inputs_of, listed_day
from billing.charges.records import postings_in_months
from billing.models import Charge
from billing.models.charge import DayInputs
from billing.prices.lookup import PriceLists
from pricing.exact import ZERO
from pricing.month import MINIMUM, ListedDay, day_parts, day_prices, month_length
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
        return added

    def so_far(self, month: date, sequence: int) -> Parts:
        """The month that begins on this day, as it stood after this posting."""
        latest = {posted.day: posted for posted in self._postings[month] if posted.sequence <= sequence}
        days = {day: inputs_of(latest[day], self.lists) for day in sorted(latest)}
        return _parts({day: inputs for day, inputs in days.items() if inputs.version_id}, self.lists)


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


def _parts(days: Mapping[date, DayInputs], lists: PriceLists) -> Parts:
    gross = [listed_day(day, each._replace(discount_percent=ZERO), lists) for day, each in days.items()]
    parts: Parts = defaultdict(Sum)
    peaks: dict[str, Decimal] = {}
    for listed, amounts in zip(gross, day_parts(gross), strict=True):
        for part, quantity, amount in _of_day(listed, amounts, peaks):
            parts[part].quantity += quantity
            parts[part].amount += amount
    if any(inputs.discount_percent for inputs in days.values()):
        net = day_prices([listed_day(day, inputs, lists) for day, inputs in days.items()])
        for inputs, before, after in zip(days.values(), day_prices(gross), net, strict=True):
            parts[Part("discount", figure=inputs.discount_percent)].amount += after - before
    return parts


def _of_day(
    listed: ListedDay, amounts: Mapping[str, Decimal], peaks: dict[str, Decimal]
) -> Iterator[tuple[Part, Decimal, Decimal]]:
    """Each part with its quantity and amount. `peaks` holds the month's so far, and is kept up."""
    prices, costs = listed.list_price, listed.list_costs or {}
    share = _ONE / month_length(listed.day) if prices.period == "month" else _ONE
    for period, fee, count in (("day", prices.daily_fee, _ONE), (prices.period, prices.fee, share)):
        if fee:
            yield Part("fee", period, figure=fee), count, fee * count
    for code in costs:
        yield Part("resource", code=code), listed.usage.get(code, ZERO), amounts[code]
    for code, used in listed.usage.items():
        if used and code not in costs:
            rate, peak = prices.rate(code), peaks.get(code, ZERO)
            if prices.period == "month":
                peaks[code] = max(peak, used)
            quantity = {"sum": used, "mean": used * share, "peak": max(used - peak, ZERO)}[rate.measure]
            yield Part("resource", prices.period, code, rate), quantity, amounts[code]
    if MINIMUM in amounts:
        yield Part("minimum", prices.period), ZERO, amounts[MINIMUM]
