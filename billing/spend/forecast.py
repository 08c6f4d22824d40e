"""What a month may come to: its rest is priced as if each of the last weeks repeated, and the results averaged.

Whole days are replayed, weekday for weekday, because an average day has the wrong price: tiers, peaks and a
schedule's water level all bend. A trend is not followed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal, localcontext
from itertools import takewhile

from django.db import transaction
from django.db.models import Min

from billing.charges.dormancy import is_unused, note_day
from billing.charges.ledger import Ledger
from billing.charges.row import ChargeRow
from billing.closing.closing_line import Lines, Posting, in_arrears, post_fee
from billing.closing.settle import square_up
from billing.closing.waiting import not_invoiced
from billing.common.periods import open_periods
from billing.models import Charge, Contract
from billing.revenue.totals import open_schedules, period_under_scheme
from billing.spend.ahead import Ahead, Day, Records, charge_day, days_to_charge
from billing.spend.month import MonthBill
from customers.common.errors import Refused
from customers.common.money import round_money
from customers.days import DAY, days_between
from customers.usage import DayUsage, Span
from pricing.errors import PricingError
from pricing.exact import CONTEXT, ZERO

WEEK = DAY * 7
MOST_WEEKS = 4
TOO_LITTLE_HISTORY = (
    "There is no forecast yet. It needs a whole week of finished days since your usage began."
)
NOTHING_LEFT = "There is nothing to forecast: no contract covers the rest of this month."
NOT_PRICED = "There is no forecast, because some of your recent usage has no price."


@dataclass(frozen=True)
class Forecast:
    # The whole month's bill: the mean of the weeks' results, and the least and the most of them.
    total: Decimal
    low: Decimal
    high: Decimal
    # The first day of each week that was replayed, oldest first.
    weeks: list[date]
    # The part of `total` that is a settlement still to come.
    settlement: Decimal
    on_schedule: bool
    # Where a contract starts after today, or has its last day, within the month.
    starts_on: date | None
    last_day: date | None
    costs_first: bool = False

    @property
    def rests_until(self) -> date:
        """The last day of the last week."""
        return self.weeks[-1] + WEEK - DAY


def forecast(bill: MonthBill, *, now: datetime) -> Forecast:
    """The whole month's bill, on the same footing as the bill so far.

    The schedules that are in force are taken to stay so. Known changes of list price, the end of a contract and
    its settlement, falling dormant and closing a period under costs first are all priced as billing would.

    Args:
        bill: This month's, from `month_bills`.
        now: The moment for which that was worked out.

    Raises:
        Refused: There is none. The message tells the customer why.
    """
    contracts = [one for one in bill.contracts if days_to_charge(one, bill.end)]
    if not any(bill.today < (one.ends_on or date.max) for one in contracts):
        raise Refused(NOTHING_LEFT)
    # Usage may still be on its way for a day in its grace period.
    open_from = min(contract.first_open_day(now) for contract in contracts)
    since = min(open_from - WEEK * MOST_WEEKS, *(one.closed_until or one.next_day for one in contracts))
    records = Records([Span(bill.customer.pk, since, bill.end)])
    weeks = _weeks(bill, records, open_from)
    if not weeks:
        raise Refused(TOO_LITTLE_HISTORY)

    ahead, currency = Ahead(contracts, now=now), bill.customer.currency
    closings = _Closings(contracts, records, now)
    with localcontext(CONTEXT):
        try:
            runs = [
                [
                    posted
                    for contract in contracts
                    for posted in _run(
                        ahead, closings, contract, _expected(bill, contract, records, week, open_from)
                    )
                    if bill.first_day <= posted.day < bill.end and posted.kind != Charge.Kind.OFFSET
                ]
                for week in weeks
            ]
        except (Refused, PricingError) as error:
            raise Refused(NOT_PRICED) from error
        totals = [bill.posted + sum(posted.billed for posted in run) for run in runs]
        settled = [one.billed for run in runs for one in run if one.kind == Charge.Kind.SETTLEMENT]
        last_end = contracts[-1].ends_on
        return Forecast(
            total=round_money(sum(totals, ZERO) / len(weeks), currency),
            low=min(totals),
            high=max(totals),
            weeks=weeks,
            settlement=round_money(sum(settled, ZERO) / len(weeks), currency),
            on_schedule=any(posted.schedule for run in runs for posted in run),
            starts_on=next((one.starts_on for one in contracts if one.starts_on > bill.today), None),
            last_day=last_end - DAY if last_end and last_end <= bill.end else None,
            costs_first=any(
                one.costs_first for contract in contracts for one in ahead.schedules[contract.pk]
            ),
        )


def _weeks(bill: MonthBill, records: Records, until: date) -> list[date]:
    """Those since usage began. One with no usage counts only under a contract: before it, nothing was metered."""
    began = bill.customer.usage_days.aggregate(first=Min("day"))["first"] or date.min
    weeks = []
    for first in (until - WEEK * back for back in range(MOST_WEEKS, 0, -1)):
        days = list(days_between(first, first + WEEK))
        used = not all(is_unused(records.on(bill.customer.pk, day).usage) for day in days)
        if first >= began and (used or all(_is_covered(day, bill.contracts) for day in days)):
            weeks.append(first)
    return weeks


def _is_covered(day: date, contracts: Sequence[Contract]) -> bool:
    return any(one.starts_on <= day < (one.ends_on or date.max) for one in contracts)


def _expected(
    bill: MonthBill, contract: Contract, records: Records, week: date, open_from: date
) -> dict[date, Day]:
    """Each day that the contract has yet to charge, if the week from `week` repeats."""
    days = {}
    for day in days_to_charge(contract, bill.end):
        known = records.on(contract.customer_id, day)
        like = records.on(contract.customer_id, week + DAY * ((day - week).days % 7))
        if day < open_from or (day < bill.today and not is_unused(known.usage)):
            days[day] = known
        else:
            earned = [one.revenue for one in (known, like) if one.revenue is not None]
            days[day] = Day(_greater(known.usage, like.usage), max(earned, default=None))
    return days


def _greater(one: DayUsage, other: DayUsage) -> DayUsage:
    """Resource by resource, so that a day is never expected to end below what it has used already."""
    usage = DayUsage()
    for code in {*one.quantities, *one.list_costs, *other.quantities, *other.list_costs}:
        having = [day for day in (one, other) if code in day.quantities or code in day.list_costs]
        sizes = [(day.quantities.get(code, ZERO), day.list_costs.get(code, ZERO)) for day in having]
        more = having[sizes.index(max(sizes))]
        if code in more.quantities:
            usage.quantities[code] = more.quantities[code]
        if code in more.list_costs:
            usage.list_costs[code] = more.list_costs[code]
    return usage


class _Closings:
    """Under costs first, the periods that end on the days to come. With no daily revenue, none defers or repays."""

    def __init__(self, contracts: Sequence[Contract], records: Records, now: datetime) -> None:
        contracts = [contract for contract in contracts if contract.closed_until]
        self._records, self._schedules = records, open_schedules(contracts)
        self._waiting = not_invoiced(contracts)
        self._arrears = bool(contracts and in_arrears(contracts, now))

    def post(self, ledger: Ledger, days: dict[date, Day]) -> None:
        """Call after each day."""
        contract = ledger.contract
        if not contract.closed_until:
            return
        *_, (since, end) = takewhile(lambda period: period[0] < contract.next_day, open_periods(contract))
        period = period_under_scheme(contract, since, end, self._schedules[contract.pk])
        if period and (end == contract.next_day or contract.charged_to_the_end):
            earned = [
                (days.get(day) or self._records.on(contract.customer_id, day)).revenue
                for day in days_between(since, period.until)
            ]
            postings: list[Posting] = [*self._waiting[contract.pk], *ledger.charges]
            lines, revenue = Lines(period, postings, []), sum(filter(None, earned), ZERO)
            workings = lines.work_out(None if None in earned else revenue, arrears=self._arrears)
            lines.post(ledger, workings)
            post_fee(ledger, workings, period.schedule.terms)


def _run(ahead: Ahead, closings: _Closings, contract: Contract, days: dict[date, Day]) -> list[ChargeRow]:
    ledger, schedules = ahead.ledger(contract), ahead.schedules[contract.pk]
    for day, given in days.items():
        schedule = charge_day(ledger, day, given, schedules)
        ledger.contract.next_day = day + DAY
        closings.post(ledger, days)
        if note_day(ledger.contract, given.usage, given.revenue, schedule) and ledger.contract.dormant_since:
            schedules = []
            _settle(ledger)
    if ledger.contract.charged_to_the_end:
        _settle(ledger)
    return ledger.charges


def _settle(ledger: Ledger) -> None:
    # It may hand a sum back to a promotion, which is a write.
    with transaction.atomic():
        square_up([ledger], review=(), mend=())
        transaction.set_rollback(True)
